"""Growth and recruitment, from the abundances of the population that was studied."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import ModelError
from ...inference.compiled import CompiledModel
from ..estimates import Estimates
from ..noted_table import Table
from ..quantity import notes_of, sample_dims
from ..tidying import as_frame, statistics_of
from .series import Series, require_open, splits

_RISING = ("recruitment",)  # the quantities for which a value below 1 is no decline


class _Counts:
    """Ratios of counts. Each method takes tallies, and the names of their leading axes."""

    def __init__(self, model: CompiledModel, series: Series, by: list[str]) -> None:
        self._model, self._series, self._by = model, series, by

    def _count(self, tallies: np.ndarray, leading: Sequence[str], kind: str = "present") -> xr.DataArray:
        counts = self._model.counting.label(tallies, [self._series.dim, *self._by], leading, kind)
        return self._on_the_series(counts)

    def _on_the_series(self, counts: xr.DataArray) -> xr.DataArray:
        dim = self._series.dim
        return counts.isel({dim: self._series.places}).reset_coords(drop=True).drop_vars(dim).rename({dim: "from"})

    def _over(self, later: xr.DataArray, earlier: xr.DataArray, name: str) -> xr.DataArray:
        """A count at the end of each interval, over one at its start."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = later.isel({"from": slice(1, None)}) / earlier.isel({"from": slice(-1)})
        labels = self._series.labels
        return ratios.assign_coords({"from": list(labels[:-1]), "until": ("from", list(labels[1:]))}).rename(name)

    def growth(self, tallies: np.ndarray, leading: Sequence[str]) -> xr.DataArray:
        present = self._count(tallies, leading)
        return self._over(present, present, "growth")

    def recruitment(self, tallies: np.ndarray, leading: Sequence[str]) -> xr.DataArray:
        if self._model.has_periods:
            standing = self._model.counting.label(tallies, ["standing", *self._by], leading)
            waiting = standing.isel(standing=0, drop=True)
            recruits = self._on_the_series(waiting.roll(period=1) - waiting)
        else:
            recruits = self._count(tallies, leading, "arrived")
        return self._over(recruits, self._count(tallies, leading), "recruitment")

    def overall(self, tallies: np.ndarray, leading: Sequence[str], name: str, power: float) -> xr.DataArray:
        present = self._count(tallies, leading)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = present.isel({"from": [-1]}) / present.isel({"from": [0]})
        labels = self._series.labels
        return (ratio**power).assign_coords({"from": [labels[0]], "until": ("from", [labels[-1]])}).rename(name)


def growth_table(fit: Estimates, by: str | Sequence[str] | None, start: object, end: object, interval: float) -> Table:
    """What `Result.growth` returns."""
    model, kept = fit.model, splits(by)
    require_open(model, "growth rate")
    if "state" in kept:
        raise ModelError('Growth is for the whole population or its groups. For states, see abundance(["state"]).')
    series = Series.of(model).between(start, end)
    counts = _Counts(model, series, kept)
    quantities: dict[str, Callable[[np.ndarray, Sequence[str]], xr.DataArray]] = {
        "growth": counts.growth,
        "recruitment": counts.recruitment,
        "mean growth": partial(counts.overall, name="mean growth", power=1 / series.intervals.sum()),
        "overall change": partial(counts.overall, name="overall change", power=1.0),
    }
    notes = [
        "Growth is the abundance at the end of an interval over that at its start, and recruitment the animals that "
        "joined, over the same. Mean growth is per unit of time."
    ]
    frames = []
    for name, compute in quantities.items():
        values = fit.count(compute)
        statistics = statistics_of(values, interval)
        if sample_dims(values) == ["chain", "draw"] and name not in _RISING:
            statistics["probability_of_decline"] = (values < 1).mean(["chain", "draw"])
        frames.append(as_frame(statistics).assign(quantity=name))
        notes += notes_of(values)
    frame = pd.concat(frames, ignore_index=True)
    labels = ["quantity", *kept, "from", "until"]
    return Table.of(frame[[*labels, *(column for column in frame if column not in labels)]], notes)
