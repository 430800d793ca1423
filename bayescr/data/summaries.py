"""Tables of counts that summarise histories."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from .. import limits
from ..errors import DataError
from .events import Events, encounter_number, is_encounter
from .study import Study


@dataclass(frozen=True, eq=False)
class Encounters:
    """Every encounter, sorted by row and then by occasion. A cell is an occasion and a kind of encounter, flattened."""

    row: np.ndarray
    occasion: np.ndarray
    kind: np.ndarray  # which of the study's encounters it was; in most studies, the state
    weight: np.ndarray  # the animals that the row stands for
    is_lost: np.ndarray  # whether the row was lost in the end
    ends_history: np.ndarray
    shape: tuple[int, int]  # occasions, and kinds of encounter

    @classmethod
    def of(cls, codes: np.ndarray, counts: np.ndarray, lost: np.ndarray, events: Events) -> Encounters:
        row, occasion = np.nonzero(is_encounter(codes))
        kind = encounter_number(codes[row, occasion])
        ends_history = np.array([event.ends_history for event in events.encounters])[kind]
        return cls(row, occasion, kind, counts[row], lost[row], ends_history, (codes.shape[1], len(events.encounters)))

    @classmethod
    def of_data(cls, data: Study) -> Encounters:
        return cls.of(data.codes, data.counts, data.lost, data.events)

    @property
    def n_cells(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def cell(self) -> np.ndarray:
        return self.occasion * self.shape[1] + self.kind

    @cached_property
    def is_first(self) -> np.ndarray:
        return np.diff(self.row, prepend=-1) != 0

    @cached_property
    def is_last(self) -> np.ndarray:
        return np.diff(self.row, append=-1) != 0

    @property
    def is_released(self) -> np.ndarray:
        return ~self.is_loss & ~self.ends_history

    @property
    def is_loss(self) -> np.ndarray:
        """Whether the animal was not let go after this capture."""
        return self.is_last & self.is_lost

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


def timed_encounters(data: Study) -> Encounters:
    """The captures of a data set that knows when they were made."""
    if data.kind == "frequencies":
        raise DataError("These data are frequencies: they do not say on which occasions the animals were caught.")
    return Encounters.of_data(data)


def caught_by_period(data: Study) -> np.ndarray:
    """How many different animals were caught in each period."""
    return data.counts @ np.logical_or.reduceat(is_encounter(data.codes), data.calendar.starts, axis=1)


def sufficient_statistics(data: Study) -> xr.Dataset:
    found, dims = timed_encounters(data), ("occasion", "state")
    tables = {
        "z": (dims, found.table(found.is_first)),
        "n": ((*dims, "next_occasion", "next_state"), found.pairs().reshape(found.shape * 2)),
        "v": (dims, found.table(found.is_last & found.is_released)),
        "lost": (dims, found.table(~found.is_released)),
    }
    labels = {
        "next_occasion": list(data.calendar.occasion_labels),
        "state": list(data.symbols),
        "next_state": list(data.symbols),
    }
    return xr.Dataset(tables, coords=data.calendar.coords() | labels)


def m_array(data: Study) -> pd.DataFrame:
    found, n_states = timed_encounters(data), len(data.symbols)
    released, pairs = found.table(found.is_released).ravel(), found.pairs()
    body = np.column_stack([released, pairs[:, n_states:], released - pairs.sum(axis=1)])[:-n_states]
    labels = data.calendar.occasion_labels
    if n_states == 1:
        return pd.DataFrame(body, pd.Index(labels[:-1], name="occasion"), ["released", *labels[1:], "never"])
    index = pd.MultiIndex.from_product([labels[:-1], data.symbols], names=["occasion", "state"])
    columns = [("released", ""), *((label, state) for label in labels[1:] for state in data.symbols), ("never", "")]
    return pd.DataFrame(body, index, pd.MultiIndex.from_tuples(columns, names=["next occasion", "next state"]))
