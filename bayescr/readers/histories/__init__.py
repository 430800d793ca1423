"""Tables with one row for each history, or for each site of a removal study."""
