"""Design matrices over the free cells of a parameter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import linalg, sparse

from .. import limits
from ..arrays import distinct
from ..data.expressions import Column, Factor, as_factor
from ..errors import ModelError
from .formula import Term


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of one term: an indicator for each combination of its factors, times its numbers."""

    factors: tuple[Factor, ...]
    numbers: dict[str, np.ndarray]
    length: int

    @classmethod
    def evaluate(cls, term: Term, column: Callable[[str], Column], length: int) -> Block:
        factors, numbers = [], {}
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
    def levels(self) -> tuple[np.ndarray, np.ndarray]:
        """A row for each column, and the column of each row."""
        return distinct([factor.codes for factor in self.factors], self.length)

    @property
    def width(self) -> int:
        return len(self.levels[0])

    @property
    def values(self) -> np.ndarray:
        return np.prod([np.ones(self.length), *self.numbers.values()], axis=0)

    def column_name(self, row: int) -> str:
        """The name of the column in which a row has its entry."""
        parts = [f"{factor.name}[{factor.labels[factor.codes[row]]}]" for factor in self.factors]
        return ":".join([*parts, *self.numbers]) or "Intercept"

    def matrix(self) -> sparse.csr_array:
        entries = (self.values, (np.arange(self.length), self.levels[1]))
        return sparse.csr_array(entries, shape=(self.length, self.width))

    def take(self, rows: np.ndarray) -> Block:
        factors = tuple(replace(factor, codes=factor.codes[rows]) for factor in self.factors)
        return Block(factors, {name: values[rows] for name, values in self.numbers.items()}, len(rows))

    def without(self, name: str) -> Block:
        return replace(self, factors=tuple(factor for factor in self.factors if factor.name != name))

    def spans(self, factors: Sequence[Factor], numbers: Sequence[str]) -> bool:
        """Whether a term with these factors and numbers adds nothing to this one."""
        return set(numbers) == set(self.numbers) and {f.name for f in factors} <= {f.name for f in self.factors}


class Design:
    """The terms of a formula over its distinct rows. `row_of` gives each cell's row."""

    def __init__(self, terms: Sequence[Term], column: Callable[[str], Column], n_cells: int) -> None:
        blocks = [Block.evaluate(term, column, n_cells) for term in terms]
        keys = [np.where(block.values != 0, block.levels[1], -1) for block in blocks]
        first, self.row_of = distinct([*keys, *(block.values for block in blocks if block.numbers)], n_cells)
        self.n_rows = len(first)
        self.blocks = [block.take(first) for block in blocks]

    @property
    def has_column_for_each_row(self) -> bool:
        return any(block.width == self.n_rows and (block.values != 0).all() for block in self.blocks)

    @cached_property
    def standardised(self) -> list[Block]:
        """The terms with covariates scaled, and centred wherever that leaves the model as it is."""
        blocks = []
        for block in self.blocks:
            margins = [rest for size in range(len(block.numbers)) for rest in combinations(block.numbers, size)]
            centre = all(any(other.spans(block.factors, rest) for other in self.blocks) for rest in margins)
            shifted = {name: values - (values.mean() if centre else 0) for name, values in block.numbers.items()}
            # A constant covariate leaves rounding error, which must not be blown up into a column.
            scales = {name: np.sqrt(np.mean(values**2)) for name, values in shifted.items()}
            numbers = {
                name: values / scales[name] if scales[name] > 1e-12 * np.abs(block.numbers[name]).max() else 0 * values
                for name, values in shifted.items()
            }
            blocks.append(replace(block, numbers=numbers))
        return blocks

    def treatment_coding(self, contrast: sparse.csr_array) -> tuple[sparse.csr_array, list[str], list[str]]:
        """The matrix that R would make, in the covariates' own units, with each column's name and term."""
        names: list[str] = []
        terms, degrees, order = [], [], []
        for block in self.blocks:
            rows = block.levels[0]
            degrees += [len(block.numbers)] * len(rows)
            baselines = sum((factor.codes[rows] == factor.codes.min() for factor in block.factors), np.zeros(len(rows)))
            order += (len(names) + np.argsort(baselines, kind="stable")).tolist()
            names += [block.column_name(row) for row in rows]
            terms += [block.name] * len(rows)
        columns = np.array(sorted(order, key=degrees.__getitem__))  # what a covariate is centred on goes first
        kept = np.sort(columns[independent_columns(contrast @ stack(self.standardised)[:, columns])])
        return stack(self.blocks)[:, kept], [names[i] for i in kept], [terms[i] for i in kept]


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
    """The coefficients with which independent columns best make each column of `targets`."""
    scale = 1 / np.sqrt(np.asarray(basis.multiply(basis).sum(axis=0))).reshape(-1, 1)
    gram = linalg.lu_factor((basis.T @ basis).toarray() * scale * scale.T)
    dense = targets.toarray() if sparse.issparse(targets) and targets.shape[0] < 10_000 else targets  # type: ignore[union-attr]
    product = basis.T @ dense
    solution = scale * linalg.lu_solve(gram, scale * (product.toarray() if sparse.issparse(product) else product))
    if isinstance(dense, np.ndarray):  # one more step wins back the digits that the normal equations lose
        solution += scale * linalg.lu_solve(gram, scale * (basis.T @ (dense - basis @ solution)))
    return solution
