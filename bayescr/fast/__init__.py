"""The same numbers as `hmm`, quickly. Nobody needs this package to understand a model.

Start at `likelihood`, through which other packages compute a density. `choice` gives it either a `network` of
circuits or the `blocks`. `factorise` turns histories into `expressions`, by multiplying `layers` and `sweeps`;
`circuit` writes those out, and `kernels` runs them. The `simulation` files draw whole lives. `ops` and `callbacks` hand
the kernels to PyTensor and to nutpie, and `portions` shares one call between threads.
"""
