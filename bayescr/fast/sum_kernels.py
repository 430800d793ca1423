"""A circuit's sums of products, forwards and in reverse, on single numbers and on batches.

`circuit.py` says what the registers hold. A circuit's wide sums come as one table, which is empty if it has none.
"""

from __future__ import annotations

import math

import numpy as np

from .batch import WIDTH, load, repeated, store, total
from .jit import helper

# The table of the wide sums starts with these numbers. Their stops come next, and then their terms.
N_EARLY, FIRST_BATCH, N_WIDE_SUMS, FIRST_STOP = range(4)

# Unsigned indices spare every access a check for a negative one.
_U0, _U1, _U2 = np.arange(3, dtype=np.uint64)


@helper
def log_add(x: float, y: float) -> float:
    """log(exp(x) + exp(y))."""
    if x < y:
        x, y = y, x
    return x if y == -np.inf else x + math.log1p(math.exp(y - x))


@helper
def _wide_forward(wide: np.ndarray, registers: np.ndarray, in_logs: bool) -> None:
    """Fill the batches."""
    first_batch = np.int64(wide[FIRST_BATCH])
    for place in range(WIDTH):
        store(registers, first_batch + place, -np.inf if in_logs else 0.0)
        registers[(first_batch + place) * WIDTH + place] = 0.0 if in_logs else 1.0
    first_term = np.uint64(FIRST_STOP + wide[N_WIDE_SUMS])
    term = first_term
    for number in range(wide[N_WIDE_SUMS]):
        out = first_batch + WIDTH + number
        stop = first_term + wide[FIRST_STOP + number]
        if in_logs:
            store(registers, out, -np.inf)
            while term < stop:
                for place in range(WIDTH):
                    product = registers[wide[term] * WIDTH + place] + registers[wide[term + _U1]]
                    registers[out * WIDTH + place] = log_add(registers[out * WIDTH + place], product)
                term += _U2
        else:
            batch = repeated(0.0)
            while term < stop:
                batch += load(registers, wide[term]) * registers[wide[term + _U1]]
                term += _U2
            store(registers, out, batch)


@helper
def _wide_reverse(wide: np.ndarray, registers: np.ndarray, slopes: np.ndarray, in_logs: bool) -> None:
    """Carry the derivatives from the batches back to the registers that they were multiplied by."""
    first_term = np.uint64(FIRST_STOP + wide[N_WIDE_SUMS])
    term = np.uint64(len(wide))
    for number in range(np.int64(wide[N_WIDE_SUMS]) - 1, -1, -1):
        out = np.int64(wide[FIRST_BATCH]) + WIDTH + number
        start = first_term + wide[FIRST_STOP + number - 1] if number else first_term
        if in_logs:
            while term > start:
                term -= _U2
                batch, weight = wide[term], wide[term + _U1]
                for place in range(WIDTH):
                    to, source = out * WIDTH + place, batch * WIDTH + place
                    if slopes[to] != 0.0:
                        flow = slopes[to] * math.exp(registers[source] + registers[weight] - registers[to])
                        slopes[source] += flow
                        slopes[weight] += flow
        else:
            slope = load(slopes, out)
            while term > start:
                term -= _U2
                batch, weight = wide[term], wide[term + _U1]
                by_weight = total(slope * load(registers, batch))
                store(slopes, batch, load(slopes, batch) + slope * registers[weight])
                slopes[weight] += by_weight


@helper
def add_up(
    terms: np.ndarray, stops: np.ndarray, wide: np.ndarray, first_sum: int, registers: np.ndarray, in_logs: bool
) -> None:
    """Fill the registers of the sums. `terms` lists pairs of registers to multiply, and each sum ends at its stop."""
    n_early = np.int64(wide[N_EARLY]) if len(wide) else len(stops)
    term = _U0
    out = np.uint64(first_sum)
    for is_early in (True, False):
        for stop in stops[:n_early] if is_early else stops[n_early:]:
            if in_logs:
                so_far = -np.inf
                while term < stop:
                    so_far = log_add(so_far, registers[terms[term]] + registers[terms[term + _U1]])
                    term += _U2
            else:
                so_far = 0.0
                while term < stop:
                    so_far += registers[terms[term]] * registers[terms[term + _U1]]
                    term += _U2
            registers[out] = so_far
            out += _U1
        if is_early and len(wide):
            _wide_forward(wide, registers, in_logs)


@helper
def carry_back(
    terms: np.ndarray,
    stops: np.ndarray,
    wide: np.ndarray,
    first_sum: int,
    registers: np.ndarray,
    slopes: np.ndarray,
    in_logs: bool,
) -> None:
    """Carry the derivatives `slopes` from the sums back to the factors.

    In logs they are with respect to the logs of the registers, which makes them numbers of animals.
    """
    n_early = np.uint64(wide[N_EARLY]) if len(wide) else _U0
    number = np.uint64(len(stops))
    term = np.uint64(len(terms))
    for is_late in (True, False):
        lowest = n_early if is_late else _U0
        while number > lowest:
            number -= _U1
            out = np.uint64(first_sum) + number
            start = np.uint64(stops[number - _U1]) if number > _U0 else _U0
            slope = slopes[out]
            while term > start:
                term -= _U2
                left = terms[term]
                right = terms[term + _U1]
                if not in_logs:
                    slopes[left] += slope * registers[right]
                    slopes[right] += slope * registers[left]
                elif slope != 0.0:
                    flow = slope * math.exp(registers[left] + registers[right] - registers[out])
                    slopes[left] += flow
                    slopes[right] += flow
        if is_late and len(wide):
            _wide_reverse(wide, registers, slopes, in_logs)


@helper
def registers_in_use(stops: np.ndarray, wide: np.ndarray, first_sum: int) -> np.int64:
    """How many registers a circuit has."""
    if len(wide):
        return (np.int64(wide[FIRST_BATCH]) + WIDTH + np.int64(wide[N_WIDE_SUMS])) * WIDTH
    return np.int64(first_sum + len(stops))
