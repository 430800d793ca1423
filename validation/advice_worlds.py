"""Populations with a known fault, simulated in plain NumPy. Nothing here uses the package."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Moment:
    """What is true of every animal on one occasion."""

    occasion: int
    period: int
    time: int  # within the period
    age: np.ndarray  # occasions since arrival
    tenure: np.ndarray  # periods since recruitment
    is_founder: np.ndarray  # present when the study began
    came_first: np.ndarray  # present when this period began
    kind: np.ndarray  # 0 or 1, for life
    quality: np.ndarray  # standard normal, for life
    state: np.ndarray  # 0 or 1
    previous: np.ndarray  # -1 before the first move
    stayed: np.ndarray  # occasions in this state before the present one
    is_away: np.ndarray
    captures: np.ndarray  # before this occasion
    captures_in_period: np.ndarray
    just_caught: np.ndarray
    since_marking: np.ndarray  # occasions; 0 for the unmarked


Rule = Callable[[Moment], np.ndarray | float]  # a probability


def always(value: float) -> Rule:
    return lambda _: value


@dataclass(frozen=True)
class World:
    """A population and its study. By default it is closed, with one state."""

    size: int = 2000
    periods: tuple[int, ...] = (8,)
    recruitment: tuple[float, ...] = (1.0,)  # shares by period
    arrival: tuple[float, ...] = (1.0,)  # shares by occasion of a period
    n_states: int = 1
    p: Rule = lambda _: 0.4
    phi: Rule = lambda _: 1.0
    s: Rule = lambda _: 0.8
    move: Rule = lambda _: 0.3
    stayed: tuple[float, ...] = (1.0,)  # shares of those present at the start, by occasions already in their state
    skip: Rule = lambda _: 0.0  # the next period
    keep_state: float = 0.5  # from one period to the next
    loss: Rule = lambda _: 0.0


@dataclass(frozen=True)
class Study:
    """The animals seen."""

    codes: np.ndarray
    lost: np.ndarray
    kind: np.ndarray


def simulate(world: World, seed: int) -> Study:
    rng, n = np.random.default_rng(seed), world.size
    recruited = rng.choice(len(world.recruitment), n, p=world.recruitment)
    kind, quality = rng.integers(2, size=n), rng.normal(size=n)
    state = rng.integers(world.n_states, size=n)
    dead, lost, is_away = np.zeros((3, n), bool)
    marked_on = np.full(n, -1)
    codes = np.zeros((n, sum(world.periods)), int)

    def happens(rule: Rule, moment: Moment) -> np.ndarray:
        return rng.random(n) < rule(moment)

    for period, length in enumerate(world.periods):
        start = sum(world.periods[:period])
        arrives = rng.choice(len(world.arrival), n, p=world.arrival)
        alive = (recruited <= period) & ~dead
        gone, caught = np.zeros((2, n), bool)
        previous = np.full(n, -1)
        stayed = np.where(arrives == 0, rng.choice(len(world.stayed), n, p=world.stayed), 0)
        for time in range(length):
            occasion = start + time
            moment = Moment(
                occasion, period, time, time - arrives, period - recruited, recruited == 0, arrives == 0, kind, quality,
                state, previous, stayed, is_away, (codes > 0).sum(axis=1), (codes[:, start:] > 0).sum(axis=1), caught,
                np.where(marked_on < 0, 0, occasion - marked_on),
            )  # fmt: skip
            present = alive & ~is_away & (arrives <= time) & ~gone & ~lost
            caught = present & happens(world.p, moment)
            codes[caught, occasion] = state[caught] + 1
            marked_on[caught & (marked_on < 0)] = occasion
            lost |= caught & happens(world.loss, moment)
            if time < length - 1:
                gone |= present & ~happens(world.phi, moment)
                moves = present & ~gone & happens(world.move, moment) & (world.n_states > 1)
                previous = np.where(present, state, previous)
                state = np.where(moves, 1 - state, state)
                stayed = np.where(moves, 0, stayed + present)
        dead |= alive & ~happens(world.s, moment)
        is_away = alive & happens(world.skip, moment)
        changes = (rng.random(n) > world.keep_state) & (world.n_states > 1)
        state = np.where(changes, 1 - state, state)
    seen = codes.any(axis=1)
    return Study(codes[seen], lost[seen], kind[seen])
