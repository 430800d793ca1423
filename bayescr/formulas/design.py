"""Design matrices over the free cells of a parameter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from .. import limits
from ..arrays import distinct
from ..data.expressions import Column, Factor, as_factor
from ..errors import ModelError
from .curves import Term


class Levels(NamedTuple):
    """The combinations of a term's factors that occur. Each is a level, and has a column of the design matrix."""

    first_row: np.ndarray  # for each level, the first row that has it
    of_row: np.ndarray  # for each row, its level


class Treatment(NamedTuple):
    """A design matrix with treatment coding, as R would make it, in the covariates' own units."""

    matrix: sparse.csr_array
    names: list[str]  # of each column, as in "sex[m]:weight"
    terms: list[str]  # that each column belongs to, as in "sex:weight"
    columns: np.ndarray  # where each stands among the columns of all the terms


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of one term: an indicator for each combination of its factors, times the product of its numbers.

    In ``sex:weight``, sex is a factor and weight is a number. Each has one entry for each of `length` rows.
    """

    factors: tuple[Factor, ...]
    numbers: dict[str, np.ndarray]
    length: int

    @classmethod
    def evaluate(cls, term: Term, column: Callable[[str], Column], length: int) -> Block:
        """Compute a term in `length` rows. `column` looks up a variable in them."""
        factors = []
        numbers = {}
        for part in term:
            value = part.evaluate(column, length)
            if not isinstance(value, Factor) and value.dtype == bool:
                value = as_factor(part.label, value)
            if isinstance(value, Factor):
                factors.append(replace(value, name=part.label))
            elif np.isfinite(value).all():
                numbers[part.label] = value.astype(float)
            else:
                raise ModelError(f"{part.label} is not a finite number everywhere. Capitalised variables count from 0.")
        return cls(tuple(factors), numbers, length)

    @property
    def name(self) -> str:
        return ":".join([*(factor.name for factor in self.factors), *self.numbers]) or "Intercept"

    @cached_property
    def levels(self) -> Levels:
        return Levels(*distinct([factor.codes for factor in self.factors], self.length))

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.levels.first_row)

    @property
    def values(self) -> np.ndarray:
        """The one entry that each row has: the product of the numbers, or 1 if there are none."""
        return np.prod([np.ones(self.length), *self.numbers.values()], axis=0)

    @cached_property
    def level_labels(self) -> list[tuple[str, ...]]:
        """For each column, the level of each factor."""
        rows = self.levels.first_row
        return [tuple(str(factor.labels[factor.codes[row]]) for factor in self.factors) for row in rows]

    def columns_for(self, other: Block) -> np.ndarray:
        """For each row of the same term in other rows, its column here; -1 for a level that does not occur here."""
        column_of = {labels: column for column, labels in enumerate(self.level_labels)}
        return np.array([column_of.get(labels, -1) for labels in other.level_labels], int)[other.levels.of_row]

    def column_name(self, row: int) -> str:
        """The name of the column in which a row has its entry."""
        parts = [f"{factor.name}[{factor.labels[factor.codes[row]]}]" for factor in self.factors]
        return ":".join([*parts, *self.numbers]) or "Intercept"

    def matrix(self) -> sparse.csr_array:
        """The columns, shape (length, width)."""
        entries = (self.values, (np.arange(self.length), self.levels.of_row))
        return sparse.csr_array(entries, shape=(self.length, self.width))

    def take(self, rows: np.ndarray) -> Block:
        """The same term over some of the rows."""
        factors = tuple(replace(factor, codes=factor.codes[rows]) for factor in self.factors)
        return Block(factors, {name: values[rows] for name, values in self.numbers.items()}, len(rows))

    def without(self, name: str) -> Block:
        """The same term without one factor."""
        return replace(self, factors=tuple(factor for factor in self.factors if factor.name != name))

    def has_factor(self, name: str | None) -> bool:
        return any(factor.name == name for factor in self.factors)

    def is_within(self, wider: Sequence[Block]) -> bool:
        """Whether this term adds nothing to one of some others."""
        return any(other.spans(self.factors, list(self.numbers)) for other in wider)

    def spans(self, factors: Sequence[Factor], numbers: Sequence[str]) -> bool:
        """Whether a term with these factors and numbers adds nothing to this one."""
        return set(numbers) == set(self.numbers) and {f.name for f in factors} <= {f.name for f in self.factors}


class Design:
    """The terms of a formula over its distinct rows. `row_of` gives each cell's row."""

    def __init__(self, terms: Sequence[Term], column: Callable[[str], Column], n_cells: int) -> None:
        blocks = [Block.evaluate(term, column, n_cells) for term in terms]
        # Two cells share a row if every term has the same entry in the same column. A zero is in no column.
        columns = [np.where(block.values != 0, block.levels.of_row, -1) for block in blocks]
        entries = [block.values for block in blocks if block.numbers]
        first_cells, self.row_of = distinct([*columns, *entries], n_cells)
        self.n_rows = len(first_cells)
        self.blocks = [block.take(first_cells) for block in blocks]

    @property
    def n_columns(self) -> int:
        """The number of columns of all the terms, before any is dropped as aliased."""
        return sum(block.width for block in self.blocks)

    @property
    def has_column_for_each_row(self) -> bool:
        """Whether one term alone gives every row a value of its own."""
        return any(block.width == self.n_rows and (block.values != 0).all() for block in self.blocks)

    @cached_property
    def standardised(self) -> list[Block]:
        """The terms with covariates scaled, and centred wherever that leaves the model as it is."""
        blocks = []
        for block in self.blocks:
            centre = self._can_centre(block)
            numbers = {name: _standardise(values, centre=centre) for name, values in block.numbers.items()}
            blocks.append(replace(block, numbers=numbers))
        return blocks

    def _can_centre(self, block: Block) -> bool:
        """Centring a term's numbers brings in the terms with fewer of them, so the formula must span those already."""
        for size in range(len(block.numbers)):
            for fewer in combinations(block.numbers, size):
                if not any(other.spans(block.factors, fewer) for other in self.blocks):
                    return False
        return True

    def treatment_coding(self, contrast: sparse.csr_array) -> Treatment:
        """Drop the columns that R would drop. `contrast` gives what the data can tell of the rows."""
        names: list[str] = []
        terms: list[str] = []
        n_numbers: list[int] = []
        preferred: list[int] = []
        for block in self.blocks:
            rows = block.levels.first_row
            # Columns of a factor's first level come last, so that they are the ones found to be aliased.
            n_first_levels = np.zeros(len(rows))
            for factor in block.factors:
                n_first_levels += factor.codes[rows] == factor.codes.min()
            preferred += (len(names) + np.argsort(n_first_levels, kind="stable")).tolist()
            names += [block.column_name(row) for row in rows]
            terms += [block.name] * len(rows)
            n_numbers += [len(block.numbers)] * len(rows)
        # What a covariate is centred on goes before the covariate.
        columns = np.array(sorted(preferred, key=lambda column: n_numbers[column]))
        independent = independent_columns(contrast @ stack(self.standardised)[:, columns])
        kept = np.sort(columns[independent])
        return Treatment(stack(self.blocks)[:, kept], [names[i] for i in kept], [terms[i] for i in kept], kept)


