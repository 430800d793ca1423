"""The combinations of confounded cells that can be estimated, such as the last survival times the last capture.

A combination can be estimated if it stays the same along every direction in which the likelihood is level, at every
point. So its slopes along such directions are found at many random points, and a search is made for products of cells,
and then for sums of products, whose slopes cancel. Some combinations have no such form.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...arrays import Floats
from ...formulas.names import coefficient_name
from ...inference.compiled import CompiledModel
from ...inference.objective import horvitz_thompson
from ...inference.values import parameter_values, with_population
from ..quantity import POINT, Points, Quantity
from ..tables import chosen, flatten
from .identifiability import Identifiability, level_directions

_STEP = 1e-5
_SPARE_POINTS = 12
_MOST_CELLS = 60  # in one set
_MOST_PRODUCTS = 400  # in the search for sums
_MOST_TERMS = 6  # in a sum that is still worth reading
_DEPENDENT = 1e-6  # what is left of a column of unit length


class _Product(NamedTuple):
    """A whole number times some cells, each to a power."""

    multiple: int
    powers: tuple[tuple[str, int], ...]

    def value(self, cells: dict[str, Floats]) -> Floats:
        return self.multiple * np.prod([cells[name] ** power for name, power in self.powers], axis=0)

    def __str__(self) -> str:
        def side(sign: int) -> list[str]:
            return [name + f"^{abs(power)}" * (abs(power) > 1) for name, power in self.powers if power * sign > 0]

        above = [str(abs(self.multiple))] * (abs(self.multiple) > 1) + side(1)
        return " / ".join([" * ".join(above or ["1"]), *side(-1)])


@dataclass(frozen=True)
class Combination:
    """A sum of products."""

    terms: tuple[_Product, ...]

    def value(self, cells: dict[str, Floats]) -> Floats:
        return np.sum([term.value(cells) for term in self.terms], axis=0)

    def __str__(self) -> str:
        terms = sorted(self.terms, key=lambda term: term.multiple < 0)
        return " ".join(f"{'+' if term.multiple > 0 else '-'} {term}" for term in terms).removeprefix("+ ")


def _cells_at(model: CompiledModel, points: Points) -> dict[str, Floats]:
    sizes = None
    if points.missed is not None:
        sizes = np.array([model.strata.seen + model.strata.by_group(missed) for missed in points.missed])
    values = with_population(model, parameter_values(model, points.theta, [POINT]), sizes, [POINT])
    only_coefficients = [coefficient_name(name) for name in model.parameters.estimated if name not in values]
    names, flat = flatten(chosen(values, None).merge(values[only_coefficients]), [POINT])
    return dict(zip(names, flat.T, strict=True))


def _with_missed(model: CompiledModel, theta: Floats) -> Points:
    if not model.has_population:
        return Points(theta)
    seen = model.likelihood.seen()
    return Points(theta, np.array([horvitz_thompson(model.likelihood, row, seen) for row in theta]))


class _Probes:
    """Each cell's value a step ahead and a step behind, along level directions at many points."""

    def __init__(self, model: CompiledModel, rank: Identifiability, n_points: int) -> None:
        found = level_directions(model, rank, n_points)
        self.n_directions = rank.n_parameters - rank.rank
        ahead, behind = (np.vstack([each.point + step * each.rows for each in found]) for step in (_STEP, -_STEP))
        self.ahead, self.behind = (_cells_at(model, _with_missed(model, theta)) for theta in (ahead, behind))
        # Near the first point, in every direction: to tell whether a combination says anything new.
        steps = np.vstack([np.zeros(model.parameters.size), _STEP * np.eye(model.parameters.size)])
        self._around = _cells_at(model, _with_missed(model, found[0].point + steps))

    def slopes(self, product: _Product) -> Floats:
        return product.value(self.ahead) - product.value(self.behind)

    def gradients(self, names: Sequence[str]) -> list[Floats]:
        return [self.gradient(Combination((_Product(1, ((name, 1),)),))) for name in names]

    def gradient(self, combination: Combination) -> Floats:
        """Per unit of its largest term, so that a sum that is constant has none."""
        values = combination.value(self._around)
        size = max(abs(term.value(self._around)[0]) for term in combination.terms)
        return (values[1:] - values[0]) / (_STEP * size)


def _rank(rows: Sequence[Floats]) -> int:
    return int(np.linalg.matrix_rank(np.array(rows), tol=1e-3)) if len(rows) else 0


