"""Parameter redundancy, by the rank of the derivative matrix (Catchpole & Morgan 1997).

The exhaustive summary is the log-probabilities of histories given that the animal was seen, so a full rank means that
N can be estimated too. The rank belongs to the model and the design: it does not depend on which histories occurred.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...errors import ModelError, listing
from ...fast.likelihood import Likelihood
from ...formulas.names import coefficient_name
from ...formulas.regression import Regression
from ...inference.compiled import CompiledModel
from ...inference.values import parameter_values, with_population
from ..tables import chosen, flatten
from .generic import generic_point, with_more_histories

_STEP = 1e-5
_MOST_DRAWS = 6  # of further histories
_MOST_NAMED = 2_000  # cells


@dataclass(frozen=True, eq=False)
class Directions:
    """Directions of the coefficients, as rows, and the point at which they were found."""

    point: np.ndarray
    rows: np.ndarray

    def nudged(self, step: float) -> np.ndarray:
        """The points one step along each direction, and then those one step back."""
        return self.point + step * np.vstack([self.rows, -self.rows])


@dataclass(frozen=True)
class Identifiability:
    """What the structure of a model lets data estimate.

    Attributes
    ----------
    rank : int
        The number of combinations of parameters that can be estimated.
    n_parameters : int
        Without N, and without random effects.
    confounded : list of str
        The cells that can change without changing the likelihood.
    sets : list of list of str
        The same, in sets that are tangled with each other.
    """

    rank: int
    n_parameters: int
    confounded: list[str]
    sets: list[list[str]]
    null: Directions | None = field(default=None, compare=False)

    @property
    def is_redundant(self) -> bool:
        return self.rank < self.n_parameters

    def __repr__(self) -> str:
        if not self.is_redundant:
            return f"All {self.n_parameters} parameters can be estimated."
        tangles = listing((listing(names, 8) for names in self.sets), 6, "; ")
        has_size = any(name.partition("[")[0] == "N" for name in self.confounded)
        return (
            f"Only {self.rank} combinations of the {self.n_parameters} parameters can be estimated"
            f"{', not counting N' if has_size else ''}. Confounded: {tangles}."
        )


def _fixed_effects(model: CompiledModel) -> np.ndarray:
    """Random effects are told apart by their distribution, not by the data."""
    parameters = model.parameters
    keep = np.ones(parameters.size, bool)
    for name, cells in parameters.estimated.items():
        if isinstance(cells.scheme, Regression):
            keep[parameters.slices[name]][cells.scheme.n_fixed :] = False
    return keep


def _null_space(
    likelihood: Likelihood, theta: np.ndarray, columns: np.ndarray, known: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Directions in which no history's probability changes; None if the derivatives overflow at this point."""
    possible = np.isfinite(likelihood.log_probs(theta))

    def random_sum() -> np.ndarray:
        """Random sums of the rows have the matrix's rank."""
        weights = likelihood.weights(rng.normal(size=len(possible)) * possible, conditional=True)
        # Where N is known, the number of animals missed is data too.
        weights[likelihood.network.missed[known]] += rng.normal(size=len(known))
        return likelihood.density(theta, weights)[1][columns]

    n_rows = min(int(possible.sum()) + len(known), int(columns.sum())) + 10
    matrix = np.array([random_sum() for _ in range(n_rows)])
    if not np.isfinite(matrix).all():
        return None
    norms = np.linalg.norm(matrix, axis=0)
    scale = np.maximum(norms, 1e-5 * max(norms.max(), 1))  # a column of rounding error must stay negligible
    _, singular, directions = np.linalg.svd(matrix / scale)
    null = np.zeros((len(directions) - int((singular > 1e-9).sum()), len(theta)))
    null[:, columns] = np.linalg.qr((directions[len(directions) - len(null) :] / scale).T)[0].T
    return null


