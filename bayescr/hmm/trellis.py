"""A hidden Markov model as a list of edges: the one form that every algorithm reads.

Each step has its own numbered hidden states. An edge leads from a state before the step to one after it, shows a
symbol, and has a probability that is a product of factors; a factor is one cell of one parameter, or its complement.
Every life starts in the single state before the first step, and ends in the single state after the last.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..data.codes import last_captures
from ..data.events import (
    NOT_SAMPLED,
    NOT_SEEN,
    is_encounter,
    is_sampled,
)
from ..formulas.cells import Cells
from .stages import Stage

# Symbols are the codes of the data's events, and these:
STOP = -2  # the animal was lost on an earlier capture, so nothing more is known of it
ANY = -3  # to simulate: whatever happens
ANY_CAPTURE = -4  # to simulate: caught, in whatever state


@dataclass(frozen=True, eq=False)
class Factors:
    """For each factor: its table in `tables`, its flat cell over that table's inner axes, and what is done to it."""

    tables: Sequence[Cells]
    table: np.ndarray
    cell: np.ndarray
    complement: np.ndarray
    power: np.ndarray

    def __len__(self) -> int:
        return len(self.table)


@dataclass(frozen=True, eq=False)
class Trellis:
    """All edges, sorted by step and then by source.

    Attributes
    ----------
    starts : ndarray, shape (steps + 1,)
        Where each step's edges begin.
    source, target, symbol : ndarray, shape (edges,)
    edge_factors, edge_tallies : ndarray, shape (edges, width)
        Indices, padded with -1. A tally counts the animals that take an edge.
    widths : ndarray, shape (steps + 1,)
        The number of hidden states between steps.
    occasion : ndarray, shape (steps,)
        The occasion whose code a step shows; -1 for a step that always shows 0.
    cuts : tuple of int
        Steps before which few hidden states are left, such as the ends of primary periods; 0 and the end included.
    tallies : dict
        For each kind of tally: the numbers of its tallies, and their flat places in a table of that kind.
    stages : tuple of Stage
        The same steps, each as a transition matrix and an observation matrix.
    """

    starts: np.ndarray
    source: np.ndarray
    target: np.ndarray
    symbol: np.ndarray
    edge_factors: np.ndarray
    edge_tallies: np.ndarray
    widths: np.ndarray
    occasion: np.ndarray
    cuts: tuple[int, ...]
    factors: Factors
    tallies: dict[str, tuple[np.ndarray, np.ndarray]]
    stages: tuple[Stage, ...]

    @property
    def n_steps(self) -> int:
        return len(self.occasion)

    @property
    def n_tallies(self) -> int:
        return sum(len(numbers) for numbers, _ in self.tallies.values())

    @property
    def first_state(self) -> np.ndarray:
        """Where the states before each step start, when those of all steps are numbered in one run."""
        return np.cumsum([0, *self.widths])

    def edges(self, step: int) -> slice:
        return slice(self.starts[step], self.starts[step + 1])

    def symbols(self, codes: np.ndarray, lost: np.ndarray | None = None) -> np.ndarray:
        """What histories of shape (rows, occasions) show at each step, shape (rows, steps)."""
        symbols = np.where(self.occasion >= 0, codes[:, self.occasion], NOT_SEEN).astype(np.int8)
        if lost is not None and lost.any():
            last = last_captures(symbols)
            symbols[lost[:, None] & (np.arange(self.n_steps) > last[:, None])] = STOP
        return symbols

    def _open_edges(self, zero: np.ndarray) -> np.ndarray:
        return ~np.append(zero, False)[self.edge_factors].any(axis=1)

    def reachable_factors(self, zero: np.ndarray) -> np.ndarray:
        """The factors that some life reads, given which factors are zero."""
        is_open = self._open_edges(zero) & (self.symbol != STOP)
        reached, used = np.ones(1, bool), np.zeros(len(zero) + 1, bool)
        for step in range(self.n_steps):
            edges = self.edges(step)
            taken = is_open[edges] & reached[self.source[edges]]
            used[self.edge_factors[edges][taken]] = True
            reached = np.bincount(self.target[edges][taken], minlength=self.widths[step + 1]) > 0
        return used[:-1]

    def factors_read(self, symbols: np.ndarray, zero: np.ndarray) -> np.ndarray:
        """The factors on the lives that show each row of symbols, shape (rows, factors)."""
        is_open = self._open_edges(zero)
        reached, taken = np.ones((len(symbols), 1), bool), []
        for step in range(self.n_steps):
            edges, wanted = self.edges(step), symbols[:, step, None]
            symbol = self.symbol[edges]
            shows = (
                (symbol == wanted)
                | ((wanted == ANY) & is_sampled(symbol))
                | ((wanted == ANY_CAPTURE) & is_encounter(symbol))
            )
            taken.append(shows & is_open[edges] & reached[:, self.source[edges]])
            reached = _touched(taken[step], self.target[edges, None], self.widths[step + 1])
        read = np.zeros((len(symbols), len(zero)), bool)
        for step in reversed(range(self.n_steps)):
            edges = self.edges(step)
            to_the_end = taken[step] & reached[:, self.target[edges]]
            read |= _touched(to_the_end, self.edge_factors[edges], len(zero))
            reached = _touched(to_the_end, self.source[edges, None], self.widths[step])
        return read

    def steps_survived(self, symbols: np.ndarray, zero: np.ndarray) -> np.ndarray:
        """For each row, how many steps some life can follow it; all of them, if the row is possible."""
        is_open = self._open_edges(zero)
        supports, support_of = [np.ones(1, bool)], np.zeros(len(symbols), int)
        survived = np.zeros(len(symbols), int)
        for step in range(self.n_steps):
            edges = self.edges(step)
            source, target, symbol = (
                column[edges][is_open[edges]] for column in (self.source, self.target, self.symbol)
            )
            cases, case_of = np.unique(support_of * 256 + symbols[:, step].astype(np.uint8), return_inverse=True)
            found: dict[bytes, int] = {}
            following = []
            for case in cases.tolist():
                taken = supports[case // 256][source] & (symbol.astype(np.uint8) == case % 256)
                reached = np.bincount(target[taken], minlength=self.widths[step + 1]) > 0
                following.append(found.setdefault(reached.tobytes(), len(found)))
            supports = [np.frombuffer(key, bool) for key in found]
            support_of = np.array(following, int)[case_of]
            survived += np.array([support.any() for support in supports], bool)[support_of]
        return survived


def _touched(taken: np.ndarray, places: np.ndarray, n_places: int) -> np.ndarray:
    """For each row of `taken` edges, the places that they list. `places` has a row for each edge, padded with -1."""
    edge, column = np.nonzero(places >= 0)
    lists = sparse.csr_array((np.ones(len(edge), bool), (places[edge, column], edge)), shape=(n_places, len(places)))
    return np.asarray(lists @ taken.T).T


def never_seen(codes: np.ndarray) -> np.ndarray:
    """The history of a missed animal on the same occasions."""
    return np.where(codes == NOT_SAMPLED, NOT_SAMPLED, NOT_SEEN).astype(np.int8)
