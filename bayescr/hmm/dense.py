"""The scan's matrices at given values, as dense NumPy arrays with one observation and one transition per occasion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .stages import Entries, Stage
from .trellis import Trellis


@dataclass(frozen=True, eq=False)
class Occasion:
    """The matrices of a step that shows an occasion, over that step's own states.

    Attributes
    ----------
    observation : ndarray, shape (lanes, symbols, states looked for, ending states)
    onward : ndarray, shape (lanes, ending states, states looked for on the next occasion)
        It includes any steps in between, which show nothing. After the last occasion it has one column.
    """

    observation: Floats
    onward: Floats


@dataclass(frozen=True, eq=False)
class DenseChain:
    """The initial vector, shape (lanes, states), and the matrices of each occasion. Losses on capture are left out."""

    initial: Floats
    occasions: list[Occasion]


def count_states(stage: Stage) -> tuple[int, int]:
    """The number of states in which the animal is looked for, and in which the step ends."""
    return len(stage.looked_for["status"]), len(stage.ending["status"])


def dense_chain(trellis: Trellis, factors: Floats, symbols: Sequence[int]) -> DenseChain:
    """Multiply out the factors, shape (lanes, factors), with an observation matrix for each of `symbols`."""
    n_lanes = len(factors)
    with_a_one = np.column_stack([factors, np.ones(n_lanes)])

    def matrix(entries: Entries, symbol: int, n_rows: int, n_columns: int) -> Floats:
        is_for_losses = entries.column >= n_columns
        entries = entries[(entries.symbol == symbol) & ~is_for_losses]
        cells = np.zeros((n_lanes, n_rows, n_columns))
        lane = np.arange(n_lanes)[:, None]
        values = with_a_one[:, entries.factors].prod(axis=2)
        np.add.at(cells, (lane, entries.row, entries.column), values)
        return cells

    observations, between = [], []
    pending = np.ones((n_lanes, 1, 1))  # the product of all since the last occasion
    for stage, occasion in zip(trellis.stages, trellis.occasion, strict=True):
        n_looked_for, n_ending = count_states(stage)
        pending = pending @ matrix(stage.transition, 0, pending.shape[2], n_looked_for)
        if occasion < 0:
            pending = pending @ matrix(stage.observation, 0, n_looked_for, n_ending)
            continue
        between.append(pending)
        by_symbol = [matrix(stage.observation, symbol, n_looked_for, n_ending) for symbol in symbols]
        observations.append(np.stack(by_symbol, axis=1))
        pending = np.broadcast_to(np.eye(n_ending), (n_lanes, n_ending, n_ending))
    between.append(pending.sum(axis=2, keepdims=True))
    occasions = [Occasion(*pair) for pair in zip(observations, between[1:], strict=True)]
    return DenseChain(between[0][:, 0], occasions)
