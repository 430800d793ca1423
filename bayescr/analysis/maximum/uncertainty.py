"""Standard errors of anything that follows from a maximum of the likelihood.

The delta method gives the part that comes from the coefficients. A number of animals has a second part: the chance in
how many were missed, and in where they were. That is found by simulation.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import xarray as xr

from ...arrays import Floats
from ...errors import listing, warn
from ...inference.objective import UNBOUNDED, Objective, horvitz_thompson
from ..estimates import FromTallies
from ..quantity import POINT, Points, Quantity, with_errors, with_notes
from ..redundancy.identifiability import Directions
from ..tables import cell_names
from . import flatness
from .estimability import EXACT_MOVING, EXACT_STEP, expected_tallies
from .wald import DeltaMethod

_CHANCES = 400  # draws
_MOVED = 0.02
_LEFT_OUT = "They are NaN, and have no row in a table."
ON_A_BOUNDARY = "rests on an estimate of 0 or 1"


class Uncertainty:
    """The errors of one maximum. `null` and `flat` are the directions in which its likelihood is level."""

    def __init__(
        self,
        objective: Objective,
        theta: Floats,
        delta: DeltaMethod,
        null: Directions | None,
        flat: Directions,
        c_hat: float,
    ) -> None:
        self._objective, self._model = objective, objective.model
        self._theta, self._delta, self._c_hat = theta, delta, c_hat
        self._probes = [(flat, flatness.STEP, flatness.MOVING)] if len(flat.rows) else []
        if null is not None:
            self._probes.append((null, EXACT_STEP, EXACT_MOVING))
        self._tallies_at: dict[bytes, np.ndarray] = {}

    def _at(self, quantity: Quantity, theta: Floats) -> xr.DataArray:
        missed = np.array([self._objective.missed(row) for row in theta]) if quantity.counts_animals else None
        return quantity.compute(Points(theta, missed))

    def estimable_values(self, quantity: Quantity) -> xr.DataArray:
        """The estimates, with NaN and a warning for those that differ between coefficients that fit equally well."""
        values = self._at(quantity, self._theta[None]).isel({POINT: 0})
        is_arbitrary = np.zeros(values.shape, bool)
        for directions, step, tolerance in self._probes:
            theta = directions.nudged(step)
            missed = None
            if quantity.counts_animals:  # the conditional likelihood is the one that is level along a ridge
                missed = np.array(
                    [horvitz_thompson(self._model.likelihood, row, self._objective.seen) for row in theta]
                )
            ahead, behind = np.split(quantity.compute(Points(theta, missed)).transpose(POINT, *values.dims).values, 2)
            with np.errstate(invalid="ignore"):
                slopes = np.sqrt(((ahead - behind) ** 2).sum(axis=0)) / (2 * step)
            is_arbitrary |= slopes > tolerance * np.maximum(np.abs(ahead[0]), 1)
        if quantity.counts_animals and (self._objective.missed(self._theta) > UNBOUNDED * self._objective.seen).any():
            is_arbitrary |= np.abs(values.values) > self._objective.seen.sum()
        if not is_arbitrary.any():
            return values
        names = np.array(cell_names(values))[is_arbitrary.ravel()]
        message = f"These cannot be estimated, since other values fit as well: {listing(names, 8)}. {_LEFT_OUT}"
        warn(message)
        return with_notes(values.where(~is_arbitrary), [message])

    def of_quantity(self, quantity: Quantity) -> xr.DataArray:
        """The estimates with their errors."""
        values = self.estimable_values(quantity)
        with np.errstate(invalid="ignore"):
            variance = self._delta.variance(lambda theta: self._at(quantity, theta))
        if quantity.counts_animals:
            theta = np.repeat(self._theta[None], _CHANCES, axis=0)
            variance = variance + quantity.compute(Points(theta, self._missed_by_chance)).var(POINT, ddof=1)
        found = with_errors(values, variance**0.5, quantity.link)
        return with_notes(found, [*quantity.notes, *self._boundary_notes(quantity, values)])

    def _boundary_notes(self, quantity: Quantity, values: xr.DataArray) -> list[str]:
        """The delta method takes an estimate on a boundary to be certain. Find the values that would move with it."""
        level = self._delta.level_directions
        if not len(level):
            return []
        inward = self._theta - level.T @ (level @ (self._theta - self._model.parameters.centre))
        moved = self._at(quantity, inward[None]).isel({POINT: 0}).transpose(*values.dims).values
        with np.errstate(invalid="ignore"):
            moves = np.abs(moved - values.values) > _MOVED * np.maximum(np.abs(values.values), 1)
        if not moves.any():
            return []
        message = (
            f"{listing(np.array(cell_names(values))[moves.ravel()], 6)} {ON_A_BOUNDARY}, so its error and interval are "
            "too small. Use profile() for a cell, or fit()."
        )
        warn(message)
        return [message]

    def of_count(self, values: xr.DataArray, compute: FromTallies[xr.DataArray]) -> xr.DataArray:
        """Add errors to the `values` that `compute` made from the expected tallies."""
        with np.errstate(all="ignore"):
            variance = self._delta.variance(lambda theta: compute(self._expected_tallies(theta), [POINT]))
            by_chance = compute(self._tallies_by_chance, [POINT])
            variance = variance + by_chance.where(np.isfinite(by_chance)).var(POINT, ddof=1)
        message = values.attrs.get("not_estimable")
        return with_notes(with_errors(values, variance**0.5, "log"), [message] if message else [])

    def _expected_tallies(self, theta: Floats) -> np.ndarray:
        key = theta.tobytes()
        if key not in self._tallies_at:
            missed = [self._objective.missed(row) if self._model.has_population else None for row in theta]
            self._tallies_at[key] = np.array(
                [expected_tallies(self._model, *pair) for pair in zip(theta, missed, strict=True)]
            )
        return self._tallies_at[key]

    @cached_property
    def _missed_by_chance(self) -> Floats:
        """Draws of the animals missed in each stratum, from gamma distributions with the right variance."""
        limit = UNBOUNDED * self._objective.seen
        missed = np.minimum(np.nan_to_num(np.abs(self._objective.missed(self._theta))), limit)
        variance = np.nan_to_num(np.abs(self._delta.missed_variances), posinf=0)
        draws = np.repeat(missed[None], _CHANCES, axis=0)
        varies = (variance > 0) & (missed > 0)
        shape = missed[varies] ** 2 / variance[varies]
        draws[:, varies] *= np.random.default_rng(0).gamma(shape, 1 / shape, (_CHANCES, len(shape)))
        return draws

    @cached_property
    def _tallies_by_chance(self) -> np.ndarray:
        """Tallies of paths drawn at the estimates. Their scatter about the expected ones allows for ĉ."""
        model, rng = self._model, np.random.default_rng(0)
        factors = model.likelihood.factors_at(self._theta)
        tallies = []
        for draw in range(_CHANCES):
            missed = None
            if model.has_population:
                missed = np.floor(self._missed_by_chance[draw] + rng.random(len(self._objective.seen)))
            drawn = model.likelihood.tally(factors, missed, model.counting.bins, rng)
            if self._c_hat != 1:
                expected = model.likelihood.tally(factors, missed, model.counting.bins)
                drawn = expected + (drawn - expected) * np.sqrt(self._c_hat)
            tallies.append(drawn)
        return np.array(tallies)
