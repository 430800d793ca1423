"""Find the part of a program that differs between animals, and write it again as operations on batches.

A program has a register for each animal's own value of each factor. Taken over all the places in all blocks, those
registers make a *column*. If one operation fills a whole column, it becomes one operation on batches, and its operands
are columns in turn. The tracing stops at a column with few distinct registers, such as a coefficient or a probability
by sex. The plain tape computes those. So the linear predictor and the link run inside the loop over blocks, whatever
the formula.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Floats, Integers
from ...formulas.tape import ADD, CONSTANT, EXP, EXPM1, LINEAR, LOG, SIGMOID, SOFTPLUS, Program

# Operations on batches are those of the tape, and five more. SCALE multiplies by constants, and gives 0 where they are
# 0, even if the operand is infinite. The others fill a batch from outside.
SCALE, SHARED, NUMBER, GATHERED, DATA = range(SOFTPLUS + 1, SOFTPLUS + 6)
_INPUT = -1  # in place of an operation
_NOT_TRACED = (_INPUT, EXPM1)
_OF_ONE_OPERAND = (EXP, LOG, SIGMOID, SOFTPLUS)
_PLACES_PER_REGISTER = 32  # a column whose registers each serve this many places is left to the plain tape
_SPARE_OPERANDS = 4


class Operation(NamedTuple):
    """Its result is the batch with its own number.

    `a` and `b` are earlier operations. For the four that fill a batch from outside, `a` is instead a place in
    `BatchedLinks.shared`, `numbers`, `gathered` or `data`.
    """

    op: int
    a: int
    b: int = 0


class BatchedLinks:
    """The operations on batches that give some columns of a program's registers.

    Attributes
    ----------
    operations : list of Operation
    shared : list of int
        Registers of the program that are the same for every place.
    numbers : list of float
        Constants that are.
    gathered : list of ndarray
        Columns of registers that the plain tape computes.
    data : list of ndarray
        Columns of constants, such as a covariate.
    """

    def __init__(self, program: Program) -> None:
        self.operations: list[Operation] = []
        self.shared: list[int] = []
        self.numbers: list[float] = []
        self.gathered: list[Integers] = []
        self.data: list[Floats] = []
        self._numbers_of_operations: dict[Operation, int] = {}
        self._known: dict[tuple[str, bytes], int] = {}

        # What fills each register.
        size = program.n_registers
        self._op = np.full(size, _INPUT, np.int8)
        self._a, self._b = np.zeros((2, size), np.uint32)
        self._constant = np.zeros(size)
        self._linear = sparse.csr_array((size, size))
        for step in program.instructions:
            self._op[step.out] = step.op
            self._a[step.out] = step.a
            self._b[step.out] = step.b
            if step.op == CONSTANT:
                self._constant[step.out] = step.coefficient
        if sums := [step for step in program.instructions if step.op == LINEAR]:
            rows = np.concatenate([step.out for step in sums])
            operands = np.concatenate([step.a for step in sums])
            coefficients = np.concatenate([step.coefficient for step in sums])
            self._linear = sparse.csr_array((coefficients, (rows, operands)), shape=(size, size))

    def trace(self, column: Integers) -> int:
        """The operation that gives a column of registers."""
        return self._once("registers", column.astype(np.uint32), self._trace_new)

    def _once(self, kind: str, column: np.ndarray, write: Callable[[np.ndarray], int]) -> int:
        """Write the operations for a column, unless an equal one has been met."""
        if (column == column[0]).all():
            column = column[:1]
        key = kind, hashlib.sha1(column.tobytes(), usedforsecurity=False).digest()
        if key not in self._known:
            self._known[key] = write(column)
        return self._known[key]

    def _add(self, op: int, a: int, b: int = 0) -> int:
        operation = Operation(op, a, b)
        if operation not in self._numbers_of_operations:
            self._numbers_of_operations[operation] = len(self.operations)
            self.operations.append(operation)
        return self._numbers_of_operations[operation]

    def _trace_new(self, column: Integers) -> int:
        ops = self._op[column]
        op = int(ops[0])
        if (ops == CONSTANT).all():
            return self._constants(self._constant[column])
        if len(column) == 1:
            self.shared.append(int(column[0]))
            return self._add(SHARED, len(self.shared) - 1)
        if np.isin(ops, _NOT_TRACED).any() or len(np.unique(column)) * _PLACES_PER_REGISTER <= len(column):
            self.gathered.append(column)
            return self._add(GATHERED, len(self.gathered) - 1)
        if (ops != op).any():
            return self._blend(column, ops == op)
        if op == LINEAR:
            return self._weighted_sum(column)
        a = self.trace(self._a[column])
        return self._add(op, a, a if op in _OF_ONE_OPERAND else self.trace(self._b[column]))

    def _constants(self, values: Floats) -> int:
        def write(column: Floats) -> int:
            if len(column) == 1:
                self.numbers.append(float(column[0]))
                return self._add(NUMBER, len(self.numbers) - 1)
            self.data.append(column)
            return self._add(DATA, len(self.data) - 1)

        return self._once("constants", values, write)

    def _scaled(self, coefficients: Floats, column: Integers) -> int:
        operand = self.trace(column)
        return operand if (coefficients == 1).all() else self._add(SCALE, self._constants(coefficients), operand)

    def _blend(self, column: Integers, is_first_kind: np.ndarray) -> int:
        """For a column that several operations fill, as where some cells are fixed or blank.

        Each kind is traced on its own. The places of the other kind copy one of its registers, and then count 0 times.
        """
        parts = []
        for is_own in (is_first_kind, ~is_first_kind):
            filled = np.where(is_own, column, column[is_own.argmax()])
            parts.append(self._scaled(is_own.astype(float), filled))
        return self._add(ADD, *parts)

    def _weighted_sum(self, column: Integers) -> int:
        rows = self._linear[column]
        lengths = np.diff(rows.indptr)
        operands = np.unique(rows.indices)
        terms = []
        if len(operands) <= lengths.max() + _SPARE_OPERANDS:  # the same few coefficients, as in a linear predictor
            dense = rows[:, operands].toarray()
            terms = [self._scaled(dense[:, number], operands[number : number + 1]) for number in range(len(operands))]
        else:
            for position in range(lengths.max()):  # a shorter row repeats its last operand, 0 times
                entries = rows.indptr[:-1] + np.minimum(position, lengths - 1)
                terms.append(self._scaled(np.where(position < lengths, rows.data[entries], 0.0), rows.indices[entries]))
        result, *others = terms
        for term in others:
            result = self._add(ADD, result, term)
        return result
