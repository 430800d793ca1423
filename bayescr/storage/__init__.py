"""Model files, saved fits and reports."""
