"""A posterior: fitting it, its criteria, and how much of it is the prior."""
