"""Every life that an animal can lead, listed one by one.

It shares no code with the package, and has no forward algorithm.
"""

from collections import defaultdict

import numpy as np
from scipy import stats


class Oracle:
    def __init__(self, case, values):
        self.case, self.values, self.arguments = case, values, case.arguments
        self.lengths = case.design.get("periods") or [case.design["occasions"]]
        self.seen = [str(number + 1) for number in range(case.design.get("states", 1))]
        self.states = self.seen + self.arguments.get("unobservable", [])
        self.intervals = case.design.get("intervals") or [1] * sum(self.lengths)
        self._found = {}

    def value(self, name, default=None, **at):
        if name not in self.values:
            return default
        labels = {dim: at[dim] for dim in self.values[name].dims}
        key = name, *labels.values()
        if key not in self._found:
            self._found[key] = np.nan_to_num(self.values[name].sel(labels).item())
        return self._found[key]

    def records(self, at):
        """How a caught animal may be written down."""
        known = self.value("delta", 1, **at)
        yield 1 - known, "?"
        for symbol in self.seen:
            yield known * self.value("misclassification", symbol == at["state"], observed=symbol, **at), symbol

    def spells(self, at, ongoing):
        """The occasions that a spell has left, counting this one; without dwell times, every spell lasts one."""
        if "dwell_mean" not in self.values:
            return [(1, None)]
        mean, size = self.value("dwell_mean", **at), self.value("dwell_size", **at)
        further = stats.poisson(mean) if size is None else stats.nbinom(size, size / (size + mean))
        steps = np.arange(max(self.lengths))
        chances = further.sf(steps - 1) / (1 + mean) if ongoing else further.pmf(steps)
        return [*zip(chances, steps + 1, strict=True), (1 - chances.sum(), 10**6)]

    def present(self, at, left, start, written=None):
        """From an occasion on which the animal is there: (chance, symbols, states, last state) to the period's end."""
        occasion, rest = start + at["time"], self.lengths[at["period"] - 1] - at["time"]
        if written:
            outcomes = written
        elif occasion in self.case.design.get("not_sampled", ()):
            outcomes = [(1, "0")]
        else:
            p = self.value("p", **at) if at["state"] in self.seen else 0
            outcomes = [(1 - p, "0"), *((p * chance, symbol) for chance, symbol in self.records(at))]
        stay = self.arguments.get("max_stay")
        stay = stay[at["period"] - 1] if isinstance(stay, list) else stay
        for chance, symbol in outcomes:
            if chance == 0:
                continue
            caught = symbol != "0"
            ends = not rest or at["age"] + 1 == stay or (caught and self.case.family == "Removal")
            phi = 0 if ends else self.value("phi", 1, **at) ** self.intervals[occasion - 1]
            if phi < 1:
                yield chance * (1 - phi), symbol + "0" * rest, (at["state"], *[None] * rest), at["state"]
            later = at | {
                "time": at["time"] + 1,
                "age": at["age"] + 1,
                "c": max(at["c"], int(caught)),
                "just_caught": int(caught),
                "previous": at["state"],
            }
            for move, to, remaining in self.moves(at, left) if phi else ():
                for onward, symbols, states, last in self.present(later | {"state": to}, remaining, start):
                    yield chance * phi * move * onward, symbol + symbols, (at["state"], *states), last

    def moves(self, at, left):
        if left is not None and left > 1:
            yield 1, at["state"], left - 1
            return
        for to in self.states:
            forced = len(self.states) == 1 if left is None else to != at["state"]
            psi = self.value("psi", forced, to=to, **at)
            for chance, length in self.spells(at | {"state": to}, False) if psi else ():
                yield psi * chance, to, length

    def season(self, at):
        length, start = self.lengths[at["period"] - 1], sum(self.lengths[: at["period"] - 1])
        for time in range(1, length + 1):
            for state in self.states:
                here = at | {"time": time, "state": state, "age": 0, "c": 0, "just_caught": 0, "previous": "none"}
                entry = self.value("beta", time == 1, **here) * self.value("alpha", 1, **here)
                for spell, left in self.spells(here, "beta" not in self.values) if entry else ():
                    for chance, symbols, states, last in self.present(here, left, start):
                        yield entry * spell * chance, "0" * (time - 1) + symbols, (None,) * (time - 1) + states, last

    def alive(self, at):
        """From a period in which the animal is in the population."""
        period, rest = at["period"], sum(self.lengths[at["period"] :])
        length = self.lengths[period - 1]
        seasons = [(1, "0" * length, (None,) * length, at["last"])] if at["away"] else self.season(at)
        for chance, symbols, states, last in seasons:
            between = at | {"age": at["tenure"], "last": last}
            ends = not rest or at["tenure"] + 1 == self.arguments.get("max_periods")
            s = 0 if ends else self.value("s", **between) ** self.intervals[sum(self.lengths[:period]) - 1]
            yield chance * (1 - s), symbols + "0" * rest, states + (None,) * rest
            skips = self.value("gamma", 0, **between) if s else 0
            for step, away in ((s * (1 - skips), 0), (s * skips, 1)):
                later = at | {"period": period + 1, "tenure": at["tenure"] + 1, "last": last, "away": away}
                for onward, more, places in self.alive(later) if step else ():
                    yield chance * step * onward, symbols + more, states + places

    def recruited(self, mixture):
        for period in range(1, len(self.lengths) + 1):
            before, at = (
                sum(self.lengths[: period - 1]),
                {"mixture": mixture, "period": period, "tenure": 0, "last": "none", "away": 0},
            )
            entry = self.value("pi", 1, **at) * self.value("r", 1, **at)
            for chance, symbols, states in self.alive(at):
                yield entry * chance, "0" * before + symbols, (None,) * before + states

    def released(self, mixture):
        """Given a release on each occasion but the last: in each state, or in one drawn from alpha."""
        for time in range(1, self.lengths[0]):
            for state in self.seen if time not in self.case.design.get("not_sampled", ()) else ():
                at = {
                    "mixture": mixture,
                    "period": 1,
                    "time": time,
                    "cohort": time,
                    "state": state,
                    "age": 0,
                    "c": 0,
                    "just_caught": 0,
                    "previous": "none",
                }
                entry = self.value("alpha", 1, **at) * self.value("pi", 1, **at)
                for spell, left in self.spells(at, True) if entry else ():
                    for chance, symbols, states, _ in self.present(at, left, 0, list(self.records(at))):
                        yield entry * spell * chance, "0" * (time - 1) + symbols, (None,) * (time - 1) + states

    def histories(self):
        """Each history's probability, and its joint probability with each occasion and state."""
        start = self.released if self.case.family == "ArnasonSchwarz" else self.recruited
        total, joint = defaultdict(float), defaultdict(lambda: np.zeros((sum(self.lengths), len(self.states))))
        dots = self.case.design.get("not_sampled", ())
        for mixture in range(1, self.arguments.get("mixtures", 1) + 1):
            for chance, symbols, states in start(mixture):
                if chance > 0:
                    history = "".join("." if number in dots else symbol for number, symbol in enumerate(symbols, 1))
                    total[history] += chance
                    for occasion, state in enumerate(states):
                        if state:
                            joint[history][occasion, self.states.index(state)] += chance
        return total, joint
