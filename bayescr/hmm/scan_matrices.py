"""The matrices that the forward algorithm multiplies, as tensors.

A step's matrices are made from the factors when the scan comes to it, so only one step's are held at a time. A matrix
is dense if it is small and all histories share it. Otherwise only the entries that are not always zero are held.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..arrays import Integers
from .hmm import HMM
from .possible_states import possible_states
from .stages import NO_FACTOR, Entries

_ZERO = NO_FACTOR - 1  # the factor of an entry that only pads a step; the values end in 0 and 1 for these two
_DENSE_CELLS_PER_ENTRY = 2  # past this, a dense matrix is mostly wasted


class Matrix(Protocol):
    """One step's matrix, for every class and history."""

    def applied_to(self, vectors: TensorVariable) -> TensorVariable:
        """Each row vector times its matrix: from shape (rows, classes, histories) to (columns, classes, histories)."""


@dataclass(frozen=True, eq=False)
class DenseMatrix:
    """A matrix that all histories share. Its `cells` have the shape (rows, columns, classes)."""

    cells: TensorVariable

    def applied_to(self, vectors: TensorVariable) -> TensorVariable:
        return (vectors[:, None] * self.cells[..., None]).sum(axis=0)


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """A matrix by its entries, whose `values` broadcast to the shape (entries, classes, histories)."""

    row: TensorVariable
    column: TensorVariable
    values: TensorVariable
    result_shape: tuple[int, int, int]

    def applied_to(self, vectors: TensorVariable) -> TensorVariable:
        return pt.zeros(self.result_shape)[self.column].inc(vectors[self.row] * self.values)


class _Steps:
    """The entries of one matrix for each step, padded to the same number so that a scan can index them.

    Attributes
    ----------
    row, column, symbol : tensor, shape (steps, entries)
    n_rows, n_columns : int
        The most that any step has.
    """

    def __init__(self, steps: Sequence[Entries]) -> None:
        self.n_entries = max(1, *map(len, steps))
        self._width = max(1, *(entries.factors.shape[1] for entries in steps))
        row, column, symbol = np.zeros((3, len(steps), self.n_entries), np.int64)
        factors = np.full((len(steps), self._width, self.n_entries), NO_FACTOR)
        for t, entries in enumerate(steps):
            n_entries, width = entries.factors.shape
            row[t, :n_entries] = entries.row
            column[t, :n_entries] = entries.column
            symbol[t, :n_entries] = entries.symbol
            factors[t, :width, :n_entries] = entries.factors.T
            factors[t, 0, n_entries:] = _ZERO
        self.n_rows = int(row.max()) + 1
        self.n_columns = int(column.max()) + 1
        self.row = pt.constant(row)
        self.column = pt.constant(column)
        self.symbol = pt.constant(symbol)
        self._factors = pt.constant(factors)

    def values(self, t: TensorVariable | int, factors: TensorVariable) -> TensorVariable:
        """Each entry's product of factors at step t, shape (entries, classes, strata)."""
        product = factors[self._factors[t, 0]]
        for place in range(1, self._width):
            product = product * factors[self._factors[t, place]]
        return product


class ScanMatrices:
    """The initial vector and the matrices of each step, for the data's histories and then each stratum's missed one.

    Parameters
    ----------
    hmm : HMM
    factors : tensor
        Every factor at every level, as `Lanes.values` lays them out.

    Attributes
    ----------
    n_steps : int
    initial : tensor, shape (states, classes, histories)
    factors : tensor, shape (factors + 2, classes, strata)
        All that the matrices take from the parameters.
    """

    def __init__(self, hmm: HMM, factors: TensorVariable) -> None:
        stages, lanes = hmm.trellis.stages, hmm.lanes
        histories = hmm.histories.with_missed()
        self.n_steps = len(stages)
        self._stratum = histories.stratum
        self._has_one_stratum = lanes.n_strata == 1
        self._batch = lanes.n_classes, len(histories.stratum)
        self._symbols = pt.constant(np.ascontiguousarray(histories.symbols.T))
        self._possible = pt.constant(possible_states(hmm.trellis, lanes, histories))
        self._n_ending = int(self._possible.data.shape[1])

        zero_and_one = np.ones((2, lanes.n_classes, lanes.n_strata))
        zero_and_one[0] = 0
        places = lanes.places().transpose(2, 1, 0)
        self.factors = pt.concatenate([factors[places.ravel()].reshape(places.shape), zero_and_one])

        first = _Steps([stages[0].transition])
        self._observations = _Steps([stage.observation for stage in stages])
        self._transitions = _Steps([*(stage.transition for stage in stages[1:]), _column_of_ones(self._n_ending)])
        self._n_looked_for = max(first.n_columns, self._transitions.n_columns, self._observations.n_rows)
        delta = self._sparse(first, 0, self._n_looked_for)
        self.initial = delta.applied_to(pt.ones((1, *self._batch)))

    def observation(self, t: TensorVariable) -> Matrix:
        """P_t(y), where y is what each history shows at step t."""
        steps = self._observations
        is_shown = pt.eq(steps.symbol[t][:, None, None], self._symbols[t])
        values = self._by_history(steps.values(t, self.factors)) * is_shown
        return SparseMatrix(steps.row[t], steps.column[t], values, (self._n_ending, *self._batch))

    def transition(self, t: TensorVariable) -> Matrix:
        """Gamma_t, from step t to the next."""
        steps, n_rows, n_columns = self._transitions, self._n_ending, self._n_looked_for
        is_small = n_rows * n_columns <= _DENSE_CELLS_PER_ENTRY * steps.n_entries
        if not (is_small and self._has_one_stratum):
            return self._sparse(steps, t, n_columns)
        n_classes, _ = self._batch
        values = steps.values(t, self.factors)[:, :, 0]
        flat = pt.zeros((n_rows * n_columns, n_classes))[steps.row[t] * n_columns + steps.column[t]].inc(values)
        return DenseMatrix(flat.reshape((n_rows, n_columns, n_classes)))

    def possible(self, t: TensorVariable) -> TensorVariable:
        """1 for the states in which each history can end step t, and 0 for the rest."""
        return self._possible[t]

    def _sparse(self, steps: _Steps, t: TensorVariable | int, n_columns: int) -> Matrix:
        values = self._by_history(steps.values(t, self.factors))
        return SparseMatrix(steps.row[t], steps.column[t], values, (n_columns, *self._batch))

    def _by_history(self, by_stratum: TensorVariable) -> TensorVariable:
        """Turn a last axis of strata into one that broadcasts over the histories."""
        if self._has_one_stratum:
            return pt.specify_broadcastable(by_stratum, 2)
        return by_stratum[:, :, self._stratum]


def _column_of_ones(n_rows: int) -> Entries:
    zeros: Integers = np.zeros(n_rows, np.int64)
    return Entries(row=np.arange(n_rows), column=zeros, symbol=zeros, factors=np.zeros((n_rows, 0), np.int64))
