"""The latent values behind draws of the coefficients, when the sampler's own are not to be had as they are.

A pooled prior has more latent values than coefficients, so they cannot be worked out from a posterior. They are kept
from the sampler, and must follow the coefficients when classes are relabelled.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..arrays import Floats, Integers
from ..fast.tape_kernels import run
from ..formulas.collection import Parameters
from ..formulas.parameter_prior import ParameterPrior
from ..formulas.regression import Regression
from ..formulas.tape import Tape
from .free_variables import free_variables
from .labels import Relabeller

_STEP = 1e-4  # for derivatives by central differences
_MOST_TO_RELABEL = 2_000  # latent values of one parameter; the work grows with their square
_SKETCH = 12  # random sums of the coefficients, by which effects are recognised
_MOST_CORRECTIONS = 20


def coefficients(prior: ParameterPrior, latent: Floats) -> Floats:
    """One parameter's coefficients, for latent values of shape (draws, size)."""
    tape = Tape(prior.size)
    return run(tape.finish(prior.coefficients(tape.inputs)), latent)


def agree(prior: ParameterPrior, latent: Floats, theta: Floats) -> bool:
    """Whether latent values give the parameter that these coefficients give, in every draw."""
    own = coefficients(prior, latent)
    if isinstance(prior.scheme, Regression):
        return np.allclose(own, theta, rtol=1e-6, atol=1e-6)
    # A probability that has rounded to 1 has lost its coefficient, so the values themselves are compared.
    tape = Tape(prior.cells.size)
    to_values = tape.finish(prior.cells.build(tape.inputs).yes)
    return np.allclose(run(to_values, own), run(to_values, theta), rtol=1e-6, atol=1e-8)


def solved(prior: ParameterPrior, theta: Floats) -> Floats | None:
    """The only latent values that give these coefficients; or None, if many do."""
    if not prior.effects:
        return theta
    if prior.size != prior.cells.size or any(effects.places for effects in prior.effects):
        return None
    # `nearest` is almost the inverse of `coefficients`, so its own error corrects it.
    wanted = _nearest(prior, theta)
    latent = wanted.copy()
    for _ in range(_MOST_CORRECTIONS):
        error = wanted - _nearest(prior, coefficients(prior, latent))
        latent += error
        if np.abs(error).max() < 1e-10:
            break
    return latent if agree(prior, latent, theta) else None


def _nearest(prior: ParameterPrior, theta: Floats) -> Floats:
    return np.array([prior.nearest(row) for row in theta])


def relabelled(
    parameters: Parameters, relabeller: Relabeller, latent: Floats, before: Floats, after: Floats
) -> dict[str, Floats]:
    """Each pooled parameter's latent values, once relabelling has turned the coefficients `before` into `after`.

    One whose prior has no matching symmetry is left out.
    """
    prior = parameters.prior
    pooled = {name: latent[:, prior.slices[name]] for name, part in prior.parts.items() if part.effects}
    by_class = [name for name in pooled if "mixture" in parameters.estimated[name].dims]
    if not by_class or np.array_equal(before, after):
        return pooled
    orders = _orders(parameters, before, after)
    for name in by_class:
        own = pooled.pop(name).copy()
        if own.shape[1] > _MOST_TO_RELABEL:
            continue
        for order in np.unique(orders, axis=0):
            if (order != np.arange(len(order))).any():
                draws = (orders == order).all(axis=1)
                permute = _permutation(parameters, relabeller, name, order)
                own[draws] = own[draws] @ _symmetry(name, prior.parts[name], permute)
        if agree(prior.parts[name], own, after[:, parameters.slices[name]]):
            pooled[name] = own
    return pooled


def _orders(parameters: Parameters, before: Floats, after: Floats) -> Integers:
    """For each draw and class, which class it was. A class is recognised by a random sum of its values."""
    tape, rng = Tape(parameters.size), np.random.default_rng(0)
    table = parameters.tables(tape)
    sums = []
    for cells in parameters.estimated.values():
        if "mixture" in cells.dims:
            numbers = np.arange(cells.fixed.size).reshape(cells.shape)
            by_class = np.moveaxis(numbers, cells.dims.index("mixture"), 0)
            values = table(cells).yes.reshape([-1])[by_class.reshape(len(by_class), -1)]
            sums.append(values.along_last(rng.uniform(1, 2, (1, by_class[0].size))))
    program = tape.finish(sum(sums[1:], sums[0]))
    ranked_before = np.argsort(run(program, before), axis=1)
    rank_after = np.argsort(np.argsort(run(program, after), axis=1), axis=1)
    return np.take_along_axis(ranked_before, rank_after, axis=1)


def _permutation(
    parameters: Parameters, relabeller: Relabeller, name: str, order: Integers
) -> Callable[[Floats], Floats]:
    """What a new order of the classes does to one parameter's coefficients."""
    place = parameters.slices[name]

    def permute(own: Floats) -> Floats:
        theta = np.zeros((len(own), parameters.size))
        theta[:, place] = own
        return relabeller.permuted(theta, order)[:, place]

    return permute


def _symmetry(name: str, prior: ParameterPrior, permute: Callable[[Floats], Floats]) -> Floats:
    """The matrix that does to rows of latent values what `permute` does to coefficients, and keeps their density.

    Standard normals can be rotated. A level, and the effects of a pooled term, can only change places and signs.
    """
    steps = _STEP * np.eye(prior.size)
    either_side = coefficients(prior, np.vstack([steps, -steps]))
    slopes = np.subtract(*np.split(either_side, 2)) / (2 * _STEP)
    permuted_slopes = np.subtract(*np.split(permute(either_side), 2)) / (2 * _STEP)
    matrix = np.eye(prior.size)
    n_pooled = sum(effects.size for effects in prior.effects)
    for variable in free_variables(name, prior):
        places = variable.places
        if places[0] >= n_pooled or variable.kind == "log spread":
            continue
        match = _rotation if variable.kind == "standard normal" else _signed_permutation
        matrix[np.ix_(places, places)] = match(slopes[places], permuted_slopes[places])
    return matrix


def _rotation(rows: Floats, wanted: Floats) -> Floats:
    """The orthogonal matrix that, times `rows`, comes closest to `wanted`."""
    left, _, right = linalg.svd(wanted @ rows.T)
    return left @ right


def _signed_permutation(rows: Floats, wanted: Floats) -> Floats:
    """The same, among matrices that only reorder the rows and change their signs."""
    sketch = np.random.default_rng(0).normal(size=(rows.shape[1], _SKETCH))
    as_they_are = cdist(wanted @ sketch, rows @ sketch)
    negated = cdist(wanted @ sketch, -rows @ sketch)
    pairs = linear_sum_assignment(np.minimum(as_they_are, negated))
    matrix = np.zeros_like(negated)
    matrix[pairs] = np.where(as_they_are[pairs] <= negated[pairs], 1.0, -1.0)
    return matrix
