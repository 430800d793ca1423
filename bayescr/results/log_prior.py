"""The log density of each parameter's prior at each draw, as power scaling needs it; and what to do if one decides.

Densities are on the link scale, where a uniform prior on a probability is one made-up success and one failure. Effects
that have a learned spread are left out, since their prior is not a choice: that of the spread is.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..engine.tape_kernels import run
from ..parameters.joint_prior import JointPrior
from ..parameters.parameter_prior import ParameterPrior
from ..parameters.population import PopulationPrior
from ..parameters.tape import Tape
from .tables import DRAW_DIMS


def _of_parameter(prior: ParameterPrior, latent: np.ndarray) -> np.ndarray:
    tape = Tape(prior.size)
    if not prior.scheme.needs_pymc:
        return run(tape.finish(tape.join([prior.log_density_of_top(tape.inputs)])), latent)[:, 0]
    from ..engine.pymc_priors import log_density_of_given

    pooled = [part.log_density_of_top(tape.inputs[place]) for part, place in prior.placed_effects]
    theta = run(tape.finish(prior.coefficients(tape.inputs)), latent)
    return run(tape.finish(tape.join(pooled)), latent).sum(axis=1) + log_density_of_given(prior.scheme, theta)


def log_prior(
    prior: JointPrior, latent: np.ndarray, population: Sequence[PopulationPrior] | None, posterior: xr.Dataset
) -> xr.Dataset:
    """By chain and draw, from latent values of shape (chains * draws, size). Constants are left out."""
    found = {name: _of_parameter(part, latent[:, prior.slices[name]]) for name, part in prior.parts.items()}
    if population is not None and any(own.text != "1/N" for own in population):  # 1/N is flat in log N
        sizes = np.maximum(posterior["N"].values.reshape(len(latent), -1), 1).astype(float)
        by_group = [own.log_density(column) + np.log(column) for own, column in zip(population, sizes.T, strict=True)]
        found["N"] = np.sum(by_group, axis=0)
    shape = [posterior.sizes[dim] for dim in DRAW_DIMS]
    variables = {name: (DRAW_DIMS, values.reshape(shape)) for name, values in found.items()}
    return xr.Dataset(variables, {dim: posterior[dim] for dim in DRAW_DIMS})


def cures(prior: JointPrior) -> dict[str, str]:
    """What to do if a parameter's prior decides the answer."""
    found = {"N": 'Report that prior with the result. To see what the data say alone, fit model.update(N="1/N").'}
    for name, part in prior.parts.items():
        cells = part.cells
        if cells.prior is not None:
            found[name] = "Report that prior with the result. To see what the data say alone, fit again without it."
        elif not cells.is_pooled and (cells.size > 1 or name in ("phi", "s")):
            found[name] = 'Fit model.update(priors="pooled"), under which more cells add no pull.'
        else:
            found[name] = (
                f"The data say too little about {name}. Report the result as resting on that prior, "
                f"or {'simplify its formula, or ' if cells.size > 1 else ''}give it a prior from other studies."
            )
    return found
