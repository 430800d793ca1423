"""Where to start the chains.

Arrival curves and mixtures have minor modes, often with no mass worth the name, that hold a chain for good. So several
climbs from scattered points come first, and the chains start near the modes that matter.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..errors import ModelError
from ..families.model import Model
from .climbing import curvature, find_peaks

_NEGLIGIBLE = 10.0  # log of the posterior mass, below the best mode's
_FAR_BELOW = 60.0  # log density; no difference in width makes up for this
_APART = 0.3  # in some coefficient
_MOST_FOR_LAPLACE = 500  # coefficients


def starting_points(model: Model, seed: int) -> Callable[[int], np.ndarray]:
    """A function from a chain's seed to its first coefficients."""
    likelihood, rng = model._likelihood, np.random.default_rng(seed)
    weights, program = likelihood.weights(), likelihood.posterior_program

    def density(theta: np.ndarray) -> tuple[float, np.ndarray]:
        return likelihood.density(theta, weights, program)

    peaks, heights = find_peaks(model, density, None, rng)
    if not np.isfinite(heights.max()):
        raise ModelError(
            "The posterior density is zero wherever sampling could start. Check that the fixed cells leave animals a "
            "way to be caught, and, if N must exceed the number seen, a way to be missed."
        )
    different = np.zeros(1, int)
    for number in np.flatnonzero(heights > heights[0] - _FAR_BELOW):
        if (np.abs(peaks[different] - peaks[number]).max(axis=1) > _APART).all():
            different = np.append(different, number)
    masses = heights[different]
    if len(different) > 1 and len(peaks[0]) <= _MOST_FOR_LAPLACE:
        widths = [np.log(np.maximum(np.linalg.eigvalsh(curvature(density, peaks[i])), 0.1)).sum() for i in different]
        masses = masses - np.array(widths) / 2
    modes = [peaks[i] for i in different[masses > masses.max() - _NEGLIGIBLE]]
    jitter = 0.5 if np.abs(peaks - peaks[0]).max() < _APART else 0.1

    def start(chain_seed: int) -> np.ndarray:
        own = np.random.default_rng(chain_seed)
        return modes[own.integers(len(modes))] + own.uniform(-jitter, jitter, len(modes[0]))

    return start
