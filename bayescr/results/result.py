"""What follows from any estimate: a posterior's draws, a bootstrap's resamples or one maximum."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..arguments import require_room
from ..arrays import at_most
from ..data.intervals import unit_notes
from ..errors import ModelError, choices
from ..families.model import Model
from ..interrupts import interruptible_methods
from . import derived
from .cores import each_draw
from .posterior import parameter_values

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
FromTallies = Callable[[np.ndarray, Sequence[str]], Labelled]  # given tallies, and the names of their leading axes


@interruptible_methods
class Result:
    """Derived quantities, with the result's own leading dimensions: `chain` and `draw` for a `Fit`."""

    model: Model
    _values: xr.Dataset
    _leading: tuple[str, ...]

    @property
    def _theta(self) -> np.ndarray:
        """Coefficients, one row for each draw."""
        raise NotImplementedError

    def _tally(self, draw: int) -> np.ndarray:
        """One draw's tallies, shape (bins, tallies)."""
        raise NotImplementedError

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self._values.sizes[dim] for dim in self._leading)

    @property
    def _total(self) -> xr.DataArray:
        return self._values["N_total" if "N_total" in self._values else "N"]

    @cached_property
    def _tallies(self) -> np.ndarray:
        for draw, tally in enumerate(each_draw(self._tally, len(self._theta))):
            if draw == 0:
                require_room("draws x counts of animals", len(self._theta), tally.size, "Use fewer draws.")
                tallies = np.empty((len(self._theta), *tally.shape), tally.dtype)
            tallies[draw] = tally
        return tallies.reshape(*self._shape, *tallies.shape[1:])

    def _counts(self, by: str | Sequence[str], kind: str = "present") -> xr.DataArray:
        counts = self.model._counting.label(self._tallies, by, self._leading, kind)
        return counts.assign_coords({dim: self._values[dim] for dim in self._leading})

    def _derive(self, compute: FromTallies[Labelled]) -> Labelled:
        """Something that follows from the tallies."""
        found = compute(self._tallies, self._leading)
        return found.assign_coords({dim: self._values[dim] for dim in self._leading})

    @property
    def _unit_notes(self) -> list[str]:
        """What the survival rates are per, if the data were read with a unit of time."""
        return unit_notes(self.model.data.notes, self.model.dims)

    def _require_classes(self) -> None:
        if len(self.model._setup.mixture) == 1:
            raise ModelError("The model has no latent classes. Give it mixtures=2 or more.")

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
        if marked and self.model._has_population:
            raise ModelError("marked=True is for ArnasonSchwarz. This model counts all animals.")
        if not marked:
            self.model._require_population("abundance")
        name, label = "marked_alive" if marked else "abundance", self.model._counting.label
        return self._derive(lambda tallies, leading: label(tallies, by, leading).rename(name))

    def parameter(self, name: str) -> xr.DataArray:
        """One parameter in every cell: also one that is fixed, or that has too many animals' values to be stored."""
        parameters = self.model._parameters
        if name in parameters.all and name not in parameters.estimated:
            cells = parameters.all[name]
            return cells.labelled(cells.fixed).expand_dims({dim: self._values[dim].values for dim in self._leading})
        if name not in (*parameters.estimated, *parameters.derived):
            if name not in self._values.data_vars:
                raise ModelError(
                    f"There is no parameter {name!r}. {choices(name, {*self._values.data_vars, *parameters.estimated})}"
                )
            return self._values[name]
        return parameter_values(self.model, self._theta.reshape(*self._shape, -1), self._leading, name)[name]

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
        self.model._require_population("arrivals")
        label = self.model._counting.label

        def from_tallies(tallies: np.ndarray, leading: Sequence[str]) -> xr.Dataset:
            present = label(tallies, ["occasion"], leading)
            arrived = label(tallies, ["occasion"], leading, "arrived")
            standing = label(tallies, "standing", leading) if self.model._has_periods else None
            return derived.dynamics(self.model.data.calendar, present, arrived, standing)

        return self._derive(from_tallies)

    def stable_distribution(self) -> xr.DataArray:
        """The shares by state at which psi would settle, for each of its matrices; NaN if there is no single one."""
        if "leaving" in self.model._setup.tables or "previous" in self.model._parameters.all["psi"].dims:
            raise ModelError("The stable distribution is for first-order movement, without dwell= or previous.")
        return derived.stable_distribution(self.parameter("psi"))

    def class_probabilities(self) -> pd.DataFrame:
        """For each row of the data, the probability of each latent class given its history, averaged over the draws."""
        self._require_classes()
        return derived.class_probabilities(self.model, self._theta[at_most(1000, len(self._theta))])

    def population_shares(self) -> xr.DataArray:
        """The classes' shares of the population.

        In `ArnasonSchwarz`, pi describes the animals caught; dividing by each class's p corrects it (Conn et al.). This
        assumes that unmarked animals are caught like marked ones. After the first occasion it describes the unmarked.
        """
        self._require_classes()
        if self.model._has_population:
            return self.parameter("pi").rename("population_shares")
        return derived.population_shares(self.model, self.parameter("pi"), self.parameter("p"))
