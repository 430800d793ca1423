"""Run a recorded tape forwards and backwards."""

from __future__ import annotations

import math

import numpy as np

from ..formulas.tape import ADD, CONSTANT, DIVIDE, EXP, EXPM1, LINEAR, LOG, MULTIPLY, SIGMOID, SUBTRACT, Program
from ..interrupts import uninterrupted
from .jit import helper, kernel

SIZE, OPS, STOPS, OUT, A, B, OUTPUTS = range(7)
_MOST_AT_ONCE = 50_000_000  # entries of a program times draws; Ctrl-C cannot stop one call of a kernel


@helper
def section(packed: np.ndarray, number: int) -> np.ndarray:
    """One of the arrays that `arrays.pack` laid end to end."""
    return packed[packed[number] : packed[number + 1]]


@helper
def _instructions(ints: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each run's operation and end, and each entry's output and operands."""
    return section(ints, OPS), section(ints, STOPS), section(ints, OUT), section(ints, A), section(ints, B)


@helper
def tape_forward(inputs: np.ndarray, ints: np.ndarray, reals: np.ndarray, v: np.ndarray) -> None:
    """Fill the registers `v`."""
    ops, stops, out, a, b = _instructions(ints)
    for i in range(len(v)):
        v[i] = inputs[i] if i < len(inputs) else 0.0
    start = np.uint32(0)
    for run in range(len(ops)):
        op = ops[run]
        for e in range(start, stops[run]):
            x = v[a[e]]
            if op == LINEAR:
                y = v[out[e]] + reals[e] * x
            elif op == CONSTANT:
                y = reals[e]
            elif op == MULTIPLY:
                y = x * v[b[e]]
            elif op == ADD:
                y = x + v[b[e]]
            elif op == SUBTRACT:
                y = x - v[b[e]]
            elif op == DIVIDE:
                y = x / v[b[e]]
            elif op == EXP:
                y = math.exp(x)
            elif op == EXPM1:
                y = math.expm1(x)
            elif op == LOG:
                y = math.log(x)
            elif op == SIGMOID:
                y = 1.0 / (1.0 + math.exp(-x))
            else:
                y = x if x > 37.0 else math.log1p(math.exp(x))
            v[out[e]] = y
        start = stops[run]


@helper
def tape_reverse(ints: np.ndarray, reals: np.ndarray, v: np.ndarray, g: np.ndarray) -> None:
    """Carry the derivatives `g` from the outputs back to the inputs."""
    ops, stops, out, a, b = _instructions(ints)
    for run in range(len(ops) - 1, -1, -1):
        op = ops[run]
        if op == CONSTANT:
            continue
        for e in range(stops[run - 1] if run else np.uint32(0), stops[run]):
            d = g[out[e]]
            if d == 0.0:  # so that a structural zero never meets an infinite slope
                continue
            x, y = v[a[e]], v[out[e]]
            if op == LINEAR:
                d *= reals[e]
            elif op == MULTIPLY:
                g[b[e]] += d * x
                d *= v[b[e]]
            elif op == ADD:
                g[b[e]] += d
            elif op == SUBTRACT:
                g[b[e]] -= d
            elif op == DIVIDE:
                d /= v[b[e]]
                g[b[e]] -= d * y
            elif op == EXP:
                d *= y
            elif op == EXPM1:
                d *= y + 1.0
            elif op == LOG:
                d /= x
            elif op == SIGMOID:
                d *= y * (1.0 - y)
            else:
                d /= 1.0 + math.exp(-x)
            g[a[e]] += d


@kernel
def run_tape(inputs: np.ndarray, ints: np.ndarray, reals: np.ndarray) -> np.ndarray:
    """The outputs, shape (draws, outputs), for inputs of shape (draws, inputs)."""
    outputs = section(ints, OUTPUTS)
    v = np.empty(np.int64(section(ints, SIZE)[0]))
    result = np.empty((len(inputs), len(outputs)))
    for draw in range(len(inputs)):
        tape_forward(inputs[draw], ints, reals, v)
        for i in range(len(outputs)):
            result[draw, i] = v[outputs[i]]
    return result


def run(program: Program, inputs: np.ndarray) -> np.ndarray:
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