def _standardise(values: np.ndarray, *, centre: bool) -> np.ndarray:
    shifted = values - (values.mean() if centre else 0)
    scale = np.sqrt(np.mean(shifted**2))
    # A constant covariate leaves rounding error, which must not be blown up into a column.
    if scale > 1e-12 * np.abs(values).max():
        return shifted / scale
    return 0 * shifted


def stack(blocks: Sequence[Block]) -> sparse.csr_array:
    """The blocks' matrices, side by side."""
    return sparse.hstack([block.matrix() for block in blocks], format="csr")


def independent_columns(matrix: sparse.csr_array) -> np.ndarray:
    """The columns that are left when, from the first on, each empty or aliased one is dropped."""
    if matrix.shape[1] > limits.DESIGN_COLUMNS:
        raise ModelError(
            f"The formula makes {matrix.shape[1]:,} columns, and the limit is {limits.DESIGN_COLUMNS:,}. "
            "Check that tags or measurements are not being used as a factor."
        )
    # A Cholesky factorisation that passes over each column of which the earlier ones leave nothing.
    gram = (matrix.T @ matrix).toarray()
    factor = np.zeros_like(gram)
    kept: list[int] = []
    for column in range(len(gram)):
        rank = len(kept)
        residual = gram[column] - factor[:rank, column] @ factor[:rank]
        if gram[column, column] > 1e-20 and residual[column] > 1e-9 * gram[column, column]:
            factor[rank] = residual / np.sqrt(residual[column])
            kept.append(column)
    return np.array(kept, dtype=int)


def express(basis: sparse.csr_array, targets: np.ndarray | sparse.csr_array) -> np.ndarray:
    """The least-squares coefficients with which the independent columns of `basis` make each column of `targets`.

    The result has shape (columns of the basis, columns of the targets).
    """
    squared_lengths = np.asarray(basis.multiply(basis).sum(axis=0))
    scale = 1 / np.sqrt(squared_lengths).reshape(-1, 1)
    gram = linalg.lu_factor((basis.T @ basis).toarray() * scale * scale.T)
    if not isinstance(targets, np.ndarray) and targets.shape[0] < 10_000:
        targets = targets.toarray()
    product = basis.T @ targets
    if sparse.issparse(product):
        product = product.toarray()
    solution = scale * linalg.lu_solve(gram, scale * product)
    if isinstance(targets, np.ndarray):  # one more step wins back the digits that the normal equations lose
        residual = targets - basis @ solution
        solution += scale * linalg.lu_solve(gram, scale * (basis.T @ residual))
    return solution
