"""From rates of moving and dying to the chances over an interval, by the matrix exponential."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .axes import Axis
from .cells import Cells, Derived, Value
from .derived import axes_of
from .tape import Vector

SURVIVING, ENDING_IN = "surviving the interval", "state at the interval's end"
# The series is summed over 1/1024 of the interval. It is exact to 1e-10 if all the rates together give up to 50 events.
_SQUARINGS, _TERMS = 10, 7
_NEXT_TO_NOTHING = 1e-100


def _product(a: Vector, b: Vector) -> Vector:
    """Of the matrices along the last two axes."""
    b_transposed = Vector(b.tape, b.registers.swapaxes(-1, -2))
    terms = a[..., :, np.newaxis, :] * b_transposed[..., np.newaxis, :, :]
    return _row_sums(terms)[..., 0]


def _row_sums(matrix: Vector) -> Vector:
    return matrix.along_last(np.ones((1, matrix.registers.shape[-1])))


class Passage(Derived):
    """The chance of being alive in each state at the end of an interval, by the state at its start.

    Parameters
    ----------
    phi : Cells
        Survival through a unit of time that is spent in a state.
    rate : Cells
        Moves per unit of time. Those from a state to itself are not read.
    last_axes : sequence of Axis
        The interval, the state, and the state moved to.
    """

    def __init__(self, phi: Cells, rate: Cells, last_axes: Sequence[Axis], lengths: Sequence[float]) -> None:
        super().__init__("passage", axes_of([phi, rate], *last_axes), [phi, rate], self._exponential)
        self._stays = np.eye(self.shape[-1], dtype=bool)
        self._lengths = np.array(lengths)[:, None, None]
        can_reach = self._stays | (self.broadcast(rate.fixed, rate.axes) != 0)
        for _ in range(self.shape[-1].bit_length()):
            can_reach = can_reach @ can_reach
        self.fixed[~can_reach] = 0

    def mark_used(self, used: np.ndarray) -> None:
        """A journey may pass through any state."""
        whole = np.broadcast_to(used.any(axis=(-2, -1), keepdims=True), self.shape)
        super().mark_used(whole & ~self._stays)

    def _exponential(self, phi: Value, rate: Value) -> Value:
        tape, n_states = phi.yes.tape, self.shape[-1]
        moment = self._lengths / 2**_SQUARINGS
        moving = tape.where(self._stays, 0.0, rate.yes) * moment
        leaving = _row_sums(moving) - (phi.yes[..., :1] + _NEXT_TO_NOTHING).log() * moment
        # Adding the total to the diagonal leaves no negative entry, so no digits cancel and no chance falls below 0.
        total = _row_sums(leaving[..., 0])[..., np.newaxis]
        shifted = tape.where(self._stays, total - leaving, moving)
        series = shifted * (1 / _TERMS) + np.eye(n_states)
        for power in range(_TERMS - 1, 0, -1):
            series = _product(shifted, series) * (1 / power) + np.eye(n_states)
        matrix = series * (-total).exp()
        for _ in range(_SQUARINGS):
            matrix = _product(matrix, matrix)
        return Value.of(matrix)


def surviving(matrix: Passage) -> Derived:
    """It is the same all along its last axis."""

    def rule(chances: Value) -> Value:
        total = _row_sums(chances.yes)
        return Value.of(Vector(total.tape, np.broadcast_to(total.registers, matrix.shape)))

    return Derived(SURVIVING, matrix.axes, [matrix], rule)


def ending_in(matrix: Passage) -> Derived:
    """The shares of the survivors."""
    table = Derived(
        ENDING_IN, matrix.axes, [matrix], lambda chances: Value.of((chances.yes + _NEXT_TO_NOTHING).normalised())
    )
    table.fixed = matrix.fixed
    return table
