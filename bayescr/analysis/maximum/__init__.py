"""Maximum likelihood.

`Maximum` holds the estimates. Around it stand the Wald and profile intervals, the search for rival maxima, the
bootstrap and the test of fit. The optimiser itself is in `inference`.
"""
