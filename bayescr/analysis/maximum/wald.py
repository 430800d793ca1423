"""Standard errors from the Hessian, and Wald intervals."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from ...formulas.collection import Parameters
from ...inference.ascent import curvature
from ...inference.objective import Objective

_STEP = 1e-5


def link_of(parameters: Parameters, name: str) -> str:
    """The scale on which a variable has no bounds: "logit", "log" or "identity"."""
    cells = parameters.all.get(name)
    link = cells.link.name if cells else "logit" if name == "beta" else "identity"
    return "logit" if link.endswith("logit") else link


def wald_bounds(link: str, estimate: np.ndarray, error: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Bounds that are symmetric on the scale of a link."""
    if link == "logit":
        return special.expit(special.logit(estimate) + z * error / (estimate * (1 - estimate)))
    return estimate * np.exp(z * error / estimate) if link == "log" else estimate + z * error


def population_bounds(seen: Any, estimate: np.ndarray, error: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Bounds on N that are log-normal in the number missed."""
    return seen + (estimate - seen) * np.exp(z * np.sqrt(np.log1p((error / (estimate - seen)) ** 2)))


class DeltaMethod:
    """Variances at the maximum `theta`, leaving out the `n_null` directions of a redundancy."""

    def __init__(self, objective: Objective, theta: np.ndarray, n_null: int) -> None:
        self._objective, self._theta = objective, theta
        self.bends, directions = np.linalg.eigh(curvature(objective, theta))
        kept = np.argsort(np.abs(self.bends))[n_null:]
        self._directions = directions.T[kept]
        self._errors = 1 / np.sqrt(np.maximum(self.bends[kept], 1e-7))

    def variance(self, function: Callable[[np.ndarray], Any]) -> Any:
        """The variance of a function that maps rows of coefficients to an array or Dataset with those along "point"."""
        steps = _STEP * np.vstack([self._directions, 0 * self._theta])
        ahead, behind = function(self._theta + steps), function(self._theta - steps)
        shifts = (ahead - behind) * xr.DataArray([*self._errors, 0], dims="point") / (2 * _STEP)
        return (shifts**2).sum("point", skipna=False)

    @cached_property
    def population_errors(self) -> np.ndarray:
        """For each group, and then the total: from the parameters, and from how many were missed given them."""
        objective, strata = self._objective, self._objective.model.strata

        def sizes(points: np.ndarray) -> xr.DataArray:
            by_group = np.array([strata.by_group(objective.missed(point)) for point in points])
            return xr.DataArray(np.column_stack([by_group, by_group.sum(axis=1)]), dims=("point", "group"))

        missed, seen = objective.missed(self._theta), objective.seen
        with np.errstate(all="ignore"):
            if objective.profiles:
                information = special.polygamma(1, missed + 1) - special.polygamma(1, seen + missed + 1)
                own = np.where(missed > 0, 1 / information, 0)
                own[list(objective.known)] = 0
            else:
                own = np.where(seen > 0, missed * (seen + missed) / seen, 0)
            return np.sqrt(self.variance(sizes).values + np.append(strata.by_group(own), own.sum()))
