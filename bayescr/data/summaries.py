"""Tables of counts that summarise histories."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from .. import limits
from ..errors import DataError
from .study import Study


@dataclass(frozen=True, eq=False)
class Events:
    """Every capture, sorted by row and then by occasion. A cell is an occasion and a state, flattened."""

    row: np.ndarray
    occasion: np.ndarray
    state: np.ndarray
    weight: np.ndarray
    is_lost: np.ndarray  # whether the row was lost in the end
    shape: tuple[int, int]

    @classmethod
    def of(cls, codes: np.ndarray, counts: np.ndarray, lost: np.ndarray, n_states: int) -> Events:
        row, occasion = np.nonzero(codes > 0)
        return cls(row, occasion, codes[row, occasion] - 1, counts[row], lost[row], (codes.shape[1], n_states))

    @classmethod
    def of_data(cls, data: Study) -> Events:
        return cls.of(data.codes, data.counts, data.lost, len(data.symbols))

    @property
    def n_cells(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def cell(self) -> np.ndarray:
        return self.occasion * self.shape[1] + self.state

    @cached_property
    def is_first(self) -> np.ndarray:
        return np.diff(self.row, prepend=-1) != 0

    @cached_property
    def is_last(self) -> np.ndarray:
        return np.diff(self.row, append=-1) != 0

    @property
    def is_released(self) -> np.ndarray:
        return ~(self.is_last & self.is_lost)

    def table(self, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Animals by occasion and state."""
        return np.bincount(self.cell[which], self.weight[which], self.n_cells).astype(np.int64).reshape(self.shape)

    def pairs(self) -> np.ndarray:
        """Animals by the cell of a capture and of the next one, shape (cells, cells)."""
        if self.n_cells**2 > limits.HISTORY_CELLS / 5:
            raise DataError(f"An m-array of {self.n_cells:,} occasions and states is too large. Pool some states.")
        before = np.flatnonzero(~self.is_last)
        flat = self.cell[before] * self.n_cells + self.cell[before + 1]
        return np.bincount(flat, self.weight[before], self.n_cells**2).astype(np.int64).reshape(self.n_cells, -1)

    def frequencies(self) -> np.ndarray:
        """Animals caught 1, 2... times."""
        times = np.diff(np.flatnonzero(self.is_last), prepend=-1)
        return np.bincount(times - 1, self.weight[self.is_last], self.shape[0]).astype(np.int64)


def events(data: Study) -> Events:
    """The captures of a data set that knows when they were made."""
    if data.kind == "frequencies":
        raise DataError("These data are frequencies: they do not say on which occasions the animals were caught.")
    return Events.of_data(data)


def sufficient_statistics(data: Study) -> xr.Dataset:
    found, dims = events(data), ("occasion", "state")
    tables = {
        "z": (dims, found.table(found.is_first)),
        "n": ((*dims, "next_occasion", "next_state"), found.pairs().reshape(found.shape * 2)),
        "v": (dims, found.table(found.is_last & ~found.is_lost)),
        "lost": (dims, found.table(~found.is_released)),
    }
    labels = {
        "next_occasion": list(data.calendar.occasion_labels),
        "state": list(data.symbols),
        "next_state": list(data.symbols),
    }
    return xr.Dataset(tables, coords=data.calendar.coords() | labels)


def m_array(data: Study) -> pd.DataFrame:
    found, n_states = events(data), len(data.symbols)
    released, pairs = found.table(found.is_released).ravel(), found.pairs()
    body = np.column_stack([released, pairs[:, n_states:], released - pairs.sum(axis=1)])[:-n_states]
    labels = data.calendar.occasion_labels
    if n_states == 1:
        return pd.DataFrame(body, pd.Index(labels[:-1], name="occasion"), ["released", *labels[1:], "never"])
    index = pd.MultiIndex.from_product([labels[:-1], data.symbols], names=["occasion", "state"])
    columns = [("released", ""), *((label, state) for label in labels[1:] for state in data.symbols), ("never", "")]
    return pd.DataFrame(body, index, pd.MultiIndex.from_tuples(columns, names=["next occasion", "next state"]))
