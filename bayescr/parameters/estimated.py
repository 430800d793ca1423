"""A parameter with a formula: its cells, which of them are fixed, and the coefficients behind the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from ..errors import ModelError, listing, warn
from .cells import Cells, Value, as_numbers
from .design import Block, Design, independent_columns, stack
from .expressions import Column, Expression, Factor, as_factor
from .formula import Formula
from .links import FreeCells, Link
from .own_values import OwnShares, OwnValues, row_totals
from .priors import Prior
from .regression import Regression
from .spec import Parameter
from .tape import Tape, Vector
from .variables import Axis, Variables, cell_name, spread

Scheme = OwnValues | OwnShares | Regression
_SUM_TOLERANCE = 1e-6


class Estimated(Cells):
    """One probability, or other number, for each cell.

    It is built in two steps. The constructor lays out the cells and fixes some. Once the engine has marked which cells
    a life can read, `design` gives coefficients to those alone.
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
        needs: Sequence[str] = (),
        rules: Mapping[str, float] | None = None,
    ) -> None:
        self.link, self.prior, self._variables = link, spec.prior, variables
        self.scheme: Scheme | None = None
        self.free = np.zeros(0, int)
        self._default_fixed = None if isinstance(spec.fixed, Mapping) else spec.fixed
        given = spec.fixed if isinstance(spec.fixed, Mapping) else {}
        self.conditions = [(Expression(text), value) for text, value in given.items()]
        structural = [(Expression(text), value) for text, value in (rules or {}).items()]
        self.formula = Formula.parse(spec.formula or (default if self._default_fixed is None else self._bare(default)))
        names = [*self.formula.variables, *needs, *self._dims_of(self._default_fixed, own)]
        names += [name for condition, _ in (*self.conditions, *structural) for name in condition.variables]
        super().__init__(name, variables.axes(name, names, own))
        with self._named():
            self._fix(structural)

    def _bare(self, default: str) -> str:
        """The formula to go with fixed values alone: none is needed unless some are left free."""
        values = self._default_fixed.values if isinstance(self._default_fixed, xr.DataArray) else self._default_fixed
        return default if np.isnan(as_numbers(values, "A fixed value")).any() else "~ 1"

    def _dims_of(self, array: Any, own: Sequence[Axis]) -> list[str]:
        return [str(dim) for dim in array.dims] if isinstance(array, xr.DataArray) else []

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            raise ModelError(f"{self.name} {self.formula.text}: {error}") from None

    def column(self, cells: np.ndarray) -> Callable[[str], Column]:
        """A way to look up any variable in some cells."""

        def column(name: str) -> Column:
            return self._variables.column(name, self.axes, cells)

        return column

    def _fix(self, structural: Sequence[tuple[Expression, float]]) -> None:
        if self._default_fixed is not None:
            self.fixed = self.lay_out(self._default_fixed, "The fixed value")
        cells = np.flatnonzero(self.valid)
        for number, (condition, value) in enumerate([*self.conditions, *structural]):
            holds = condition.evaluate(self.column(cells), len(cells))
            if isinstance(holds, Factor) or holds.dtype != bool or as_numbers(value, "A fixed value").ndim:
                raise ModelError(
                    f"fixed= maps conditions to numbers, like {{'time == 3': 0}}; {condition.text!r} is not one."
                )
            if number < len(self.conditions) and not holds.any():
                raise ModelError(f"The condition {condition.text!r} holds for no cell, so it fixes nothing.")
            self.fix(cells[holds], float(value))
        self._check_range(self.fixed, "The fixed value")

    def fix(self, cells: np.ndarray, value: float) -> None:
        """Fix cells, given by flat index, unless they are already fixed at something else."""
        before = self.fixed.ravel()[cells]
        clash = ~np.isnan(before) & (before != value)
        if clash.any():
            raise ModelError(
                f"{cell_name(self.axes, cells[clash][0])} is fixed at both {before[clash][0]:g} and {value:g}."
            )
        self.fixed.flat[cells] = value

    def _check_range(self, values: np.ndarray, what: str) -> None:
        lower, upper = {"identity": (-1e300, 1e300), "log": (0, 1e300)}.get(self.link.name, (0, 1))
        outside = np.flatnonzero((values < lower) | (values > upper))
        if len(outside):
            where, wanted = (
                cell_name(self.axes, outside[0]),
                "between 0 and 1" if upper == 1 else "finite, and not negative",
            )
            raise ModelError(f"{what} for {where} is {values.flat[outside[0]]:g}. It must be {wanted}.")

    def _free_cells(self) -> FreeCells:
        design = Design(self.formula.terms, self.column(self.free), len(self.free))
        return FreeCells(design, design.row_of)

    def design(self) -> None:
        """Give coefficients to the cells that are used and not fixed."""
        self.free = np.flatnonzero(self.used & self.valid & np.isnan(self.fixed))
        if len(self.free):
            with self._named():
                self.cells = self._free_cells()
                self.scheme = self._choose_scheme()

    def _own_scheme(self, prior: Prior | None) -> OwnValues | OwnShares | None:
        """Coefficients with a prior on the values, if the formula gives each cell its own."""
        design = self.cells.design
        narrow = sum(block.width for block in design.blocks) < design.n_rows
        if design.has_column_for_each_row or (not narrow and self._rank() == design.n_rows):
            return OwnValues(self.link, self.cells.design_row, prior)
        return None

    def _rank(self) -> int:
        return len(independent_columns(self.cells.contrast @ stack(self.cells.design.standardised)))

    def _supports(self) -> tuple[str, ...]:
        """The kinds of distribution that are priors on the values rather than on coefficients."""
        return {"logit": ("unit",), "log": ("unit", "positive")}.get(self.link.name, ())

    def _choose_scheme(self) -> Scheme:
        prior = self.prior
        if isinstance(prior, Mapping) and set(prior) == {"sd"} and self.formula.individual and not self.formula.random:
            prior = None
        on_values = isinstance(prior, Prior) and prior.support in self._supports()
        own = None if self.formula.random or (prior is not None and not on_values) else self._own_scheme(prior)
        if own is not None:
            return own
        if on_values:
            raise ModelError(
                f"The prior {prior} is on the values themselves, which needs a formula that gives each cell its own. "
                "For this formula, give a prior on the coefficients, like 'Normal(0, 1)'."
            )
        for name, each in prior.items() if isinstance(prior, Mapping) else [("", prior)] * (prior is not None):
            if name == "sd" and not (self.formula.random or self.formula.individual):
                raise ModelError("There is a prior for 'sd', but no random effect.")
            allowed = (
                ("positive", "unit") if name == "sd" else ("real", "positive", "unit") if name else ("real", "positive")
            )
            if each.support not in allowed:
                raise ModelError(f"{each} is not a prior that fits {name or 'this parameter'}. See cr.Parameter.")
        modelled = self.free[self.cells.design_row >= 0]
        column = self.column(modelled)

        def levels(name: str) -> Factor:
            values = column(name)
            return values if isinstance(values, Factor) else as_factor(name, values)

        groupings = [Block.evaluate(term, levels, len(modelled)) for term in self.formula.random]
        return Regression(self.link, self.cells, groupings, prior)

    @property
    def is_full_factorial(self) -> bool:
        """Whether the formula plainly gives every cell its own value: one term crosses all the axes, as factors."""
        factors = {axis.name for axis in self.axes if axis.rows is None or self._variables.is_group(axis.name)}
        crossed = any({part.label for part in term} == set(self.dims) for term in self.formula.terms)
        return crossed and factors == set(self.dims) and not self.formula.random

    @property
    def size(self) -> int:
        return self.scheme.size if self.scheme else 0

    def _with_fixed(self, tape: Tape, free: Vector | None, fixed: np.ndarray) -> Vector:
        registers = tape.constant(np.nan_to_num(fixed)).registers.copy()
        if free is not None:
            registers.flat[self.free] = free.registers
        return Vector(tape, registers)

    def build(self, theta: Vector) -> Value:
        """The table, from its coefficients."""
        assert not isinstance(self.scheme, OwnShares)
        eta = self.scheme.predictor(theta) if self.scheme else None
        yes = self._with_fixed(theta.tape, eta and self.link.inverse(eta), self.fixed)
        if self.link.name != "logit":
            return Value.of(yes)
        return Value(yes, self._with_fixed(theta.tape, eta and (-eta).sigmoid(), 1 - self.fixed))

    def from_free(self, free: Vector) -> Value:
        """The table, from the values of its free cells."""
        return Value.of(self._with_fixed(free.tape, free, self.fixed))

    def read(self, given: Any) -> np.ndarray:
        """Check values that a user gave, and return those of the free cells."""
        what = f"values[{self.name!r}]"
        values = self.lay_out(given, what)
        self._check_range(values, what)
        lacking = self.free[np.isnan(values.ravel()[self.free])]
        if len(lacking):
            raise ModelError(f"{what} has no value for {cell_name(self.axes, lacking[0])}.")
        differs = np.flatnonzero(self.valid & (np.abs(values - self.fixed) > 1e-9))
        if len(differs) and np.ndim(given) == len(self.dims):
            where = cell_name(self.axes, differs[0])
            warn(
                f"{what} is {values.flat[differs[0]]:g} for {where}, which the model fixes; the fixed value is used.",
                UserWarning,
            )
        return self._checked(values, what)

    def _checked(self, values: np.ndarray, what: str) -> np.ndarray:
        return values.ravel()[self.free]

    def describe(self) -> tuple[str, str]:
        """The formula with its fixed cells, and the prior."""
        fixed = [f"{value:g} where {condition.text}" for condition, value in self.conditions]
        if self._default_fixed is not None:
            values = np.unique(self.fixed[~np.isnan(self.fixed)])
            fixed.append(f"at {values[0]:g}" if len(values) == 1 else "as given")
        if self.scheme is None:
            return (f"fixed {listing(fixed, 4, '; ')}" if fixed else "not needed"), ""
        return self.formula.text + (f", fixed {listing(fixed, 4, '; ')}" if fixed else ""), self.scheme.describe()


