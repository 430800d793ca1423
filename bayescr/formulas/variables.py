"""The variables that a formula may use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.expressions import Column, Factor
from ..data.study import Study
from ..data.text import as_text, label_text, natural_order
from ..errors import ModelError, choices, listing
from .axes import Axis
from .covariates import survey_table

DESIGN_VARIABLES = (
    "period", "time", "cohort", "tenure", "age", "c", "just_caught", "away", "mixture", "last", "previous", "state",
    "to", "observed",
)  # fmt: skip
COUNTED = ("period", "time", "cohort", "tenure", "age")


def _as_column(name: str, values: pd.Series) -> Column:
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    return _as_levels(name, values)


def _as_levels(name: str, values: pd.Series) -> Factor:
    codes, found = pd.factorize(values)
    texts = [str(value) if isinstance(value, bool | np.bool_) else as_text(value) for value in found]
    labels = [text for text in natural_order(set(texts)) if text]
    if isinstance(values.dtype, pd.CategoricalDtype):
        labels = [text for text in map(as_text, values.cat.categories) if text in labels] or labels
    position = {label: number for number, label in enumerate(labels)}
    return Factor(name, np.array([*(position.get(text, -1) for text in texts), -1])[codes], tuple(labels))


def _take(column: Column, rows: np.ndarray) -> Column:
    """Pick entries, where row -1 gives a missing value."""
    if isinstance(column, Factor):
        return Factor(column.name, np.append(column.codes, -1)[rows], column.labels)
    return np.append(column, np.nan)[rows]


def _missing(column: Column) -> np.ndarray:
    """Where a variable has no usable value."""
    return column.codes < 0 if isinstance(column, Factor) else ~np.isfinite(column)


class Variables:
    """All that formulas may name beyond a parameter's own axes: columns of the data, and covariate tables."""

    def __init__(self, data: Study, tables: list[pd.DataFrame], groups: Sequence[str]) -> None:
        self.data, self._frame = data, data.covariates
        self._groups = set(groups)
        self._axes: dict[str, Axis] = {}
        self._tables: dict[str, tuple[pd.DataFrame, list[str]]] = {}
        for name in groups:
            if name not in self._frame:
                raise ModelError(
                    f"groups= names {name!r}, which is not a column of the data. {choices(name, self._frame)}"
                )
        for table in tables:
            keys = [name for name in table if name in DESIGN_VARIABLES or name in self._frame]
            if not keys or len(keys) == table.shape[1]:
                raise ModelError(
                    f"The covariate table with columns {listing(table)} needs a covariate and a column to join it on: "
                    f"{listing([*DESIGN_VARIABLES, *self._frame], 30)}."
                )
            self._groups |= set(keys) - set(DESIGN_VARIABLES)
            for name in table.columns.difference(keys):
                if name in self._tables:
                    raise ModelError(f"Two covariate tables have a column {name!r}. Rename one.")
                self._tables[name] = table, keys
        self._surveys = data.occasion_covariates
        self.surveys_used: list[str] = []

    def _match_survey(self, name: str) -> None:
        """Let a name that means nothing else find a column of the surveys."""
        is_taken = name in (*self._frame, *self._tables) or name.lower() in DESIGN_VARIABLES or self._by_occasion(name)
        alike = [column for column in self._surveys if column.casefold() == name.casefold()]
        found = [name] if name in alike else alike
        if len(found) == 1 and not is_taken:
            self._tables[name] = survey_table(self._surveys[found[0]].rename(name), self.data.calendar)
            self.surveys_used.append(found[0])

    def _match_case(self, name: str) -> None:
        """Let `sex` find a column headed SEX."""
        alike = [column for column in self._frame if column.casefold() == name.casefold()]
        if len(alike) == 1 and name not in (*self._frame, *self._tables) and name.lower() not in DESIGN_VARIABLES:
            self._frame[name] = self._frame[alike[0]]
            self._groups |= {name} if alike[0] in self._groups else set()

    def is_group(self, name: str) -> bool:
        """Whether a column of the data has levels, as against measurements."""
        return name in self._frame and isinstance(self._data_column(name), Factor)

    def _data_column(self, name: str) -> Column:
        values = self._frame[name]
        two_valued = values.dropna().isin([0, 1]).all()
        return (_as_levels if name in self._groups or two_valued else _as_column)(name, values)

    def _by_occasion(self, name: str) -> list[str | None] | None:
        """The columns of a covariate that changes: weight1, weight2... by the occasions' labels."""
        labels = self.data.calendar.occasion_labels
        found = [next((c for c in (f"{name}{label}", f"{name}_{label}") if c in self._frame), None) for label in labels]
        return found if any(found) else None

    def data_axis(self, name: str) -> Axis:
        """The axis of a column of the data: its levels, or its distinct values."""
        if name not in self._axes:
            column = self._data_column(name)
            self._require_known(name, _missing(column))
            if isinstance(column, Factor):
                self._axes[name] = Axis(name, column.labels, rows=column.codes)
            else:
                values, rows = np.unique(column, return_inverse=True)
                self._axes[name] = Axis(name, tuple(values.tolist()), rows=rows)
        return self._axes[name]

    def _require_known(self, name: str, absent: np.ndarray) -> None:
        if absent.any():
            raise self.data.origin.error(
                f"{name!r} is missing. Fill it in, or leave these animals out with data.select(...), which biases N "
                "unless they are added back.",
                np.flatnonzero(absent),
            )

    def axes(self, parameter: str, names: Sequence[str], own: Sequence[Axis]) -> list[Axis]:
        """The axes over which some variables vary: the data's first, then the parameter's own, in their order."""
        offered = [axis.name for axis in own]
        design: set[str] = set()
        groups, measured, changing = [], [], False
        queue = list(names)
        for name in queue:
            self._match_case(name)
            self._match_survey(name)
            if name in offered or (name.lower() in offered and name.lower() in COUNTED and name.istitle()):
                if name in self._frame:
                    raise ModelError(f"The data have a column {name!r}, which formulas use for the design. Rename it.")
                design.add(name.lower())
            elif name in self._tables:
                lacking = [key for key in self._tables[name][1] if key in DESIGN_VARIABLES and key not in offered]
                if lacking:
                    raise ModelError(f"{name!r} is given by {listing(lacking)}, on which {parameter} cannot depend.")
                queue += self._tables[name][1]
            elif self.is_group(name):
                groups.append(name)
            elif name in self._frame:
                measured.append(name)
            elif self._by_occasion(name) and "time" in offered:
                design |= {"period", "time"}
                changing = True
            else:
                counted = [name.title() for name in offered if name in COUNTED]
                valid = [
                    *offered,
                    *counted,
                    *self._frame,
                    *self._tables,
                    *self._surveys.columns.difference(self._tables),
                ]
                raise ModelError(
                    f"The formula for {parameter} uses {name!r}, which it does not have. {choices(name, valid)}"
                )
        for name in measured:
            self._require_known(name, _missing(self._data_column(name)))
        axes = [self.data_axis(name) for name in self._frame if name in groups]
        if changing or len(set(measured)) > 1:
            rows = np.arange(len(self._frame))
            axes.append(self._axes.setdefault("animal", Axis("animal", tuple((rows + 1).tolist()), rows=rows)))
        elif measured:
            axes.append(self.data_axis(measured[0]))
        return axes + [axis for axis in own if axis.name in design]

    def column(self, name: str, axes: Sequence[Axis], cells: np.ndarray) -> Column:
        """A variable's value in some cells of a parameter. It is missing only in the cells that `blank` gives."""
        shape = [len(axis) for axis in axes]
        position = dict(zip([axis.name for axis in axes], np.unravel_index(cells, shape) if axes else (), strict=True))
        by_name = {axis.name: axis for axis in axes}
        if name in by_name:
            if by_name[name].rows is not None and not self.is_group(name):
                return np.array(by_name[name].labels)[position[name]]
            return Factor(name, position[name], by_name[name].labels)
        if name.lower() in by_name and name.lower() in COUNTED:
            axis = by_name[name.lower()]
            return position[axis.name] + float(axis.start if axis.name == "age" else 0)
        if name in self._tables:
            return self._joined(name, by_name, position)
        if name in self._frame:
            return _take(self._data_column(name), position["animal"])
        return self._changing(name, axes, position)

    def _changes(self, name: str, axes: Sequence[Axis]) -> bool:
        """Whether a variable of a parameter is a covariate that changes."""
        dims = [axis.name for axis in axes]
        is_of_the_design = name in dims or (name.lower() in dims and name.lower() in COUNTED)
        return not (is_of_the_design or name in self._tables or name in self._frame)

    def blank(self, names: Sequence[str], axes: Sequence[Axis], valid: np.ndarray) -> np.ndarray:
        """The valid cells of a parameter in which any of some variables is a covariate that changes, and is missing."""
        blank, cells = np.zeros(valid.shape, bool), np.flatnonzero(valid)
        for name in names:
            if self._changes(name, axes):
                blank.flat[cells[_missing(self.column(name, axes, cells))]] = True
        return blank

    def describe_blank(self, names: Sequence[str], axes: Sequence[Axis], position: Mapping[str, Any]) -> str:
        """Name the variable, the occasion and the column that a blank cell lacks."""
        cell = {dim: np.atleast_1d(place) for dim, place in position.items()}
        changing = [name for name in names if self._changes(name, axes)]
        name = next(name for name in changing if _missing(self._changing(name, axes, cell))[0])
        occasion, calendar = int(self._occasions(axes, position)), self.data.calendar
        column = (self._by_occasion(name) or [])[occasion]
        absent = f"{name}{calendar.occasion_labels[occasion]}"
        where = f"there is no column {absent!r}" if column is None else f"column {column!r}"
        return f"{name!r} is missing on {calendar.name(occasion)} ({where})"

    def _occasions(self, axes: Sequence[Axis], position: Mapping[str, Any]) -> Any:
        start = self.data.calendar.starts[position["period"]] if "period" in position else 0
        time = next(axis for axis in axes if axis.name == "time")
        return start + position["time"] + time.start

    def _changing(self, name: str, axes: Sequence[Axis], position: Mapping[str, np.ndarray]) -> Column:
        blank = pd.Series(np.nan, index=self._frame.index)
        columns = [blank if c is None else self._frame[c] for c in self._by_occasion(name) or []]
        stacked = _as_column(name, pd.concat(columns, ignore_index=True))
        return _take(stacked, self._occasions(axes, position) * len(blank) + position["animal"])

    def _joined(self, name: str, axes: Mapping[str, Axis], position: Mapping[str, np.ndarray]) -> Column:
        table, keys = self._tables[name]
        labels = pd.MultiIndex.from_arrays([table[key].map(_key_text) for key in keys])
        if labels.has_duplicates:
            twice = labels[labels.duplicated()][0]
            raise ModelError(f"The table with {name!r} has two rows for {listing(map('{} {}'.format, keys, twice))}.")
        wanted = [np.array([label_text(label) for label in axes[key].labels], object)[position[key]] for key in keys]
        column = _take(_as_column(name, table[name]), labels.get_indexer(pd.MultiIndex.from_arrays(wanted)))
        if _missing(column).any():
            cell = int(_missing(column).argmax())
            where = listing(f"{key} {values[cell]}" for key, values in zip(keys, wanted, strict=True))
            raise ModelError(f"The covariate {name!r} has no value for {where}. Add it to its table.")
        return column


def _key_text(label: object) -> str:
    return str(label.date()) if isinstance(label, pd.Timestamp) else label_text(label).strip()
