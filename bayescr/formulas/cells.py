"""Tables of values over named axes: the common ground of estimated and derived parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import limits
from ..data.text import label_text
from ..errors import ModelError, listing
from .axes import Axis, spread
from .tape import Vector


@dataclass(frozen=True, eq=False)
class Value:
    """A table on the tape, beside its complement, which is kept apart so that 1 - p stays exact near p = 1.

    A probability may have its log too. Survival over a long unit of time can be too small for a float.
    """

    yes: Vector
    no: Vector
    log: Vector | None = None

    @classmethod
    def of(cls, yes: Vector) -> Value:
        return cls(yes, 1.0 - yes)


class Cells:
    """A named table.

    Attributes
    ----------
    valid : ndarray of bool
        False for a cell that a short period lacks.
    fixed : ndarray
        The value of a cell that is not estimated, else NaN.
    used : ndarray of bool
        True where some life that the model allows reads the cell.
    """

    def __init__(self, name: str, axes: Sequence[Axis]) -> None:
        self.name, self.axes = name, list(axes)
        self.dims = tuple(axis.name for axis in axes)
        self.shape = tuple(len(axis) for axis in axes)
        size = np.prod(self.shape, dtype=float)
        if size > limits.PARAMETER_CELLS * (10 if any(axis.name.endswith("_node") for axis in axes) else 1):
            raise ModelError(
                f"{name} would have {size:,.0f} cells ({listing((f'{len(a):,} {a.name}' for a in axes), 9, ' x ')}), "
                f"and the limit is {limits.PARAMETER_CELLS:,}. Let it depend on fewer variables."
            )
        self.valid = np.ones(self.shape, bool)
        by_name = {axis.name: axis for axis in axes}
        if "period" in by_name and "time" in by_name and by_name["time"].lengths:
            within = np.arange(len(by_name["time"])) < np.array(by_name["time"].lengths)[:, None]
            self.valid &= spread(within, [by_name["period"], by_name["time"]], axes)
        self.fixed = np.full(self.shape, np.nan)
        self.used = np.zeros(self.shape, bool)

    @property
    def impossible(self) -> np.ndarray:
        """Cells that are zero whatever the coefficients."""
        return (self.fixed == 0) | ~self.valid

    @property
    def shown(self) -> np.ndarray:
        """Cells that have a value; the rest are NaN in a posterior."""
        return self.valid & (self.used | ~np.isnan(self.fixed))

    @property
    def blank(self) -> np.ndarray:
        """Cells that can have no value, because a covariate that changes is missing there."""
        return np.zeros(self.shape, bool)

    def describe_blank(self, position: Mapping[str, Any]) -> str:
        """What a blank cell lacks, given its place along each dimension."""
        raise NotImplementedError

    def mark_used(self, used: np.ndarray) -> None:
        self.used |= used

    def lay_out(self, given: Any, what: str) -> np.ndarray:
        """Broadcast a user's number, nested list or labelled array over the cells. What it lacks is NaN."""
        if not isinstance(given, xr.DataArray):
            array = as_numbers(given, what)
            if array.ndim > len(self.dims):
                raise ModelError(
                    f"{what} has {array.ndim} dimensions, but {self.name} varies over {self._dims_text()}."
                )
            given = xr.DataArray(array, dims=self.dims[len(self.dims) - array.ndim :])
        axes = {axis.name: axis for axis in self.axes}
        values = as_numbers(given.values, what)
        for number, dim in enumerate(map(str, given.dims)):
            if dim not in axes:
                raise ModelError(
                    f"{what} runs over {dim!r}, but {self.name} varies over {self._dims_text()}. "
                    "Add it to the formula, or give values without it."
                )
            labels = [label_text(label) for label in axes[dim].labels]
            if dim in given.coords:
                place = {label_text(label): i for i, label in enumerate(given[dim].values.tolist())}
                if labels and not set(place) & set(labels):
                    raise ModelError(f"{what} has {dim} {listing(place)}, where {self.name} has {listing(labels)}.")
                padded = np.insert(values, values.shape[number], np.nan, axis=number)
                values = np.take(padded, np.array([place.get(label, -1) for label in labels], int), axis=number)
            elif given.sizes[dim] != len(labels):
                raise ModelError(
                    f"{what} has {given.sizes[dim]} entries for {dim}, which has {len(labels)}: {listing(labels)}."
                )
        return np.array(np.broadcast_to(spread(values, [axes[str(dim)] for dim in given.dims], self.axes), self.shape))

    def labelled(self, values: np.ndarray) -> xr.DataArray:
        """An array over the cells, with their labels, and NaN where they have no value."""
        coords = {axis.name: list(axis.labels) for axis in self.axes}
        return xr.DataArray(np.where(self.shown, values, np.nan), coords, self.dims, self.name)

    def positions(self, dim: str) -> np.ndarray:
        """0, 1, 2... along one axis, ready to broadcast."""
        axis = self.axes[self.dims.index(dim)]
        return spread(np.arange(len(axis)), [axis], self.axes)

    def _dims_text(self) -> str:
        return f"({listing(self.dims)})" if self.dims else "nothing"


def as_numbers(given: Any, what: str) -> np.ndarray:
    """An array of floats, or the package's own error."""
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be a number or an array of numbers, not {listing([repr(given)])}.") from None


class Derived(Cells):
    """A table computed from others by `rule`, which gets them broadcast over its own axes."""

    def __init__(self, name: str, axes: Sequence[Axis], inputs: Sequence[Cells], rule: Callable[..., Value]) -> None:
        super().__init__(name, axes)
        self.inputs, self._rule = list(inputs), rule
        self.stands_for = self.inputs  # the inputs that need no value when a user gives one for this

    @property
    def blank(self) -> np.ndarray:
        blank = np.zeros(self.shape, bool)
        for cells in self.inputs:
            blank |= spread(cells.blank, cells.axes, self.axes)
        return blank

    def describe_blank(self, position: Mapping[str, Any]) -> str:
        source = next(cells for cells in self.inputs if cells.blank[tuple(position[dim] for dim in cells.dims)])
        return source.describe_blank(position)

    def mark_used(self, used: np.ndarray) -> None:
        super().mark_used(used)
        for cells in self.inputs:
            extra = tuple(number for number, dim in enumerate(self.dims) if dim not in cells.dims)
            kept = [axis for axis in self.axes if axis.name in cells.dims]
            cells.mark_used(spread(np.asarray(used.any(axis=extra)), kept, cells.axes))

    def compute(self, inputs: Sequence[Value]) -> Value:
        def wide(vector: Vector, axes: Sequence[Axis]) -> Vector:
            return Vector(vector.tape, np.broadcast_to(spread(vector.registers, axes, self.axes), self.shape))

        pairs = zip(inputs, self.inputs, strict=True)
        return self._rule(*(Value(wide(value.yes, cells.axes), wide(value.no, cells.axes)) for value, cells in pairs))
