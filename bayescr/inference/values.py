"""From coefficients to what users see: labelled probabilities, and N."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..arguments import require_room
from ..arrays import Floats, Integers
from ..fast.tape_kernels import run
from ..formulas.collection import Parameters
from ..formulas.layout import Layout
from .compiled import CompiledModel

DRAW_DIMS = ("chain", "draw")


def parameter_values(
    model: CompiledModel, theta: Floats, leading: Sequence[str] = (), only: str | None = None
) -> xr.Dataset:
    """Every parameter, for coefficients whose other axes are `leading`; or just one, however large."""
    layout = model.parameters.layout if only is None else Layout(model.parameters, only)
    shape = theta.shape[:-1]
    cure = "Use fewer draws, or let the formulas depend on fewer variables."
    require_room(f"draws x cells of {only or 'the parameters'}", math.prod(shape), len(layout.program.outputs), cure)
    flat = run(layout.program, theta.reshape(math.prod(shape), theta.shape[-1]))
    variables = {
        place.name: ((*leading, *place.dims), flat[:, place.outputs].reshape((*shape, *place.shape)))
        for place in layout.places
    }
    numbering = {dim: np.arange(length) for dim, length in zip(leading, shape, strict=True)}
    return xr.Dataset(variables, layout.labels | numbering)


def link_of(parameters: Parameters, name: str) -> str:
    """The scale on which a variable has no bounds: "logit", "log" or "identity"."""
    cells = parameters.all.get(name)
    if cells is None:
        return parameters.derived[name].link if name in parameters.derived else "identity"
    return "logit" if cells.link.is_for_probabilities else cells.link.name


def with_population(
    model: CompiledModel, values: xr.Dataset, sizes: Integers | None, leading: Sequence[str] = ()
) -> xr.Dataset:
    """Put N, whose last axis is the groups, in front of the other parameters."""
    if sizes is None:
        return values
    population = {"N": model.strata.labelled(sizes, *leading)}
    if model.strata.group_axis is not None:
        population["N_total"] = xr.DataArray(sizes.sum(axis=-1), dims=leading)
    return xr.Dataset(population | dict(values.data_vars), values.coords, values.attrs)


def missed_by_stratum(model: CompiledModel, theta: Floats, seed: int, draw: int) -> Integers:
    """With individual covariates: the missed animals that each stratum stands for, in one draw.

    They are too many to store, so they are made again from the seed. RandomState's stream is frozen across NumPy
    versions, which keeps a saved fit's abundance in step with its N.
    """
    assert model.population_priors is not None
    likelihood = model.likelihood
    return model.population_priors[0].draw_missed(
        np.random.RandomState([seed, draw]), likelihood.seen(), likelihood.p_missed(theta)
    )


def draw_population(model: CompiledModel, theta: Floats, seed: int) -> Integers:
    """N for each group, drawn exactly given each row of coefficients; shape (draws, groups)."""
    strata = model.strata
    rng = np.random.default_rng(seed)
    assert model.population_priors is not None
    if strata.by_animal:
        missed = np.array(
            [strata.by_group(missed_by_stratum(model, row, seed, draw)) for draw, row in enumerate(theta)]
        )
    else:
        p_missed = np.array([model.likelihood.p_missed(row) for row in theta])
        missed = np.zeros((len(theta), strata.n_groups))
        for stratum, group in enumerate(strata.group_of):
            missed[:, group] = model.population_priors[group].draw_missed(rng, strata.seen[group], p_missed[:, stratum])
    return strata.seen + missed.astype(np.int64)
