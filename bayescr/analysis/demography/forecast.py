"""Abundance after the study, as a random walk with drift on the log scale (Dennis, Munholland and Scott 1991).

Each draw has its own series of abundances. Its drift and its variance are drawn given that series, and then its future.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ... import limits
from ...arguments import Seed, require_count, require_room
from ...data.calendar import Calendar
from ...errors import ModelError, warn
from ...hmm.roles import SURVIVALS
from ..posterior.posterior import Posterior
from ..quantity import with_notes
from .series import Series, require_open, splits

_FEWEST_INTERVALS = 3
_FIRST_YEAR = 1800
_UNEVEN = 5  # the longest interval over the shortest
_FOR_NO_ANIMALS = 0.5  # stands in for a count of 0, which has no log


def forecast(
    fit: Posterior, steps: int, by: str | Sequence[str] | None, start: object, every: float | None, random_seed: Seed
) -> xr.DataArray:
    """Draws of abundance, for some steps after the last count. They are `every` units of time apart."""
    model, kept = fit.model, splits(by)
    require_open(model, "forecast")
    if not model.setup.roles.names(*SURVIVALS):
        raise ModelError(f"{model.family} has no survival, so it has no forecast. See remaining() for what is left.")
    steps = require_count("steps", steps, most=limits.OCCASIONS, cure="A forecast soon says nothing.")
    series = Series.of(model).between(start, None)
    dim, gaps = series.dim, series.intervals
    if len(gaps) < _FEWEST_INTERVALS:
        raise ModelError(
            f"A forecast learns how growth varies from the study's own intervals. It needs {_FEWEST_INTERVALS}, and "
            f"has {len(gaps)}. For the growth so far, see growth()."
        )
    if every is not None and not (isinstance(every, int | float) and 0 < every < np.inf):
        raise ModelError(f"every= takes a length of time above 0, not {every!r}.")
    length = every or series.typical_interval
    if gaps.max() > _UNEVEN * gaps.min():
        warn(
            f"The intervals run from {gaps.min():.3g} to {gaps.max():.3g}. The forecast takes quick swings, such as "
            "those between seasons, to build up over long times too, so it may be much too wide."
        )
    past = fit.abundance([dim, *kept]).isel({dim: series.places}).transpose(..., dim)
    require_room("draws x steps", past.size // len(series.labels), steps, "Ask for fewer steps.")
    logs = np.log(np.maximum(past.values, _FOR_NO_ANIMALS))
    future = logs[..., -1:] + _walk(np.diff(logs), gaps, length, steps, random_seed)
    counts = np.round(np.exp(np.minimum(future, np.log(limits.ANIMALS)))).astype(np.int64)

    template = past.isel({dim: 0}, drop=True)
    coords = {**template.coords, dim: _later_labels(series, model.data.calendar, length, steps)}
    found = xr.DataArray(counts, coords, (*template.dims, dim), "forecast", {"step": length})
    return with_notes(found, _assumptions(series, length, kept))


def _walk(changes: np.ndarray, gaps: np.ndarray, length: float, steps: int, random_seed: Seed) -> np.ndarray:
    """The change in log abundance after each step. The prior is flat in the drift and in the log of the variance."""
    rng = np.random.default_rng(random_seed)
    shape = (*changes.shape[:-1], 1)
    mean_drift = changes.sum(axis=-1, keepdims=True) / gaps.sum()
    scatter = ((changes - mean_drift * gaps) ** 2 / gaps).sum(axis=-1, keepdims=True)
    variance = scatter / rng.chisquare(len(gaps) - 1, shape)
    drift = rng.normal(mean_drift, np.sqrt(variance / gaps.sum()))
    return rng.normal(drift * length, np.sqrt(variance * length), (*shape[:-1], steps)).cumsum(axis=-1)


def _later_labels(series: Series, calendar: Calendar, length: float, steps: int) -> list[int] | list[str]:
    """Years go on as years, and dates as dates."""
    labels = series.labels
    began = np.array(calendar.occasion_labels)[calendar.starts][series.places] if series.dim == "period" else labels
    days = pd.to_datetime([str(label) for label in began], format="%Y-%m-%d", errors="coerce")
    if not days.hasnans and not (isinstance(labels[0], int) and labels[0] > _FIRST_YEAR):
        per_step = (days[-1] - days[0]).days / series.intervals.sum() * length
        return [str(np.datetime64(days[-1].date()) + round(per_step * step)) for step in range(1, steps + 1)]
    if all(isinstance(label, int) for label in labels):
        per_unit = np.diff(labels) / series.intervals
        stride = per_unit[0] * length
        if np.allclose(per_unit, per_unit[0], rtol=0.02) and abs(stride - round(stride)) < 0.02 < stride:
            return [labels[-1] + round(stride) * step for step in range(1, steps + 1)]
    return [f"{step} ahead" for step in range(1, steps + 1)]


def _assumptions(series: Series, length: float, kept: list[str]) -> list[str]:
    notes = [
        f"The forecast assumes that growth goes on as it did from {series.dim} {series.labels[0]} to "
        f"{series.labels[-1]}, with the same mean and the same variation, and that each interval is independent of the "
        "last. It allows for the uncertainty in abundance, in that mean and in that variation.",
        "It knows nothing of density dependence, age structure, covariates or management. "
        f"Each step is {length:.3g} in the data's unit of time.",
    ]
    return notes + [f"Each {name} is forecast on its own." for name in kept]
