"""Predictive checks, and the advice that follows a misfit."""
