"""Draws from a model's prior."""

from __future__ import annotations

import numpy as np

from ..fast.tape_kernels import run
from .compiled import CompiledModel


def draw_prior(model: CompiledModel, n: int, rng: np.random.Generator) -> np.ndarray:
    """Coefficients from the prior, shape (n, size)."""
    if not model.parameters.needs_pymc:
        prior = model.parameters.prior
        return run(prior.to_coefficients, prior.draw(rng, n))
    import pymc as pm

    return pm.draw(model.graph.model["coefficients"], n, random_seed=rng, mode="FAST_COMPILE")
