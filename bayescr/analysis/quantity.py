"""A quantity is any function of the coefficients. Each kind of result gives it uncertainty in its own way.

A posterior or a bootstrap gives an array with its draws in front. Maximum likelihood gives an array of estimates, with
the coordinates `se`, `lower` and `upper`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr
from scipy import special

from ..arrays import Floats
from ..errors import ModelError
from ..inference.compiled import CompiledModel

POINT = "point"  # the dimension along which a quantity has its rows of coefficients
SAMPLE_DIMS = ("chain", "draw", "resample")
ERROR_COORDS = ("estimate", "se", "lower", "upper")
CAUGHT = "caught"
_Z_95 = special.ndtri(0.975)


class Points(NamedTuple):
    """Rows of coefficients. For a quantity that counts animals, each has the number missed in each stratum."""

    theta: Floats
    missed: Floats | None = None


@dataclass(frozen=True)
class Quantity:
    """Something to estimate.

    Attributes
    ----------
    compute : function
        From points to an array whose first dimension is `POINT`. A cell that does not exist is NaN.
    link : {"logit", "log", "identity"}
        The scale on which an interval from a standard error is symmetric.
    notes : sequence of str
        What a reader must be told, such as the values at which covariates were held.
    counts_animals : bool
    """

    compute: Callable[[Points], xr.DataArray]
    link: str
    notes: Sequence[str] = ()
    counts_animals: bool = False


QuantityOf = Callable[[CompiledModel], Quantity]


class Source(Protocol):
    """One result, or an average of several."""

    @property
    def models(self) -> Sequence[CompiledModel]: ...

    def estimate(self, quantity_of: QuantityOf) -> xr.DataArray: ...


def wald_bounds(link: str, estimate: np.ndarray, error: np.ndarray, z: np.ndarray | float) -> np.ndarray:
    """Bounds that are symmetric on the scale of a link."""
    with np.errstate(all="ignore"):
        if link == "logit":
            bounds = special.expit(special.logit(estimate) + z * error / (estimate * (1 - estimate)))
        elif link == "log":
            bounds = estimate * np.exp(z * error / estimate)
        else:
            bounds = estimate + z * error
    return np.where(error == 0, estimate, bounds)


def population_bounds(
    seen: int | np.ndarray, estimate: np.ndarray, error: np.ndarray, z: np.ndarray | float
) -> np.ndarray:
    """Bounds on N that are log-normal in the number missed."""
    with np.errstate(all="ignore"):
        missed = estimate - seen
        log_sd = np.sqrt(np.log1p((error / missed) ** 2))
        return np.where(error == 0, estimate, seen + missed * np.exp(z * log_sd))


def with_errors(estimate: xr.DataArray, error: xr.DataArray, link: str) -> xr.DataArray:
    """Estimates, with their standard errors and 95% intervals as coordinates."""
    errors = np.where(np.isfinite(estimate.values), error.transpose(*estimate.dims).values, np.nan)
    dims = estimate.dims
    found = estimate.assign_coords(estimate=(dims, estimate.values.copy()), se=(dims, errors)).assign_attrs(link=link)
    return found.assign_coords(lower=(dims, bound_of(found, -_Z_95)), upper=(dims, bound_of(found, _Z_95)))


def bound_of(array: xr.DataArray, z: float) -> np.ndarray:
    """The end of an interval, for estimates with errors. A count stays above the animals `caught`, if it has those."""
    if CAUGHT in array.coords:
        caught = array[CAUGHT].broadcast_like(array).transpose(*array.dims).values
        return population_bounds(np.minimum(caught, array.values), array.values, array["se"].values, z)
    return wald_bounds(array.attrs["link"], array.values, array["se"].values, z)


def has_errors(array: xr.DataArray) -> bool:
    """Whether an array is what `with_errors` made. Arithmetic keeps coordinates, so they are checked."""
    if not set(ERROR_COORDS) <= set(array.coords):
        return False
    if "link" not in array.attrs or not np.array_equal(array.values, array["estimate"].values, equal_nan=True):
        raise ModelError(
            "These estimates were changed after they were made, so their standard errors no longer hold. For a "
            "difference or a ratio, use contrast(); for anything else, do the arithmetic on mle.bootstrap()."
        )
    return True


def without_errors(array: xr.DataArray) -> xr.DataArray:
    return array.drop_vars(ERROR_COORDS, errors="ignore")


def sample_dims(array: xr.DataArray) -> list[str]:
    return [dim for dim in SAMPLE_DIMS if dim in array.dims]


def with_notes(array: xr.DataArray, notes: Sequence[str]) -> xr.DataArray:
    """Notes go in one text, a line each, which NetCDF can hold too."""
    lines = dict.fromkeys([*notes_of(array), *notes])
    return array.assign_attrs(notes="\n".join(lines)) if lines else array


def notes_of(array: xr.DataArray | xr.Dataset) -> list[str]:
    return str(array.attrs.get("notes", "")).splitlines()