class Shares(Estimated):
    """Rows that sum to 1 over the last axis. The reference is the first category, or the one that matches `stay`."""

    def __init__(
        self, *args: Any, over: str, stay: str | None = None, needs: Sequence[str] = (), **kwargs: Any
    ) -> None:
        self.over, self._stay = over, stay
        super().__init__(*args, needs=[*needs, over, *([stay] if stay else [])], **kwargs)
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

    def _dims_of(self, array: Any, own: Sequence[Axis]) -> list[str]:
        if array is None or isinstance(array, xr.DataArray):
            return super()._dims_of(array, own)
        by_class = np.ndim(as_numbers(array, "A fixed value")) == (3 if self._stay else 2) and self.over != "mixture"
        return ["mixture"] if by_class else []

    @property
    def impossible(self) -> np.ndarray:
        return super().impossible & ~self._broken

    def mark_used(self, used: np.ndarray) -> None:
        super().mark_used(used.any(axis=-1, keepdims=True) & self.valid)

    def design(self) -> None:
        broken = np.flatnonzero(self._broken & self.used)
        if len(broken):
            row = cell_name(self.axes[:-1], broken[0] // self.shape[-1])
            raise ModelError(
                f"The fixed values of {self.name} sum to {1 - self._left.flat[broken[0]]:g} over {self.over} "
                f"for {row}, "
                "which animals can reach. They must sum to 1, or to less with some cells left free."
            )
        super().design()

    def _free_cells(self) -> FreeCells:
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
        design = self.cells.design
        n_columns = sum(block.width for block in design.blocks)
        if n_columns < len(self.cells.pairs[0]) / 2:
            return None
        own = OwnShares(self.cells, prior)
        plainly = design.has_column_for_each_row and own.predictors_are_distinct(self.cells)
        return own if plainly or (n_columns >= own.size and self._rank() == own.size) else None

    def build(self, theta: Vector) -> Value:
        if self.scheme is None:
            return Value.of(self._with_fixed(theta.tape, None, self.fixed))
        if isinstance(self.scheme, OwnShares):
            return self._scaled(self.scheme.shares(theta))
        return self.from_free(self.scheme.predictor(theta).exp())

    def from_free(self, free: Vector) -> Value:
        assert self.cells.share_row is not None
        return self._scaled(free / free.tape.dot(row_totals(self.cells.share_row), free)[self.cells.share_row])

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


def fix_where(parameter: Estimated, axis: Axis, which: np.ndarray, value: float) -> None:
    """Fix the cells at some positions of an axis, if the parameter has it."""
    if axis.name in parameter.dims:
        with parameter._named():
            parameter.fix(
                np.flatnonzero(np.broadcast_to(spread(which, [axis], parameter.axes), parameter.shape)), value
            )
