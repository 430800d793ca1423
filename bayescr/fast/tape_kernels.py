"""Run a recorded tape forwards and backwards.

A `Program` comes as two arrays. `ints` has the sections named below, and `reals` has each entry's coefficient. An
instruction is one operation over a run of entries, each of which computes register OUT from registers A and B.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..formulas.tape import ADD, CONSTANT, DIVIDE, EXP, EXPM1, LINEAR, LOG, MULTIPLY, SIGMOID, SUBTRACT, Program
from ..interrupts import uninterrupted
from .jit import helper, kernel

SIZE, OPS, STOPS, OUT, A, B, OUTPUTS = range(7)
_MOST_AT_ONCE = 50_000_000  # entries of a program times draws; Ctrl-C cannot stop one call of a kernel
_SOFTPLUS_IS_IDENTITY = 37.0  # past this, to a float's precision


@helper
def section(packed: np.ndarray, number: int) -> np.ndarray:
    """One of the arrays that `arrays.pack` laid end to end."""
    return packed[packed[number] : packed[number + 1]]


@helper
def count_registers(ints: np.ndarray) -> np.int64:
    """The number of registers that a program needs."""
    return np.int64(section(ints, SIZE)[0])


@helper
def tape_forward(inputs: np.ndarray, ints: np.ndarray, reals: np.ndarray, registers: np.ndarray) -> None:
    """Fill all the registers, starting from the inputs."""
    ops = section(ints, OPS)
    stops = section(ints, STOPS)
    out, a, b = section(ints, OUT), section(ints, A), section(ints, B)
    for i in range(len(registers)):
        registers[i] = inputs[i] if i < len(inputs) else 0.0
    start = np.uint32(0)
    for instruction in range(len(ops)):
        op = ops[instruction]
        for entry in range(start, stops[instruction]):
            x = registers[a[entry]]
            if op == LINEAR:
                y = registers[out[entry]] + reals[entry] * x
            elif op == CONSTANT:
                y = reals[entry]
            elif op == MULTIPLY:
                y = x * registers[b[entry]]
            elif op == ADD:
                y = x + registers[b[entry]]
            elif op == SUBTRACT:
                y = x - registers[b[entry]]
            elif op == DIVIDE:
                y = x / registers[b[entry]]
            elif op == EXP:
                y = math.exp(x)
            elif op == EXPM1:
                y = math.expm1(x)
            elif op == LOG:
                y = math.log(x)
            elif op == SIGMOID:
                y = 1.0 / (1.0 + math.exp(-x))
            else:  # SOFTPLUS
                y = x if x > _SOFTPLUS_IS_IDENTITY else math.log1p(math.exp(x))
            registers[out[entry]] = y
        start = stops[instruction]


@helper
def tape_reverse(ints: np.ndarray, reals: np.ndarray, registers: np.ndarray, slopes: np.ndarray) -> None:
    """Carry the derivatives `slopes`, one for each register, from the outputs back to the inputs."""
    ops = section(ints, OPS)
    stops = section(ints, STOPS)
    out, a, b = section(ints, OUT), section(ints, A), section(ints, B)
    for instruction in range(len(ops) - 1, -1, -1):
        op = ops[instruction]
        if op == CONSTANT:
            continue
        start = stops[instruction - 1] if instruction else np.uint32(0)
        for entry in range(start, stops[instruction]):
            slope = slopes[out[entry]]
            if slope == 0.0:  # so that a structural zero never meets an infinite slope
                continue
            x = registers[a[entry]]
            y = registers[out[entry]]
            if op == LINEAR:
                slope *= reals[entry]
            elif op == MULTIPLY:
                slopes[b[entry]] += slope * x
                slope *= registers[b[entry]]
            elif op == ADD:
                slopes[b[entry]] += slope
            elif op == SUBTRACT:
                slopes[b[entry]] -= slope
            elif op == DIVIDE:
                slope /= registers[b[entry]]
                slopes[b[entry]] -= slope * y
            elif op == EXP:
                slope *= y
            elif op == EXPM1:
                slope *= y + 1.0
            elif op == LOG:
                slope /= x
            elif op == SIGMOID:
                slope *= y * (1.0 - y)
            else:  # SOFTPLUS
                slope /= 1.0 + math.exp(-x)
            slopes[a[entry]] += slope


@kernel
def run_tape(inputs: np.ndarray, ints: np.ndarray, reals: np.ndarray) -> np.ndarray:
    """The outputs, shape (draws, outputs), for inputs of shape (draws, inputs)."""
    outputs = section(ints, OUTPUTS)
    registers = np.empty(count_registers(ints))
    result = np.empty((len(inputs), len(outputs)))
    for draw in range(len(inputs)):
        tape_forward(inputs[draw], ints, reals, registers)
        for i in range(len(outputs)):
            result[draw, i] = registers[outputs[i]]
    return result


def run(program: Program, inputs: np.ndarray) -> Floats:
    """A program's outputs, for one vector of inputs or for one in each row."""
    rows = np.array(np.atleast_2d(inputs), dtype=float, order="C")
    at_once = max(_MOST_AT_ONCE // len(program.ints), 1)
    if len(rows) <= at_once:
        result = uninterrupted(run_tape, rows, program.ints, program.reals)
        return result if inputs.ndim == 2 else result[0]
    result = np.empty((len(rows), len(program.outputs)))
    for start in range(0, len(rows), at_once):
        some = slice(start, start + at_once)
        result[some] = uninterrupted(run_tape, rows[some], program.ints, program.reals)
    return result
