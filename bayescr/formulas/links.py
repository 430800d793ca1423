"""Links, and the free cells that a formula works on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from ..arrays import distinct
from .design import Design
from .tape import Vector

_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Link:
    """A link, with the standard deviations of the default priors on its scale."""

    name: str
    intercept_sd: float
    effect_sd: float
    centre: float = 0.0

    @property
    def is_for_probabilities(self) -> bool:
        return self.name.endswith("logit")

    @property
    def unit(self) -> float:
        """What the pooled prior's effects are measured in."""
        return 1.0 if self.is_for_probabilities else self.effect_sd

    def inverse(self, eta: Vector) -> Vector:
        """From the link scale to values, cell by cell."""
        return eta.sigmoid() if self.name == "logit" else eta if self.name == "identity" else eta.exp()

    def forward(self, values: np.ndarray) -> np.ndarray:
        """From values to the link scale. Values that have rounded to an end of their range stay finite."""
        if self.name == "logit":
            return special.logit(np.clip(values, _TINY, 1 - np.finfo(float).epsneg))
        return values if self.name == "identity" else np.log(np.maximum(values, _TINY))


LOGIT = Link("logit", 1.5, 1.0)
MULTINOMIAL_LOGIT = Link("multinomial logit", 4.0, 2.5)  # a move between two given sites can be very rare
LOG = Link("log", 1.0, 0.5)


@dataclass(frozen=True, eq=False)
class FreeCells:
    """The cells to estimate, and how they meet the design.

    Attributes
    ----------
    design_row : ndarray, shape (cells,)
        Each cell's row of the design; -1 for the reference category of a share, whose predictor is 0.
    share_row : ndarray, shape (cells,), optional
        For shares, which row each cell is in: 0, 0, 0, 1, 1...
    category : str, optional
        For shares whose reference is the first category, the factor that they run over.
    """

    design: Design
    design_row: np.ndarray
    share_row: np.ndarray | None = None
    category: str | None = None

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The cells whose link values the data can tell; for shares, each with the cell it is measured against."""
        if self.share_row is None:
            return distinct([self.design_row], len(self.design_row))[0], None
        base = np.searchsorted(self.share_row, self.share_row)
        cells = np.flatnonzero(base != np.arange(len(base)))
        cells = cells[distinct([self.design_row[cells], self.design_row[base[cells]]], len(cells))[0]]
        return cells, base[cells]

    @property
    def others_in_a_row(self) -> float:
        """For shares, the mean number of free cells that a row has beside its reference."""
        assert self.share_row is not None
        return float((self.design_row >= 0).sum() / (self.share_row.max() + 1))

    def differences(self, eta: np.ndarray) -> np.ndarray:
        """Reduce link values of shape (draws, cells) to the pairs."""
        cells, base = self.pairs
        return eta[:, cells] if base is None else eta[:, cells] - eta[:, base]

    @cached_property
    def selection(self) -> sparse.csr_array:
        """The matrix from rows of the design to cells."""
        cells = np.flatnonzero(self.design_row >= 0)
        shape = len(self.design_row), self.design.n_rows
        return sparse.csr_array((np.ones(len(cells)), (cells, self.design_row[cells])), shape=shape)

    @cached_property
    def contrast(self) -> sparse.csr_array:
        """The matrix from rows of the design to the pairs."""
        cells, base = self.pairs
        return self.selection[cells] if base is None else self.selection[cells] - self.selection[base]

    @cached_property
    def treatment(self) -> tuple[sparse.csr_array, list[str], list[str]]:
        """The treatment-coded matrix over rows of the design, with each column's name and term."""
        return self.design.treatment_coding(self.contrast)
