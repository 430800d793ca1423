"""The parts of a formula that bend: `poly(x, 2)`, `bs(x, 4)`, `s(x)` and `rw(time)`; and the x of `(x|site)`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ..arrays import Floats
from ..data.expressions import Column, Expression, Factor
from ..errors import ModelError
from . import bases
from .axes import COUNTED

Term: TypeAlias = tuple[Expression, ...]  # the intercept is the empty term
Lookup: TypeAlias = Callable[[str], Column]  # gives a variable's value in each of some rows

_CALL = re.compile(r"(s|bs|poly|rw)\(\s*(.+?)\s*(?:,\s*(?:(?:df|degree|k)\s*=\s*)?(\d+)\s*)?\)", re.DOTALL)
_SIZES = {"poly": range(1, 11), "bs": range(3, 51), "s": range(4, 51)}
_SPLINES_IN_A_SMOOTH = 10
_MOST_STEPS = 1_000  # of a random walk


class Shaped(Expression):
    """A number that enters a formula through a basis. `evaluate` gives the number itself."""

    def numbers(self, column: Lookup, length: int) -> Floats:
        """Its value in each row."""
        values = self.evaluate(column, length)
        if isinstance(values, Factor):
            return self._of_levels(values)
        if not np.isfinite(values).all():
            raise ModelError(f"In {self.label}, the covariate is not a finite number everywhere.")
        return values.astype(float)

    def _of_levels(self, values: Factor) -> Floats:
        cure = f" Write {values.name.title()} for its number." if values.name in COUNTED else ""
        raise ModelError(f"{self.label} needs a number, but {values.name} has levels.{cure}")

    def basis(self, values: Floats) -> bases.Basis:
        """The functions of it, given its sorted distinct values."""
        raise NotImplementedError

    def _require_values(self, values: Floats, least: int) -> None:
        if len(values) < least:
            raise ModelError(
                f"{self.label} needs at least {least} different values, and there are {len(values)}. "
                "Use a simpler term."
            )


class Curve(Shaped):
    """A call of `poly`, `bs`, `s` or `rw`."""

    def __init__(self, text: str, kind: str, argument: str, size: int | None) -> None:
        super().__init__(argument)
        self.argument = argument
        self.kind = kind
        self.text = self.label = text
        self._size = size or _SPLINES_IN_A_SMOOTH
        if kind == "rw" and size is not None:
            raise ModelError(f"{text} takes one argument, as in rw(time).")
        if kind != "rw" and not (size in _SIZES[kind] or (kind == "s" and size is None)):
            least, *_, most = _SIZES[kind]
            raise ModelError(f"{text} needs a covariate and a size from {least} to {most}, as in {kind}(weight, 4).")

    @property
    def is_penalised(self) -> bool:
        """Whether its coefficients are random effects."""
        return self.kind in ("s", "rw")

    def _of_levels(self, values: Factor) -> Floats:
        if self.kind == "rw" and values.name in COUNTED:
            return values.codes.astype(float)
        return super()._of_levels(values)

    def basis(self, values: Floats) -> bases.Basis:
        if self.kind == "rw":
            self._require_values(values, 2)
            if len(values) > _MOST_STEPS:
                raise ModelError(f"{self.label} would have {len(values):,} steps. Use s({self.argument}).")
            return bases.random_walk(values)
        if self.kind == "s":
            self._require_values(values, 3)
            return bases.wiggles(values, self._size)
        self._require_values(values, self._size + 1)
        make = bases.polynomials if self.kind == "poly" else bases.fixed_splines
        return make(values, self._size)


class Slope(Shaped):
    """The x of ``(x|site)``. It is centred if the sites have random intercepts too."""

    def __init__(self, text: str, *, centred: bool) -> None:
        super().__init__(text)
        self._centred = centred

    def _of_levels(self, values: Factor) -> Floats:
        if len(values.labels) == 2:
            return values.codes.astype(float)
        cure = f"Write {values.name.title()} for its number, or cross" if values.name in COUNTED else "Cross"
        raise ModelError(
            f"A random slope needs a number, but {values.name} has levels. {cure} it with the grouping, as in "
            f"(1|site:{values.name})."
        )

    def basis(self, values: Floats) -> bases.Basis:
        self._require_values(values, 2)
        return bases.Line.over(values, centred=self._centred)


class _BasisColumn(Expression):
    """One function of a `poly` or a `bs`, which the design treats as any other number."""

    def __init__(self, curve: Curve, basis: bases.Basis, number: int) -> None:
        super().__init__(curve.argument)
        self.text = self.label = f"{curve.label}[{number + 1}]"
        self._curve = curve
        self._basis = basis
        self._number_of_column = number

    def evaluate(self, column: Lookup, length: int) -> Column:
        return self._basis(self._curve.numbers(column, length))[:, self._number_of_column]


def as_part(code: str) -> Expression:
    """Read one of the things that a term crosses."""
    call = _CALL.fullmatch(code)
    if call is None:
        return Expression(code)
    kind, argument, size = call.groups()
    return Curve(code, kind, argument, None if size is None else int(size))


def written_out(terms: Sequence[Term], column: Lookup, length: int) -> list[Term]:
    """The terms, with one for each function of a curve. The knots come from these rows."""

    def columns_of(part: Expression) -> list[Expression]:
        if not isinstance(part, Curve):
            return [part]
        values = np.unique(part.numbers(column, length))
        basis = part.basis(values)
        return [_BasisColumn(part, basis, number) for number in range(basis(values[:1]).shape[1])]

    return [crossed for term in terms for crossed in itertools.product(*map(columns_of, term))]


def without_column_numbers(term_name: str) -> str:
    """The name of a written-out term, as the formula has it."""
    return re.sub(r"\)\[\d+\]", ")", term_name)
