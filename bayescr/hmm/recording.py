"""Collects the steps that `Lives` closes, and numbers them into a trellis.

While lives are being told, a factor or a tally is known by a key, which packs its kind and its place into one whole
number. Only at the end is it known which keys occur, and they are then numbered from 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Integers
from ..formulas.cells import Cells
from .stages import NO_FACTOR, Entries, Stage
from .trellis import STOP, Factors, Trellis

NO_KEY = -1
_PLACES = 2**32  # in one kind


class FactorKind(NamedTuple):
    """What is read from which table: a cell raised to a power, or the complement of that."""

    role: str
    complement: bool
    power: float


@dataclass(frozen=True, eq=False)
class Step:
    """A closed step, whose factors and tallies are still keys.

    Attributes
    ----------
    edges : Entries
        From the states before the step to those after it.
    tallies : ndarray, shape (edges, width)
    stage : Stage
        The same step in two halves.
    occasion : int
        The occasion whose code the step shows, or -1.
    width : int
        The number of states after the step.
    """

    edges: Entries
    tallies: Integers
    stage: Stage
    occasion: int
    width: int


class Recording:
    """The steps so far. With `losses`, every step also lets a history stop, from any state and at no cost."""

    def __init__(self, tables: Mapping[str, Cells], *, losses: bool) -> None:
        self.n_edges = 0
        self._tables = tables
        self._losses = losses
        self._steps: list[Step] = []
        self._cuts = {0}
        self._factor_kinds: dict[FactorKind, int] = {}
        self._tally_kinds: dict[str, int] = {}

    def factor_keys(self, kind: FactorKind, cell: Integers) -> Integers:
        """The keys of some cells of a table."""
        number = self._factor_kinds.setdefault(kind, len(self._factor_kinds))
        return number * _PLACES + cell

    def tally_keys(self, kind: str, place: int | Integers) -> int | Integers:
        """The keys of some places in a table of tallies."""
        number = self._tally_kinds.setdefault(kind, len(self._tally_kinds))
        return number * _PLACES + place

    def add(self, step: Step, n_looked_for: int, *, cut: bool) -> None:
        """Append a step, in which the animal is looked for in one of `n_looked_for` states."""
        if self._losses and len(step.edges):
            n_sources = self._steps[-1].width if self._steps else 1
            step = _with_stops(step, n_sources, n_looked_for)
        self._steps.append(step)
        self.n_edges += len(step.edges)
        if cut:
            self._cuts.add(len(self._steps))

    def finish(self) -> Trellis:
        """End every life in one state, and number the factors and tallies."""
        steps = self._steps
        starts = np.cumsum([0, *(len(step.edges) for step in steps)])
        factor_keys, edge_factors = _numbered([step.edges.factors for step in steps])
        tally_keys, edge_tallies = _numbered([step.tallies for step in steps])
        target = np.concatenate([step.edges.column for step in steps])
        target[starts[-2] :] = 0
        tallies = {}
        for kind, number in self._tally_kinds.items():
            members = np.flatnonzero(tally_keys // _PLACES == number)
            tallies[kind] = members, tally_keys[members] % _PLACES
        return Trellis(
            starts=starts,
            source=np.concatenate([step.edges.row for step in steps]),
            target=target,
            symbol=np.concatenate([step.edges.symbol for step in steps]),
            edge_factors=edge_factors,
            edge_tallies=edge_tallies,
            widths=np.array([1, *(step.width for step in steps[:-1]), 1]),
            occasion=np.array([step.occasion for step in steps]),
            cuts=tuple(sorted({*self._cuts, len(steps)})),
            factors=self._factors(factor_keys),
            tallies=tallies,
            stages=tuple(_numbered_stage(step.stage, factor_keys) for step in steps),
        )

    def _factors(self, keys: Integers) -> Factors:
        """Unpack the keys of the factors."""
        roles = list(self._tables)
        kinds = list(self._factor_kinds)
        kind_of = keys // _PLACES
        return Factors(
            tables=list(self._tables.values()),
            table=np.array([roles.index(kind.role) for kind in kinds], int)[kind_of],
            cell=keys % _PLACES,
            complement=np.array([kind.complement for kind in kinds], bool)[kind_of],
            power=np.array([kind.power for kind in kinds], float)[kind_of],
        )


def _with_stops(step: Step, n_sources: int, n_looked_for: int) -> Step:
    """Let an animal that was lost skip the step. The edges stay sorted by source."""
    sources = np.arange(n_sources)
    edges = _with_free_entries(step.edges, sources, column=0, symbol=STOP)
    tallies = np.vstack([step.tallies, np.full((n_sources, step.tallies.shape[1]), NO_KEY)])
    order = np.argsort(edges.row, kind="stable")

    lost = n_looked_for  # the number of one more state
    transition = _with_free_entries(step.stage.transition, sources, column=lost, symbol=0)
    observation = _with_free_entries(step.stage.observation, np.array([lost]), column=0, symbol=STOP)
    stage = replace(step.stage, transition=transition, observation=observation)
    return replace(step, edges=edges[order], tallies=tallies[order], stage=stage)


def _with_free_entries(entries: Entries, rows: Integers, *, column: int, symbol: int) -> Entries:
    """Append a 1 to each of some rows."""
    return Entries(
        row=np.append(entries.row, rows),
        column=np.append(entries.column, np.full(len(rows), column)),
        symbol=np.append(entries.symbol, np.full(len(rows), symbol)),
        factors=np.vstack([entries.factors, np.full((len(rows), entries.factors.shape[1]), NO_KEY)]),
    )


def _packed(keys: Integers) -> Integers:
    """Move the keys of each row to its front, and drop the columns that are then empty."""
    width = int((keys != NO_KEY).sum(axis=1).max(initial=0))
    descending = -np.sort(-keys, axis=1)
    return descending[:, :width]


def _numbers(keys: Integers, found: Integers) -> Integers:
    """Replace keys by their places among the sorted keys `found`."""
    return np.where(keys != NO_KEY, np.searchsorted(found, keys), NO_FACTOR).astype(np.int32)


def _numbered(keys_by_step: Sequence[Integers]) -> tuple[Integers, Integers]:
    """The distinct keys, in order; and the numbers of those of each edge, shape (edges, width)."""
    packed = [_packed(keys) for keys in keys_by_step]
    width = max(1, *(keys.shape[1] for keys in packed))
    table = np.full((sum(map(len, packed)), width), NO_KEY)
    start = 0
    for keys in packed:
        table[start : start + len(keys), : keys.shape[1]] = keys
        start += len(keys)
    found = np.unique(table[table != NO_KEY])
    return found, _numbers(table, found)


def _numbered_stage(stage: Stage, found: Integers) -> Stage:
    """A stage with the numbers of its factors in place of their keys."""

    def numbered(entries: Entries) -> Entries:
        return replace(entries, factors=_numbers(_packed(entries.factors), found))

    return replace(stage, transition=numbered(stage.transition), observation=numbered(stage.observation))
