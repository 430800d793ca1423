"""Which parameters no amount of such data could tell apart."""
