"""Climb any log density, and measure how it bends."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]  # a log density, and its gradient
PULL = 0.05  # the precision of a normal density that draws the coefficients towards the centre
FAINT_PULL = 0.003
_MOST_ROUNDS = 10
_STEP = 1e-5
_FURTHEST = 20.0  # from the centre; beyond it a probability has few digits left


def climb(density: Density, start: np.ndarray, tolerance: float) -> np.ndarray:
    """The nearest maximum, to within about `tolerance` in the log density."""
    theta = start
    height = density(start)[0]

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(point)
        # Measured from the start, so that the tolerance is absolute; and a step into the void is only a little worse.
        if np.isfinite(value) and np.isfinite(gradient).all():
            return height - value, -gradient
        return 1e3, np.zeros(len(point))

    if not len(start) or not np.isfinite(height):
        return start
    options = {"ftol": tolerance / 100, "gtol": 1e-7, "maxcor": 30, "maxiter": 500}
    # Each round forgets the curvature, which frees a search that has stalled.
    for _ in range(_MOST_ROUNDS):
        result = optimize.minimize(loss, theta, jac=True, method="L-BFGS-B", options=options)
        theta = result.x
        height = height - result.fun
        if -result.fun < 100 * tolerance:
            break
    return theta


def curvature(density: Density, theta: np.ndarray) -> np.ndarray:
    """Minus the Hessian, by central differences of the exact gradient."""
    size = len(theta)
    rows = np.zeros((size, size))
    for number, step in enumerate(_STEP * np.eye(size)):
        _, behind = density(theta - step)
        _, ahead = density(theta + step)
        rows[number] = (behind - ahead) / (2 * _STEP)
    return np.nan_to_num(rows + rows.T) / 2


def pulled(density: Density, centre: np.ndarray, strength: float) -> Density:
    """Add a gentle pull to the centre, which keeps a search off the flat ground at probabilities 0 and 1."""

    def with_pull(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(theta)
        return value - strength / 2 * ((theta - centre) ** 2).sum(), gradient - strength * (theta - centre)

    return with_pull


def reined_in(theta: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The same coefficients, but for those that have run far out over flat ground."""
    return centre + np.clip(theta - centre, -_FURTHEST, _FURTHEST)


def loosened(density: Density, theta: np.ndarray, centre: np.ndarray, strength: float = PULL) -> np.ndarray:
    """A start near `theta`, with no coefficient left on flat ground, where a climb could not move it."""
    return climb(pulled(density, centre, strength), reined_in(theta, centre), 1e-2)
