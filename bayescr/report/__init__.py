"""A posterior as files: the HTML page, the tables and the saved fit."""
