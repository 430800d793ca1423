"""A parameter whose rows sum to 1, such as movement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from ..errors import ModelError
from .axes import cell_name
from .cells import Value, as_numbers
from .design import Design
from .estimated import Estimated
from .links import FreeCells
from .own_values import OwnShares
from .priors import Prior
from .tape import Vector

_SUM_TOLERANCE = 1e-6


class Shares(Estimated):
    """Rows that sum to 1 over the last axis. The reference is the first category, or the one that matches `stay`.

    Shares of entry into the population have `waits`: for each category, the time since the one before.

    Attributes
    ----------
    reference_apart : bool
        Whether the reference is unlike the other categories: staying, a right record, or being there from the start.
    exposure : ndarray
        By cell, what the shares of the other categories are expected to be in proportion to.
    """

    def __init__(
        self,
        *args: Any,
        over: str,
        stay: str | None = None,
        waits: xr.DataArray | None = None,
        needs: Sequence[str] = (),
        **kwargs: Any,
    ) -> None:
        self.over, self._stay = over, stay
        super().__init__(*args, needs=[*needs, over, *([stay] if stay else [])], **kwargs)
        self.reference_apart = stay is not None or waits is not None
        self.exposure = np.ones(self.shape)
        if waits is not None:
            self.exposure = self.lay_out(waits.mean([dim for dim in waits.dims if dim not in self.dims]), "waits")
        assert self.dims[-1] == over
        free = self.valid & np.isnan(self.fixed)
        self._left = np.broadcast_to(
            1 - np.where(self.valid, np.nan_to_num(self.fixed), 0).sum(-1, keepdims=True), self.shape
        )
        n_free = free.sum(-1, keepdims=True)
        over_full = (self._left < -_SUM_TOLERANCE) | ((n_free == 0) & (self._left > _SUM_TOLERANCE))
        # Such a row is an error only if an animal can get there: Conn et al. write zeros for states that none enters.
        self._broken = over_full & self.valid
        self.fixed[free & (self._left <= _SUM_TOLERANCE)] = 0
        only = free & (n_free == 1) & (self._left > _SUM_TOLERANCE)
        self.fixed[only] = self._left[only]

    @property
    def reference_words(self) -> str:
        """The reference category, to follow "the share"."""
        if self._stay is not None:
            return "that stays" if self.over == "to" else "that is recorded rightly"
        return "present at the start" if self.reference_apart else f"of the first {self.over}"

    def _dims_of(self, array: Any) -> list[str]:
        if array is None or isinstance(array, xr.DataArray):
            return super()._dims_of(array)
        by_class = np.ndim(as_numbers(array, "A fixed value")) == (3 if self._stay else 2) and self.over != "mixture"
        return ["mixture"] if by_class else []

    @property
    def impossible(self) -> np.ndarray:
        return super().impossible & ~self._broken

    @property
    def _reads_formula(self) -> np.ndarray:
        is_reference = self.positions(self.over) == (self.positions(self._stay) if self._stay else 0)
        return np.isnan(self.fixed) & ~is_reference

    @property
    def blank(self) -> np.ndarray:
        """The free shares of a row depend on each other."""
        own = super().blank
        return own | (own.any(axis=-1, keepdims=True) & self.valid & np.isnan(self.fixed))

    def describe_blank(self, position: Mapping[str, Any]) -> str:
        row = tuple(position[dim] for dim in self.dims[:-1])
        return super().describe_blank({**position, self.over: super().blank[row].argmax()})

    def mark_used(self, used: np.ndarray) -> None:
        super().mark_used(used.any(axis=-1, keepdims=True) & self.valid)

    def design(self) -> None:
        broken = np.flatnonzero(self._broken & self.used)
        if len(broken):
            row = cell_name(self.axes[:-1], broken[0] // self.shape[-1])
            raise ModelError(
                f"The fixed values of {self.name} sum to {1 - self._left.flat[broken[0]]:g} over {self.over} for "
                f"{row}, which animals can reach. They must sum to 1, or to less with some cells left free."
            )
        super().design()

    def _design_free_cells(self) -> FreeCells:
        category = self.free % self.shape[-1]
        reference = category == (
            np.unravel_index(self.free, self.shape)[self.dims.index(self._stay)] if self._stay else 0
        )
        design = Design(self.formula.terms, self.column(self.free[~reference]), int((~reference).sum()))
        design_row = np.full(len(self.free), -1)
        design_row[~reference] = design.row_of
        share_row = np.unique(self.free // self.shape[-1], return_inverse=True)[1]
        return FreeCells(design, design_row, share_row, None if self._stay else self.over)

    def _supports(self) -> tuple[str, ...]:
        return ("simplex",)

    def _own_scheme(self, prior: Prior | None) -> OwnShares | None:
        design = self.free_cells.design
        n_columns = sum(block.width for block in design.blocks)
        if n_columns < len(self.free_cells.pairs[0]) / 2:
            return None
        own = OwnShares(self.free_cells, prior)
        plainly = design.has_column_for_each_row and own.predictors_are_distinct(self.free_cells)
        return own if plainly or (n_columns >= own.size and self._rank() == own.size) else None

    def build(self, theta: Vector) -> Value:
        if self.scheme is None:
            return Value.of(self._with_fixed(theta.tape, None, self.fixed))
        if isinstance(self.scheme, OwnShares):
            return self._scaled(self.scheme.shares(theta))
        return self.from_free(self.scheme.predictor(theta).exp())

    def from_free(self, free: Vector) -> Value:
        assert self.free_cells.share_row is not None
        return self._scaled(
            free / free.tape.dot(row_totals(self.free_cells.share_row), free)[self.free_cells.share_row]
        )

    def _scaled(self, shares: Vector) -> Value:
        left = self._left.ravel()[self.free]
        return super().from_free(shares.tape.where(left == 1, shares, shares * left))

    def _checked(self, values: np.ndarray, what: str) -> np.ndarray:
        is_free = np.zeros(self.shape, bool)
        is_free.flat[self.free] = True
        total, free_total = (np.where(cells, np.nan_to_num(values), 0).sum(-1) for cells in (self.valid, is_free))
        sums = (np.abs(total - 1) < _SUM_TOLERANCE) | (np.abs(free_total - self._left[..., 0]) < _SUM_TOLERANCE)
        wrong = np.flatnonzero(is_free.any(-1) & ~(sums & (free_total > 0)))
        if len(wrong):
            row = cell_name(self.axes[:-1], wrong[0])
            raise ModelError(
                f"{what} sums to {total.flat[wrong[0]]:g} over {self.over} for {row}. Shares must sum to 1."
            )
        return super()._checked(values, what)


def row_totals(rows: np.ndarray) -> sparse.csr_array:
    """The matrix that sums cells by row."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
