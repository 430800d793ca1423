"""The same numbers as `hmm`, quickly. Nobody needs this package to understand a model."""
