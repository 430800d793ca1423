"""A parameter whose rows sum to 1, such as movement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy import sparse

from ..data.expressions import Expression
from ..errors import ModelError
from .axes import Axis, cell_name
from .cells import Position, Value, as_numbers
from .design import Block
from .estimated import Estimated
from .links import FreeCells, Link
from .own_values import OwnShares
from .priors import Prior
from .spec import Parameter
from .tape import Vector
from .variables import Variables

_SUM_TOLERANCE = 1e-6


class Shares(Estimated):
    """Rows that sum to 1 over the last axis, whose entries are the categories.

    One category of each row is the *reference*: its predictor is 0, and the others are measured against it.

    Parameters
    ----------
    over : str
        The name of the last axis.
    stay : str, optional
        An axis whose position is the reference, as "state" is for movement. By default it is the first category.
    references : sequence of int, optional
        For each position along `stay`, the reference, if it is not the category at that same position.
    waits : xarray.DataArray, optional
        For shares of entry into the population, the time between each category and the one before.

    The rest are as in `Estimated`.

    Attributes
    ----------
    reference_apart : bool
        Whether the reference is unlike the other categories: staying, a right record, or being there from the start.
    exposure : ndarray
        By cell, what the shares of the other categories are expected to be in proportion to.
    """

    def __init__(
        self,
        name: str,
        spec: Parameter,
        default: str,
        link: Link,
        own: Sequence[Axis],
        variables: Variables,
        *,
        over: str,
        stay: str | None = None,
        references: Sequence[int] | None = None,
        waits: xr.DataArray | None = None,
        needs: Sequence[str] = (),
        rules: Mapping[str, float] | None = None,
        is_pooled: bool = False,
    ) -> None:
        self.over = over
        self.stay = stay
        self._references = references
        needs = [*needs, over, stay] if stay else [*needs, over]
        super().__init__(name, spec, default, link, own, variables, needs=needs, rules=rules, is_pooled=is_pooled)
        self.reference_apart = stay is not None or waits is not None
        self.exposure = np.ones(self.shape)
        if waits is not None:
            other_dims = [dim for dim in waits.dims if dim not in self.dims]
            self.exposure = self.lay_out(waits.mean(other_dims), "waits")
        assert self.dims[-1] == over

        fixed_total = np.where(self.valid, np.nan_to_num(self.fixed), 0).sum(-1, keepdims=True)
        self._left = np.broadcast_to(1 - fixed_total, self.shape)  # for the free cells of each row to divide
        some_is_left = self._left > _SUM_TOLERANCE
        is_open = self.valid & np.isnan(self.fixed)
        n_open = is_open.sum(-1, keepdims=True)
        cannot_sum_to_1 = (self._left < -_SUM_TOLERANCE) | ((n_open == 0) & some_is_left)
        # Such a row is an error only if an animal can get there: Conn et al. write zeros for states that none enters.
        self._broken = cannot_sum_to_1 & self.valid

        # Fix the cells that the sum settles: those with nothing left to divide, and one that is alone in its row.
        self.fixed[is_open & (self._left <= _SUM_TOLERANCE)] = 0
        is_alone = is_open & (n_open == 1) & some_is_left
        self.fixed[is_alone] = self._left[is_alone]

    @property
    def reference_words(self) -> str:
        """The reference category, to follow "the share"."""
        if self._references is not None:
            return "in the * cell"
        if self.stay is not None:
            return "that stays" if self.over == "to" else "that is recorded rightly"
        return "present at the start" if self.reference_apart else f"of the first {self.over}"

    def terms_that_skip_the_reference(self) -> list[Expression]:
        """Expressions like ``I(last == state)``, which mean something for the first category but cannot reach it.

        A factor for the other variable sets that category's share in each row, and so makes up for them.
        """
        if self.reference_apart or self.scheme is None:
            return []
        main_effects = {part.label for term in self.formula.terms if len(term) == 1 for part in term}
        parts = {part.text: part for term in self.formula.terms for part in term if self.over in part.variables}
        uncovered = [part for part in parts.values() if set(part.variables) - {self.over} - main_effects]
        return [part for part in uncovered if self._varies_among_references(part)]

    def _varies_among_references(self, expression: Expression) -> bool:
        references = self.free[self.free_cells.design_row < 0]
        if not len(references):
            return False
        try:
            rows = Block.evaluate((expression,), self.column(references), len(references)).matrix().toarray()
        except ModelError:  # it need have no value there
            return False
        return bool((rows != rows[0]).any())

    def _dims_of(self, array: object) -> list[str]:
        """A nested list with one more dimension than the shares need has an entry for each latent class."""
        if array is None or isinstance(array, xr.DataArray):
            return super()._dims_of(array)
        n_needed = 2 if self.stay else 1
        is_by_class = as_numbers(array, "A fixed value").ndim == n_needed + 1 and self.over != "mixture"
        return ["mixture"] if is_by_class else []

    @property
    def impossible(self) -> np.ndarray:
        return super().impossible & ~self._broken

    @property
    def is_reference(self) -> np.ndarray:
        """True for the reference of each row, in the shape of the table."""
        reference = self.positions(self.stay) if self.stay else 0
        if self._references is not None:
            reference = np.array(self._references)[reference]
        return np.broadcast_to(self.positions(self.over) == reference, self.shape)

    @property
    def _reads_formula(self) -> np.ndarray:
        return np.isnan(self.fixed) & ~self.is_reference

    @property
    def blank(self) -> np.ndarray:
        """The free shares of a row depend on each other."""
        own = super().blank
        return own | (own.any(axis=-1, keepdims=True) & self.valid & np.isnan(self.fixed))

    def describe_blank(self, position: Position) -> str:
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
        row = self.free // self.shape[-1]
        is_reference = self.is_reference.ravel()[self.free]
        others = self.free[~is_reference]
        design = self._design_over(others)
        design_row = np.full(len(self.free), -1)
        design_row[~is_reference] = design.row_of
        _, share_row = np.unique(row, return_inverse=True)
        return FreeCells(design, design_row, share_row, None if self.stay else self.over)

    def _supports(self) -> tuple[str, ...]:
        return ("simplex",)

    def _own_scheme(self, prior: Prior | None) -> OwnShares | None:
        design = self.free_cells.design
        if design.n_columns < len(self.free_cells.pairs.cells) / 2:
            return None
        own = OwnShares(self.free_cells, prior)
        if design.has_column_for_each_row and own.predictors_are_distinct(self.free_cells):
            return own
        if design.n_columns >= own.size and self._rank() == own.size:
            return own
        return None

    def build(self, theta: Vector) -> Value:
        if self.scheme is None:
            return Value.of(self._with_fixed(theta.tape, None, self.fixed))
        if isinstance(self.scheme, OwnShares):
            return self._scaled(self.scheme.shares(theta))
        return self.from_free(self.scheme.predictor(theta).exp())

    def from_free(self, free: Vector) -> Value:
        """The table, from numbers that are in proportion to the free shares of each row."""
        rows = self.free_cells.share_row
        assert rows is not None
        totals = free.tape.dot(row_totals(rows), free)
        return self._scaled(free / totals[rows])

    def _scaled(self, shares: Vector) -> Value:
        """The table, from free shares that sum to 1. They divide what the fixed cells leave."""
        left = self._left.ravel()[self.free]
        return super().from_free(shares.tape.where(left == 1, shares, shares * left))

    def _checked(self, values: np.ndarray, what: str) -> np.ndarray:
        is_free = self._is_free()
        numbers = np.nan_to_num(values)
        total = np.where(self.valid, numbers, 0).sum(-1)
        free_total = np.where(is_free, numbers, 0).sum(-1)
        sums_to_1 = np.abs(total - 1) < _SUM_TOLERANCE
        fills_the_rest = np.abs(free_total - self._left[..., 0]) < _SUM_TOLERANCE
        is_right = (sums_to_1 | fills_the_rest) & (free_total > 0)
        wrong = np.flatnonzero(is_free.any(-1) & ~is_right)
        if len(wrong):
            row = cell_name(self.axes[:-1], wrong[0])
            raise ModelError(
                f"{what} sums to {total.flat[wrong[0]]:g} over {self.over} for {row}. Shares must sum to 1."
            )
        return super()._checked(values, what)


def row_totals(rows: np.ndarray) -> sparse.csr_array:
    """The matrix that sums cells by row."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
