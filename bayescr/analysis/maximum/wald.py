"""Standard errors from the Hessian, by the delta method."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
import xarray as xr
from scipy import special

from ...inference.ascent import curvature
from ...inference.objective import Objective

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
_STEP = 1e-5
_LEVEL = 1e-4  # curvature of the log-likelihood


class DeltaMethod:
    """Variances at the maximum `theta`, leaving out the `n_null` directions of a redundancy. `c_hat` inflates them.

    Attributes
    ----------
    bends : ndarray
        The eigenvalues of minus the Hessian: how sharply the log-likelihood bends in each of its principal directions.
    level_directions : ndarray, shape (directions, coefficients)
        Those in which it hardly bends, though the model is not redundant in them. Most lead to a boundary.
    """

    def __init__(self, objective: Objective, theta: np.ndarray, n_null: int, c_hat: float = 1.0) -> None:
        self._c_hat = c_hat
        self._objective = objective
        self._theta = theta
        self.bends, directions = np.linalg.eigh(curvature(objective, theta))
        kept = np.argsort(np.abs(self.bends))[n_null:]
        self._directions = directions.T[kept]
        self.level_directions = self._directions[self.bends[kept] < _LEVEL]
        self._errors = np.sqrt(c_hat / np.maximum(self.bends[kept], 1e-7))

    def variance(self, function: Callable[[np.ndarray], Labelled]) -> Labelled:
        """The variance of a function that maps rows of coefficients to an array or Dataset with those along "point"."""
        # The last step is zero, so that there is a point even if no direction is left.
        steps = _STEP * np.vstack([self._directions, 0 * self._theta])
        ahead = function(self._theta + steps)
        behind = function(self._theta - steps)
        shifts = (ahead - behind) * xr.DataArray([*self._errors, 0], dims="point") / (2 * _STEP)
        return (shifts**2).sum("point", skipna=False)

    @cached_property
    def missed_variances(self) -> np.ndarray:
        """For each stratum, the variance of the number missed, given the parameters."""
        objective = self._objective
        missed, seen = objective.missed(self._theta), objective.seen
        with np.errstate(all="ignore"):
            if not objective.profiles:
                return self._c_hat * np.where(seen > 0, missed * (seen + missed) / seen, 0)
            information = special.polygamma(1, missed + 1) - special.polygamma(1, seen + missed + 1)
            own = np.where(missed > 0, self._c_hat / information, 0)
        own[list(objective.known)] = 0
        return own

    @cached_property
    def population_errors(self) -> np.ndarray:
        """For each group, and then the total: from the parameters, and from how many were missed given them."""
        objective = self._objective
        strata = self._objective.model.strata

        def sizes(points: np.ndarray) -> xr.DataArray:
            by_group = np.array([strata.by_group(objective.missed(point)) for point in points])
            return xr.DataArray(np.column_stack([by_group, by_group.sum(axis=1)]), dims=("point", "group"))

        own = self.missed_variances
        with np.errstate(all="ignore"):
            return np.sqrt(self.variance(sizes).values + np.append(strata.by_group(own), own.sum()))
