"""Straighten the narrow ridges of a posterior that has too many values for the sampler to learn their correlations.

Nested effects make such ridges: the data fix the sum of a day's effect and those of its ponds, but hardly either part.
The ridges are read from the curvature at the peak. Like `centring`, this changes how well the chains mix, and never the
posterior, since the map is linear.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .ascent import Density, curvature

# Curvatures are measured against those of the single values. Within this factor of them, a direction is left alone.
_TOLERATED = 3.0
_FLATTEST = 1e-4
_LEAST_OF_ONE_VALUE = 0.01  # the curvature of a normal density with an sd of 10


@dataclass(frozen=True, eq=False)
class Ridges:
    """A linear map from the sampler's point, where the posterior is roughly round, to the position.

    Attributes
    ----------
    scales : ndarray, shape (size,)
        The sd of each value, given all the others.
    directions : ndarray, shape (ridges, size)
        Orthonormal, in those units.
    lengths : ndarray, shape (ridges,)
        The sd along each.
    """

    scales: Floats
    directions: Floats
    lengths: Floats

    @classmethod
    def at(cls, density: Density, peak: Floats) -> Ridges:
        """Those that pass through a peak."""
        bends = curvature(density, peak)
        scales = 1 / np.sqrt(np.maximum(np.diag(bends), _LEAST_OF_ONE_VALUE))
        along, directions = np.linalg.eigh(bends * scales * scales[:, None])
        along = np.maximum(np.abs(along), _FLATTEST)
        matters = (along < 1 / _TOLERATED) | (along > _TOLERATED)
        return cls(scales, np.ascontiguousarray(directions[:, matters].T), 1 / np.sqrt(along[matters]))

    def _stretched(self, values: Floats, factors: Floats) -> Floats:
        return values + (values @ self.directions.T * (factors - 1)) @ self.directions

    def position(self, point: Floats) -> Floats:
        """The positions at points along the last axis."""
        return self.scales * self._stretched(point, self.lengths)

    def point(self, position: Floats) -> Floats:
        """The inverse of `position`."""
        return self._stretched(position / self.scales, 1 / self.lengths)

    def straightened(self, density: Density) -> Density:
        """The same density of positions, as one of points."""

        def at_point(point: Floats) -> tuple[float, Floats]:
            value, gradient = density(self.position(point))
            with np.errstate(all="ignore"):  # the sampler takes whatever is not finite for a divergence
                return value, self._stretched(self.scales * gradient, self.lengths)

        return at_point
