"""What a study is: its histories, events, calendar and summaries, as plain records.

`Study` is the record, and `events.py` says what each code in its histories means. The `from_` files make a study from
values in memory, and check them. No file is handled here: that is the job of `readers`.
"""
