"""What every result offers: a posterior, a maximum, and a bootstrap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

import pandas as pd
import xarray as xr

from .analysis.estimates import Estimates
from .inference.compiled import CompiledModel
from .interrupts import interruptible_methods


class Compilable(Protocol):
    """All that a result needs of its `Model`, which stands above it."""

    compiled: CompiledModel


AnyModel = TypeVar("AnyModel", bound=Compilable)
AnyEstimates = TypeVar("AnyEstimates", bound=Estimates)


@interruptible_methods
class Result(Generic[AnyModel, AnyEstimates]):
    """Derived quantities, with the result's own leading dimensions: `chain` and `draw` for a `Fit`."""

    def __init__(self, model: AnyModel, estimates: AnyEstimates) -> None:
        self.model = model
        self._estimates = estimates

    def abundance(self, by: str | Sequence[str] = "occasion", *, marked: bool = False) -> xr.DataArray:
        """The animals present, given the histories.

        For a `Fit` these are whole numbers: in each draw, the hidden paths of the seen and of the missed are sampled,
        so they are never below the numbers caught, and every `by` describes the same paths.

        For maximum likelihood they are expected numbers. One that cannot be estimated is NaN: a warning says why, and
        so does ``attrs["not_estimable"]``.

        Parameters
        ----------
        by : str or list of str
            "occasion" gives occasion by state. "period" gives the animals that attended each primary period; with
            "state" beside it, by the state in which they arrived. "standing" gives those not yet recruited, present,
            away and departed in each period. A list names just the dimensions to keep, and may
            have "mixture" and the name of the groups.
        marked : bool
            For `ArnasonSchwarz`, which knows nothing of the unmarked: count the marked animals alive.
        """
        return self._estimates.abundance(by, marked=marked)

    def parameter(self, name: str) -> xr.DataArray:
        """One parameter in every cell: also one that is fixed, or that has too many animals' values to be stored."""
        return self._estimates.parameter(name)

    def dynamics(self) -> xr.Dataset:
        """Comings and goings, from the same hidden paths as `abundance`.

        Returns
        -------
        xarray.Dataset
            By occasion: `arrivals`, `departures` (after it, losses included; NaN on a period's last), and
            `arrival_curve` and `departure_curve`, their running shares of the period's animals. By period: `attending`,
            and `stopover_duration`, the mean occasions present within the period. With several periods, `recruits` and
            `animals` by standing.
        """
        return self._estimates.dynamics()

    def stable_distribution(self) -> xr.DataArray:
        """The shares by state at which psi would settle, for each of its matrices; NaN if there is no single one."""
        return self._estimates.stable_distribution()

    def class_probabilities(self) -> pd.DataFrame:
        """For each row of the data, the probability of each latent class given its history, averaged over the draws."""
        return self._estimates.class_probabilities()

    def population_shares(self) -> xr.DataArray:
        """The classes' shares of the population.

        In `ArnasonSchwarz`, pi describes the animals caught; dividing by each class's p corrects it (Conn et al.). This
        assumes that unmarked animals are caught like marked ones. After the first occasion it describes the unmarked.
        """
        return self._estimates.population_shares()


def estimates_of(result: Result[AnyModel, AnyEstimates]) -> AnyEstimates:
    """What stands behind a result, for the package's own code that compares, stores or tabulates results."""
    return result._estimates
