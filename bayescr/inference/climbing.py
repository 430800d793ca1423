"""Find the maxima of a log density over a model's coefficients."""

from __future__ import annotations

from dataclasses import astuple

import numpy as np

from ..data.codes import first_captures
from ..data.events import was_seen
from ..fast.tape_kernels import run
from ..formulas.estimated import Estimated
from ..formulas.own_values import OwnShares
from ..formulas.tape import Tape
from ..hmm.roles import Role
from ..hmm.setup import Curve
from .ascent import Density, climb
from .compiled import CompiledModel
from .labels import Relabeller, is_swapped
from .values import parameter_values

_SLOPES = (0.2, 1.0, 4.0)  # arrival that trickles on, that takes some occasions, and that is all but sudden
_SAME_HEIGHT, _SAME_PLACE = 0.01, 1.0
_AT_BOUNDARY = 5.0  # from the centre; coefficients beyond it give much the same values
_SWAPPED = 20.0  # how much higher a peak must be to count, if its states have swapped their meanings


def may_have_modes(model: CompiledModel) -> bool:
    """Whether the model has any of the parts that are known for minor modes and hard geometry."""
    setup = model.setup
    hidden = len(setup.mixture) > 1 or not setup.observable.all() or setup.has_hidden_states
    uncertain = bool(setup.roles.names(Role.MISCLASSIFICATION, Role.DETERMINATION))
    return hidden or uncertain or setup.curve is not None


def find_peaks(
    model: CompiledModel, density: Density, n_starts: int | None, rng: np.random.Generator, scatter: float = 1.2
) -> tuple[np.ndarray, np.ndarray]:
    """Climb from scattered starts, and from each shape of each arrival curve. Returns peaks and heights, best first."""
    parameters, peaks, heights = model.parameters, [], []

    def climb_from(start: np.ndarray) -> None:
        peaks.append(climb(density, start, 1e-3))
        heights.append(np.nan_to_num(density(peaks[-1])[0], nan=-np.inf, neginf=-np.inf))

    if n_starts is None:
        setup = model.setup
        needs_many = len(setup.mixture) > 1 or Role.DETERMINATION in setup.roles or setup.has_hidden_states
        n_starts = 20 if needs_many else 6 if may_have_modes(model) else 3
    for number in range(n_starts):
        climb_from(
            _mostly_right(model, parameters.centre + (scatter if number else 0.1) * rng.normal(size=parameters.size))
        )
    for start in _unknowns_in_each_state(model):
        climb_from(_mostly_right(model, start))
    if model.setup.curve is not None:
        curves = _Curves(model, model.setup.curve)
        for slope in _SLOPES:
            climb_from(curves.reshaped(peaks[np.argmax(heights)], slope))
        # Each period's curve has modes of its own, so random starts would rarely get them all right at once.
        for period in range(len(model.data.periods)) if "period" in curves.dims else ():
            for slope in _SLOPES[::2]:
                climb_from(curves.reshaped(peaks[np.argmax(heights)], slope, period))
    misreading = model.estimated_in(Role.MISCLASSIFICATION)
    if misreading is not None:
        tables = parameter_values(model, np.array(peaks), ["peak"], misreading.name)[misreading.name]
        heights = (heights - _SWAPPED * is_swapped(tables, ["peak"])).tolist()
    order = np.argsort(heights)[::-1]
    return np.array(peaks)[order], np.array(heights)[order]


def distinct_peaks(model: CompiledModel, peaks: np.ndarray, heights: np.ndarray) -> list[int]:
    """The numbers of the peaks, given best first, that repeat no earlier one in both height and place."""
    if len(peaks) < 2 or not np.isfinite(heights[0]):
        return [0][: len(peaks)]
    aligned = Relabeller(model).align(peaks, peaks[0])
    places = np.clip(aligned - model.parameters.centre, -_AT_BOUNDARY, _AT_BOUNDARY)
    kept = [0]
    for number in range(1, len(peaks)):
        is_as_high = heights[kept] - heights[number] < _SAME_HEIGHT
        is_near = np.abs(places[kept] - places[number]).max(axis=1, initial=0) < _SAME_PLACE
        if not (is_as_high & is_near).any():
            kept.append(number)
    return kept


class _Curves:
    """Makes arrival curves pass through the median first capture, as nearly as their formulas allow."""

    def __init__(self, model: CompiledModel, curve: Curve) -> None:
        self._curve = curve
        self._parameters, data = model.parameters, model.data
        self._cells = [cells for name, cells in model.parameters.estimated.items() if name in astuple(curve)]
        self.dims = {dim for cells in self._cells for dim in cells.dims}
        self._midpoints = np.ones(len(data.periods))
        for period in range(len(data.periods)):
            codes = data.codes[:, data.calendar.occasions(period)]
            caught = np.bincount(first_captures(codes), data.counts * was_seen(codes))
            self._midpoints[period] = np.searchsorted(np.cumsum(caught), caught.sum() / 2) + 0.5

    def reshaped(self, theta: np.ndarray, slope: float, period: int | None = None) -> np.ndarray:
        """With the given slope in one period, or in all."""
        theta = theta.copy()
        for cells in self._cells:
            of_cell = None
            if "period" in cells.dims:
                of_cell = np.broadcast_to(cells.positions("period"), cells.shape).flat[cells.free]
            midpoint = self._midpoints.mean() if of_cell is None else self._midpoints[of_cell]
            wanted = {
                self._curve.slope: np.log(slope),
                self._curve.midpoint: midpoint,
                self._curve.intercept: -slope * midpoint,
            }
            place = self._parameters.slices[cells.name]
            chosen = True if period is None else of_cell == period
            theta[place] = _aimed(cells, theta[place], wanted[cells.name], chosen)
        return theta


def _aimed(
    cells: Estimated, theta: np.ndarray, wanted: np.ndarray | float, chosen: np.ndarray | bool = True
) -> np.ndarray:
    """Coefficients that bring some cells' link values as near as they can to `wanted`, and leave the rest."""
    tape = Tape(cells.size)
    predictor = tape.finish(cells.scheme.predictor(tape.inputs))  # type: ignore[union-attr]
    now = run(predictor, theta)
    slopes = run(predictor, theta + np.eye(cells.size)) - now
    return theta + np.linalg.lstsq(slopes.T, np.where(chosen, wanted - now, 0))[0]


def _unknowns_in_each_state(model: CompiledModel) -> list[np.ndarray]:
    """Starts that each put the animals of unknown state in one state. Each such reading may have its own maximum."""
    parameters = model.parameters
    cells = model.estimated_in(Role.DETERMINATION)
    if cells is None or "state" not in cells.dims:
        return []
    state_of = np.broadcast_to(cells.positions("state"), cells.shape).flat[cells.free]
    place, starts = parameters.slices[cells.name], []
    for state in np.unique(state_of):
        start = parameters.centre
        start[place] = _aimed(cells, start[place], np.where(state_of == state, -1.0, 4.0))
        starts.append(start)
    return starts


def _mostly_right(model: CompiledModel, theta: np.ndarray) -> np.ndarray:
    """The same start, but with states seldom misread. Swapping the meanings of the states would fit as well."""
    cells = model.estimated_in(Role.MISCLASSIFICATION)
    if cells is not None:
        place, is_right = model.parameters.slices[cells.name], cells.free_cells.design_row < 0
        if isinstance(cells.scheme, OwnShares):
            theta[place] = cells.scheme.encode(np.where(is_right, 10.0 * cells.shape[-1], 1.0)[None])[0]
        else:
            theta[place] = _aimed(cells, theta[place], np.where(is_right, 0, -3.0))
    return theta