def _relations(columns: Floats) -> Iterator[dict[int, int]]:
    """For each column that is a sum of earlier ones, the small whole multiples of columns that add up to zero."""
    lengths = np.linalg.norm(columns, axis=0)
    kept: list[int] = []
    basis = np.zeros((len(columns), 0))
    for number, column in enumerate(columns.T):
        if lengths[number] < _DEPENDENT * _STEP:
            yield {number: 1}
            continue
        rest = column / lengths[number]
        for _ in range(2):  # once more, for what rounding left
            rest = rest - basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > _DEPENDENT:
            kept.append(number)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            continue
        weights = np.linalg.lstsq(columns[:, kept] / lengths[kept], column)[0] / lengths[kept]
        for scale in (1, 2, 3):
            whole = np.round(-weights * scale)
            if np.linalg.norm(columns[:, kept] @ whole + scale * column) < 10 * _DEPENDENT * lengths[number]:
                yield {kept[place]: int(whole[place]) for place in np.flatnonzero(whole)} | {number: scale}
                break


def _products(names: list[str], probes: _Probes) -> Iterator[Combination]:
    with np.errstate(invalid="ignore"):
        logs = np.nan_to_num([np.log(probes.ahead[name] / probes.behind[name]) for name in names])
    log_of = dict(zip(names, logs, strict=True))
    for product in _small_products(names):  # these come first, since they are easier to read than ratios
        if np.linalg.norm(sum(log_of[name] for name, _ in product.powers)) < _DEPENDENT * np.linalg.norm(logs):
            yield Combination((product,))
    for relation in _relations(logs.T):
        yield Combination((_Product(1, tuple((names[number], power) for number, power in relation.items())),))


def _small_products(names: list[str]) -> list[_Product]:
    """Products of up to three different cells, as many as can be searched."""
    found: list[_Product] = []
    for degree in (1, 2, 3):
        if len(found) + math.comb(len(names), degree) <= _MOST_PRODUCTS:
            found += [_Product(1, tuple((name, 1) for name in some)) for some in itertools.combinations(names, degree)]
    return found


def _sums(names: list[str], probes: _Probes) -> Iterator[Combination]:
    products = _small_products(names)
    sizes = np.array([np.abs(product.value(probes.ahead)).mean() for product in products])
    slopes = np.column_stack([probes.slopes(product) for product in products])
    slopes[:, np.linalg.norm(slopes, axis=0) < _DEPENDENT * _STEP * sizes] = 0
    for relation in sorted(_relations(slopes), key=len):
        sum_of = Combination(tuple(products[number]._replace(multiple=count) for number, count in relation.items()))
        if len(relation) <= _MOST_TERMS:
            is_negative = sum_of.value(probes.ahead).mean() < 0
            yield (
                Combination(tuple(term._replace(multiple=-term.multiple) for term in sum_of.terms))
                if is_negative
                else sum_of
            )


def estimable_combinations(model: CompiledModel, rank: Identifiability) -> tuple[list[Combination], int]:
    """Combinations that are independent of each other, and how many more there are that have no simple form."""
    every = _distinct_cells(model)
    names = [name for name in every if name in rank.confounded]
    sets = [[name for name in tangle if name in names] for tangle in rank.sets]
    searched = [tangle for tangle in sets if len(tangle) <= _MOST_CELLS]
    if len(names) <= _MOST_CELLS and len(sets) > 1:
        searched.append(names)  # N can tie two sets together
    others = [name for name in every if name not in names and name.partition("[")[0] not in ("N", "N_total")]
    n_columns = max((len(tangle) + len(_small_products(tangle)) for tangle in searched), default=0)
    probes = _Probes(model, rank, n_columns // (rank.n_parameters - rank.rank) * 2 + _SPARE_POINTS)
    known = probes.gradients(others)
    n_wanted = _rank([*known, *probes.gradients(names)]) - _rank(known) - probes.n_directions
    found: list[Combination] = []
    for search, tangle in itertools.product((_products, _sums), searched):
        for combination in search(tangle, probes) if len(found) < n_wanted and tangle else ():
            gradient = probes.gradient(combination)
            if _rank([*known, gradient]) > _rank(known):
                found.append(combination)
                known.append(gradient)
    return found, max(n_wanted - len(found), 0)


def _distinct_cells(model: CompiledModel) -> list[str]:
    """The cells that are estimated. Of those that are one parameter, it has the first."""
    theta = model.parameters.centre + np.random.default_rng(0).uniform(-0.5, 0.5, (2, model.parameters.size))
    first_with: dict[float, str] = {}
    for name, (value, other) in _cells_at(model, _with_missed(model, theta)).items():
        if value != other:
            first_with.setdefault(value, name)
    return list(first_with.values())


def combination_values(model: CompiledModel, combinations: Sequence[Combination], link: str) -> Quantity:
    """The quantity with a cell for each combination."""

    def compute(points: Points) -> xr.DataArray:
        cells = _cells_at(model, points)
        values = np.column_stack([combination.value(cells) for combination in combinations])
        return xr.DataArray(values, {"combination": list(map(str, combinations))}, (POINT, "combination"), "value")

    return Quantity(compute, link, counts_animals=model.has_population)
