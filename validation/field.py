"""Simulated field studies with fixed truths. This file uses nothing of the package, so that it can judge it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

STATE_LETTERS = np.array(list("0ABCDEFGHIJKL"))


@dataclass(frozen=True)
class Study:
    """What was written down, and what was true.

    `histories` and `groups` have an entry for each animal seen. `present` counts the animals on each occasion, or in
    each period if there are several.
    """

    histories: list[str]
    groups: np.ndarray
    present: np.ndarray


@dataclass(frozen=True)
class Population:
    """Animals enter, survive, move between sites and are caught.

    Attributes
    ----------
    sizes : the number of animals in each group
    p : capture, broadcast over (groups, occasions, sites)
    entry : weights for entering just before each step. A step is an occasion, or a period if `visits` is above 1
    survival : from each step to the next, broadcast over (groups, steps - 1)
    psi : movement between occasions
    visits : occasions in each step
    arrival : weights for arriving on each occasion of a period; by default all are there from its first
    retention : staying from one occasion of a period to the next
    shyness : added to the logit of p once an animal has been caught
    removes : whether a caught animal is taken away
    """

    sizes: tuple[int, ...]
    p: float | np.ndarray
    entry: np.ndarray
    survival: float | np.ndarray = 1.0
    psi: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    visits: int = 1
    arrival: np.ndarray | None = None
    retention: float = 1.0
    shyness: float = 0.0
    removes: bool = False

    def simulate(self, rng: np.random.Generator) -> Study:
        group = np.repeat(np.arange(len(self.sizes)), self.sizes)
        alive = self._alive(group, rng)
        in_reach = np.hstack([column[:, None] & self._in_reach(len(group), rng) for column in alive.T])
        codes = self._captures(group, in_reach, rng)
        seen = codes.any(axis=1)
        histories = ["".join(row) for row in STATE_LETTERS[codes[seen]]]
        return Study(histories, group[seen], alive.sum(axis=0))

    def _alive(self, group: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n_steps = len(self.entry)
        survival = np.broadcast_to(self.survival, (len(self.sizes), n_steps - 1))[group]
        entered = rng.choice(n_steps, len(group), p=self.entry / self.entry.sum())
        alive = entered[:, None] == np.arange(n_steps)
        for step in range(1, n_steps):
            alive[:, step] |= alive[:, step - 1] & (rng.random(len(group)) < survival[:, step - 1])
        return alive

    def _in_reach(self, n_animals: int, rng: np.random.Generator) -> np.ndarray:
        """On each occasion of one period."""
        if self.arrival is None:
            return np.ones((n_animals, self.visits), bool)
        arrived = rng.choice(self.visits, n_animals, p=self.arrival / self.arrival.sum())
        left = arrived + rng.geometric(1 - self.retention, n_animals)
        return (arrived[:, None] <= np.arange(self.visits)) & (np.arange(self.visits) < left[:, None])

    def _captures(self, group: np.ndarray, in_reach: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n_sites, n_occasions = len(self.psi), in_reach.shape[1]
        p = np.broadcast_to(self.p, (len(self.sizes), n_occasions, n_sites))
        site = rng.integers(n_sites, size=len(group))
        codes = np.zeros(in_reach.shape, int)
        for occasion in range(n_occasions):
            marked = codes.any(axis=1)
            odds = p[group, occasion, site] / (1 - p[group, occasion, site]) * np.exp(self.shyness * marked)
            caught = in_reach[:, occasion] & (rng.random(len(group)) < odds / (1 + odds)) & ~(marked & self.removes)
            codes[caught, occasion] = site[caught] + 1
            site = (rng.random((len(group), 1)) > np.cumsum(self.psi, axis=1)[site, :-1]).sum(axis=1)
        return codes
