"""A model as a textbook would write it: an initial vector, and matrices whose rows are probabilities.

    L_y = delta diag(B_1[:, y_1]) Gamma_1(y_1) diag(B_2[:, y_2]) ... diag(B_T[:, y_T]) 1

The scan's own matrices differ in two ways. They have a change that a capture causes in the observation matrix, where
this has it in Gamma_t(y). And some of their rows are not probabilities, since a whole share is paid on arrival.

With h(i) the total weight of all futures from state i, the weight w of a way from i to j becomes w h(j) / h(i). Every
row then sums to 1, and the h cancel along any life, so L_y is unchanged.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..data.events import NOT_SAMPLED, NOT_SEEN
from .dense import DenseChain, count_states, dense_chain
from .hmm import HMM
from .life import WAITING
from .stages import Stage
from .trellis import STOP
from .wording import State, is_gone_for_good

_NOTHING_SEEN = (NOT_SEEN, NOT_SAMPLED)
_SORTED_BY = ("standing", "away", "status", "state")  # and then by the other hidden variables
_LEFT_OUT = -1  # the number of a state that is not shown


@dataclass(frozen=True, eq=False)
class Arrays:
    """The arrays of every lane. A row is zero if the animal cannot be in that state on that occasion.

    Attributes
    ----------
    initial : ndarray, shape (lanes, states)
        It includes the class's share. In a model that starts at first capture, the shape is (lanes, occasions, symbols,
        states), for a first capture on each occasion with each symbol.
    transition : ndarray, shape (lanes, occasions - 1, symbols, states, states)
    observation : ndarray, shape (lanes, occasions, states, symbols)
    """

    initial: Floats
    transition: Floats
    observation: Floats


class Textbook:
    """Gives the hidden states of all occasions one numbering, and writes the arrays over it.

    Attributes
    ----------
    occasions : ndarray
        The occasion of each observation matrix.
    symbols : list of int
    states : list of dict
        The hidden variables of each state.
    starts_at_first_capture : bool
        If so, the animal that is yet to be caught is no state of the model.
    most_states : int
        The longest side of any matrix that `arrays` makes.
    """

    def __init__(self, hmm: HMM) -> None:
        trellis = hmm.trellis
        self._hmm = hmm
        self._stages = [
            stage for stage, occasion in zip(trellis.stages, trellis.occasion, strict=True) if occasion >= 0
        ]
        self.occasions = trellis.occasion[trellis.occasion >= 0]
        symbols = {NOT_SEEN, *np.unique(trellis.symbol).tolist(), *np.unique(hmm.histories.symbols).tolist()} - {STOP}
        self.symbols: list[int] = sorted(symbols, key=lambda symbol: (symbol < 0, abs(symbol)))
        self.starts_at_first_capture = hmm.priors is None and _only_a_capture_ends_the_wait(trellis.stages)

        # For each occasion, the number of each state that is looked for, and of each in which an animal is released.
        kept = self._stages[0].looked_for
        variables = list(dict.fromkeys([*(name for name in _SORTED_BY if name in kept), *kept]))
        tables = [self._looked_for_table(stage, variables) for stage in self._stages]
        tables += [self._released_table(stage, variables) for stage in self._stages]
        shown = np.unique(np.vstack([table[is_shown] for table, is_shown in tables]), axis=0).tolist()
        number_of = {tuple(row): number for number, row in enumerate(shown)}
        numbers = [
            np.where(is_shown, [number_of.get(tuple(row), _LEFT_OUT) for row in table.tolist()], _LEFT_OUT)
            for table, is_shown in tables
        ]
        self._looked_for = numbers[: len(self._stages)]
        self._released = numbers[len(self._stages) :]
        self.states: list[State] = [dict(zip([*variables, "released"], row, strict=True)) for row in shown]
        self.most_states = max(len(shown), *(max(count_states(stage)) for stage in trellis.stages))

    def _looked_for_table(self, stage: Stage, variables: Sequence[str]) -> tuple[Integers, Flags]:
        """The variables of the states that are looked for, shape (states, variables + 1), and which to show."""
        is_left_out = _is_waiting(stage.looked_for) & self.starts_at_first_capture
        return _table(stage.looked_for, variables, released=False), ~is_left_out

    def _released_table(self, stage: Stage, variables: Sequence[str]) -> tuple[Integers, Flags]:
        """The same for the states in which the step ends, of which those that follow a first capture are shown.

        Such a state shares its row of the transition matrix with the state of the same name that is looked for, unless
        a capture would change that one.
        """
        entries = stage.observation[stage.observation.symbol != STOP]
        is_shown = np.zeros(len(stage.ending["status"]), bool)
        is_shown[entries.column[_is_waiting(stage.looked_for)[entries.row]]] = self.starts_at_first_capture
        is_shown &= ~_is_waiting(stage.ending)

        before = _table(stage.looked_for, variables, released=False)
        after = _table(stage.ending, variables, released=False)
        captures = entries[~np.isin(entries.symbol, _NOTHING_SEEN)]
        changes = (before[captures.row] != after[captures.column]).any(axis=1)
        changed = set(map(tuple, before[captures.row[changes]].tolist()))
        clashes = not changed.isdisjoint(map(tuple, after[is_shown].tolist()))
        return _table(stage.ending, variables, released=clashes), is_shown

    def arrays(self, factors: Floats) -> Arrays:
        """The arrays, for the factors as `Lanes.values` lays them out."""
        trellis, lanes = self._hmm.trellis, self._hmm.lanes
        n_lanes = lanes.n_strata * lanes.n_classes
        chain = dense_chain(trellis, factors[lanes.places()].reshape(n_lanes, -1), self.symbols)
        patterns, pattern_of = lanes.zero_patterns()
        is_not_fixed_at_zero = ~np.array(patterns)[pattern_of.ravel()]
        can_be_in = _reachable(dense_chain(trellis, is_not_fixed_at_zero.astype(float), self.symbols))

        # One more state, at the end, takes what is written for those that are left out.
        n_occasions, n_symbols, n_states = len(self._stages), len(self.symbols), len(self.states) + 1
        transition = np.zeros((n_lanes, n_occasions, n_symbols, n_states, n_states))
        observation = np.zeros((n_lanes, n_occasions, n_states, n_symbols))
        first_capture = np.zeros((n_lanes, n_occasions, n_symbols, n_states))
        uncaught = self._uncaught(chain)

        future = np.ones((n_lanes, 1))  # h, for the states looked for on the next occasion
        following = np.array([_LEFT_OUT])
        for t in reversed(range(n_occasions)):
            here, released = self._looked_for[t], self._released[t]
            sighting = chain.occasions[t].observation * can_be_in[t][:, None, :, None]
            onward = chain.occasions[t].onward * future[:, None, :]
            joint = sighting @ onward[:, None]  # shape (lanes, symbols, states, next states)
            by_symbol = joint.sum(axis=3)
            future = by_symbol[:, self._chance_symbols(t)].sum(axis=1)
            observation[:, t][:, here] = _divided(by_symbol, future[:, None]).transpose(0, 2, 1)
            transition[:, t][:, :, here[:, None], following] = _divided(joint, by_symbol[..., None])

            if self.starts_at_first_capture:
                future_after = onward.sum(axis=2)
                weight = np.einsum("li,lyij->lyj", uncaught[t], sighting) * future_after[:, None]
                first_capture[:, t][:, :, released] = weight
                is_released = np.einsum("li,lyij->lyj", _is_waiting(self._stages[t].looked_for)[None], sighting) > 0
                rows = transition[:, t][:, :, released[:, None], following]
                after_release = _divided(onward, future_after[..., None])[:, None]
                rows = np.where(is_released[..., None], after_release, rows)
                transition[:, t][:, :, released[:, None], following] = rows
            following = here

        initial = np.zeros((n_lanes, n_states))
        initial[:, self._looked_for[0]] = chain.initial * future
        arrays = Arrays(
            initial=first_capture[..., :-1] if self.starts_at_first_capture else initial[:, :-1],
            transition=_filled_for_every_symbol(transition[:, :-1, :, :-1, :-1]),
            observation=observation[:, :, :-1],
        )
        self._fill_in_the_gone(arrays)
        return arrays

    def _chance_symbols(self, t: int) -> Flags:
        """The symbols among which chance decides on an occasion. A dot is given, so it counts only if it is alone."""
        is_dot = np.equal(self.symbols, NOT_SAMPLED)
        is_sampled = not np.isin(self._stages[t].observation.symbol, (NOT_SAMPLED, STOP)).all()
        return ~is_dot if is_sampled else is_dot

    def _uncaught(self, chain: DenseChain) -> list[Floats]:
        """For each occasion, the weight of an animal that has not been caught before it, shape (lanes, states)."""
        weights = [chain.initial]
        for t, occasion in enumerate(chain.occasions[:-1]):
            nothing = np.isin(self.symbols, _NOTHING_SEEN) & self._chance_symbols(t)
            unseen = occasion.observation[:, nothing].sum(axis=1)
            weights.append((weights[-1][:, None] @ unseen @ occasion.onward)[:, 0])
        return weights

    def _fill_in_the_gone(self, arrays: Arrays) -> None:
        """Give a state that is never left and never seen its rows on all occasions, even before any can be in it."""
        is_nothing = np.isin(self.symbols, _NOTHING_SEEN)
        nothing_seen = [is_nothing & np.isin(self.symbols, stage.observation.symbol) for stage in self._stages]
        for number, state in enumerate(self.states):
            if not is_gone_for_good(state):
                continue
            is_left = np.delete(arrays.transition[..., number, :], number, axis=-1).any()
            is_seen = arrays.observation[:, :, number, ~is_nothing].any()
            if not is_left and not is_seen:
                arrays.transition[..., number, number] = 1
                arrays.observation[:, :, number] = nothing_seen


def _is_waiting(states: Mapping[str, Integers]) -> Flags:
    return states["status"] == WAITING


def _table(states: Mapping[str, Integers], variables: Sequence[str], *, released: bool) -> Integers:
    """Some states' variables side by side, and a last column that sets animals just released apart."""
    columns = [states[name] for name in variables]
    return np.column_stack([*columns, np.full(len(columns[0]), int(released))])


