"""From the points that were asked for to *rows*: cells of the parameter, with some variables set to other values.

A point has several rows if it is an average, such as survival at a given weight over all the years.
"""

from __future__ import annotations

import difflib
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Flags, Integers
from ...data.expressions import Column, Factor
from ...data.text import label_text
from ...errors import ModelError, choices, listing, warn
from ...formulas.axes import COUNTED, Axis
from ...formulas.elapsed import TRUE_AGE
from ...formulas.estimated import Estimated
from .observed import Observed
from .request import OLDER_BY, Grid, Request

_AVERAGED = ("period", "time", "cohort")


class Rows:
    """The rows of one request.

    Attributes
    ----------
    grid : Grid
        The points. For shares they leave out the category, since a whole row of shares is computed at once.
    point_of : ndarray, shape (rows,)
    position : dict of ndarray, shape (rows,)
        Along each dimension that has levels, but for the category of shares and those that do not matter.
    averaged : list of str
        The dimensions along which a point has several rows.
    notes : list of str
        What was done with the variables that were not given.
    """

    def __init__(self, observed: Observed, request: Request, category: str | None) -> None:
        self._observed = observed
        self._name = request.name
        self._category = category
        self.notes: list[str] = []
        given = self._used_of(request)
        always = [dim for dim in dict.fromkeys([*observed.categories, "to", "mixture"]) if dim in observed.factors]
        by = [*request.by, *(dim for dim in always if dim not in request.given)]
        values = {**request.values, **{name: observed.levels(name) for name in by}}
        self.grid = Grid({name: value for name, value in values.items() if name != category}, request.table)

        at_points: dict[str, Integers] = {}
        self._set: dict[str, Column] = {}  # by point
        filters = []
        for name in [name for name in dict.fromkeys([*given, *by]) if name != category]:
            if name in observed.factors:
                at_points[name] = positions(name, self.grid.columns[name], observed.factors[name].labels)
            elif name in observed.variables or name == observed.initial_age:
                self._set[name] = self._checked(name, self.grid.columns[name])
            elif self._is_settled_by_the_cell(name):
                filters.append(name)
            else:
                self._pass_over(name)
        self._older_by = self.grid.columns.get(OLDER_BY)
        self._hold_measurements()
        self._spread(at_points, filters)
        for name in filters:
            self._keep(self._has_the_value(name))

    def _used_of(self, request: Request) -> list[str]:
        """A table may have other columns, such as tags, which only label its rows."""
        used = []
        for name in request.given:
            self._refuse_a_slip(name, request)
            try:
                self._observed.axes_behind(name)
            except ModelError:
                if request.table is None or name not in request.table:
                    raise
            else:
                used.append(name)
        return used

    def _refuse_a_slip(self, name: str, request: Request) -> None:
        """Weight for weight would be passed over, and so would a misspelt column of a table."""
        observed = self._observed
        if name in (*observed.variables, *observed.factors) or name.lower() in COUNTED:
            return
        lacking = {own.casefold(): own for own in observed.variables if own not in request.given}
        is_known = observed.model.setup.variables.is_column(name) or name in observed.offered
        close = difflib.get_close_matches(name.casefold(), lacking, n=1, cutoff=1 if is_known else 0.8)
        if close:
            raise ModelError(f"The formula of {self._name} has no {name!r}. Did you mean {lacking[close[0]]!r}?")

    def _is_settled_by_the_cell(self, name: str) -> bool:
        """Such as flood, for a formula that has only time."""
        behind = {axis.name for axis in self._observed.axes_behind(name)}
        return behind <= set(self._observed.factors) - {self._category}

    def _pass_over(self, name: str) -> None:
        for axis in self._observed.axes_behind(name):
            if axis.name == name and not self._observed.is_of_the_animal(name):
                positions(name, self.grid.columns[name], axis.labels)
        self.notes.append(f"{self._name} does not depend on {name} in this model.")

    def _checked(self, name: str, given: np.ndarray) -> Column:
        """The values of a variable that the formula reads, in the form in which it reads them."""
        cells = self._observed.cells
        assert isinstance(cells, Estimated)
        if any(name in condition.expression.variables for condition in cells.conditions):
            raise ModelError(
                f"{self._name} is fixed by a condition on {name}, so it cannot be predicted at other values of it. "
                f'See table("{self._name}") for the values that it has.'
            )
        if name.lower() in self._observed.variables and name.lower() in set(COUNTED) - set(_AVERAGED):
            raise ModelError(f"The formula has both {name} and {name.lower()}. Give {name.lower()}, which sets both.")
        sample = self._observed.sample(name).values
        if isinstance(sample, Factor):
            return Factor(name, positions(name, given, sample.labels), sample.labels)
        numbers = as_numbers(name, given)
        slack = 1e-9 * np.abs(sample).max()
        outside = np.unique(numbers[(numbers < sample.min() - slack) | (numbers > sample.max() + slack)])
        if len(outside):
            warn(
                f"{name} = {listing((f'{value:g}' for value in outside), 4)} lies outside the data, which run from "
                f"{sample.min():g} to {sample.max():g}. There the prediction rests on the formula alone."
            )
        return numbers

    @property
    def _read(self) -> list[str]:
        """The variables that the formula needs, and that have not been set."""
        observed = self._observed
        names = [name for name in observed.variables if name not in self._set]
        if TRUE_AGE in names and observed.initial_age not in (None, *self._set):
            names.append(str(observed.initial_age))
        return names

    def _hold_measurements(self) -> None:
        observed, cells = self._observed, self._observed.cells
        for name in self._read:
            if name not in observed.factors and observed.is_of_the_animal(name):
                sample = observed.sample(name)
                if isinstance(sample.values, Factor) or observed.is_read_as_levels(name):
                    value, words = sample.commonest, f"{label_text(sample.commonest)}, the commonest"
                else:
                    value = np.average(sample.values, weights=sample.weights)
                    words = f"its mean, {value:.4g}"
                self._set[name] = self._checked(name, np.full(self.grid.size, value))
                self.notes.append(f"{name} is held at {words}.")
        if isinstance(cells, Estimated) and cells.formula.individual:
            self.notes.append(f"{self._name} is that of the median animal, whose own effect is 0.")

    def _spread(self, at_points: dict[str, Integers], filters: list[str]) -> None:
        """Give each point a row for each combination of the levels that it is averaged over."""
        observed = self._observed
        matters = {axis.name for name in self._read if name != TRUE_AGE for axis in observed.axes_behind(name)}
        if TRUE_AGE in self._read and self._older_by is None:
            matters |= {"age", *(["time"] if "time" in {axis.name for axis in observed.axes_behind(TRUE_AGE)} else [])}
        filtered = {axis.name: name for name in filters for axis in observed.axes_behind(name)}
        levels: dict[str, Integers] = {}
        for name, axis in observed.factors.items():
            if name not in at_points and name != self._category:
                is_read = name in matters or name in filtered or not isinstance(observed.cells, Estimated)
                if is_read or observed.categories or self._is_fixed_along(name):
                    levels[name] = self._levels(axis, filtered.get(name))
        self.averaged = [name for name, own in levels.items() if len(own) > 1]
        shape = (self.grid.size, *map(len, levels.values()))
        n_rows = np.prod(shape, dtype=float) * (observed.cells.shape[-1] if self._category else 1)
        if n_rows > limits.PARAMETER_CELLS:
            raise ModelError(
                f"This prediction needs {n_rows:,.0f} values, and the limit is {limits.PARAMETER_CELLS:,}. Ask for "
                "fewer, or give a value to what would be averaged over."
            )
        self.point_of, *choice = np.indices(shape).reshape(len(shape), -1)
        self.position = {name: places[self.point_of] for name, places in at_points.items()}
        self.position |= {name: own[chosen] for (name, own), chosen in zip(levels.items(), choice, strict=True)}

    def _is_fixed_along(self, dim: str) -> bool:
        """Whether the user gave the parameter several values along a dimension, which no formula then mentions."""
        cells = self._observed.cells
        if dim not in cells.dims:
            return False
        axis = cells.dims.index(dim)
        is_fixed = cells.valid & ~np.isnan(cells.fixed)
        highest = np.where(is_fixed, cells.fixed, -np.inf).max(axis=axis)
        lowest = np.where(is_fixed, cells.fixed, np.inf).min(axis=axis)
        return bool((highest > lowest).any())

    def _levels(self, axis: Axis, settled_by: str | None) -> Integers:
        if settled_by is not None:
            if settled_by.lower() != axis.name:
                self.notes.append(f"{self._name} is averaged over each {axis.name} with that value of {settled_by}.")
            return np.arange(len(axis))
        if axis.name in _AVERAGED or self._observed.is_grouping(axis.name):
            self.notes.append(f"{self._name} is averaged over {axis.name}.")
            return np.arange(len(axis))
        place, reason = self._observed.usual_level(axis)
        self.notes.append(f"{axis.name} is held at {axis.labels[place]}, {reason}.")
        return np.array([place])

    def _has_the_value(self, name: str) -> Flags:
        cells = self._observed.cells
        flat = self.flat_cells()
        filtered = [axis.name for axis in self._observed.axes_behind(name)]
        exists = self.anywhere(cells.shown, filtered).ravel()[flat]
        found = self._in_cells(name, flat[exists])
        wanted = self.grid.columns[name][self.point_of[exists]]
        if isinstance(found, Factor):
            exists[exists] = found.codes == positions(name, wanted, found.labels)
        else:
            exists[exists] = np.isclose(found, as_numbers(name, wanted))
        return exists

    def _keep(self, rows: Flags) -> None:
        self.point_of = self.point_of[rows]
        self.position = {name: places[rows] for name, places in self.position.items()}

    def anywhere(self, flags: Flags, kept: Collection[str] | None = None) -> Flags:
        """Flags over the table, true where they hold for some position along all but the `kept` dimensions.

        By default those are the dimensions along which the rows have a position.
        """
        cells = self._observed.cells
        kept = [*self.position, str(self._category)] if kept is None else kept
        others = tuple(number for number, dim in enumerate(cells.dims) if dim not in kept)
        return np.broadcast_to(flags.any(axis=others, keepdims=True), cells.shape)

    def fixed_values(self) -> np.ndarray:
        """By cell, the value that is fixed for every position along the dimensions that the rows lack."""
        cells = self._observed.cells
        others = tuple(number for number, dim in enumerate(cells.dims) if dim not in (*self.position, self._category))
        return np.broadcast_to(np.where(cells.valid, cells.fixed, -np.inf).max(axis=others, keepdims=True), cells.shape)

    def flat_cells(self) -> Integers:
        """Each row's cell. It is at the first position along any dimension that the rows lack."""
        cells = self._observed.cells
        zero = np.zeros(len(self.point_of), int)
        places = [self.position.get(dim, zero) for dim in cells.dims]
        return np.ravel_multi_index(places, cells.shape) if places else zero

    def column(self, name: str, rows: Integers, flat: Integers) -> Column:
        """A variable's value in some rows, which stand at the cells `flat`."""
        points = self.point_of[rows]
        if name in self._set:
            values = self._set[name]
            found = Factor(name, values.codes[points], values.labels) if isinstance(values, Factor) else values[points]
        else:
            found = self._in_cells(name, flat)
        return self._true_age(np.asarray(found), rows, flat) if name == TRUE_AGE else found

    def _in_cells(self, name: str, flat: Integers) -> Column:
        return self._observed.model.setup.variables.column(name, self._observed.cells.axes, flat)

    def _true_age(self, ages: np.ndarray, rows: Integers, flat: Integers) -> np.ndarray:
        """It follows an age at marking that was set, and it stops at the oldest in the data."""
        initial = self._observed.initial_age
        if TRUE_AGE not in self._set and initial in self._set:
            ages = ages + _as_ages(self.column(initial, rows, flat)) - _as_ages(self._in_cells(initial, flat))
        if self._older_by is None:
            return ages
        oldest = self._observed.sample(TRUE_AGE).distinct[-1]
        return np.minimum((ages + self._older_by[self.point_of[rows]]).round(9), np.maximum(ages, oldest))


def _as_ages(values: Column) -> np.ndarray:
    """A column of 0 and 1 has levels."""
    return np.array(values.labels, float)[values.codes] if isinstance(values, Factor) else values


def positions(name: str, given: np.ndarray, labels: Sequence[Any]) -> Integers:
    """Where each value stands among a factor's labels. A date finds its text."""
    place_of = {label_text(label): place for place, label in enumerate(labels)}
    texts = [label_text(value).removesuffix(" 00:00:00") for value in np.ravel(given).tolist()]
    for text in set(texts) - set(place_of):
        raise ModelError(f"{name} has no level {text!r} here. {choices(text, labels)}")
    return np.array([place_of[text] for text in texts], int)


def as_numbers(name: str, given: np.ndarray) -> np.ndarray:
    try:
        numbers = given.astype(float)
    except (TypeError, ValueError):
        numbers = np.full(len(given), np.nan)
    if not np.isfinite(numbers).all():
        raise ModelError(
            f"{name} takes finite numbers, not {listing(dict.fromkeys(given[~np.isfinite(numbers)].tolist()), 4)}."
        )
    return numbers
