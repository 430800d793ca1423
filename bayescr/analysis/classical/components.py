"""The contingency tables of each test, occasion by occasion."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...data.summaries import Encounters
from .contingency import Outcome, independence, pooled_by_smallest, pooled_from_the_ends
from .mixtures import mixture_test

SINGLE_STATE = ("3.SR", "3.Sm", "2.CT", "2.CL")
MULTISTATE = ("3G.SR", "3G.Sm", "WBWA", "M.ITEC", "M.LTEC")

_Outcomes = Iterator[tuple[str, Outcome]]


class _Components:
    """The arrays here have an entry for each encounter."""

    def __init__(self, encounters: Encounters) -> None:
        self._n_occasions, self._n_states = encounters.shape
        self._weight = encounters.weight
        self._when, self._state = encounters.occasion, encounters.kind.astype(int)
        self._is_new = encounters.is_first
        self._is_released = encounters.is_released
        self._comes_back = ~encounters.is_last
        self._last_state = np.roll(self._state, 1)
        self._next_when, self._next_state = np.roll(self._when, -1), np.roll(self._state, -1)
        self._next_cell = self._next_when * self._n_states + self._next_state

    def _table(self, chosen: Flags, rows: Integers | Flags, columns: Integers | Flags) -> Floats:
        """Animals by two labels. It has a column for each value that occurs."""
        labels, column_of = np.unique(columns[chosen], return_inverse=True)
        table = np.zeros((max(self._n_states, 2), len(labels)))
        np.add.at(table, (rows[chosen].astype(int), column_of), self._weight[chosen])
        return table

    def of_the_caught(self, occasion: int, state: int) -> _Outcomes:
        """Test 3: do animals that are caught together have the same future, whatever their past?"""
        released = (self._when == occasion) & (self._state == state) & self._is_released
        is_old, return_later = ~self._is_new, released & self._comes_back
        transience = independence(self._table(released, is_old, self._comes_back))
        next_seen = self._table(return_later, is_old, self._next_cell)
        if self._n_states == 1:
            yield "3.SR", transience
            yield "3.Sm", independence(pooled_from_the_ends(next_seen))
            return
        yield "3G.SR", transience
        others = [next_seen, self._table(released & is_old, self._last_state, ~self._comes_back)]
        for next_state in range(self._n_states):
            go_there = return_later & is_old & (self._next_state == next_state)
            others.append(self._table(go_there, self._last_state, self._next_when))
        for table in others:
            yield "3G.Sm", independence(pooled_by_smallest(table))
        memory = self._table(return_later & is_old, self._last_state, self._next_state)
        yield "WBWA", independence(pooled_by_smallest(memory))

    def of_the_living(self, occasion: int) -> _Outcomes:
        """Tests 2 and M: do animals known to be alive have the same future, whether or not they were just caught?"""
        spans = self._comes_back & (self._when <= occasion) & (self._next_when > occasion)
        was_caught = self._when == occasion
        is_later = self._next_when > occasion + 1
        if self._n_states == 1:
            yield "2.CT", independence(self._table(spans, was_caught, is_later))
            yield "2.CL", independence(pooled_from_the_ends(self._table(spans & is_later, was_caught, self._next_when)))
            return
        soon_or_late = is_later * self._n_states + self._next_state
        for name, chosen, columns in (("M.ITEC", spans, soon_or_late), ("M.LTEC", spans & is_later, self._next_cell)):
            labels, column_of = np.unique(columns[chosen], return_inverse=True)
            table = np.zeros((2, self._n_states, len(labels)))
            np.add.at(table, (was_caught[chosen].astype(int), self._state[chosen], column_of), self._weight[chosen])
            yield name, mixture_test(*table)

    def __iter__(self) -> _Outcomes:
        for occasion in range(1, self._n_occasions - 1):
            for state in range(self._n_states):
                yield from self.of_the_caught(occasion, state)
            if occasion < self._n_occasions - 2:
                yield from self.of_the_living(occasion)


def outcomes(encounters: Encounters) -> dict[str, list[Outcome]]:
    """For each test, the outcome of each of its tables that holds any information."""
    found: dict[str, list[Outcome]] = defaultdict(list)
    for name, outcome in _Components(encounters):
        if outcome.df:
            found[name].append(outcome)
    return found