def _only_a_capture_ends_the_wait(stages: Sequence[Stage]) -> bool:
    """Whether an animal is waiting from the start until it is first seen, and at no other time."""
    was_waiting = np.ones(1, bool)
    for stage in stages:
        is_waiting = _is_waiting(stage.looked_for)
        moves = stage.transition[stage.transition.column < len(is_waiting)]
        sightings = stage.observation[stage.observation.symbol != STOP]
        if (was_waiting[moves.row] != is_waiting[moves.column]).any():
            return False
        was_waiting = _is_waiting(stage.ending)
        waits_on = is_waiting[sightings.row] & np.isin(sightings.symbol, _NOTHING_SEEN)
        if (waits_on != was_waiting[sightings.column]).any():
            return False
    return True


def _reachable(chain: DenseChain) -> list[Flags]:
    """For each occasion, the states that have any weight, shape (lanes, states)."""
    reached = [chain.initial > 0]
    for occasion in chain.occasions[:-1]:
        weight = reached[-1][:, None] @ occasion.observation.sum(axis=1) @ occasion.onward
        reached.append(weight[:, 0] > 0)
    return reached


def _divided(weights: Floats, totals: Floats) -> Floats:
    """Weights as shares of their totals, and 0 where a total is 0."""
    return weights / np.where(totals == 0, 1, totals)


def _filled_for_every_symbol(transition: Floats) -> Floats:
    """Where a state cannot show a symbol, give it the row of the first symbol that it can show."""
    has_row = transition.any(axis=-1, keepdims=True)
    first_row = np.take_along_axis(transition, has_row.argmax(axis=2, keepdims=True), axis=2)
    return np.where(has_row, transition, first_row)
