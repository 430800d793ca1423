"""The tables of a maximum-likelihood fit: which rows they have, and which kind of interval each row gets."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ...data.events import was_seen
from ...errors import ModelError, choices
from ...formulas.names import coefficient_name
from ...inference.compiled import CompiledModel
from ...inference.values import link_of
from ..quantity import population_bounds, wald_bounds
from ..tables import bound_names, cell_names, flatten, tails
from .profiles import Interval, Profiles

_SIZES = ("N", "N_total")
_NEAR_AN_END = 1e-3  # of a probability's range
_WIDE = 3.0  # a standard error on the link scale, past which a Wald interval says nothing
_NO_INTERVAL = Interval(np.full(2, np.nan))


@dataclass(frozen=True)
class Row:
    """One scalar: its variable, its flat place in that, and its name in a table."""

    variable: str
    cell: int
    name: str
    estimate: float
    shared_name: str | None = None  # if it stands for other cells too

    @property
    def heading(self) -> str:
        return self.shared_name or self.name


def rows_of(array: xr.DataArray, only: str | None = None, shared: Mapping[str, str] | None = None) -> list[Row]:
    """The cells of a variable that have a value, or `only` the one of that name. N and abundance keep their NaN.

    Cells with a `shared` name give one row. Each can still be asked for by its own name.
    """
    variable = str(array.name)
    cells = zip(cell_names(array), array.values.ravel().tolist(), strict=True)
    rows = [Row(variable, cell, name, estimate) for cell, (name, estimate) in enumerate(cells)]
    rows = [row for row in rows if variable in (*_SIZES, "abundance") or not math.isnan(row.estimate)]
    distinct = _without_repeats(rows, shared or {})
    if only is None:
        return distinct
    for row in (*rows, *distinct):
        if row.heading.replace(" ", "") == only.replace(" ", ""):
            return [row]
    raise ModelError(f"There is no cell {only!r}. {choices(only, [row.heading for row in distinct])}")


def _without_repeats(rows: Sequence[Row], shared: Mapping[str, str]) -> list[Row]:
    kept = []
    shown = set()
    for row in rows:
        shared_name = shared.get(row.name)
        if shared_name is None or shared_name not in shown:
            kept.append(replace(row, shared_name=shared_name))
            shown.add(shared_name)
    return kept


def profile_table(rows: Sequence[Row], intervals: Sequence[Interval]) -> pd.DataFrame:
    """What `MaximumLikelihood.profile` returns."""
    values = [[row.estimate, *found.bounds] for row, found in zip(rows, intervals, strict=True)]
    index = pd.Index([row.heading for row in rows], name="parameter")
    return pd.DataFrame(values, index, ["estimate", "lower", "upper"], dtype=float)


class Intervals:
    """Gives rows their intervals.

    Parameters
    ----------
    model : CompiledModel
    profiles : Profiles
    confounded, uninformed : collection of str
        The cells that no data could estimate, and those that these data cannot.
    """

    def __init__(
        self, model: CompiledModel, profiles: Profiles, confounded: Collection[str], uninformed: Collection[str]
    ) -> None:
        self._model = model
        self._profiles = profiles
        self._confounded = set(confounded)
        self._uninformed = set(uninformed)
        self._parameter_of = {coefficient_name(name): name for name in model.parameters.estimated}

    def profile(self, row: Row, interval: float) -> Interval:
        """The profile interval of N, of a cell or of a coefficient."""
        if math.isnan(row.estimate):
            return _NO_INTERVAL
        if row.variable in _SIZES:
            groups = [row.cell] if row.variable == "N" else list(range(self._model.strata.n_groups))
            found = self._profiles.size(groups, interval)
            upper = math.inf if math.isinf(row.estimate) else found.bounds[1]
            return Interval(np.array([found.bounds[0], upper]), found.work)
        if row.name in self._confounded:
            return _NO_INTERVAL
        if row.variable in self._parameter_of:
            return self._profiles.coefficient(self._parameter_of[row.variable], row.cell, interval)
        if self._profiles.is_fixed(row.variable, row.cell):
            return Interval(np.full(2, row.estimate))
        return self._profiles.cell(row.variable, row.cell, interval)

    def abundance(self, row: Row, by: str, interval: float) -> Interval:
        """The profile interval of the animals present on an occasion, or in a period."""
        if math.isnan(row.estimate):
            return _NO_INTERVAL
        model = self._model
        data = self._model.data
        counting = model.counting
        n_tallies = model.likelihood.trellis.n_tallies
        # Abundance is linear in the tallies, so its weights are what it gives for each tally alone.
        one_of_each = np.zeros((n_tallies, math.prod(counting.shape), n_tallies), np.int8)
        one_of_each[:, 0] = np.eye(n_tallies, dtype=np.int8)
        weights = counting.label(one_of_each, [by], ["tally"]).values[:, row.cell].astype(float)
        occasions = list(data.calendar.occasions(row.cell)) if by == "period" else [row.cell]
        caught = float(data.counts @ was_seen(data.codes[:, occasions]))
        return self._profiles.count(weights, caught, interval)

    def wald_table(self, estimates: xr.Dataset, errors: xr.Dataset, interval: float) -> pd.DataFrame:
        """Estimates, standard errors and Wald intervals."""
        model = self._model
        z = special.ndtri(tails(interval))
        tables = []
        for name in map(str, estimates.data_vars):
            names, flat = flatten(estimates[[name]], keep_empty=True)
            estimate = flat[:, None]
            _, flat_errors = flatten(errors[[name]], keep_empty=True)
            error = flat_errors[:, None]
            with np.errstate(all="ignore"):
                if name in _SIZES:
                    seen = model.strata.seen[:, None] if name == "N" else model.data.n_animals
                    bounds = population_bounds(seen, estimate, error, z)
                else:
                    bounds = wald_bounds(link_of(model.parameters, name), estimate, error, z)
            table = pd.DataFrame(np.hstack([estimate, error, bounds]), names)
            tables.append(table if name in _SIZES else table[~np.isnan(flat)])
        columns = ["estimate", "se", *bound_names(interval)]
        if not tables:  # every parameter is fixed
            return pd.DataFrame(index=pd.Index([], dtype=str, name="parameter"), columns=columns, dtype=float)
        return pd.concat(tables).set_axis(columns, axis=1).rename_axis("parameter")

    def _needs_profile(self, row: Row, error: float) -> bool:
        """Whether a Wald interval would mislead: for N, near a boundary, or where the data say little."""
        if row.variable in _SIZES or row.name in self._uninformed:
            return True
        link = link_of(self._model.parameters, row.variable)
        if link == "logit":
            from_end = min(row.estimate, 1 - row.estimate)
            # In a redundant model, a boundary's flat direction may be left out of the errors in place of the ridge's.
            has_sound_error = 0 < error < _WIDE * from_end and not self._confounded
            return from_end < _NEAR_AN_END and not has_sound_error
        return link == "log" and error > _WIDE * row.estimate

    def with_profiles(
        self, wald: pd.DataFrame, estimates: xr.Dataset, interval: float, most_work: float = math.inf
    ) -> tuple[pd.DataFrame, list[str]]:
        """A Wald table, with profile intervals where Wald's fail; and the rows left blank once `most_work` is done."""
        rows = [row for array in estimates.data_vars.values() for row in rows_of(array)]
        table = wald.copy()
        skipped = []
        done: set[Interval] = set()  # cells that are one parameter share an interval, and count once
        for number, (row, error) in enumerate(zip(rows, wald["se"], strict=False)):
            if not self._needs_profile(row, error):
                continue
            is_free = row.variable in _SIZES or not self._profiles.is_fixed(row.variable, row.cell)
            if is_free and sum(each.work for each in done) > most_work:
                skipped.append(row.name)
                table.iloc[number, 2:] = np.nan
                continue
            found = self.profile(row, interval)
            done.add(found)
            table.iloc[number, 2:] = found.bounds
        return table, skipped
