"""A recorder of array arithmetic.

Links and priors are written once, on `Vector`s. The recording is a table that the Numba kernels run forwards and
backwards, and that the scan path turns into a PyTensor graph. So a new link needs no gradient code and no compilation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import distinct, pack

CONSTANT, LINEAR, ADD, SUBTRACT, MULTIPLY, DIVIDE, EXP, EXPM1, LOG, SIGMOID, SOFTPLUS = range(11)


@dataclass(frozen=True)
class Instruction:
    """One operation on many registers: out = op(a, b). LINEAR adds coefficient * a to out; CONSTANT sets it."""

    op: int
    out: np.ndarray
    a: np.ndarray
    b: np.ndarray
    coefficient: np.ndarray


class Program:
    """A finished recording, with all that no output needs removed. The first registers are the inputs."""

    def __init__(self, n_inputs: int, n_registers: int, instructions: list[Instruction], outputs: np.ndarray) -> None:
        self.n_inputs, self.instructions, self.outputs = n_inputs, instructions, outputs
        stops = np.cumsum([len(step.out) for step in instructions])
        columns = [np.concatenate([getattr(step, name) for step in instructions]) for name in ("out", "a", "b")]
        self.ints = pack(
            [np.array([n_registers]), np.array([step.op for step in instructions]), stops, *columns, outputs]
        )
        self.reals = np.concatenate([step.coefficient for step in instructions])


class Tape:
    """The recording in progress. Every scalar lives in a numbered register."""

    def __init__(self, n_inputs: int) -> None:
        self._size = n_inputs
        self._instructions: list[Instruction] = []
        self.inputs = Vector(self, np.arange(n_inputs))

    def _record(self, op: int, n_out: int, out: np.ndarray, a: np.ndarray, b: np.ndarray, coefficient: Any) -> int:
        start, self._size = self._size, self._size + n_out
        self._instructions.append(Instruction(op, start + out, a, b, np.zeros(len(out)) + coefficient))
        return start

    def constant(self, values: Any) -> Vector:
        """Put numbers on the tape; a `Vector` passes through."""
        if isinstance(values, Vector):
            return values
        array = np.asarray(values, dtype=float)
        kinds, index = np.unique(array.ravel(), return_inverse=True)
        out = np.arange(len(kinds))
        start = self._record(CONSTANT, len(kinds), out, self._size + out, self._size + out, kinds)
        return Vector(self, start + index.reshape(array.shape))

    def apply(self, op: int, a: Any, b: Any = None) -> Vector:
        """Record an elementwise operation, once for each distinct pair of operands."""
        first = self.constant(a).registers
        left, right = np.broadcast_arrays(first, first if b is None else self.constant(b).registers)
        shape, left, right = left.shape, left.ravel(), right.ravel()
        kinds, index = distinct([left, right], len(left))
        start = self._record(op, len(kinds), np.arange(len(kinds)), left[kinds], right[kinds], 0.0)
        return Vector(self, start + index.reshape(shape))

    def dot(self, matrix: Any, vector: Vector) -> Vector:
        """Record a constant matrix, dense or sparse, times a flattened vector."""
        entries = sparse.csc_array(matrix).tocoo()  # by column, so that neighbouring entries do not wait on each other
        columns = vector.registers.ravel()[entries.col]
        n_out = entries.shape[0]
        start = self._record(LINEAR, n_out, entries.row.astype(np.int64), columns, columns, entries.data)
        sums = Vector(self, start + np.arange(n_out))
        return self.where(np.bincount(entries.row, minlength=n_out) > 0, sums, 0.0)

    def where(self, condition: np.ndarray, a: Any, b: Any) -> Vector:
        """Choose between registers. The side not chosen is never computed."""
        return Vector(self, np.where(condition, self.constant(a).registers, self.constant(b).registers))

    def join(self, vectors: Sequence[Any]) -> Vector:
        """Flatten vectors and lay them end to end."""
        parts = [self.constant(vector).registers.ravel() for vector in vectors]
        return Vector(self, np.concatenate([np.zeros(0, np.int64), *parts]))

    def finish(self, outputs: Vector) -> Program:
        """Keep only what the outputs need, and number its registers afresh."""
        n_inputs = self.inputs.registers.size
        needed = np.zeros(self._size, bool)
        needed[:n_inputs] = needed[outputs.registers] = True
        kept = []
        for step in reversed(self._instructions):
            keep = needed[step.out]
            if keep.any():
                needed[step.a[keep]] = needed[step.b[keep]] = True
                kept.append((step, keep))
        number = np.cumsum(needed) - 1
        instructions = [
            Instruction(
                step.op, number[step.out[keep]], number[step.a[keep]], number[step.b[keep]], step.coefficient[keep]
            )
            for step, keep in reversed(kept)
        ]
        nothing = Instruction(CONSTANT, *[np.zeros(0, np.int64)] * 3, np.zeros(0))  # type: ignore[call-arg]
        return Program(n_inputs, int(needed.sum()), instructions or [nothing], number[outputs.registers.ravel()])


@dataclass(frozen=True, eq=False)
class Vector:
    """An array of registers, of any shape, with NumPy's arithmetic and broadcasting."""

    tape: Tape
    registers: np.ndarray

    __array_ufunc__ = None  # so that `array * vector` comes here

    def __post_init__(self) -> None:
        object.__setattr__(self, "registers", np.asarray(self.registers))  # never a NumPy scalar

    def __getitem__(self, index: Any) -> Vector:
        return Vector(self.tape, self.registers[index])

    def __add__(self, other: Any) -> Vector:
        return self.tape.apply(ADD, self, other)

    def __sub__(self, other: Any) -> Vector:
        return self.tape.apply(SUBTRACT, self, other)

    def __rsub__(self, other: Any) -> Vector:
        return self.tape.apply(SUBTRACT, other, self)

    def __mul__(self, other: Any) -> Vector:
        return self.tape.apply(MULTIPLY, self, other)

    def __truediv__(self, other: Any) -> Vector:
        return self.tape.apply(DIVIDE, self, other)

    def __neg__(self) -> Vector:
        return self * -1.0

    __radd__, __rmul__ = __add__, __mul__

    def exp(self) -> Vector:
        return self.tape.apply(EXP, self)

    def expm1(self) -> Vector:
        return self.tape.apply(EXPM1, self)

    def log(self) -> Vector:
        return self.tape.apply(LOG, self)

    def sigmoid(self) -> Vector:
        return self.tape.apply(SIGMOID, self)

    def softplus(self) -> Vector:
        return self.tape.apply(SOFTPLUS, self)

    def reshape(self, shape: Sequence[int]) -> Vector:
        return Vector(self.tape, self.registers.reshape(shape))

    def total(self, weights: Any = 1.0) -> Vector:
        """The weighted sum of all entries."""
        return self.tape.dot((np.zeros(self.registers.shape) + weights).reshape(1, -1), self)[0]

    def along_last(self, matrix: np.ndarray) -> Vector:
        """Multiply the last axis by a constant matrix of shape (new length, old length)."""
        leading = self.registers.shape[:-1]
        blocks = sparse.kron(sparse.identity(int(np.prod(leading))), sparse.csr_array(matrix), format="csr")
        return self.tape.dot(blocks, self).reshape((*leading, len(matrix)))

    def normalised(self) -> Vector:
        """Divide by the sum over the last axis."""
        return self / self.along_last(np.ones((1, self.registers.shape[-1])))
