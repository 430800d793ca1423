"""Draws from a model's prior."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..fast.tape_kernels import run
from .compiled import CompiledModel
from .free_variables import all_free_variables, all_latent_values
from .graphs import pymc_model_of


def draw_prior(model: CompiledModel, n: int, rng: np.random.Generator) -> Floats:
    """Coefficients from the prior, shape (n, size)."""
    prior = model.parameters.prior
    latent = _draw_with_pymc(model, n, rng) if model.parameters.needs_pymc else prior.draw(rng, n)
    return run(prior.to_coefficients, latent)


def _draw_with_pymc(model: CompiledModel, n: int, rng: np.random.Generator) -> Floats:
    import pymc as pm

    prior, graph = model.parameters.prior, pymc_model_of(model)
    names = [variable.name for variable in all_free_variables(prior)]
    draws = pm.draw([graph[name] for name in names], n, random_seed=rng, mode="FAST_COMPILE")
    return all_latent_values(prior, dict(zip(names, draws, strict=True)), (1, n))[0]
