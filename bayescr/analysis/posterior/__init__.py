"""A posterior.

`fitting.py` takes a model through sampling and the checks that follow, to a `Posterior`. The other files ask that for
LOO and WAIC, and for how much of each answer comes from the prior.
"""
