"""The pooled prior of a formula that gives each row of shares values of its own."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
from scipy import sparse, special

from .cells import Value
from .effects import Effects
from .own_values import OwnShares
from .parameter_prior import ParameterPrior
from .pooled_values import level_words
from .prior_terms import PriorTerm, prior_terms
from .shares import Shares, row_totals
from .tape import Vector


def pooled_shares(cells: Shares) -> ParameterPrior:
    """The prior in two stages if the reference stands apart and the formula has a term for its rows; else in one."""
    terms = prior_terms(cells.free_cells, cells.link, reference_apart=cells.reference_apart)
    if not cells.reference_apart:
        return _OneStage(cells, terms)
    assert isinstance(cells.scheme, OwnShares)
    # A term is of the rows if it moves all of a row's other categories together.
    of_rows = [term for term in terms if not (_among_others(cells) @ term.loadings).count_nonzero()]
    n_distinct_rows = sum(len(group.cells) for group in cells.scheme.groups)
    if any(term.block.width >= n_distinct_rows and not term.block.numbers for term in of_rows):
        return _TwoStages(cells, of_rows, [term for term in terms if term not in of_rows])
    return _OneStage(cells, terms)


def _others(cells: Shares) -> tuple[np.ndarray, np.ndarray]:
    """The free cells that are not a reference, and for each the first such cell in its row."""
    others = np.flatnonzero(cells.free_cells.design_row >= 0)
    rows = np.asarray(cells.free_cells.share_row)[others]
    return others, others[np.searchsorted(rows, rows)]


def _among_others(cells: Shares) -> sparse.csr_array:
    """The matrix from rows of the design to differences between the cells of a row, without its reference."""
    others, firsts = _others(cells)
    return cells.free_cells.selection[others] - cells.free_cells.selection[firsts]


class _PooledShares(ParameterPrior):
    cells: Shares
    scheme: OwnShares

    @abstractmethod
    def _weights(self, latent: Vector) -> Vector:
        """For each free cell, a number in proportion to its share of the row."""

    def coefficients(self, latent: Vector) -> Vector:
        return self.scheme.encode_on_tape(self._weights(latent))

    def table(self, latent: Vector) -> Value:
        return self.cells.from_free(self._weights(latent))

    def describe(self) -> str:
        return "; ".join(phrase for part in self.effects for phrase in part.describe(level_words(self.cells)))


class _OneStage(_PooledShares):
    """One predictor for the log of every share."""

    def __init__(self, cells: Shares, terms: list[PriorTerm]) -> None:
        super().__init__(cells)
        self._effects = Effects.of(cells.link, terms, cells.free_cells.contrast)
        has_level = self._effects.level_place.stop > 0
        self._shift = -np.log(cells.free_cells.others_in_a_row) if has_level else 0.0
        self.effects = [self._effects]
        self.size = self._effects.size

    def _weights(self, latent: Vector) -> Vector:
        by_design_row = self._effects.predictor(latent) + self._shift
        return latent.tape.join([by_design_row, 0.0])[self.cells.free_cells.design_row].exp()

    def nearest(self, theta: np.ndarray) -> np.ndarray:
        log_shares = self.scheme.log_shares(theta[None])
        latent = self._effects.nearest(self.cells.free_cells.differences(log_shares)[0])
        latent[self._effects.level_place] -= self._shift
        return latent


class _TwoStages(_PooledShares):
    """First whether an animal is in the reference, such as staying; and if not, in which of the other categories.

    The first then has the same prior however many others there are.
    """

    def __init__(self, cells: Shares, of_rows: list[PriorTerm], within_rows: list[PriorTerm]) -> None:
        super().__init__(cells)
        free = cells.free_cells
        self._row_of = np.asarray(free.share_row)
        self._others, self._firsts = _others(cells)
        self._references = np.flatnonzero(free.design_row < 0)
        first_others = self._others[np.searchsorted(self._row_of[self._others], self._row_of[self._references])]
        self._whether = Effects.of(cells.link, of_rows, free.selection[first_others])
        self._which = Effects.of(cells.link, within_rows, _among_others(cells))
        self._log_exposure = np.log(cells.exposure.ravel()[cells.free])
        self.effects = [self._whether, self._which]
        self.size = self._whether.size + self._which.size

    def _weights(self, latent: Vector) -> Vector:
        tape = latent.tape
        design_row = self.cells.free_cells.design_row[self._others]
        odds = self._whether.predictor(latent[: self._whether.size]).exp()[design_row]
        log_weights = self._which.predictor(latent[self._whether.size :])[design_row]
        weights = (log_weights + self._log_exposure[self._others]).exp()
        rows = self._row_of[self._others]
        of_others = odds * weights / tape.dot(row_totals(rows), weights)[rows]
        place = np.full(len(self._row_of), -1)  # a reference reads the 1 at the end
        place[self._others] = np.arange(len(self._others))
        return tape.join([of_others, 1.0])[place]

    def nearest(self, theta: np.ndarray) -> np.ndarray:
        log_shares = self.scheme.log_shares(theta[None])[0]
        of_reference = np.minimum(np.exp(log_shares[self._references]), 1 - 1e-12)
        relative = log_shares - self._log_exposure
        whether = self._whether.nearest(-special.logit(of_reference))
        which = self._which.nearest(relative[self._others] - relative[self._firsts])
        return np.concatenate([whether, which])
