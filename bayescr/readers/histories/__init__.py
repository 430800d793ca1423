"""Tables with one row for each history, or for each site of a removal study.

Start with `wide`, which reads such a table. It asks `wide_layout` which columns are the occasions, and `heading_times`
what their headings say of time. `by_period` joins one file for each period. `removal_table` stands alone.
"""
