"""From a compiled model to draws, or to a maximum.

`compiled.py` makes the `CompiledModel`, the value that everything from here on takes. The `pymc_` files write it as a
PyMC model, and `sampling.py` runs NUTS. The rest finds maxima, and the modes from which chains start, and gives latent
classes the same labels in every draw. What the draws mean is left to `analysis`.
"""
