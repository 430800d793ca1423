"""Standard errors from the Hessian, and Wald intervals."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
import xarray as xr
from scipy import special

from ...formulas.collection import Parameters
from ...inference.ascent import curvature
from ...inference.objective import Objective

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
_STEP = 1e-5


def link_of(parameters: Parameters, name: str) -> str:
    """The scale on which a variable has no bounds: "logit", "log" or "identity"."""
    cells = parameters.all.get(name)
    if cells is None:  # of the tables that follow from a curve, the one over time holds the shares that arrive
        is_share = name in parameters.derived and "time" in parameters.derived[name].dims
        return "logit" if is_share else "identity"
    return "logit" if cells.link.is_for_probabilities else cells.link.name


def wald_bounds(link: str, estimate: np.ndarray, error: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Bounds that are symmetric on the scale of a link."""
    if link == "logit":
        return special.expit(special.logit(estimate) + z * error / (estimate * (1 - estimate)))
    if link == "log":
        return estimate * np.exp(z * error / estimate)
    return estimate + z * error


def population_bounds(seen: int | np.ndarray, estimate: np.ndarray, error: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Bounds on N that are log-normal in the number missed."""
    missed = estimate - seen
    log_sd = np.sqrt(np.log1p((error / missed) ** 2))
    return seen + missed * np.exp(z * log_sd)


class DeltaMethod:
    """Variances at the maximum `theta`, leaving out the `n_null` directions of a redundancy.

    Attributes
    ----------
    bends : ndarray
        The eigenvalues of minus the Hessian: how sharply the log-likelihood bends in each of its principal directions.
    """

    def __init__(self, objective: Objective, theta: np.ndarray, n_null: int) -> None:
        self._objective = objective
        self._theta = theta
        self.bends, directions = np.linalg.eigh(curvature(objective, theta))
        kept = np.argsort(np.abs(self.bends))[n_null:]
        self._directions = directions.T[kept]
        self._errors = 1 / np.sqrt(np.maximum(self.bends[kept], 1e-7))

    def variance(self, function: Callable[[np.ndarray], Labelled]) -> Labelled:
        """The variance of a function that maps rows of coefficients to an array or Dataset with those along "point"."""
        # The last step is zero, so that there is a point even if no direction is left.
        steps = _STEP * np.vstack([self._directions, 0 * self._theta])
        ahead = function(self._theta + steps)
        behind = function(self._theta - steps)
        shifts = (ahead - behind) * xr.DataArray([*self._errors, 0], dims="point") / (2 * _STEP)
        return (shifts**2).sum("point", skipna=False)

    @cached_property
    def population_errors(self) -> np.ndarray:
        """For each group, and then the total: from the parameters, and from how many were missed given them."""
        objective = self._objective
        strata = self._objective.model.strata

        def sizes(points: np.ndarray) -> xr.DataArray:
            by_group = np.array([strata.by_group(objective.missed(point)) for point in points])
            return xr.DataArray(np.column_stack([by_group, by_group.sum(axis=1)]), dims=("point", "group"))

        missed = objective.missed(self._theta)
        seen = objective.seen
        with np.errstate(all="ignore"):
            if objective.profiles:
                information = special.polygamma(1, missed + 1) - special.polygamma(1, seen + missed + 1)
                own = np.where(missed > 0, 1 / information, 0)
                own[list(objective.known)] = 0
            else:
                own = np.where(seen > 0, missed * (seen + missed) / seen, 0)
            return np.sqrt(self.variance(sizes).values + np.append(strata.by_group(own), own.sum()))
