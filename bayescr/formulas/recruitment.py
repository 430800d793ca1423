"""The shares that enter an open population, if its own animals give rise to the recruits (Pradel 1996)."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .axes import Axis, spread
from .cells import Cells, Derived, Limit, Value
from .derived import Following, at_least_zero, axes_of
from .tape import Vector

FORMS = {"f": "recruitment per head", "growth": "growth rate", "seniority": "share that was there before"}
_LINKS = {"f": "log", "growth": "log", "seniority": "logit"}
_TOO_FEW = (
    "growth falls below phi, which would take fewer than no recruits. The model then has none, so the data put no "
    "lower bound on growth. Give f= a formula in its place."
)

_Rule = Callable[[Vector, Vector], Vector]
_GROWTH_FROM: dict[str, _Rule] = {
    "f": lambda phi, f: phi + f,
    "growth": lambda _, growth: growth,
    "seniority": lambda phi, seniority: phi / seniority,
}
_FROM_GROWTH: dict[str, _Rule] = {
    "f": lambda phi, growth: growth - phi,
    "growth": lambda _, growth: growth,
    "seniority": lambda phi, growth: phi / growth,
}


class _Rate(Following):
    """One form of the rate, from another."""

    def __init__(self, name: str, phi: Cells, rate: Cells) -> None:
        super().__init__(name, axes_of([phi, rate]), [phi, rate], self._from)
        self.link = _LINKS[name]
        if name == "f":
            self.limit = Limit(0, np.inf, _TOO_FEW)

    def _from(self, phi: Value, rate: Value) -> Value:
        growth = _GROWTH_FROM[self.inputs[1].name](phi.yes, rate.yes)
        return Value.of(_FROM_GROWTH[self.name](phi.yes, growth))


def other_forms(phi: Cells, rate: Cells) -> list[Derived]:
    """The two forms that were not given a formula."""
    return [_Rate(name, phi, rate) for name in FORMS if name != rate.name]


class Entry(Derived):
    """The share that enters on each occasion, which is the last axis.

    Parameters
    ----------
    phi, rate : Cells
        By interval. `rate` is named after its form.
    p : Cells
        By occasion.
    lost : Cells
        By occasion, the share of the catch that was not released, and so neither survives nor gives rise to recruits.
    """

    def __init__(
        self,
        phi: Cells,
        rate: Cells,
        p: Cells,
        occasions: Axis,
        intervals: Sequence[float],
        lost: Cells,
    ) -> None:
        inputs = [phi, rate, *([p, lost] if lost.fixed.any() else [])]
        super().__init__("beta", axes_of(inputs, occasions), inputs, self._shares)
        self.stands_for = []
        self.link = "logit"
        self.are_shares = True
        self._lengths = np.array([*intervals, 1.0])  # the last occasion has no interval, and its entry is not read

    def broadcast(self, values: np.ndarray, axes: Sequence[Axis]) -> np.ndarray:
        """A table by interval is one short of the occasions, and repeats its last value."""
        names = [axis.name for axis in axes]
        if "time" in names:
            along = names.index("time")
            values = values.take(np.arange(self.shape[-1]), axis=along, mode="clip")
            axes = [*axes[:along], self.axes[-1], *axes[along + 1 :]]
        return super().broadcast(values, axes)

    @property
    def blank(self) -> np.ndarray:
        return np.zeros(self.shape, bool)

    def mark_used(self, used: np.ndarray) -> None:
        """Every share depends on all the intervals."""
        self.used |= used.any(axis=-1, keepdims=True)
        for cells in self.inputs[:2]:
            kept = [axis for axis in self.axes[:-1] if axis.name in cells.dims]
            others = tuple(number for number, axis in enumerate(self.axes) if axis not in kept)
            cells.mark_used(np.broadcast_to(spread(np.asarray(used.any(axis=others)), kept, cells.axes), cells.shape))

    def _shares(self, phi: Value, rate: Value, p: Value | None = None, lost: Value | None = None) -> Value:
        tape, n_occasions = phi.yes.tape, self.shape[-1]
        growth = _GROWTH_FROM[self.inputs[1].name](phi.yes, rate.yes)
        surviving, growing = (
            tape.where(self._lengths == 1, each, (each.log() * self._lengths).exp()) for each in (phi.yes, growth)
        )
        births = growing - surviving
        if self.inputs[1].name == "growth":
            births = at_least_zero(births)
        if p is not None and lost is not None:
            released = 1.0 - p.yes * lost.yes
            surviving = surviving * released
            births = births * released
        # The population on each occasion, for each animal that is there on the first.
        present = (surviving + births).log().along_last(np.tri(n_occasions, k=-1)).exp()
        following = (present * births)[..., np.maximum(np.arange(n_occasions) - 1, 0)]
        return Value.of(tape.where(np.arange(n_occasions) == 0, 1.0, following).normalised())
