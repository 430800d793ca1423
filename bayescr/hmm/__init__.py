"""The mathematics: the language in which a life is told, the HMM that follows, and its likelihood.

Start at `scan`, which is the forward algorithm and the term for N. A family names its parameters through `setup`, and
tells a `life`. `lives` turns that into a `trellis`, whose `stages` are the matrices that the scan multiplies. `strata`
and `lanes` say which values each animal reads, and `textbook` shows the matrices to the user.
"""
