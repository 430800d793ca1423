"""The hidden states that a history leaves possible, whatever the values of the parameters.

The forward algorithm rescales its probabilities at every step. A state with no future could still take up the whole
scale, and the true one would underflow. A state with no past does the same to the gradient, which runs backwards. So
the scan keeps only the states that lie on some life that shows the whole history.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Flags, Integers
from .hmm import Histories
from .lanes import Lanes
from .stages import Entries
from .trellis import Trellis


def possible_states(trellis: Trellis, lanes: Lanes, histories: Histories) -> Integers:
    """1 where a history can end a step in a state, shape (steps, states, classes, histories).

    The axis of classes has length 1 if their fixed cells rule out the same things.
    """
    patterns, pattern_of = lanes.zero_patterns()
    if (pattern_of == pattern_of[:, :1]).all():
        pattern_of = pattern_of[:, :1]
    n_classes, n_histories = pattern_of.shape[1], len(histories.stratum)

    # Below, a case is one history in one class.
    is_zero = np.vstack([np.transpose(patterns), np.zeros(len(patterns), bool)])  # the last row is for no factor
    pattern_of_case = pattern_of[histories.stratum].T.ravel()
    symbols = np.tile(histories.symbols.T, n_classes)

    def is_open(entries: Entries, symbol: Integers | int = 0) -> Flags:
        by_pattern = ~np.asarray(is_zero[entries.factors].any(axis=1))
        return by_pattern[:, pattern_of_case] & (entries.symbol[:, None] == symbol)

    stages = trellis.stages
    n_ending = max(int(stage.observation.column.max(initial=0)) for stage in stages) + 1
    n_looked_for = max(int(stage.transition.column.max(initial=0)) for stage in stages) + 1
    possible = np.zeros((len(stages), n_ending, len(pattern_of_case)), bool)

    ending = np.ones((1, len(pattern_of_case)), bool)
    for t, stage in enumerate(stages):
        move, sighting = stage.transition, stage.observation
        looked_for = _any_into(is_open(move) & ending[move.row], move.column, n_looked_for)
        ending = _any_into(is_open(sighting, symbols[t]) & looked_for[sighting.row], sighting.column, n_ending)
        possible[t] = ending

    for t in range(len(stages) - 1, 0, -1):
        move, sighting = stages[t].transition, stages[t].observation
        looked_for = _any_into(is_open(sighting, symbols[t]) & possible[t][sighting.column], sighting.row, n_looked_for)
        possible[t - 1] &= _any_into(is_open(move) & looked_for[move.column], move.row, n_ending)
    return possible.view(np.int8).reshape(len(stages), n_ending, n_classes, n_histories)


def _any_into(taken: Flags, state: Integers, n_states: int) -> Flags:
    """Whether any entry with each state is taken: from shape (entries, cases) to (states, cases)."""
    n_entries = len(state)
    has_state = sparse.csc_array((np.ones(n_entries, bool), state, np.arange(n_entries + 1)), (n_states, n_entries))
    return np.asarray(has_state @ taken)
