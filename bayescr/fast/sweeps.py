"""Runs of steps that start or end at a cut, worked out once for all histories and all hidden states.

Every history of a season begins with a run of misses up to its first capture, and ends with another after its last. A
sweep goes forwards from the start of the season, or backwards from its end, and keeps a matrix at each step. Few states
are left at a cut, so the matrices are narrow, and a whole row can be one vector instruction.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..hmm.trellis import STOP, Trellis
from .expressions import ENTRY, Expressions, Row, Weight, members
from .layers import Edge, Layer, Support


class Reach(NamedTuple):
    """A state's row in a sweep, and the states at the cut for which the row's places stand."""

    row: int
    anchors: Support


class Sweep(Layer):
    """The layer for the steps between a cut and some later moment; or with `backward`, some earlier one."""

    def __init__(self, expressions: Expressions, reach: Mapping[int, Reach], *, backward: bool) -> None:
        super().__init__(expressions, takes_out_common=True)
        self._backward = backward
        self._reach = reach

    @classmethod
    def at_cut(cls, expressions: Expressions, groups: Sequence[Support], *, backward: bool) -> Sweep:
        """A sweep over no steps. Groups of states that fare alike, such as those of two ages, get the same rows."""
        reach = {
            state: Reach(expressions.row(Row(len(group), 1 << place, ())), group)
            for group in groups
            for place, state in enumerate(group)
        }
        return cls(expressions, reach, backward=backward)

    def extended(self, layer: Layer) -> Sweep:
        """The sweep that goes one layer further."""
        product = self._expressions.product
        terms: dict[int, list[tuple[int, int]]] = {}
        anchors_of: dict[int, Support] = {}
        for source, edges in layer.edges.items():
            for target, weight in edges:
                nearer, further = (target, source) if self._backward else (source, target)
                if nearer in self._reach:
                    row, anchors_of[further] = self._reach[nearer]
                    terms.setdefault(further, []).append((row, product(weight)))
        reach = {state: Reach(self._expressions.sum_of_rows(terms[state]), anchors_of[state]) for state in terms}
        return Sweep(self._expressions, reach, backward=self._backward)

    def leaving(self, state: int) -> list[Edge]:
        if state not in self.edges:
            self.edges[state] = list(self._ways_from(state))
        return self.edges[state]

    def _ways_from(self, start: int) -> Iterator[Edge]:
        rows = self._expressions.rows
        if not self._backward:
            for state, (row, anchors) in self._reach.items():
                if start in anchors and rows[row].places >> anchors.index(start) & 1:
                    yield state, self._entry(row, anchors.index(start))
        elif start in self._reach:
            row, anchors = self._reach[start]
            for place in members(rows[row].places):
                yield anchors[place], self._entry(row, place)

    def _entry(self, row: int, place: int) -> Weight:
        is_identity = not self._expressions.rows[row].terms
        return () if is_identity else (self._expressions.number(ENTRY, (row, place)),)


def separate_groups(trellis: Trellis, start: int, stop: int, *, at: int) -> list[Support]:
    """The states before step `at`, in groups whose lives never meet in the steps from `start` up to `stop`.

    Lost animals all meet in one state, but a sweep over their steps has nothing else in it, so they do not count.
    """
    first_state = trellis.first_state
    edges = np.arange(trellis.starts[start], trellis.starts[stop])
    edges = edges[trellis.symbol[edges] != STOP]
    step = np.searchsorted(trellis.starts, edges, side="right") - 1
    ends = first_state[step] + trellis.source[edges], first_state[step + 1] + trellis.target[edges]
    graph = sparse.coo_array((np.ones(len(edges), bool), ends), shape=(first_state[-1],) * 2)
    _, labels = csgraph.connected_components(graph, directed=False)
    labels = labels[first_state[at] : first_state[at + 1]]
    return [tuple(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)]
