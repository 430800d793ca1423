"""Sort the rows of the data into groups, which each have an N, and strata, which each have one set of parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import distinct
from ..data.events import NOT_SAMPLED, NOT_SEEN, is_after_the_last_encounter
from ..errors import ModelError, choices, listing
from ..formulas.axes import Axis
from ..formulas.cells import Cells
from ..formulas.population import PopulationPrior
from .hmm import Histories
from .setup import Setup
from .trellis import Trellis, never_seen

_MANY_STRATA = 300


class Strata:
    """How rows, distinct histories, strata and groups relate.

    Attributes
    ----------
    group_axis : Axis or None
        The groups' labels, and each row's group.
    by_animal : bool
        Whether there are individual covariates, so that each animal seen stands for its own missed ones.
    history_of : ndarray, shape (rows,)
    history_rows, rows : ndarray
        A row of the data for each distinct history, and for each stratum.
    group_of : ndarray, shape (strata,)
    """

    def __init__(self, setup: Setup, trellis: Trellis, *, has_population: bool, losses: bool) -> None:
        data, n_rows = setup.data, len(setup.data.codes)
        tables = [*setup.estimated.values(), *setup.tables.values()]
        used = {axis.name: axis for cells in tables for axis in cells.axes if axis.rows is not None}
        axes = {name: setup.variables.data_axis(name) for name in setup.groups} | used
        grouping = [axis for name, axis in axes.items() if setup.variables.is_group(name)]
        self.by_animal = len(grouping) < len(axes)
        self.group_axis = _crossed(grouping, n_rows)
        self.n_groups = len(self.group_axis) if self.group_axis else 1
        group_of_row = np.zeros(n_rows, int) if self.group_axis is None else np.asarray(self.group_axis.rows)
        symbols = trellis.symbols(data.codes, data.lost if losses else None)
        self.rows, stratum_of = distinct([np.asarray(axis.rows) for axis in axes.values()], n_rows)
        self.history_rows, self.history_of = distinct([stratum_of, *symbols.T], n_rows)
        if self.by_animal and len(self.rows) > _MANY_STRATA:
            # One history to a stratum, so that strata can share their circuits.
            self.rows, stratum_of = self.history_rows, self.history_of
        self.group_of = group_of_row[self.rows]
        self.counts = np.bincount(self.history_of, data.counts).astype(float)
        self.seen = np.bincount(group_of_row, data.counts).astype(np.int64)
        missed = None
        if has_population:
            self.unsampled = _unsampled(setup, group_of_row, self.n_groups)
            missed = trellis.symbols(self.unsampled)[self.group_of]
        self.histories = Histories(symbols[self.history_rows], stratum_of[self.history_rows], missed)

    def group_name(self, group: int) -> str:
        """Words to add to a message, if there are groups."""
        return f" for {self.group_axis.name} {self.group_axis.labels[group]}" if self.group_axis else ""

    def by_group(self, values: np.ndarray) -> np.ndarray:
        """Add up values given by stratum."""
        return np.bincount(self.group_of, values, self.n_groups)

    def labelled(self, values: np.ndarray, *leading: str) -> xr.DataArray:
        """Values whose last axis is the groups; it is dropped if there are none."""
        if self.group_axis is None:
            return xr.DataArray(values[..., 0], dims=leading)
        return xr.DataArray(
            values, {self.group_axis.name: list(self.group_axis.labels)}, (*leading, self.group_axis.name)
        )

    def sizes(self, N: Any) -> np.ndarray:
        """N for each group, from a number, a dict, a list or a DataArray."""
        axis = self.group_axis
        if isinstance(N, Mapping) and axis:
            N = xr.DataArray(list(N.values()), {axis.name: list(N)}, axis.name)
        if self.n_groups > 1 and axis and np.ndim(N) == 0:
            raise ModelError(
                f"Each group has its own N. Give one for each {axis.name}, like {dict.fromkeys(axis.labels[:3], 100)}."
            )
        sizes = Cells("N", [axis] if axis else []).lay_out(N, "N").ravel()
        if not (np.isfinite(sizes) & (sizes >= 0)).all():
            raise ModelError(
                f"N needs a number of animals for each group{f': {listing(axis.labels)}' if axis else ''}."
            )
        return sizes

    def priors(self, spec: object) -> list[PopulationPrior]:
        """Each group's prior on N."""
        if isinstance(spec, Mapping):
            labels = [str(label) for label in (self.group_axis.labels if self.group_axis else ())]
            given = {str(label): prior for label, prior in spec.items()}
            for label in set(given) - set(labels):
                raise ModelError(f"N has a prior for {label!r}, which is not a group. {choices(label, labels)}")
            priors = [PopulationPrior.of(given.get(label)) for label in labels or [""]]
        else:
            priors = [PopulationPrior.of(spec)] * self.n_groups
        for group, prior in enumerate(priors):
            if self.by_animal and prior.text != "1/N":
                raise ModelError(
                    "With individual covariates N has the prior 1/N. Use groups in their place to give another."
                )
            if prior.term(self.seen[group])[3] < 0:
                raise ModelError(
                    f"The prior {prior.text} puts N{self.group_name(group)} below the {self.seen[group]:,} "
                    "animals seen."
                )
        return priors


def _crossed(axes: list[Axis], n_rows: int) -> Axis | None:
    """The combinations of several columns that occur, as one axis."""
    if len(axes) < 2:
        return axes[0] if axes else None
    rows = [np.asarray(axis.rows) for axis in axes]
    first, group_of = distinct(rows, n_rows)
    labels = tuple(":".join(str(axis.labels[of[row]]) for axis, of in zip(axes, rows, strict=True)) for row in first)
    return Axis("_".join(axis.name for axis in axes), labels, rows=group_of)


def _unsampled(setup: Setup, group_of: np.ndarray, n_groups: int) -> np.ndarray:
    """Each group's history of a missed animal. Its dots must be common to the group, or L0 has no meaning."""
    data = setup.data
    dots = data.codes == NOT_SAMPLED
    after_last = is_after_the_last_encounter(data.codes)
    in_study = ~(data.lost[:, None] & after_last)
    some_dot, some_sampled = np.zeros((2, n_groups, data.n_occasions), bool)
    np.logical_or.at(some_dot, group_of, dots & in_study)
    np.logical_or.at(some_sampled, group_of, ~dots & in_study)
    for group, occasion in np.argwhere(some_dot & some_sampled)[:1]:
        raise data.origin.error(
            f"{data.calendar.name(occasion)} is marked as not sampled, but was sampled for other animals. To estimate "
            "N, animals with different dots must be in different groups: name the column with groups=.",
            np.flatnonzero((group_of == group) & (dots & in_study)[:, occasion]),
        )
    # Once every animal of a group is lost, only what was written after the losses can say.
    written = np.zeros_like(some_dot)
    np.logical_or.at(written, group_of, ~dots)
    return never_seen(np.where(some_dot | ~written, NOT_SAMPLED, NOT_SEEN))
