"""From the points that were asked for to *rows*: cells of the parameter, with some variables set to other values.

A point has several rows if it is an average, such as survival at a given weight over all the years.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Flags, Integers
from ...data.expressions import Column, Factor
from ...data.text import label_text
from ...errors import ModelError, choices, listing, warn
from ...formulas.axes import COUNTED, Axis
from ...formulas.estimated import Estimated
from .observed import Observed
from .request import Grid, Request

_AVERAGED = ("period", "time", "cohort")


class Rows:
    """The rows of one request.

    Attributes
    ----------
    grid : Grid
        The points. For shares they leave out the category, since a whole row of shares is computed at once.
    point_of : ndarray, shape (rows,)
    position : dict of ndarray, shape (rows,)
        Along each dimension that has levels, but for the category of shares.
    notes : list of str
        What was done with the variables that were not given.
    """

    def __init__(self, observed: Observed, request: Request, category: str | None) -> None:
        self._observed = observed
        self._name = request.name
        self._category = category
        self.notes: list[str] = []
        given = self._used_of(request)
        always = [dim for dim in (*observed.categories, "mixture") if dim in observed.factors]
        by = [*request.by, *(dim for dim in always if dim not in request.given)]
        values = {**request.values, **{name: observed.levels(name) for name in by}}
        self.grid = Grid({name: value for name, value in values.items() if name != category}, request.table)

        at_points: dict[str, Integers] = {}
        self._set: dict[str, Column] = {}  # by point
        filters = []
        for name in [name for name in dict.fromkeys([*given, *by]) if name != category]:
            if name in observed.factors:
                at_points[name] = positions(name, self.grid.columns[name], observed.factors[name].labels)
            elif name in observed.variables:
                self._set[name] = self._checked(name, self.grid.columns[name])
            elif self._is_settled_by_the_cell(name):
                filters.append(name)
            else:
                self._pass_over(name)
        self._hold_measurements()
        self._spread(at_points, filters)
        for name in filters:
            self._keep(self._has_the_value(name))

    def _used_of(self, request: Request) -> list[str]:
        """A table may have other columns, such as tags, which only label its rows."""
        used = []
        for name in request.given:
            try:
                self._observed.axes_behind(name)
            except ModelError:
                if request.table is None or name not in request.table:
                    raise
            else:
                used.append(name)
        return used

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

    def _hold_measurements(self) -> None:
        observed, cells = self._observed, self._observed.cells
        for name in observed.variables:
            if name not in self._set and name not in observed.factors and observed.is_of_the_animal(name):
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
        read = [name for name in observed.variables if name not in self._set]
        matters = {axis.name for name in read for axis in observed.axes_behind(name)}
        filtered = {axis.name for name in filters for axis in observed.axes_behind(name)}
        levels: dict[str, Integers] = {}
        for name, axis in observed.factors.items():
            if name not in at_points and name != self._category:
                is_silent = name not in matters and isinstance(observed.cells, Estimated) and not observed.categories
                levels[name] = np.arange(len(axis)) if is_silent else self._levels(axis, name in filtered)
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

    def _levels(self, axis: Axis, is_filtered: bool) -> Integers:
        if is_filtered or axis.name in _AVERAGED or self._observed.is_grouping(axis.name):
            self.notes.append(f"{self._name} is averaged over {axis.name}.")
            return np.arange(len(axis))
        place, reason = self._observed.usual_level(axis)
        self.notes.append(f"{axis.name} is held at {axis.labels[place]}, {reason}.")
        return np.array([place])

    def _has_the_value(self, name: str) -> Flags:
        cells = self._observed.cells
        flat = self.flat_cells()
        exists = cells.valid.ravel()[flat] & self.anywhere(cells.shown).ravel()[flat]
        found = self._observed.model.setup.variables.column(name, cells.axes, flat[exists])
        wanted = self.grid.columns[name][self.point_of[exists]]
        if isinstance(found, Factor):
            exists[exists] = found.codes == positions(name, wanted, found.labels)
        else:
            exists[exists] = np.isclose(found, as_numbers(name, wanted))
        return exists

    def _keep(self, rows: Flags) -> None:
        self.point_of = self.point_of[rows]
        self.position = {name: places[rows] for name, places in self.position.items()}

    def anywhere(self, flags: Flags) -> Flags:
        """Flags over the table, true where they hold for some value of the measured covariates."""
        cells = self._observed.cells
        measured = tuple(number for number, dim in enumerate(cells.dims) if dim not in self._observed.factors)
        return np.broadcast_to(flags.any(axis=measured, keepdims=True), cells.shape)

    def flat_cells(self) -> Integers:
        """Each row's cell. It is at the first value of any measured covariate, and the first category of shares."""
        cells = self._observed.cells
        zero = np.zeros(len(self.point_of), int)
        places = [self.position.get(dim, zero) for dim in cells.dims]
        return np.ravel_multi_index(places, cells.shape) if places else zero

    def column(self, name: str, rows: Integers, flat: Integers) -> Column:
        """A variable's value in some rows, which stand at the cells `flat`."""
        if name not in self._set:
            return self._observed.model.setup.variables.column(name, self._observed.cells.axes, flat)
        values, points = self._set[name], self.point_of[rows]
        return Factor(name, values.codes[points], values.labels) if isinstance(values, Factor) else values[points]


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
