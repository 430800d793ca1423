"""A parameter with a formula: its cells, which of them are fixed, and the coefficients behind the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from ..data.expressions import Column, Expression, Factor, as_factor
from ..errors import ModelError, listing, warn
from .axes import Axis, cell_name, spread
from .cells import Cells, Value, as_numbers
from .design import Block, Design, independent_columns, stack
from .formula import Formula
from .links import FreeCells, Link
from .own_values import OwnShares, OwnValues
from .priors import Prior
from .regression import Regression
from .spec import Parameter
from .tape import Tape, Vector
from .time_unit import Interval
from .variables import Variables

Scheme = OwnValues | OwnShares | Regression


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
        is_pooled: bool = False,
        interval: float = 1.0,
    ) -> None:
        self.is_pooled = is_pooled  # whether the default prior is the pooled one
        self.interval = Interval(interval)  # for survival, the typical time between occasions
        self.link, self.prior, self._variables = link, spec.prior, variables
        self.offered = tuple(axis.name for axis in own)  # the design's variables that a formula may use
        self.scheme: Scheme | None = None
        self.free = np.zeros(0, int)
        self._default_fixed = None if isinstance(spec.fixed, Mapping) else spec.fixed
        given = spec.fixed if isinstance(spec.fixed, Mapping) else {}
        self.conditions = [(Expression(text), value) for text, value in given.items()]
        structural = [(Expression(text), value) for text, value in (rules or {}).items()]
        self.formula = Formula.parse(spec.formula or (default if self._default_fixed is None else self._bare(default)))
        modelled = [*self.formula.variables, *needs]
        self._in_conditions = [name for condition, _ in (*self.conditions, *structural) for name in condition.variables]
        names = [*modelled, *self._dims_of(self._default_fixed), *self._in_conditions]
        super().__init__(name, variables.axes(name, names, own))
        modelled_dims = {axis.name for axis in variables.axes(name, modelled, own)}
        is_split = spec.fixed is not None and modelled_dims <= set(self.dims)
        # The dimensions that only the user's fixed cells bring.
        self.dims_for_fixing = [dim for dim in self.dims if dim not in modelled_dims] if is_split else []
        with self._named():
            self._fix(structural)
        # Where a condition cannot be judged, nobody knows whether the cell is fixed.
        self._undecided = variables.blank(self._in_conditions, self.axes, self.valid) & np.isnan(self.fixed)

    def _bare(self, default: str) -> str:
        """The formula to go with fixed values alone: none is needed unless some are left free."""
        values = self._default_fixed.values if isinstance(self._default_fixed, xr.DataArray) else self._default_fixed
        return default if np.isnan(as_numbers(values, "A fixed value")).any() else "~ 1"

    def _dims_of(self, array: Any) -> list[str]:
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
        for number, (condition, value) in enumerate([*self.conditions, *structural]):
            cells = np.flatnonzero(self.valid & ~self._variables.blank(condition.variables, self.axes, self.valid))
            holds = condition.evaluate(self.column(cells), len(cells))
            if isinstance(holds, Factor) or holds.dtype != bool or as_numbers(value, "A fixed value").ndim:
                raise ModelError(
                    f"fixed= maps conditions to numbers, like {{'time == 3': 0}}; {condition.text!r} is not one."
                )
            if number < len(self.conditions) and not holds.any():
                raise ModelError(f"The condition {condition.text!r} holds for no cell, so it fixes nothing.")
            self._fix_cells(cells[holds], float(value))
        self._check_range(self.fixed, "The fixed value")

    def _fix_cells(self, cells: np.ndarray, value: float) -> None:
        """Fix cells, given by flat index, unless they are already fixed at something else."""
        before = self.fixed.ravel()[cells]
        clash = ~np.isnan(before) & (before != value)
        if clash.any():
            raise ModelError(
                f"{cell_name(self.axes, cells[clash][0])} is fixed at both {before[clash][0]:g} and {value:g}."
            )
        self.fixed.flat[cells] = value

    def fix_along(self, axis: Axis, which: np.ndarray, value: float) -> None:
        """Fix the cells at some positions of an axis, if the parameter has it."""
        if axis.name in self.dims:
            with self._named():
                self._fix_cells(np.flatnonzero(np.broadcast_to(spread(which, [axis], self.axes), self.shape)), value)

    def _check_range(self, values: np.ndarray, what: str) -> None:
        lower, upper = {"identity": (-1e300, 1e300), "log": (0, 1e300)}.get(self.link.name, (0, 1))
        outside = np.flatnonzero((values < lower) | (values > upper))
        if len(outside):
            where = cell_name(self.axes, outside[0])
            wanted = "between 0 and 1" if upper == 1 else "finite, and not negative"
            raise ModelError(f"{what} for {where} is {values.flat[outside[0]]:g}. It must be {wanted}.")

    @property
    def _reads_formula(self) -> np.ndarray:
        """The cells whose values would come from the formula's variables."""
        return np.isnan(self.fixed)

    @property
    def blank(self) -> np.ndarray:
        lacks_a_variable = self._variables.blank(self.formula.variables, self.axes, self.valid)
        return self._undecided | (lacks_a_variable & self._reads_formula)

    def describe_blank(self, position: Mapping[str, Any]) -> str:
        return self._variables.describe_blank([*self.formula.variables, *self._in_conditions], self.axes, position)

    def _design_free_cells(self) -> FreeCells:
        design = Design(self.formula.terms, self.column(self.free), len(self.free))
        return FreeCells(design, design.row_of)

    def design(self) -> None:
        """Give coefficients to the cells that are used and not fixed."""
        self.used &= ~self.blank  # the model has made sure that no history reads them
        self.free = np.flatnonzero(self.used & self.valid & np.isnan(self.fixed))
        if len(self.free):
            with self._named():
                self.free_cells = self._design_free_cells()
                self.scheme = self._choose_scheme()

    def _own_scheme(self, prior: Prior | None) -> OwnValues | OwnShares | None:
        """Coefficients with a prior on the values, if the formula gives each cell its own."""
        design = self.free_cells.design
        narrow = sum(block.width for block in design.blocks) < design.n_rows
        if design.has_column_for_each_row or (not narrow and self._rank() == design.n_rows):
            return OwnValues(self.link, self.free_cells.design_row, prior)
        return None

    def _rank(self) -> int:
        return len(independent_columns(self.free_cells.contrast @ stack(self.free_cells.design.standardised)))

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
        by_term = prior if isinstance(prior, Mapping) else {} if prior is None else {"": prior}
        for name, each in by_term.items():
            if name == "sd" and not (self.formula.random or self.formula.individual):
                raise ModelError("There is a prior for 'sd', but no random effect.")
            allowed = {"sd": ("positive", "unit"), "": ("real", "positive")}.get(name, ("real", "positive", "unit"))
            if each.support not in allowed:
                raise ModelError(f"{each} is not a prior that fits {name or 'this parameter'}. See cr.Parameter.")
        modelled = self.free[self.free_cells.design_row >= 0]
        column = self.column(modelled)

        def levels(name: str) -> Factor:
            values = column(name)
            return values if isinstance(values, Factor) else as_factor(name, values)

        groupings = [Block.evaluate(term, levels, len(modelled)) for term in self.formula.random]
        return Regression(self.link, self.free_cells, groupings, prior, self.default_sd_prior)

    @property
    def default_sd_prior(self) -> Prior:
        """For the standard deviation of a random effect."""
        return Prior.of(f"HalfNormal({self.interval.stretch if self.is_pooled else 1:.4g})")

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
        no = self._with_fixed(theta.tape, eta and (-eta).sigmoid(), 1 - self.fixed)
        is_free = np.zeros(self.shape, bool)
        is_free.flat[self.free] = True
        log_of_free = self._with_fixed(theta.tape, eta and -(-eta).softplus(), self.fixed)
        return Value(yes, no, theta.tape.where(is_free, log_of_free, yes.log()))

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

    def describe(self) -> str:
        """The formula with its fixed cells."""
        fixed = [f"{value:g} where {condition.text}" for condition, value in self.conditions]
        if self._default_fixed is not None:
            values = np.unique(self.fixed[~np.isnan(self.fixed)])
            fixed.append(f"at {values[0]:g}" if len(values) == 1 else "as given")
        if self.scheme is None:
            return f"fixed {listing(fixed, 4, '; ')}" if fixed else "not needed"
        return self.formula.text + (f", fixed {listing(fixed, 4, '; ')}" if fixed else "")
