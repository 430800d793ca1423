"""The same numbers as `hmm`, quickly. Nobody needs this package to understand a model.

Start at `likelihood`, through which other packages compute a density. `choice` gives it either a `network` of
circuits, which `factorise` and `circuit` write and `kernels` runs, or the `blocks`. The `simulation` files draw whole
lives. `ops` and `callbacks` hand the kernels to PyTensor and to nutpie.
"""
