"""Maximum likelihood: its errors, intervals, bootstrap and test of fit."""
