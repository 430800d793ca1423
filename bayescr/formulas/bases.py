"""Sets of functions of one number, from which curves are built: polynomials, splines and random walks.

Each is made from the distinct values that a covariate takes, and can then be computed at any others.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats

CUBIC = 3


class Basis(Protocol):
    """Maps values of shape (rows,) to columns of shape (rows, functions)."""

    def __call__(self, x: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Line:
    """The covariate itself, in standard deviations."""

    centre: float
    scale: float

    @classmethod
    def over(cls, values: Floats, *, centred: bool) -> Line:
        centre = float(values.mean()) if centred else 0.0
        return cls(centre, float(np.sqrt(np.mean((values - centre) ** 2))))

    def __call__(self, x: Floats) -> Floats:
        return ((x - self.centre) / self.scale)[:, None]


@dataclass(frozen=True, eq=False)
class Powers:
    """The powers of a standardised covariate, from the 0th."""

    line: Line
    degree: int

    def __call__(self, x: Floats) -> Floats:
        return self.line(x) ** np.arange(self.degree + 1)


@dataclass(frozen=True, eq=False)
class Splines:
    """Cubic B-splines. Past the ends they go on as straight lines, since a cubic would soon run wild."""

    knots: Floats

    def __call__(self, x: Floats) -> Floats:
        from scipy.interpolate import BSpline  # slow to import

        splines = BSpline(self.knots, np.eye(len(self.knots) - CUBIC - 1), CUBIC)
        inside = np.clip(x, self.knots[CUBIC], self.knots[-CUBIC - 1])
        return splines(inside) + splines(inside, nu=1) * (x - inside)[:, None]


@dataclass(frozen=True, eq=False)
class Steps:
    """For each gap between some values, how much of it lies below x, from 0 to 1."""

    values: Floats

    def __call__(self, x: Floats) -> Floats:
        climbed = np.clip((x[:, None] - self.values[:-1]) / np.diff(self.values), 0, 1)
        return np.column_stack([np.ones(len(x)), climbed])


@dataclass(frozen=True, eq=False)
class Mixed:
    """Linear combinations of another basis."""

    inner: Basis
    weights: Floats

    def __call__(self, x: Floats) -> Floats:
        return self.inner(x) @ self.weights


def polynomials(values: Floats, degree: int) -> Basis:
    """Orthogonal polynomials, each with a mean of 0 and a standard deviation of 1 over the values."""
    powers = Powers(Line.over(values, centred=True), degree)
    triangle = np.linalg.qr(powers(values) / np.sqrt(len(values)), mode="r")
    return Mixed(powers, (np.linalg.inv(triangle) * np.sign(np.diag(triangle)))[:, 1:])


def fixed_splines(values: Floats, df: int) -> Basis:
    """B-splines with knots at quantiles of the values. The first is left out, since an intercept stands for it."""
    knots = np.quantile(values, np.linspace(0, 1, df - CUBIC + 2))
    return Mixed(Splines(np.pad(knots, CUBIC, mode="edge")), np.eye(df + 1)[:, 1:])


def wiggles(values: Floats, size: int) -> Basis:
    """What a penalised spline adds to a straight line, if each column has a standard normal coefficient.

    The second differences of the coefficients of evenly spaced B-splines are independent (Eilers and Marx 1996). The
    result is scaled so that its typical distance from the line is 1.
    """
    spacing = (values[-1] - values[0]) / (size - CUBIC)
    splines = Splines(values[0] + spacing * np.arange(-CUBIC, size + 1))
    from_differences = np.linalg.pinv(np.diff(np.eye(size), 2, axis=0))
    straight = np.column_stack([np.ones(size), np.arange(size)])
    weights = _principal(splines(values), from_differences, straight)
    typical = np.sqrt(((splines(values) @ weights) ** 2).sum(axis=1).mean())
    return Mixed(splines, weights / typical)


def random_walk(values: Floats) -> Basis:
    """A walk around its own mean, whose step over the median gap has a standard deviation of 1."""
    gaps = np.diff(values)
    steps = Steps(values)
    from_steps = np.vstack([np.zeros(len(gaps)), np.diag(np.sqrt(gaps / np.median(gaps)))])
    return Mixed(steps, _principal(steps(values), from_steps, np.eye(len(values), 1)))


def _principal(columns: Floats, weights: np.ndarray, fixed: np.ndarray) -> Floats:
    """The same normal distribution of curves, less what the `fixed` curves can do, as orthogonal columns.

    The data inform orthogonal columns separately, which suits the sampler.
    """
    weights = weights - fixed @ np.linalg.lstsq(columns @ fixed, columns @ weights)[0]
    _, sizes, directions = np.linalg.svd(columns @ weights, full_matrices=False)
    weights = weights @ directions[sizes > 1e-8 * sizes[0]].T
    # Saved fits hold the coefficients, so each column's sign must not depend on the library that found it.
    curves = columns @ weights
    first_large = (np.abs(curves) > 0.1 * np.abs(curves).max(axis=0)).argmax(axis=0)
    return weights * np.sign(curves[first_large, np.arange(curves.shape[1])])
