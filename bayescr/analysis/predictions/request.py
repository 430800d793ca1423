"""What a user asked to have predicted, and the points that this makes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...arguments import names_list
from ...data.expressions import ALIASES
from ...errors import ModelError, listing
from ..quantity import ERROR_COORDS, POINT, SAMPLE_DIMS

ROW = "row"  # the dimension of a table of values
OLDER_BY = "older by"  # a column of such a table: the time to add to TrueAge


@dataclass(frozen=True, eq=False)
class Request:
    """A parameter, and the values of some variables.

    Attributes
    ----------
    name : str
    values : dict
        One value, or a list of them, for each variable.
    by : tuple of str
        Variables to give at all their levels.
    table : pandas.DataFrame, optional
        Variables whose values go together, row by row.
    """

    name: str
    values: Mapping[str, Any] = field(default_factory=dict)
    by: tuple[str, ...] = ()
    table: pd.DataFrame | None = None

    @classmethod
    def of(cls, name: str, table: object, by: object, values: Mapping[str, Any]) -> Request:
        """Check a user's arguments."""
        if not isinstance(name, str):
            raise ModelError(f'Name the parameter first, as in predict("phi", weight=[18, 20]), not {name!r}.')
        if table is not None and not (isinstance(table, pd.DataFrame) and len(table)):
            raise ModelError("A table of values is a DataFrame with some rows. Give single variables by keyword.")
        values = {ALIASES.get(key, key): value for key, value in values.items()}
        request = cls(name, values, tuple(ALIASES.get(key, key) for key in names_list(by)), table)
        named = [*values, *request.by]
        for key in {key for key in named if named.count(key) > 1 or (table is not None and key in table)}:
            raise ModelError(f"{key} is given twice. Give it by keyword, in by=, or in the table.")
        for key in set(named) & {*ERROR_COORDS, *SAMPLE_DIMS, POINT, ROW}:
            raise ModelError(f"Results use the name {key!r} themselves. Rename that column of the data.")
        return request

    @property
    def given(self) -> list[str]:
        """All the variables that it sets."""
        return [*(() if self.table is None else map(str, self.table)), *self.values, *self.by]

    def setting(self, **values: object) -> Request:
        return replace(self, values={**self.values, **values})

    def without(self, *names: str) -> Request:
        values = {key: value for key, value in self.values.items() if key not in names}
        return replace(self, values=values, by=tuple(key for key in self.by if key not in names))


class Grid:
    """Every combination of some lists of values, and of the rows of a table.

    Attributes
    ----------
    columns : dict of ndarray, shape (points,)
        Each variable's value at each point.
    """

    def __init__(self, values: Mapping[str, Any], table: pd.DataFrame | None) -> None:
        self._coords: dict[str, Any] = {}
        self._sizes: dict[str, int] = {}
        if table is not None:
            self._sizes[ROW] = len(table)
            self._coords = {str(name): (ROW, np.asarray(table[name].tolist())) for name in table}
            self._coords[ROW] = table.index.to_flat_index().to_numpy()
        for name, value in values.items():
            listed = np.asarray(value.tolist() if isinstance(value, pd.Series | pd.Index) else value)
            if listed.ndim > 1 or not listed.size or isinstance(value, slice | set | Mapping):
                raise ModelError(f"{name} takes one value or a list of them, not {listing([repr(value)])}.")
            self._coords[name] = listed
            if listed.ndim:
                self._sizes[name] = len(listed)
        self.size = math.prod(self._sizes.values())
        frame = xr.DataArray(np.empty(self.shape, bool), self._coords, list(self._sizes))
        self.columns = {
            name: frame[name].broadcast_like(frame).transpose(*frame.dims).values.ravel()
            for name in self._coords
            if name != ROW
        }

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._sizes.values())

    def labelled(self, values: np.ndarray, name: str, last: Mapping[str, Sequence[object]]) -> xr.DataArray:
        """Values of shape (rows of coefficients, points, `last`...), with a dimension for each list."""
        shaped = values.reshape(len(values), *self.shape, *map(len, last.values()))
        coords = self._coords | {dim: list(labels) for dim, labels in last.items()}
        return xr.DataArray(shaped, coords, [POINT, *self._sizes, *last], name)
