"""The range of one quantity over all the points whose log-likelihood is within a given drop of the maximum.

A climb with a spring on the quantity ends at the highest point for the value that it reaches. So each climb gives an
exact point of the profile, and the spring's tension gives the slope there. Newton's method then finds the end.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...inference.ascent import PULL, Density, climb, curvature, loosened, pulled, reined_in

_STIFFNESS = 20.0  # of the spring, beside the curvature of the profile
_LEAST_BEND = 0.3  # assumed in every direction, so that steps along flat ones stay moderate
_CLIMB_TOLERANCE = 1e-5
_CLOSE = 1e-3  # in the log-likelihood
_MOST_CLIMBS = 60


@dataclass(frozen=True, eq=False)
class Quantity:
    """A function of the point, with its gradient, on a scale without bounds. Past `limits` it counts as infinite."""

    function: Density
    limits: tuple[float, float]


@dataclass(frozen=True, eq=False)
class _OnProfile:
    point: np.ndarray
    value: float  # of the quantity
    drop: float  # of the log-likelihood, below the maximum
    slope: float  # of the drop, in the value


class Summit:
    """The surroundings of one maximum of a log-likelihood.

    Parameters
    ----------
    density : callable
    peak : ndarray
    centre : ndarray
        Coefficients that are far from any boundary.
    highest : float
        The greatest log-likelihood, from which drops are measured.

    Attributes
    ----------
    n_evaluations : int
        Of the density, so far.
    least_drop : float
        Negative if some climb has passed the supposed maximum.
    """

    def __init__(self, density: Density, peak: np.ndarray, centre: np.ndarray, highest: float) -> None:
        self._density = density
        self._peak = peak
        self._centre = centre
        self._highest = highest
        self.n_evaluations = 0
        self.least_drop = 0.0
        self._anchor = loosened(density, peak, centre)
        bends, directions = np.linalg.eigh(curvature(pulled(density, centre, PULL), self._anchor))
        # In steps along these columns the likelihood is about round, so climbs are short.
        self._steps = directions / np.sqrt(np.abs(bends) + _LEAST_BEND)

    def _climb(self, density: Density, start: np.ndarray, tolerance: float) -> np.ndarray:
        """Climb from `start`, in the coordinates in which the likelihood is about round."""

        def in_steps(steps: np.ndarray) -> tuple[float, np.ndarray]:
            self.n_evaluations += 1
            value, gradient = density(start + self._steps @ steps)
            return value, gradient @ self._steps

        return start + self._steps @ climb(in_steps, np.zeros(len(start)), tolerance)

    def _reach(self, function: Density, aim: float, stiffness: float, start: np.ndarray, *, loosen: bool) -> _OnProfile:
        """Climb with a spring from the quantity to `aim`, which gives one point of the profile.

        With `loosen`, climb again from coefficients that are drawn off any flat ground, and keep the higher end.
        """

        def with_spring(point: np.ndarray) -> tuple[float, np.ndarray]:
            height, gradient = self._density(point)
            value, slopes = function(point)
            stretch = value - aim
            return height - stiffness * stretch**2 / 2, gradient - stiffness * stretch * slopes

        point = self._climb(with_spring, start, _CLIMB_TOLERANCE)
        if loosen:
            loose = self._climb(pulled(with_spring, self._centre, PULL), reined_in(point, self._centre), 1e-3)
            other = self._climb(with_spring, loose, _CLIMB_TOLERANCE)
            point = other if with_spring(other)[0] > with_spring(point)[0] else point
        value = function(point)[0]
        drop = self._highest - self._density(point)[0]
        self.least_drop = min(self.least_drop, drop)
        return _OnProfile(point, value, drop, stiffness * (aim - value))

    def end(self, quantity: Quantity, side: int, drop: float) -> float:
        """Where the profile has fallen by `drop`, below (`side` -1) or above (1).

        It is infinite if the profile never falls so far, and NaN if the search fails.
        """

        def outward(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = quantity.function(point)
            return side * value, side * slopes

        limit = max(side * bound for bound in quantity.limits)
        with np.errstate(all="ignore"):
            return side * self._upper_end(outward, outward(self._peak)[0], limit, drop)

    def _upper_end(self, function: Density, at_peak: float, limit: float, drop: float) -> float:
        """The value above `at_peak` at which the profile has fallen by `drop`.

        `error` is a rough standard error of the quantity, which sets the spring and the first step. `target` is the
        value to reach next. The spring is aimed past it, by as much as the last tension would stretch it.
        """
        if not at_peak < limit:
            return math.inf
        at_anchor, slopes = function(self._anchor)
        error = float(np.linalg.norm(slopes @ self._steps))
        if not 0 < error < math.inf:
            return math.nan
        bracket = _Bracket(inside=at_peak, outside=math.inf, stride=math.sqrt(2 * drop) * error)
        target = max(at_peak, at_anchor) + bracket.stride
        tension = 0.0
        stiffness = _STIFFNESS / error**2
        start = self._anchor
        is_check = False
        for _ in range(_MOST_CLIMBS):
            aim = min(target, limit + error) + tension / stiffness
            found = self._reach(function, aim, stiffness, start, loosen=is_check)
            is_inside = found.drop < drop + _CLOSE
            if is_inside and found.value >= limit:
                return math.inf
            if not bracket.narrow(found, drop) and not is_check:
                stiffness *= 2  # the spring was too soft to hold the climb within the bracket
            if is_inside:  # a point outside may lie on a lower ridge, which would hold later climbs
                start = found.point
            tension = min(found.slope, 10 / error) if found.slope > 0 else 0.0
            newton = _newton_step(found, drop)
            is_close = abs(found.drop - drop) < _CLOSE and found.slope > 0 and found.value > bracket.inside - error / 10
            is_cornered = bracket.outside - bracket.inside < 1e-3 * error
            end = newton if is_close else bracket.outside
            if (is_close or is_cornered) and is_check:
                return end
            # Another coefficient may be stuck on flat ground, which would make the profile fall too soon. So an end
            # stands only once a climb from loosened coefficients agrees.
            is_check = is_close or is_cornered
            if is_check:
                target = end
                bracket.outside = math.inf
            else:
                target = bracket.next_target(newton)
        return math.nan


@dataclass
class _Bracket:
    """The greatest value known to be inside the interval, the least found outside it, and the longest next step."""

    inside: float
    outside: float
    stride: float

    def narrow(self, found: _OnProfile, drop: float) -> bool:
        """Take in a new point, and say whether it was news."""
        if found.drop < drop and found.value > self.inside:
            self.inside = found.value
            self.outside = self.outside if self.outside > found.value else math.inf
            return True
        if found.drop >= drop and self.inside < found.value < self.outside:
            self.outside = found.value
            return True
        return False

    def next_target(self, newton: float) -> float:
        """Newton's step if it is within reach and within the bracket, and otherwise a cautious one."""
        self.stride *= 2
        if self.outside == math.inf:
            return newton if self.inside < newton < self.inside + self.stride else self.inside + self.stride
        if self.inside < newton < self.outside:
            return newton
        return max((self.inside + self.outside) / 2, self.outside - self.stride)


def _newton_step(found: _OnProfile, drop: float) -> float:
    """The value at which the profile should reach `drop`. The root of the drop is nearly linear in it."""
    if not (found.slope > 0 and 0 < found.drop < math.inf):
        return math.inf
    root = math.sqrt(found.drop)
    return found.value + 2 * root * (math.sqrt(drop) - root) / found.slope


def profile_range(summits: Sequence[Summit], quantity: Quantity, drop: float) -> np.ndarray:
    """The least and greatest values of a quantity, over the surroundings of all the maxima that are high enough."""
    lower = np.min([summit.end(quantity, -1, drop) for summit in summits])
    upper = np.max([summit.end(quantity, 1, drop) for summit in summits])
    return np.array([lower, upper])
