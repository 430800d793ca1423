"""The quantities that can be profiled, each on a scale without bounds, and with a way back from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...fast.slopes import weighted_gradient
from ...fast.tape_kernels import run
from ...formulas.collection import Parameters
from ...formulas.design import express
from ...formulas.regression import Regression
from ...formulas.tape import Program, Tape
from .profile_search import Quantity

_LOWEST_LOGIT = -15.0
_HIGHEST_LOGIT = 20.0
_SMALLEST_LOG = -600.0  # of a number that does not underflow
_LOG_LIMITS = (-15.0, 6.0)  # a slope, spread or dwell time of 400 is as good as infinite
_FURTHEST = 60.0  # from the centre, in the coefficients
_LOG_NONE = math.log(1e-6)  # animals
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Scaled:
    """A quantity to search over, and the function that turns it into the value that users see."""

    quantity: Quantity
    back: Callable[[np.ndarray], np.ndarray]


def output_scale(program: Program, output: int, link: str, centre: np.ndarray, power: float = 1.0) -> Scaled:
    """One output of a program, on the scale of its link. A survival rate acts raised to `power`, so it may be tiny."""
    chosen = np.zeros(len(program.outputs))
    chosen[output] = 1

    def on_link_scale(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value = run(program, theta)[output]
        gradient = weighted_gradient(program, theta, chosen)
        if link == "logit":
            return special.logit(min(value, 1.0)), gradient / (value * (1 - value))
        if link == "log":
            return np.log(value), gradient / value
        return value, gradient

    if link == "logit":
        lowest = max(_LOWEST_LOGIT / power, _SMALLEST_LOG)
        return Scaled(Quantity(on_link_scale, (lowest, _HIGHEST_LOGIT)), special.expit)
    if link == "log":
        return Scaled(Quantity(on_link_scale, _LOG_LIMITS), np.exp)
    middle, slopes = on_link_scale(centre)
    reach = _FURTHEST * np.abs(slopes).sum()
    return Scaled(Quantity(on_link_scale, (middle - reach, middle + reach)), np.asarray)


def coefficient_program(parameters: Parameters, name: str) -> Program:
    """The program from `theta` to one parameter's treatment-coded coefficients."""
    tape = Tape(parameters.size)
    cells = parameters.estimated[name]
    if isinstance(cells.scheme, Regression):
        return tape.finish(cells.scheme.natural(tape.inputs[parameters.slices[name]]))
    # The other schemes have no such coefficients of their own, so they are solved for from the cells' link values.
    table = parameters.tables(tape)(cells)
    free = cells.free_cells
    linked = table.yes.reshape([-1])[cells.free]
    if cells.link.name != "identity":
        linked = linked.log()
    if cells.link.name == "logit":
        linked = linked - table.no.reshape([-1])[cells.free].log()
    own, base = free.pairs
    differences = linked[own] if base is None else linked[own] - linked[base]
    solver = express(free.contrast @ free.treatment.matrix, np.eye(len(own)))
    return tape.finish(tape.dot(np.where(np.abs(solver) > 1e-12, solver, 0), differences))


def size_scale(places: np.ndarray, certain: float, most_missed: float) -> Scaled:
    """A population of `certain` animals and of those missed, whose logs stand at `places` in a point."""

    def log_missed(point: np.ndarray) -> tuple[float, np.ndarray]:
        total = np.logaddexp.reduce(point[places])
        gradient = np.zeros(len(point))
        gradient[places] = np.exp(point[places] - total)
        return total, gradient

    quantity = Quantity(log_missed, limits=(_LOG_NONE, math.log(most_missed)))
    return Scaled(quantity, back=lambda log: certain + np.exp(log))


def count_scale(expected: Callable[[np.ndarray], float], caught: float, spread: float, most_missed: float) -> Scaled:
    """A count of animals, of which `caught` are certain.

    `expected` gives its mean from all of a point but the last entry. That entry is a standard normal, which moves the
    log of the number not caught by `spread`: the chance in where the animals were.
    """

    def log_expected(point: np.ndarray) -> float:
        return float(np.log(np.maximum(expected(point) - caught, 1e-12)))

    def log_uncaught(point: np.ndarray) -> tuple[float, np.ndarray]:
        rest = point[:-1]
        chance = point[-1]
        here = log_expected(rest)
        slopes = [(log_expected(rest + step) - here) / _STEP for step in _STEP * np.eye(len(rest))]
        return here + spread * chance, np.append(slopes, spread)

    quantity = Quantity(log_uncaught, limits=(math.log(0.01), math.log(most_missed)))
    return Scaled(quantity, back=lambda log: caught + np.exp(log))
