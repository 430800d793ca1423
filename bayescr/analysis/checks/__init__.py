"""Predictive checks, and the advice that follows a misfit.

`checks.py` simulates replicates of the study and judges the data by them. The other files turn each misfit into its
likely causes, and those into code that the user can run. They see only an `Outline` of the model, in which the
parameters go by their roles.
"""
