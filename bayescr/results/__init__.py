"""Fitting, and all that is computed from a fit."""
