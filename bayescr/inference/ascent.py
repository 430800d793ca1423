"""Climb any log density, and measure how it bends."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]  # a log density, and its gradient
PULL, FAINT_PULL = 0.05, 0.003
_FURTHEST = 20.0  # from the centre; beyond it a probability has few digits left


def climb(density: Density, start: np.ndarray, tolerance: float) -> np.ndarray:
    """The nearest maximum, to within about `tolerance` in the log density."""
    theta, height = start, density(start)[0]

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(point)
        # Measured from the start, so that the tolerance is absolute; and a step into the void is only a little worse.
        if np.isfinite(value) and np.isfinite(gradient).all():
            return height - value, -gradient
        return 1e3, np.zeros(len(point))

    # Each round forgets the curvature, which frees a search that has stalled.
    for _ in range(10 if len(start) and np.isfinite(height) else 0):
        options = {"ftol": tolerance / 100, "gtol": 1e-7, "maxcor": 30, "maxiter": 500}
        result = optimize.minimize(loss, theta, jac=True, method="L-BFGS-B", options=options)
        theta, height = result.x, height - result.fun
        if -result.fun < 100 * tolerance:
            break
    return theta


def curvature(density: Density, theta: np.ndarray) -> np.ndarray:
    """Minus the Hessian, by differences of the exact gradient."""
    rows = np.array(
        [(density(theta - step)[1] - density(theta + step)[1]) / 2e-5 for step in 1e-5 * np.eye(len(theta))]
    )
    return np.nan_to_num(rows + rows.T).reshape(len(theta), len(theta)) / 2


def pulled(density: Density, centre: np.ndarray, strength: float) -> Density:
    """A gentle pull to the centre keeps a search off the flat ground at probabilities 0 and 1."""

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
