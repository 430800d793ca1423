"""From the times in a table to occasions, periods and the intervals between them."""
