"""The links and priors that a tape has recorded, as a PyTensor graph."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..arrays import Integers
from ..formulas import tape


def log_or_minus_infinity(x: TensorVariable) -> TensorVariable:
    """The log, with a slope of 0 at 0. The plain log's infinite slope would turn a weight of 0 into NaN."""
    is_zero = pt.eq(x, 0)
    away_from_zero = pt.switch(is_zero, 1.0, x)
    return pt.switch(is_zero, -np.inf, pt.log(away_from_zero))


_BINARY: dict[int, Callable[[TensorVariable, TensorVariable], TensorVariable]] = {
    tape.ADD: pt.add,
    tape.SUBTRACT: pt.sub,
    tape.MULTIPLY: pt.mul,
    tape.DIVIDE: pt.true_div,
}
_UNARY: dict[int, Callable[[TensorVariable], TensorVariable]] = {
    tape.EXP: pt.exp,
    tape.EXPM1: pt.expm1,
    tape.LOG: log_or_minus_infinity,
    tape.SIGMOID: pt.sigmoid,
    tape.SOFTPLUS: pt.softplus,
}


class _Registers:
    """The registers filled so far, as one vector for the inputs and one for each instruction."""

    def __init__(self, inputs: TensorVariable, n_inputs: int) -> None:
        self._vectors = [inputs]
        self._starts = [0, n_inputs]

    def __len__(self) -> int:
        return self._starts[-1]

    def append(self, vector: TensorVariable, size: int) -> None:
        self._vectors.append(vector)
        self._starts.append(len(self) + size)

    def read(self, registers: Integers) -> TensorVariable:
        """The values of some registers. Only the vectors that hold them are joined."""
        starts = np.array(self._starts)
        owner = np.searchsorted(starts, registers, side="right") - 1
        needed, owner_among_needed = np.unique(owner, return_inverse=True)
        joined = pt.concatenate([self._vectors[number] for number in needed])
        sizes = np.diff(starts)[needed]
        joined_starts = np.cumsum(sizes) - sizes
        return joined[registers - starts[owner] + joined_starts[owner_among_needed]]


def tape_graph(program: tape.Program, inputs: TensorVariable) -> TensorVariable:
    """A program's outputs as a vector, for a vector of its inputs."""
    registers = _Registers(inputs, program.n_inputs)
    for instruction in program.instructions:
        size = len(np.unique(instruction.out))
        if instruction.op == tape.CONSTANT:
            result = pt.constant(instruction.coefficient)
        elif instruction.op == tape.LINEAR:
            terms = registers.read(instruction.a) * instruction.coefficient
            result = pt.zeros(size)[instruction.out - len(registers)].inc(terms)
        elif instruction.op in _BINARY:
            result = _BINARY[instruction.op](registers.read(instruction.a), registers.read(instruction.b))
        else:
            result = _UNARY[instruction.op](registers.read(instruction.a))
        registers.append(result, size)
    return registers.read(program.outputs)