def _known_strata(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """The strata whose N is given, and in which an animal can be missed."""
    is_known = np.array([prior.is_known for prior in likelihood.priors or []], bool)
    return np.flatnonzero(is_known & (likelihood.p_missed(theta) > 0) if is_known.any() else is_known)


def _attempts(model: CompiledModel, rng: np.random.Generator) -> Iterator[tuple[Likelihood, np.ndarray]]:
    """Histories and points at which to take the rank. The first costs little, and settles most models."""
    likelihood, parameters = model.likelihood, model.parameters
    if model.data.kind != "design":
        yield likelihood, parameters.centre + rng.uniform(-0.7, 0.7, parameters.size)
    for _ in range(_MOST_DRAWS):
        point = generic_point(likelihood, rng)
        likelihood = with_more_histories(likelihood, model.simulator, point, rng)
        yield likelihood, point


def identifiability(model: CompiledModel, *, conditional: bool = False) -> Identifiability:
    """The structural rank. A `conditional` likelihood makes no use of a known N."""
    rng, columns = np.random.default_rng(0), _fixed_effects(model)
    n_parameters = int(columns.sum())
    if not n_parameters:
        return Identifiability(0, 0, [], [])
    null, n_without_gain = None, 0
    for likelihood, point in _attempts(model, rng):
        known = np.zeros(0, int) if conditional else _known_strata(likelihood, point)
        rows = _null_space(likelihood, point, columns, known, rng)
        is_gain = rows is not None and (null is None or len(rows) < len(null.rows))
        n_without_gain = 0 if is_gain else n_without_gain + 1
        # No attempt can overstate the rank. On a tie, the later point is the better conditioned.
        if rows is not None and (null is None or len(rows) <= len(null.rows)):
            null = Directions(point, rows)
        if null is not None and not len(null.rows):
            return Identifiability(n_parameters, n_parameters, [], [])
        if n_without_gain == 2:
            break
    if null is None:
        raise ModelError("The likelihood has no finite derivatives. Give the intervals in a unit that is nearer to 1.")
    sets = _confounded(model, null)
    confounded = [name for names in sets for name in names]
    return Identifiability(n_parameters - len(null.rows), n_parameters, confounded, sets, null)


def level_directions(model: CompiledModel, rank: Identifiability, n_points: int) -> list[Directions]:
    """The directions of a redundancy at more points, which are scattered about the one at which it was found."""
    assert rank.null is not None
    rng, columns, centre = np.random.default_rng(0), _fixed_effects(model), rank.null.point
    likelihood = model.likelihood
    known = _known_strata(likelihood, centre)
    found: list[Directions] = []
    for attempt in range(2 * n_points):
        if attempt < _MOST_DRAWS and not found:  # until the histories show the whole rank
            likelihood = with_more_histories(likelihood, model.simulator, centre, rng)
        point = centre + rng.uniform(-1, 1, len(centre))
        rows = _null_space(likelihood, point, columns, known, rng)
        if rows is not None and len(rows) == len(rank.null.rows):
            found.append(Directions(point, rows))
        if len(found) == n_points:
            return found
    raise ModelError("The redundancy of this model cannot be followed from point to point. Simplify it.")


def _confounded(model: CompiledModel, null: Directions) -> list[list[str]]:
    points = null.nudged(_STEP)
    sizes = None
    if model.population_priors is not None:
        seen = np.maximum(model.likelihood.seen(), 1)
        sizes = np.log([model.strata.by_group(seen / (1 - model.likelihood.p_missed(point))) for point in points])
    values = with_population(model, parameter_values(model, points, ["point"]), sizes, ["point"])
    only_coefficients = [coefficient_name(name) for name in model.parameters.estimated if name not in values]
    values = chosen(values, None).drop_vars("N_total", errors="ignore").merge(values[only_coefficients])
    names, flat = flatten(values, ["point"])
    ahead, behind = np.split(flat, 2)
    # A survival rate can be tiny in a long unit of time, so a small positive value is judged by its relative change.
    size = np.where(flat.min(axis=0) > 0, np.minimum(flat[0], 1), 1)
    size[["_coef[" in name or name.partition("[")[0] == "N" for name in names]] = 1
    slopes = (ahead - behind) / (2 * _STEP * size)
    moving = np.flatnonzero(np.linalg.norm(slopes, axis=0) > 1e-5)[:_MOST_NAMED]
    basis = np.linalg.svd(slopes[:, moving], full_matrices=False)[2]
    n_sets, set_of = connected_components(np.abs(basis.T @ basis) > 1e-6, directed=False)
    return [[names[cell] for cell in moving[set_of == number]] for number in range(n_sets)]
