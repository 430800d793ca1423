"""Which counts of animals a maximum-likelihood fit can estimate.

A count is estimable if it stays the same over all the parameters that fit equally well. So the tallies are computed at
pairs of such points, and whatever differs within a pair is left blank.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...errors import listing, warn
from ...inference.compiled import CompiledModel
from ...inference.objective import horvitz_thompson
from ..estimates import FromTallies, Labelled
from ..redundancy.identifiability import Directions
from ..tables import cell_names
from . import flatness

EXACT_STEP, EXACT_MOVING = 1e-5, 1e-6  # for a structural ridge, which is level to within rounding
_RUNNING_OFF = 100  # animals for each one seen, in a group whose N is infinite
_SOME_ANIMALS = 25
_HUGE = 1e12  # animals; stands in for an infinite number, which would make sums NaN


@dataclass(frozen=True, eq=False)
class Probe:
    """Tallies that fit equally well, shape (points, bins, tallies). The first half pairs off with the second."""

    reason: str
    tallies: np.ndarray
    tolerance: float  # on the difference within a pair, as a share of the value


def expected_tallies(model: CompiledModel, theta: np.ndarray, missed: np.ndarray | None) -> np.ndarray:
    """The tallies of the animals seen, and of `missed` more in each stratum."""
    likelihood = model.likelihood
    if missed is not None:
        missed = np.nan_to_num(np.abs(missed), nan=0.0, posinf=_HUGE)
    return likelihood.tally(likelihood.factors_at(theta), missed, model.counting.bins)


def _along(model: CompiledModel, directions: Directions, step: float) -> np.ndarray:
    likelihood, seen = model.likelihood, model.likelihood.seen()

    def at(theta: np.ndarray) -> np.ndarray:
        missed = horvitz_thompson(likelihood, theta, seen) if model.has_population else None
        return expected_tallies(model, theta, missed)

    return np.array([at(theta) for theta in directions.nudged(step)])


def _without_bound(model: CompiledModel, tallies: np.ndarray, least: np.ndarray) -> np.ndarray:
    """A pair that differs in every tally that reaches its group's `least`."""
    least_by_bin = np.repeat(least, model.counting.shape[1])[:, None]
    change = np.random.default_rng(0).uniform(0.5, 1.5, tallies.shape) * (tallies + 1)
    return np.array([tallies, tallies + change * (tallies >= least_by_bin)])


class Estimability:
    """Blanks the counts that a fit cannot estimate.

    Parameters
    ----------
    model : CompiledModel
    tallies : ndarray
        At the maximum.
    null : Directions or None
        Of the model's redundancy.
    flat : Directions
        In which the likelihood of these data is flat.
    infinite, uninformed : sequence of int
        The groups whose N is infinite, and those of whose N the data say nothing.
    """

    def __init__(
        self,
        model: CompiledModel,
        tallies: np.ndarray,
        null: Directions | None,
        flat: Directions,
        infinite: Sequence[int],
        uninformed: Sequence[int],
    ) -> None:
        self._probes: list[Probe] = []
        if null is not None:
            reason = "the model is redundant, and they change with its confounded parameters"
            self._probes.append(Probe(reason, _along(model, null, EXACT_STEP), 2 * EXACT_STEP * EXACT_MOVING))
        for group in sorted({*infinite, *uninformed}):
            least = np.full(model.strata.n_groups, np.inf)
            least[group] = 0 if group in uninformed else _RUNNING_OFF * model.strata.seen[group]
            if model.strata.seen[group]:
                reason = f"N{model.strata.group_name(group)} has no finite estimate"
            else:
                reason = f"no animal was caught{model.strata.group_name(group)}"
            self._probes.append(Probe(reason, _without_bound(model, tallies, least), 1e-13))
        if len(flat.rows):
            reason = "other values fit these data as well"
            self._probes.append(Probe(reason, _along(model, flat, flatness.STEP), 2 * flatness.STEP * flatness.MOVING))

    def blanked(self, found: Labelled, compute: FromTallies[Labelled]) -> Labelled:
        """`found`, which `compute` made from some tallies, with NaN and a warning for what cannot be estimated."""
        result, sentences = _as_dataset(found).copy(), []
        for probe in self._probes:
            probed, names = _as_dataset(compute(probe.tallies, ["point"])), []
            for name, array in probed.data_vars.items():
                has_value = result[name].notnull()
                has_value = has_value.any([dim for dim in has_value.dims if dim not in array.dims])
                blank = (_moves(array, probe.tolerance) & has_value).rename(name)
                if blank.any():
                    result[name] = result[name].where(~blank)
                    names += np.array(cell_names(blank))[blank.values.ravel()].tolist()
            if names:
                sentences.append(
                    f"These cannot be estimated, and are NaN, because {probe.reason}: {listing(names, 8)}."
                )
        if not sentences:
            return found
        message = " ".join(sentences)
        warn(message)
        if isinstance(found, xr.DataArray):
            return result[found.name].assign_attrs(not_estimable=message)
        return result.assign_attrs(not_estimable=message)


def _as_dataset(values: xr.DataArray | xr.Dataset) -> xr.Dataset:
    return values.to_dataset() if isinstance(values, xr.DataArray) else values


def _moves(probed: xr.DataArray, tolerance: float) -> xr.DataArray:
    """Which values differ within the pairs along "point"."""
    values = probed.transpose("point", ...).values
    ahead, behind = np.split(values, 2)
    size = np.abs(values[0])
    # A count near zero is judged beside its neighbours, or the least stir in it would seem large.
    typical = np.clip(size[np.isfinite(size)].max(initial=0), 1, _SOME_ANIMALS)
    with np.errstate(invalid="ignore"):
        moves = np.sqrt(((ahead - behind) ** 2).sum(axis=0)) > tolerance * (size + typical)
    return probed.isel(point=0, drop=True).copy(data=moves)
