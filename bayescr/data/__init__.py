"""Capture histories, and the readers and writers of their files."""
