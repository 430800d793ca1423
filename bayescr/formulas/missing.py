"""Individual covariates that some animals lack, and the values over which their histories are averaged.

Nothing is filled in. Each such animal has a few *nodes*, which are values that it might have, with their chances. Its
probability is the sum over them, as it is over a mixture's classes.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Flags, Floats, Integers
from ..data.expressions import Column, Factor
from ..data.study import Study
from ..errors import ModelError, listing
from .axes import Axis
from .curves import Lookup, written_out
from .design import Design, stack
from .formula import Formula

NODE_DIM = "missing_node"
_NODES = 12  # for a number


class _Nodes(NamedTuple):
    """One covariate's values and their chances, both of shape (rows, nodes). A known value fills its whole row."""

    values: np.ndarray
    chances: Floats


def is_missing(column: Column) -> Flags:
    """Where a variable has no usable value."""
    return column.codes < 0 if isinstance(column, Factor) else ~np.isfinite(column)


class MissingValues:
    """The nodes of all the covariates that have gaps.

    Parameters
    ----------
    data : Study
    formulas : dict
        For each covariate, a formula with the columns of the data on which it depends.
    column : function
        Looks up a column of the data.

    Attributes
    ----------
    lacking : dict of ndarray, shape (rows,)
        For each covariate with gaps, the rows that lack it.
    axis : Axis
        Of the combinations of their nodes.
    chances : ndarray, shape (rows, nodes)
    """

    def __init__(self, data: Study, formulas: Mapping[str, str], column: Lookup) -> None:
        self._data = data
        self._column = column
        self.lacking = {name: is_missing(column(name)) for name in formulas if is_missing(column(name)).any()}
        self._nodes = {name: self._nodes_of(name, formulas[name]) for name in self.lacking}
        combinations = list(itertools.product(*(range(each.values.shape[1]) for each in self._nodes.values())))
        self._node_of = dict(zip(self._nodes, np.transpose(combinations), strict=True))
        self.axis = Axis(NODE_DIM, tuple(range(1, len(combinations) + 1)))
        self.chances = np.ones((len(data.counts), len(combinations)))
        for name, nodes in self._nodes.items():
            self.chances *= nodes.chances[:, self._node_of[name]]

    @property
    def has_gaps(self) -> Flags:
        """Which rows lack any of the covariates."""
        return np.any(list(self.lacking.values()), axis=0)

    def at(self, name: str, rows: Integers, nodes: Integers) -> Column:
        """A covariate's value for some rows of the data, each at one of its nodes."""
        values = self._nodes[name].values[rows, self._node_of[name][nodes]]
        known = self._column(name)
        return Factor(name, values, known.labels) if isinstance(known, Factor) else values

    def _nodes_of(self, name: str, text: str) -> _Nodes:
        formula = Formula.parse(text)
        incomplete = [other for other in formula.variables if is_missing(self._column(other)).any()]
        if formula.random or formula.individual or incomplete:
            gaps = f" {listing(incomplete)} has gaps itself." if incomplete else ""
            raise ModelError(f"In missing=, {name} {formula.text} may have only fixed effects of whole columns.{gaps}")
        n_rows = len(self._data.counts)
        design = Design(written_out(formula.terms, self._column, n_rows), self._column, n_rows)
        lacks = self.lacking[name]
        weights = np.where(lacks, 0, self._data.counts).astype(float)
        values = self._column(name)
        if isinstance(values, Factor):
            nodes, has_guide = _of_levels(values, design, weights)
        else:
            nodes, has_guide = _of_numbers(values, design, weights)
        if (lacks & ~has_guide).any():
            raise self._data.origin.error(
                f"{name!r} is missing, and by the formula {formula.text} no animal that has it is like this one. "
                f'Give a simpler one, as in missing={{"{name}": "~ 1"}}.',
                np.flatnonzero(lacks & ~has_guide),
            )
        known = values.codes if isinstance(values, Factor) else values
        evenly = 1 / nodes.chances.shape[1]
        lacks = lacks[:, None]
        return _Nodes(np.where(lacks, nodes.values, known[:, None]), np.where(lacks, nodes.chances, evenly))


def _of_levels(values: Factor, design: Design, weights: Floats) -> tuple[_Nodes, Flags]:
    """Each level, with its share among the animals that agree in every term; and whether there are any such."""
    counts = np.zeros((design.n_rows, len(values.labels)))
    if values.labels:
        np.add.at(counts, (design.row_of, values.codes), weights)
    counts = counts[design.row_of]
    totals = counts.sum(axis=1)
    levels = np.broadcast_to(np.arange(len(values.labels)), counts.shape)
    return _Nodes(levels, counts / np.maximum(totals, 1)[:, None]), totals > 0


def _of_numbers(values: Floats, design: Design, weights: Floats) -> tuple[_Nodes, Flags]:
    """A regression's fitted value plus its residuals, within the range seen; and whether that value is determined."""
    known = weights > 0
    if not known.any():
        return _Nodes(values[:, None], weights[:, None]), known
    matrix = stack(design.standardised).toarray()[design.row_of]
    roots = np.sqrt(weights[known])
    weighted = matrix[known] * roots[:, None]
    inverse = np.linalg.pinv(weighted)
    fitted = matrix @ (inverse @ (values[known] * roots))
    is_determined = np.abs(matrix @ (inverse @ weighted) - matrix).max(axis=1) < 1e-6
    residuals, chances = gauss_nodes((values - fitted)[known], weights[known], _NODES)
    nodes = np.clip(fitted[:, None] + residuals, values[known].min(), values[known].max())
    return _Nodes(nodes, np.broadcast_to(chances, nodes.shape)), is_determined


def gauss_nodes(sample: Floats, weights: Floats, most: int) -> tuple[Floats, Floats]:
    """A few values and chances with the first 2 * `most` - 1 moments of a sample (Golub and Welsch 1969)."""
    polynomials = [np.sqrt(weights / weights.sum())]  # orthonormal ones, at the sample, times the roots of its weights
    diagonal: list[float] = []
    beside: list[float] = []
    while True:
        following = sample * polynomials[-1]
        diagonal.append(float(following @ polynomials[-1]))
        for earlier in polynomials:
            following = following - (following @ earlier) * earlier
        length = float(np.linalg.norm(following))
        if len(diagonal) == most or length <= 1e-7 * np.abs(sample).max():
            break
        beside.append(length)
        polynomials.append(following / length)
    nodes, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside))
    return nodes, vectors[0] ** 2
