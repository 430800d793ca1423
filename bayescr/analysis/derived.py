"""Quantities computed from parameters and hidden paths."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from ..data.calendar import Calendar
from ..errors import ModelError, listing
from ..inference.compiled import CompiledModel


def dynamics(
    calendar: Calendar, present: xr.DataArray, arrived: xr.DataArray, standing: xr.DataArray | None
) -> xr.Dataset:
    """What `Result.dynamics` returns, from the animals present and arriving on each occasion."""
    leading, period_of = present.dims[:-1], calendar.period_of
    here, new = present.values, arrived.values
    is_last = np.diff(period_of, append=-1) != 0
    leaving = np.where(is_last, np.nan, here + np.roll(new - here, -1, axis=-1))
    attending = np.add.reduceat(new, calendar.starts, axis=-1)

    def running_share(counts: np.ndarray) -> np.ndarray:
        parts = [np.cumsum(part, axis=-1) for part in np.split(counts, calendar.starts[1:], axis=-1)]
        return np.concatenate(parts, axis=-1) / attending[..., period_of]

    with np.errstate(invalid="ignore", divide="ignore"):
        by_occasion = {
            "arrivals": new,
            "departures": leaving,
            "arrival_curve": running_share(new),
            "departure_curve": running_share(leaving),
        }
        by_period = {
            "attending": attending,
            "stopover_duration": np.add.reduceat(here, calendar.starts, axis=-1) / attending,
        }
    variables = {name: ((*leading, "occasion"), values) for name, values in by_occasion.items()}
    variables |= {name: ((*leading, "period"), values) for name, values in by_period.items()}
    labels = calendar.coords()
    coords = {
        "occasion": labels["occasion"],
        "time": labels["time"],
        "in_period": labels["period"],
        "period": list(calendar.period_labels),
    }
    result = xr.Dataset(variables, coords)
    if standing is not None:
        waiting = standing.isel(standing=0, drop=True)
        total = standing.isel(period=0, drop=True).sum("standing")
        result["recruits"] = (waiting.shift(period=1).fillna(total) - waiting).astype(waiting.dtype)
        result["animals"] = standing
    return result


def stable_distribution(psi: xr.DataArray) -> xr.DataArray:
    matrices = psi.transpose(..., "state", "to").values
    n_states = matrices.shape[-1]
    # A state that no animal is in has no row: it is left out by sending it everywhere that exists.
    exists = np.isfinite(matrices).all(axis=-1) & (np.nansum(matrices, axis=-1) > 0.5)
    filled = np.where(
        exists[..., None], matrices, (exists / np.maximum(exists.sum(axis=-1, keepdims=True), 1))[..., None, :]
    )
    system = np.swapaxes(np.eye(n_states) - filled, -1, -2) + 1
    unique = exists.any(axis=-1) & (np.linalg.svd(system, compute_uv=False)[..., -1] > 1e-12)
    solvable = np.where(unique[..., None, None], system, np.eye(n_states))
    shares = np.linalg.solve(solvable, np.ones((n_states, 1)))[..., 0]
    template = psi.transpose(..., "state", "to").isel(to=0, drop=True)
    return template.copy(data=np.where(unique[..., None], np.maximum(shares, 0), np.nan)).rename("stable_distribution")


def class_probabilities(model: CompiledModel, theta: np.ndarray) -> pd.DataFrame:
    likelihood = model.likelihood
    classes = [likelihood.of_class(number) for number in range(len(model.setup.mixture))]
    total = np.zeros((len(likelihood.counts), len(classes)))
    for row in theta:
        with np.errstate(invalid="ignore"):  # a row without animals may be impossible
            total += np.exp([part.log_probs(row) for part in classes] - likelihood.log_probs(row)).T
    tags = model.data.origin.ids
    index = pd.RangeIndex(len(model.data.codes), name="row") if tags is None else pd.Index(tags, name="id")
    return pd.DataFrame(
        total[model.strata.history_of] / len(theta), index, pd.Index(model.setup.mixture.labels, name="mixture")
    )


def population_shares(model: CompiledModel, pi: xr.DataArray, p: xr.DataArray) -> xr.DataArray:
    marked_only = {"age", "cohort", "just_caught"} & set(p.dims)
    if marked_only or model.parameters.all[str(p.name)].formula.individual:
        raise ModelError(
            f"p depends on {listing(marked_only) or 'the animal'}, so there is no p for an unmarked animal of a class."
        )
    pi, p = xr.align(pi, p, join="left")
    weights = (pi / p.where(p > 0)).where(pi != 0, 0)
    return (weights / weights.sum("mixture", skipna=False)).transpose(..., "mixture").rename("population_shares")
