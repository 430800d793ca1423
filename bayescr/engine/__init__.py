"""The one hidden Markov engine: likelihood, gradient, smoothing, sampling and simulation."""
