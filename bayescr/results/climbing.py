"""Find the maxima of a log density over a model's coefficients."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from ..data.codes import first_captures
from ..engine.tape_kernels import run
from ..families.model import Model
from ..parameters.estimated import Estimated
from ..parameters.own_values import OwnShares
from ..parameters.tape import Tape
from .diagnostics import is_swapped
from .posterior import parameter_values

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]  # a log density, and its gradient
_SLOPES = (0.2, 1.0, 4.0)  # arrival that trickles on, that takes some occasions, and that is all but sudden
_SWAPPED = 20.0  # how much higher a peak must be to count, if its states have swapped their meanings


def climb(density: Density, start: np.ndarray, tolerance: float) -> np.ndarray:
    """The nearest maximum, to within about `tolerance` in the log density."""
    theta, height = start, density(start)[0]

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(point)
        # Measured from the start, so that the tolerance is absolute; and a step into the void is only a little worse.
        if np.isfinite(value) and np.isfinite(gradient).all():
            return height - value, -gradient
        return 1e3, np.zeros(len(point))

    # Each round forgets the curvature, which frees a search that has stalled.
    for _ in range(10 if len(start) and np.isfinite(height) else 0):
        options = {"ftol": tolerance / 100, "gtol": 1e-7, "maxcor": 30, "maxiter": 500}
        result = optimize.minimize(loss, theta, jac=True, method="L-BFGS-B", options=options)
        theta, height = result.x, height - result.fun
        if -result.fun < 100 * tolerance:
            break
    return theta


def curvature(density: Density, theta: np.ndarray) -> np.ndarray:
    """Minus the Hessian, by differences of the exact gradient."""
    rows = np.array(
        [(density(theta - step)[1] - density(theta + step)[1]) / 2e-5 for step in 1e-5 * np.eye(len(theta))]
    )
    return np.nan_to_num(rows + rows.T).reshape(len(theta), len(theta)) / 2


def may_have_modes(model: Model) -> bool:
    """Whether the model has any of the parts that are known for minor modes and hard geometry."""
    setup = model._setup
    hidden = len(setup.mixture) > 1 or not setup.observable.all() or "misclassification" in setup.tables
    return hidden or "beta" in model._parameters.derived


def find_peaks(
    model: Model, density: Density, n_starts: int | None, rng: np.random.Generator, scatter: float = 1.2
) -> tuple[np.ndarray, np.ndarray]:
    """Climb from scattered starts, and from each shape of each arrival curve. Returns peaks and heights, best first."""
    parameters, peaks, heights = model._parameters, [], []

    def climb_from(start: np.ndarray) -> None:
        peaks.append(climb(density, start, 1e-3))
        heights.append(np.nan_to_num(density(peaks[-1])[0], nan=-np.inf, neginf=-np.inf))

    if n_starts is None:
        n_starts = 20 if len(model._setup.mixture) > 1 else 6 if may_have_modes(model) else 3
    for number in range(n_starts):
        climb_from(
            _mostly_right(model, parameters.centre + (scatter if number else 0.1) * rng.normal(size=parameters.size))
        )
    if "beta" in parameters.derived:
        curves = _Curves(model)
        for slope in _SLOPES:
            climb_from(curves.reshaped(peaks[np.argmax(heights)], slope))
        # Each period's curve has modes of its own, so random starts would rarely get them all right at once.
        for period in range(len(model.data.periods)) if "period" in curves.dims else ():
            for slope in _SLOPES[::2]:
                climb_from(curves.reshaped(peaks[np.argmax(heights)], slope, period))
    if "misclassification" in parameters.estimated:
        tables = parameter_values(model, np.array(peaks), ["peak"], "misclassification")["misclassification"]
        heights = (heights - _SWAPPED * is_swapped(tables, ["peak"])).tolist()
    order = np.argsort(heights)[::-1]
    return np.array(peaks)[order], np.array(heights)[order]


class _Curves:
    """Makes arrival curves pass through the median first capture, as nearly as their formulas allow."""

    def __init__(self, model: Model) -> None:
        self._parameters, data = model._parameters, model.data
        self._cells = [cells for name, cells in model._parameters.estimated.items() if name.startswith("beta_")]
        self.dims = {dim for cells in self._cells for dim in cells.dims}
        self._midpoints = np.ones(len(data.periods))
        for period in range(len(data.periods)):
            codes = data.codes[:, data.calendar.occasions(period)]
            caught = np.bincount(first_captures(codes), data.counts * (codes > 0).any(axis=1))
            self._midpoints[period] = np.searchsorted(np.cumsum(caught), caught.sum() / 2) + 0.5

    def reshaped(self, theta: np.ndarray, slope: float, period: int | None = None) -> np.ndarray:
        """With the given slope in one period, or in all."""
        theta = theta.copy()
        for cells in self._cells:
            of_cell = None
            if "period" in cells.dims:
                of_cell = np.broadcast_to(cells.positions("period"), cells.shape).flat[cells.free]
            midpoint = self._midpoints.mean() if of_cell is None else self._midpoints[of_cell]
            wanted = {"beta_slope": np.log(slope), "beta_midpoint": midpoint, "beta_intercept": -slope * midpoint}
            place = self._parameters.slices[cells.name]
            chosen = True if period is None else of_cell == period
            theta[place] = _aimed(cells, theta[place], wanted[cells.name], chosen)
        return theta


def _aimed(cells: Estimated, theta: np.ndarray, wanted: Any, chosen: Any = True) -> np.ndarray:
    """Coefficients that bring some cells' link values as near as they can to `wanted`, and leave the rest."""
    tape = Tape(cells.size)
    predictor = tape.finish(cells.scheme.predictor(tape.inputs))  # type: ignore[union-attr]
    now = run(predictor, theta)
    slopes = run(predictor, theta + np.eye(cells.size)) - now
    return theta + np.linalg.lstsq(slopes.T, np.where(chosen, wanted - now, 0))[0]


def _mostly_right(model: Model, theta: np.ndarray) -> np.ndarray:
    """The same start, but with states seldom misread. Swapping the meanings of the states would fit as well."""
    cells = model._parameters.estimated.get("misclassification")
    if cells is not None:
        place, is_right = model._parameters.slices[cells.name], cells.free_cells.design_row < 0
        if isinstance(cells.scheme, OwnShares):
            theta[place] = cells.scheme.encode(np.where(is_right, 10.0 * cells.shape[-1], 1.0)[None])[0]
        else:
            theta[place] = _aimed(cells, theta[place], np.where(is_right, 0, -3.0))
    return theta
