"""The numbers that the parameters lead one to expect, which MARK gives as its derived values.

They are N times the chance that an animal is present or arrives, less what those lost on capture would have added.
Unlike `abundance`, they take no account of which animals were seen when.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ...arguments import require_one_of
from ...arrays import Floats
from ...data.codes import last_captures
from ...data.events import NOT_SAMPLED
from ...hmm.counting import STANDINGS
from ...hmm.roles import SURVIVALS
from ...hmm.trellis import ANY
from ...inference.compiled import CompiledModel
from ..quantity import POINT, Points, Quantity
from .series import Series, require_open

_NAMES = {
    "abundance": "expected_abundance",
    "births": "expected_births",
    "gross births": "gross_births",
    "gross N": "gross_N",
}
_NOTE = "These are expectations from the parameters, as in MARK. For the numbers given the histories, see abundance()."


class _Expected(NamedTuple):
    """By group and by occasion, or by period. The animals alive include those that skip a period."""

    present: Floats
    alive: Floats
    joining: Floats


class _Expecting:
    def __init__(self, model: CompiledModel) -> None:
        self._model = model
        data, strata = model.data, model.strata
        unsampled = np.where(strata.unsampled == NOT_SAMPLED, NOT_SAMPLED, ANY)
        rows = np.flatnonzero(data.lost & (data.counts > 0) & (not model.removes))
        of_lost = strata.histories.stratum[strata.history_of[rows]]
        last = last_captures(data.codes[rows])
        had_it_lived = np.where(
            np.arange(data.n_occasions) > last[:, None], unsampled[strata.group_of[of_lost]], data.codes[rows]
        )
        # A pattern for each stratum, which any life fits; and then one for each row that was lost.
        self._strata = np.append(np.arange(len(strata.rows)), of_lost)
        self._patterns = model.likelihood.trellis.symbols(np.vstack([unsampled[strata.group_of], had_it_lived]))
        self._lost = data.counts[rows]
        times = np.arange(len(Series.of(model).labels))
        when = (data.calendar.period_of[last] if model.has_periods else last)[:, None]
        self._counted = np.vstack([np.ones((len(strata.rows), len(times))), times > when])
        self._groups = strata.group_of[self._strata] == np.arange(strata.n_groups)[:, None]
        self.losses = (self._groups[:, len(strata.rows) :] * self._lost) @ (times == when)
        self._latest: tuple[bytes, list[Floats]] = b"", []

    def _of_one_animal(self, theta: Floats) -> list[Floats]:
        """The fields of `_Expected`, by pattern."""
        model, calendar = self._model, self._model.data.calendar
        tallies = model.likelihood.tallies_by_pattern(model.likelihood.factors_at(theta), self._strata, self._patterns)
        shape = model.data.n_occasions, len(model.setup.states)
        present, arrived = (model.counting.table(tallies, kind, *shape).sum(axis=-1) for kind in ("present", "arrived"))
        if not model.has_periods:
            return [present, present, arrived]
        standing = model.counting.table(tallies, "standing", len(calendar.periods), len(STANDINGS))
        recruited = -np.diff(standing[..., 0], prepend=1)
        return [np.add.reduceat(arrived, calendar.starts, axis=-1), standing[..., 1:3].sum(axis=-1), recruited]

    def __call__(self, theta: Floats, missed: Floats) -> _Expected:
        if self._latest[0] != theta.tobytes():
            self._latest = theta.tobytes(), self._of_one_animal(theta)
        animals = np.append(self._model.likelihood.seen() + missed, -self._lost)
        return _Expected(*((self._groups * animals) @ (each * self._counted) for each in self._latest[1]))


def expectation(model: CompiledModel, what: str, by: str | None) -> Quantity:
    """One of MARK's derived values, for each group or in total."""
    require_one_of("what", what, _NAMES)
    require_open(model, "expected births or changing abundance")
    axis = model.strata.group_axis
    require_one_of("by", by, [None, *([axis.name] if axis else [])])
    series, expecting = Series.of(model), _Expecting(model)

    def compute(points: Points) -> xr.DataArray:
        assert points.missed is not None
        present, alive, joining = np.swapaxes([expecting(*point) for point in zip(*points, strict=True)], 0, 1)  # type: ignore[arg-type]
        births = gross = joining[..., 1:]
        if model.setup.roles.names(*SURVIVALS):
            gross = _with_those_that_left_again(births, alive[..., :-1] - expecting.losses[:, :-1], alive[..., 1:])
        values = {"abundance": present, "births": births, "gross births": gross}.get(what)
        if values is None:
            found = xr.DataArray(joining[..., 0] + gross.sum(axis=-1), dims=(POINT, "group"))
        else:
            labels = {series.dim: list(series.labels[: values.shape[-1]])}
            found = xr.DataArray(values, labels, (POINT, "group", series.dim))
        if axis is None or by is None:
            return found.sum("group", skipna=False).rename(_NAMES[what])
        return found.rename(_NAMES[what], group=axis.name).assign_coords({axis.name: list(axis.labels)})

    when = [f"Births are listed under the {series.dim} that they follow."] if what.endswith("births") else []
    return Quantity(compute, "log", [_NOTE, *when], counts_animals=True)


def _with_those_that_left_again(births: Floats, before: Floats, after: Floats) -> Floats:
    """Gross births, if animals enter evenly through an interval and die at a steady rate (Schwarz and Arnason 1996)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        survival = np.clip((after - births) / before, 0, 1)
        return births / special.exprel(np.log(survival))
