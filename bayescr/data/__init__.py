"""What a study is: its histories, events, calendar and summaries, as plain records. No file is handled here."""
