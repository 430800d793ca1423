"""A circuit that has sums of batches, forwards and in reverse. `circuit.WideSums` says what they are.

They come as one table, `wide`, which is empty for a circuit that has none.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .batch import WIDTH, load, repeated, store, total
from .jit import helper
from .sum_kernels import U0, U1, U2, add_up, carry_back, log_add

# The table starts with these numbers. The rounds come next, then the stops, and then the terms.
FIRST_BATCH, N_ROUNDS, N_SUMS, FIRST_ROUND = range(4)
_WIDTH = np.uint64(WIDTH)


class _Table(NamedTuple):
    first_batch: np.uint64
    rounds: np.ndarray
    stops: np.ndarray
    terms: np.ndarray


@helper
def _unpacked(wide: np.ndarray) -> _Table:
    first_stop = FIRST_ROUND + 2 * np.int64(wide[N_ROUNDS])
    first_term = first_stop + np.int64(wide[N_SUMS])
    rounds = wide[FIRST_ROUND:first_stop]
    return _Table(np.uint64(wide[FIRST_BATCH]), rounds, wide[first_stop:first_term], wide[first_term:])


@helper
def _in_round(rounds: np.ndarray, place: int) -> tuple[np.int64, np.int64]:
    """The range of sums that one entry of the rounds ends."""
    return np.int64(rounds[place - 2] if place >= 2 else 0), np.int64(rounds[place])


@helper
def _forward(table: _Table, registers: np.ndarray, in_logs: bool, some: tuple[int, int]) -> None:
    """Fill a range of the batches."""
    identity, _, stops, terms = table
    first_sum = identity + _WIDTH
    for number in range(np.uint64(some[0]), np.uint64(some[1])):
        out = first_sum + number
        term, stop = np.uint64(stops[number - U1]) if number else U0, np.uint64(stops[number])
        if in_logs:
            store(registers, out, -np.inf)
            while term < stop:
                for place in range(_WIDTH):
                    product = registers[terms[term] * _WIDTH + place] + registers[terms[term + U1]]
                    registers[out * _WIDTH + place] = log_add(registers[out * _WIDTH + place], product)
                term += U2
        elif terms[stop - U2] < first_sum:  # rows of the identity alone, each of which fills one place
            store(registers, out, 0.0)
            while term < stop:
                registers[out * _WIDTH + terms[term] - identity] += registers[terms[term + U1]]
                term += U2
        else:
            batch = repeated(0.0)
            while term < stop:
                batch += load(registers, terms[term]) * registers[terms[term + U1]]
                term += U2
            store(registers, out, batch)


@helper
def _reverse(table: _Table, registers: np.ndarray, slopes: np.ndarray, in_logs: bool, some: tuple[int, int]) -> None:
    """Carry the derivatives from a range of the batches back to what they read."""
    identity, _, stops, terms = table
    first_sum = identity + _WIDTH
    number = np.uint64(some[1])
    while number > np.uint64(some[0]):
        number -= U1
        out = first_sum + number
        start, term = np.uint64(stops[number - U1]) if number else U0, np.uint64(stops[number])
        if in_logs:
            while term > start:
                term -= U2
                batch, weight = terms[term], terms[term + U1]
                for place in range(_WIDTH):
                    to, source = out * _WIDTH + place, batch * _WIDTH + place
                    if slopes[to] != 0.0:
                        flow = slopes[to] * math.exp(registers[source] + registers[weight] - registers[to])
                        slopes[source] += flow
                        slopes[weight] += flow
        elif terms[term - U2] < first_sum:
            while term > start:
                term -= U2
                slopes[terms[term + U1]] += slopes[out * _WIDTH + terms[term] - identity]
        else:
            slope = load(slopes, out)
            while term > start:
                term -= U2
                batch, weight = terms[term], terms[term + U1]
                by_weight = total(slope * load(registers, batch))
                store(slopes, batch, load(slopes, batch) + slope * registers[weight])
                slopes[weight] += by_weight


@helper
def add_up_in_rounds(
    terms: np.ndarray, stops: np.ndarray, wide: np.ndarray, first_sum: int, registers: np.ndarray, in_logs: bool
) -> None:
    """Fill the registers of all the sums, single and wide."""
    if not len(wide):
        add_up(terms, stops, first_sum, registers, in_logs, (np.int64(0), len(stops)))
        return
    table = _unpacked(wide)
    for place in range(_WIDTH):
        row = table.first_batch + place
        store(registers, row, -np.inf if in_logs else 0.0)
        registers[row * _WIDTH + place] = 0.0 if in_logs else 1.0
    for entry in range(0, len(table.rounds), 2):
        add_up(terms, stops, first_sum, registers, in_logs, _in_round(table.rounds, entry))
        _forward(table, registers, in_logs, _in_round(table.rounds, entry + 1))


@helper
def carry_back_in_rounds(
    terms: np.ndarray,
    stops: np.ndarray,
    wide: np.ndarray,
    first_sum: int,
    registers: np.ndarray,
    slopes: np.ndarray,
    in_logs: bool,
) -> None:
    """Carry the derivatives `slopes` from all the sums back to the factors."""
    if not len(wide):
        carry_back(terms, stops, first_sum, registers, slopes, in_logs, (np.int64(0), len(stops)))
        return
    table = _unpacked(wide)
    for entry in range(len(table.rounds) - 2, -1, -2):
        _reverse(table, registers, slopes, in_logs, _in_round(table.rounds, entry + 1))
        carry_back(terms, stops, first_sum, registers, slopes, in_logs, _in_round(table.rounds, entry))


@helper
def clear_batches(wide: np.ndarray, slopes: np.ndarray) -> None:
    """Set the derivatives of all the batches to 0."""
    if len(wide):
        first = np.int64(wide[FIRST_BATCH])
        for batch in range(first, first + WIDTH + np.int64(wide[N_SUMS])):
            store(slopes, batch, 0.0)
