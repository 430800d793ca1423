"""U-CARE's tests of the Cormack-Jolly-Seber and Jolly-movement models, which need no fit.

They are those of Burnham et al. (1987), Pradel (1993) and Pradel, Wintrebert and Gimenez (2003). `components` makes
their contingency tables, `contingency` and `mixtures` pool and test them, and `verdicts` adds them up.
"""
