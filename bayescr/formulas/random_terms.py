"""Terms whose coefficients share a learned standard deviation: `(1|site)`, `(x|site)`, `s(x)` and `rw(time)`.

Each has a *grouping*, which may be empty, and perhaps a basis. There is one effect for each level of the grouping and
each function of the basis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Integers, distinct
from ..data.expressions import Factor, as_factor
from .curves import Lookup, Shaped, Slope, Term
from .design import Block


class Loadings(NamedTuple):
    """How some rows read a term's effects.

    Attributes
    ----------
    kind_of : ndarray, shape (rows,)
        The row of `matrix` that each reads; -1 for a level that the data do not have.
    matrix : sparse array, shape (kinds, effects), optional
        None if each kind reads one effect as it is.
    """

    kind_of: Integers
    matrix: sparse.csr_array | None


class RandomTerm:
    """One such term, with the levels and the basis that it has in some rows.

    Attributes
    ----------
    name : str
    labels : list of str
        Of the effects.
    """

    def __init__(self, term: Term, column: Lookup, length: int) -> None:
        self._grouped_by = tuple(part for part in term if not isinstance(part, Shaped))
        self._shaped = next((part for part in term if isinstance(part, Shaped)), None)
        self._grouping = self._groups(column, length)
        levels = [":".join(labels) for labels in self._grouping.level_labels]
        self.name = "_".join(factor.name for factor in self._grouping.factors)
        self.labels = levels
        if self._shaped is None:
            return
        values = np.unique(self._shaped.numbers(column, length))
        self._basis = self._shaped.basis(values)
        if isinstance(self._shaped, Slope):
            self.name = f"{self._shaped.label}|{self.name}"
            return
        numbers = range(1, self._basis(values[:1]).shape[1] + 1)
        self.name = "_".join(filter(None, [self._shaped.label, self.name]))
        self.labels = [f"{level}:{number}".lstrip(":") for level in levels for number in numbers]

    def _groups(self, column: Lookup, length: int) -> Block:
        def levels(name: str) -> Factor:
            values = column(name)
            return values if isinstance(values, Factor) else as_factor(name, values)

        return Block.evaluate(self._grouped_by, levels, length)

    def loadings(self, column: Lookup, length: int) -> Loadings:
        """How any rows read the effects."""
        level_of = self._grouping.columns_for(self._groups(column, length))
        if self._shaped is None:
            return Loadings(level_of, None)
        x = self._shaped.numbers(column, length)
        first, kind_of = distinct([level_of, x], length)
        matrix = self._matrix(np.maximum(level_of[first], 0), self._basis(x[first]))
        return Loadings(np.where(level_of < 0, -1, kind_of), matrix)

    def _matrix(self, level_of: Integers, weights: Floats) -> sparse.csr_array:
        n_kinds, n_functions = weights.shape
        rows = np.repeat(np.arange(n_kinds), n_functions)
        effects = level_of[:, None] * n_functions + np.arange(n_functions)
        return sparse.csr_array((weights.ravel(), (rows, effects.ravel())), shape=(n_kinds, len(self.labels)))
