"""A formula's linear predictor in rows that the data need not have."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Flags, Floats
from .curves import Lookup
from .design import Block, express, stack
from .estimated import Estimated
from .own_values import OwnShares, OwnValues
from .regression import Regression


def natural_coefficients(cells: Estimated, theta: Floats) -> Floats:
    """A parameter's treatment-coded coefficients, from its own part of the coefficients; shape (draws, terms)."""
    scheme, free = cells.scheme, cells.free_cells
    if isinstance(scheme, Regression):
        return theta[:, : scheme.n_fixed] @ scheme.to_natural.T
    assert isinstance(scheme, OwnValues | OwnShares)
    eta = scheme.log_shares(theta) if isinstance(scheme, OwnShares) else theta[:, scheme.value_of]
    return express(free.contrast @ free.treatment.matrix, free.differences(eta).T).T


def coefficients_giving(cells: Estimated, eta: Floats) -> Floats:
    """The coefficients of a formula without random effects that come nearest to a link value for each free cell."""
    scheme, free = cells.scheme, cells.free_cells
    if isinstance(scheme, OwnShares):
        return scheme.encode(np.exp(eta[None]))[0]
    if isinstance(scheme, Regression):
        natural = express(free.contrast @ free.treatment.matrix, free.differences(eta[None]).T)
        return scheme.from_natural @ natural[:, 0]
    assert isinstance(scheme, OwnValues)
    return np.bincount(scheme.value_of, eta) / np.bincount(scheme.value_of)


class NewRows:
    """Link values for some rows, or differences between them.

    Parameters
    ----------
    cells : Estimated
    column : function
        Looks up a variable in the rows.
    contrast : sparse array, shape (values, rows)
        Which sums of the rows are wanted.

    Attributes
    ----------
    is_determined : ndarray of bool, shape (values,)
        False for one that the coefficients do not settle: it has a level that the data lack, or parts two terms that
        always go together in them.
    """

    def __init__(self, cells: Estimated, column: Lookup, contrast: sparse.csr_array) -> None:
        self._cells = cells
        self._contrast = contrast
        length = contrast.shape[1]
        is_new = np.zeros(length, bool)
        parts = []
        for term, block in zip(cells.terms, cells.free_cells.design.blocks, strict=True):
            new = Block.evaluate(term, column, length)
            columns = block.columns_for(new)
            is_new |= (columns < 0) & (new.values != 0)
            entries = new.values * (columns >= 0), (np.arange(length), np.maximum(columns, 0))
            parts.append(sparse.csr_array(entries, shape=(length, block.width)))
        every_column = contrast @ sparse.hstack(parts, format="csr")
        self._matrix = every_column[:, cells.free_cells.treatment.columns]
        effects = cells.scheme.random if isinstance(cells.scheme, Regression) else []
        self._random = [(effect, effect.term.loadings(column, length)) for effect in effects]
        for _, loadings in self._random:
            is_new |= loadings.kind_of < 0
        self.is_determined = (abs(contrast) @ is_new == 0) & self._keeps_the_aliases(every_column)

    def _keeps_the_aliases(self, every_column: sparse.csr_array) -> Flags:
        """Whether each dropped column is the same sum of the kept ones as it is in the data."""
        free = self._cells.free_cells
        dropped = np.setdiff1d(np.arange(every_column.shape[1]), free.treatment.columns)
        if not len(dropped) or not len(free.treatment.columns):
            return np.ones(every_column.shape[0], bool)
        in_the_data = free.contrast @ stack(free.design.blocks)[:, dropped]
        aliases = express(free.contrast @ free.treatment.matrix, in_the_data)
        gaps = np.abs(self._matrix @ aliases - every_column[:, dropped].toarray())
        sizes = abs(self._matrix) @ np.abs(aliases) + abs(in_the_data).max(axis=0).toarray()
        return np.asarray((gaps <= 1e-6 * np.maximum(sizes, 1e-6)).all(axis=1))

    def predictor(self, theta: Floats) -> Floats:
        """The values, shape (draws, values), from the parameter's own part of the coefficients."""
        eta = self._matrix @ natural_coefficients(self._cells, theta).T
        for effect, (kind_of, matrix) in self._random:
            effects = (np.exp(theta[:, effect.log_sd]) * theta[:, effect.normals]).T
            by_kind = effects if matrix is None else matrix @ effects
            eta += self._contrast @ by_kind[kind_of]
        return eta.T
