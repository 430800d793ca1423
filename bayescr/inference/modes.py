"""Where to start the chains.

Arrival curves and mixtures have minor modes, often with no mass worth the name, that hold a chain for good. So several
climbs from scattered points come first, and the chains start near the modes that matter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import ModelError
from .ascent import Density, curvature
from .climbing import find_peaks
from .compiled import CompiledModel

_NEGLIGIBLE = 10.0  # log of the posterior mass, below the best mode's
_FAR_BELOW = 60.0  # log density; no difference in width makes up for this
_APART = 0.3  # in some coefficient
_MOST_FOR_LAPLACE = 500  # coefficients


@dataclass(frozen=True, eq=False)
class Modes:
    """The peaks of the posterior that have real mass.

    Attributes
    ----------
    peaks : ndarray, shape (modes, coefficients)
        The highest first.
    heights : ndarray, shape (modes,)
    density : callable
        The log density in which they were found, with its gradient.
    jitter : float
        How far from a peak a chain can start and stay in its mode.
    """

    peaks: np.ndarray
    heights: np.ndarray
    density: Density
    jitter: float

    def start(self, chain_seed: int) -> np.ndarray:
        """A chain's first coefficients."""
        rng = np.random.default_rng(chain_seed)
        peak = self.peaks[rng.integers(len(self.peaks))]
        return peak + rng.uniform(-self.jitter, self.jitter, len(peak))


def _different_peaks(peaks: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The numbers of the peaks that are high enough to matter, and are apart from every higher one that is kept."""
    different = np.zeros(1, int)
    for number in np.flatnonzero(heights > heights[0] - _FAR_BELOW):
        distances = np.abs(peaks[different] - peaks[number]).max(axis=1)
        if (distances > _APART).all():
            different = np.append(different, number)
    return different


def _log_width(density: Density, peak: np.ndarray) -> float:
    """What Laplace's approximation adds to a peak's height to give its log mass, up to a constant."""
    bends = np.linalg.eigvalsh(curvature(density, peak))
    return -np.log(np.maximum(bends, 0.1)).sum() / 2


def find_modes(model: CompiledModel, seed: int) -> Modes:
    """Climb from scattered points, and keep the peaks that matter."""
    likelihood = model.likelihood
    rng = np.random.default_rng(seed)
    weights = likelihood.weights()
    program = likelihood.search_program

    def density(theta: np.ndarray) -> tuple[float, np.ndarray]:
        return likelihood.density(theta, weights, program)

    peaks, heights = find_peaks(model, density, None, rng)
    if not np.isfinite(heights.max()):
        raise ModelError(
            "The posterior density is zero wherever sampling could start. Check that the fixed cells leave animals a "
            "way to be caught, and, if N must exceed the number seen, a way to be missed."
        )
    different = _different_peaks(peaks, heights)
    log_masses = heights[different]
    if len(different) > 1 and len(peaks[0]) <= _MOST_FOR_LAPLACE:
        log_masses = log_masses + np.array([_log_width(density, peaks[number]) for number in different])
    kept = different[log_masses > log_masses.max() - _NEGLIGIBLE]
    all_climbs_agree = np.abs(peaks - peaks[0]).max() < _APART
    jitter = 0.5 if all_climbs_agree else 0.1
    return Modes(peaks[kept], heights[kept], density, jitter)
