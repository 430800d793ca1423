"""Tables with one row for each capture."""
