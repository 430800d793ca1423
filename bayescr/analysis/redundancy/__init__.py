"""Which parameters no amount of such data could tell apart.

The method is the rank of the derivative matrix (Catchpole and Morgan 1997), found numerically. The directions in which
the likelihood is flat also say which derived quantities, such as an abundance, cannot be estimated, and
`combinations` uses them to name what can.
"""
