"""A circuit's sums of products, forwards and in reverse. `circuit.py` says what the registers hold.

`terms` lists pairs of registers to multiply, and each sum ends at its stop. `some` is a range of the sums.
"""

from __future__ import annotations

import math

import numpy as np

from .jit import helper

# Unsigned indices spare every access a check for a negative one.
U0, U1, U2 = np.arange(3, dtype=np.uint64)


@helper
def log_add(x: float, y: float) -> float:
    """log(exp(x) + exp(y))."""
    if x < y:
        x, y = y, x
    return x if y == -np.inf else x + math.log1p(math.exp(y - x))


@helper
def add_up(
    terms: np.ndarray, stops: np.ndarray, first_sum: int, registers: np.ndarray, in_logs: bool, some: tuple[int, int]
) -> None:
    """Fill the registers of some sums."""
    first, last = some
    term = np.uint64(stops[first - 1]) if first else U0
    out = np.uint64(first_sum + first)
    for stop in stops[first:last]:
        if in_logs:
            so_far = -np.inf
            while term < stop:
                so_far = log_add(so_far, registers[terms[term]] + registers[terms[term + U1]])
                term += U2
        else:
            so_far = 0.0
            while term < stop:
                so_far += registers[terms[term]] * registers[terms[term + U1]]
                term += U2
        registers[out] = so_far
        out += U1


@helper
def carry_back(
    terms: np.ndarray,
    stops: np.ndarray,
    first_sum: int,
    registers: np.ndarray,
    slopes: np.ndarray,
    in_logs: bool,
    some: tuple[int, int],
) -> None:
    """Carry the derivatives `slopes` from some sums back to what they read.

    In logs they are with respect to the logs of the registers, which makes them numbers of animals.
    """
    first, number = np.uint64(some[0]), np.uint64(some[1])
    term = np.uint64(stops[number - U1]) if number > U0 else U0
    while number > first:
        number -= U1
        out = np.uint64(first_sum) + number
        start = np.uint64(stops[number - U1]) if number > U0 else U0
        slope = slopes[out]
        while term > start:
            term -= U2
            left = terms[term]
            right = terms[term + U1]
            if not in_logs:
                slopes[left] += slope * registers[right]
                slopes[right] += slope * registers[left]
            elif slope != 0.0:
                flow = slope * math.exp(registers[left] + registers[right] - registers[out])
                slopes[left] += flow
                slopes[right] += flow
