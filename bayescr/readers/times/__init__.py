"""From the times in a table to occasions, periods and the intervals between them.

`visits` reads each row's time and period. `occasions` groups the visits into occasions, and `intervals` measures the
time between those in the unit to which survival refers.
"""
