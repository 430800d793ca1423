"""The log density of each parameter's prior at each draw, as power scaling needs it; and what to do if one decides.

Densities are on the link scale, where a uniform prior on a probability is one made-up success and one failure. Effects
that have a learned spread are left out, since their prior is not a choice: that of the spread is.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ..arrays import Floats
from ..fast.tape_kernels import run
from ..formulas.estimated import Estimated
from ..formulas.joint_prior import JointPrior
from ..formulas.names import split_name
from ..formulas.parameter_prior import ParameterPrior
from ..formulas.population import PopulationPrior
from ..formulas.tape import Tape
from .values import DRAW_DIMS


def _of_parameter(prior: ParameterPrior, latent: Floats) -> Floats:
    tape = Tape(prior.size)
    if not prior.scheme.needs_pymc:
        density = tape.join([prior.log_density_of_top(tape.inputs)])
        return run(tape.finish(density), latent)[:, 0]
    from .pymc_priors import log_density_of_given

    pooled = [part.log_density_of_top(tape.inputs[place]) for part, place in prior.placed_effects]
    theta = run(tape.finish(prior.coefficients(tape.inputs)), latent)
    of_pooled = run(tape.finish(tape.join(pooled)), latent).sum(axis=1)
    return of_pooled + log_density_of_given(prior.scheme, theta)


def log_prior(
    prior: JointPrior, latent: Floats, population: Sequence[PopulationPrior] | None, posterior: xr.Dataset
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


def cures(parameters: Mapping[str, Estimated]) -> dict[str, str]:
    """What to do if a parameter's prior decides the answer."""
    found = {"N": 'Report that prior with the result. To see what the data say alone, fit model.update(N="1/N").'}
    return found | {name: _cure(cells, parameters[split_name(name)[0]]) for name, cells in parameters.items()}


def _cure(cells: Estimated, owner: Estimated) -> str:
    """The `owner` of the sd of (1|id) is the parameter in whose formula it stands. Any other is its own."""
    is_own = cells.prior is not None if cells is owner else isinstance(owner.prior, Mapping) and "sd" in owner.prior
    if is_own:
        return "Report that prior with the result. To see what the data say alone, fit again without it."
    if cells is owner and not cells.is_pooled and (cells.size > 1 or cells.interval.length != 1):
        return (
            'Fit model.update(priors="pooled"), under which more cells add no pull. '
            'In a model file, take out priors = "uniform".'
        )
    if cells is not owner:
        change = f'give it a prior from other studies, under "sd" in the prior of {owner.name}'
    elif cells.size > 1:
        change = "simplify its formula, or give it a prior from other studies"
    else:
        change = "give it a prior from other studies"
    return f"The data say too little about {cells.name}. Report the result as resting on that prior, or {change}."
