"""Parameter redundancy, by the rank of the derivative matrix (Catchpole & Morgan 1997).

The exhaustive summary is the log-probabilities of histories given that the animal was seen, so a full rank means that
N can be estimated too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..engine.likelihood import Likelihood
from ..errors import listing
from ..families.model import Model
from ..parameters.names import coefficient_name
from ..parameters.regression import Regression
from .posterior import parameter_values, with_population
from .tables import chosen, flatten

_SIMULATED_ANIMALS = 4_000
_STEP = 1e-5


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

    @property
    def is_redundant(self) -> bool:
        return self.rank < self.n_parameters

    def __repr__(self) -> str:
        if not self.is_redundant:
            return f"All {self.n_parameters} parameters can be estimated."
        tangles = listing((listing(names, 8) for names in self.sets), 6, "; ")
        return (
            f"Only {self.rank} combinations of the {self.n_parameters} parameters can be estimated. Confounded: "
            f"{tangles}."
        )


def _fixed_effects(model: Model) -> np.ndarray:
    """Random effects are told apart by their distribution, not by the data."""
    parameters = model._parameters
    keep = np.ones(parameters.size, bool)
    for name, cells in parameters.estimated.items():
        if isinstance(cells.scheme, Regression):
            keep[parameters.slices[name]][cells.scheme.n_fixed :] = False
    return keep


def _null_space(likelihood: Likelihood, theta: np.ndarray, columns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Directions in which no history's probability changes. Random sums of the rows have the matrix's rank."""
    possible = np.isfinite(likelihood.log_probs(theta))
    n_rows = min(int(possible.sum()), int(columns.sum())) + 10
    sums = (rng.normal(size=len(possible)) * possible for _ in range(n_rows))
    matrix = np.array(
        [likelihood.density(theta, likelihood.weights(counts, conditional=True))[1][columns] for counts in sums]
    )
    norms = np.linalg.norm(matrix, axis=0)
    scale = np.maximum(norms, 1e-5 * max(norms.max(), 1))  # a column of rounding error must stay negligible
    _, singular, directions = np.linalg.svd(matrix / scale)
    null = np.zeros((len(directions) - int((singular > 1e-9).sum()), len(theta)))
    null[:, columns] = np.linalg.qr((directions[len(directions) - len(null) :] / scale).T)[0].T
    return null


def _with_more_histories(model: Model, theta: np.ndarray, rng: np.random.Generator) -> Likelihood:
    """The same design, with histories that the data happen to lack."""
    likelihood, simulator = model._likelihood, model._simulator
    wanted = min(_SIMULATED_ANIMALS, 400_000 // likelihood.trellis.n_steps)
    animals = np.full(simulator.n_kinds, math.ceil(wanted / simulator.n_kinds))
    study = simulator.run(likelihood.factors_at(theta), animals, rng)
    return simulator.likelihood_of(study, with_data=True)[0]


def identifiability(model: Model) -> Identifiability:
    rng, columns = np.random.default_rng(0), _fixed_effects(model)
    n_parameters = int(columns.sum())
    null = np.zeros((0, 0))
    theta = np.zeros(0)
    # The rank at a random point is the generic one, and more histories can only raise it; most models stop at once.
    for attempt in range(3 if n_parameters else 0):
        point = model._parameters.centre + rng.uniform(-0.7, 0.7, len(columns))
        if attempt == 0 and model.data.kind == "design":
            continue
        found = _null_space(
            _with_more_histories(model, point, rng) if attempt else model._likelihood, point, columns, rng
        )
        if not len(theta) or len(found) < len(null):
            null, theta = found, point
        if not len(null):
            break
    sets = _confounded(model, theta, null) if len(null) else []
    return Identifiability(n_parameters - len(null), n_parameters, [name for names in sets for name in names], sets)


def _confounded(model: Model, theta: np.ndarray, null: np.ndarray) -> list[list[str]]:
    points = theta + _STEP * np.vstack([null, -null])
    sizes = None
    if model._priors is not None:
        seen = np.maximum(model._likelihood.seen(), 1)
        sizes = np.log([model._strata.by_group(seen / (1 - model._likelihood.p_missed(point))) for point in points])
    values = with_population(model, parameter_values(model, points, ["point"]), sizes, ["point"])
    only_coefficients = [coefficient_name(name) for name in model._parameters.estimated if name not in values]
    values = chosen(values, None).drop_vars("N_total", errors="ignore").merge(values[only_coefficients])
    names, flat = flatten(values, ["point"])
    slopes = (flat[: len(null)] - flat[len(null) :]) / (2 * _STEP)
    moving = np.flatnonzero(np.linalg.norm(slopes, axis=0) > 1e-5)[:2_000]
    basis = np.linalg.svd(slopes[:, moving], full_matrices=False)[2]
    n_sets, set_of = connected_components(np.abs(basis.T @ basis) > 1e-6, directed=False)
    return [[names[cell] for cell in moving[set_of == number]] for number in range(n_sets)]
