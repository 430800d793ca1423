"""After a removal study: how many more visits would clear the site."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...analysis.posterior.posterior import Posterior
from ...errors import ModelError
from ...hmm.roles import Role
from ...inference.values import DRAW_DIMS

_MOST_VISITS = 10_000


def visits_needed(fit: Posterior, share: float, random_seed: int) -> xr.DataArray:
    model, axis = fit.model, fit.model.strata.group_axis
    if not 0 < share <= 1:
        raise ModelError(f"share must be above 0 and at most 1, like 0.95, not {share!r}.")
    plain = len(model.setup.class_axes) == 1 and not model.strata.by_animal
    if not plain or not model.moves_without_memory:
        raise ModelError("Further visits cannot be simulated with individual covariates, (1|id), dwell= or previous.")
    left = fit.left(["state", "mixture"])
    parameters = [fit.in_role(Role.DETECTION), fit.in_role(Role.MOVEMENT)]
    rng = np.random.default_rng(random_seed)
    needed = []
    for group in range(model.strata.n_groups):
        row = model.strata.rows[model.strata.group_of == group][0]
        animals = left.isel({axis.name: group}) if axis else left
        p, psi = (_by_visit(fit, values, row, group, animals) for values in parameters)
        counts = animals.transpose(*DRAW_DIMS, "mixture", "state").values.reshape(len(p), *p.shape[2:])
        needed.append(_simulate(counts, np.ceil(share * counts.sum(axis=(1, 2)) - 1e-9), p, psi, rng))
    by_group = np.stack(needed, axis=-1).reshape(*fit.shape, -1)
    return model.strata.labelled(by_group, *DRAW_DIMS).rename("visits_needed")


def _by_visit(fit: Posterior, values: xr.DataArray, row: int, group: int, like: xr.DataArray) -> np.ndarray:
    """One group's p or psi on its past visits, shape (draws, visits, classes, states[, states])."""
    setup = fit.model.setup
    role = setup.roles.of(str(values.name))
    cells = fit.model.parameters.all[str(values.name)]
    values = values.isel({axis.name: axis.rows[row] for axis in cells.axes if axis.rows is not None}, drop=True)
    if "time" not in values.dims:
        values = values.expand_dims("time")
    elif role is Role.DETECTION:
        values = values.isel(time=fit.model.strata.unsampled[group] == 0)
    order = [*DRAW_DIMS, "time", "mixture", "state", *(["to"] if role is Role.MOVEMENT else [])]
    table = values.broadcast_like(like.drop_vars(set(like.coords) - set(like.dims))).transpose(*order).values
    table = np.nan_to_num(table.reshape(-1, *table.shape[2:]))
    return table * setup.observable if role is Role.DETECTION else table


def _simulate(
    left: np.ndarray, target: np.ndarray, p: np.ndarray, psi: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each further visit is like one of the past ones, picked at random."""
    needed = np.where(target > 0, np.inf, 0)
    draws = np.flatnonzero(target > 0)
    left, target = left[draws], target[draws]
    for visit in range(1, _MOST_VISITS + 1):
        if not len(draws):
            break
        if left.shape[-1] > 1:
            left = rng.multinomial(left, psi[draws, rng.integers(psi.shape[1], size=len(draws))]).sum(axis=-2)
        caught = rng.binomial(left, p[draws, rng.integers(p.shape[1], size=len(draws))])
        left, target = left - caught, target - caught.sum(axis=(1, 2))
        needed[draws[target <= 0]] = visit
        draws, left, target = draws[target > 0], left[target > 0], target[target > 0]
    return needed
