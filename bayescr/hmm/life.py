"""The events of an animal's life, from which each family tells its story."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..data.codes import NOT_SAMPLED
from .lives import Changes, Lives, Where
from .setup import Setup

# `status`: where an animal is within a period. The last three last only part of a step.
WAITING, PRESENT, GONE, ARRIVING, MOVING, CAUGHT = range(6)
_VISIT = ("state", "age", "cohort", "c", "just_caught", "previous", "dwelt", "ongoing", "hits", "misses")
# Forgetting the visit lets all who have left merge into one hidden state.
DEPARTED: Changes = {"status": GONE, "last": "state", **dict.fromkeys(_VISIT, 0)}


class Life(Lives):
    """One animal, at first `WAITING` to arrive."""

    def __init__(self, setup: Setup, remember: Sequence[str] = (), *, losses: bool) -> None:
        super().__init__(setup.tables, ["status", "state", *remember], losses=losses)
        self.setup, self.occasion = setup, 0
        dots = setup.data.codes == NOT_SAMPLED
        self._sampled_for_some = ~dots.all(axis=0)
        self._unsampled_for_some = dots.any(axis=0)
        self.set(last=-1)
        self.count("animals", 0)
        for role in setup.tables:
            if role.endswith("_node"):
                self.weigh(role)

    def occasions(self, period: int = 0) -> Iterator[bool]:
        """Go through a period. Yields whether the occasion is its last."""
        occasions = self.setup.calendar.occasions(period)
        for self.occasion in occasions:
            self.clock.update(period=period, time=self.occasion - occasions.start)
            yield self.occasion == occasions[-1]

    @property
    def interval(self) -> float:
        """The time from this occasion to the next."""
        return self.setup.calendar.intervals[self.occasion]

    def count_by_state(self, kind: str, status: int) -> None:
        self.count(kind, self.occasion * len(self.setup.states) + self["state"], {"status": status})

    def arrive(self, *, last_chance: bool = True) -> None:
        """Arrive now with share beta, or at once if there is no beta, in a state drawn from alpha."""
        waiting, arriving = {"status": WAITING}, {"status": ARRIVING}
        if "beta" in self.tables:
            self.enter("beta", waiting, arriving, last_chance=last_chance)
        else:
            self.set(waiting, **arriving)
        self.choose("alpha", arriving)
        self.count_by_state("arrived", ARRIVING)
        self.set(arriving, status=PRESENT, previous=-1, last=0, ongoing=int("beta" not in self.tables))

    def observe(self, then: Changes | None = None) -> None:
        """Be caught with probability p, and then change as `then` says."""
        needed = {0: self._sampled_for_some, NOT_SAMPLED: self._unsampled_for_some}
        self.given({}, [{"symbol": symbol} for symbol, where in needed.items() if where[self.occasion]])
        self.count_by_state("present", PRESENT)
        exposed = {"status": PRESENT, "symbol": 0, "state": lambda state: self.setup.observable[state]}
        self.chance("p", exposed, then={"status": CAUGHT})
        self.set(exposed, misses=self["misses"] + 1)
        self.set(just_caught=0)
        self.record(then)

    def record(self, then: Changes | None = None) -> None:
        """Write down the state of a caught animal, rightly, wrongly or as unknown, and let it go."""
        caught: Where = {"status": CAUGHT, "symbol": 0}
        if "delta" in self.tables:
            self.chance("delta", caught, otherwise={"symbol": len(self.setup.data.symbols)})
        if "misclassification" in self.tables:
            self.choose("misclassification", caught)
            self.set(caught, symbol=self["observed"] + 1, observed=0)
        self.set(caught, symbol=self["state"] + 1)
        self.set(
            {"status": CAUGHT},
            **{"status": PRESENT, "c": 1, "just_caught": 1, "hits": self["hits"] + 1, **(then or {})},
        )

    def close_occasion(self, *, cut: bool = False) -> None:
        self.step(self.occasion, cut=cut)

    def survive(self, max_stay: int | None = None) -> None:
        """Stay until the next occasion with probability phi per unit of time, but no more than `max_stay` occasions."""
        if max_stay is not None:
            self.set({"status": PRESENT, "age": max_stay - 1}, **DEPARTED)
        self.chance("phi", {"status": PRESENT}, otherwise=DEPARTED, power=self.interval)

    def move(self) -> None:
        """Change state by psi, or first decide by the dwell time whether to; and grow one occasion older."""
        present, moving = {"status": PRESENT}, {"status": MOVING}
        if "leaving" in self.tables:
            self.chance("leaving", present, then={**moving, "dwelt": 0, "ongoing": 0})
            self.set(present, dwelt=self["dwelt"] + 1, previous="state")
        else:
            self.set(present, **moving)
        self.choose("psi", moving, then={"previous": "state", "state": "to", "to": 0, **present})
        self.set(present, age=self["age"] + 1)
