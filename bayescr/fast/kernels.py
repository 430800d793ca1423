"""The fused likelihood: links, forward algorithm, the sum over N, and the reverse pass through all of them.

The kernels read only tables, so they are compiled once per installation, never per model. `network.py` writes the
tables. A stratum is a set of animals with the same parameters; it runs its circuit once for each latent class.
"""

from __future__ import annotations

import math

import numpy as np

from ..formulas.population import BOUNDED, LEAST_SEEN, NEGATIVE_BINOMIAL, NO_TERM, POISSON
from .jit import helper, kernel
from .tape_kernels import OUTPUTS, SIZE, section, tape_forward, tape_reverse

# Sections of the packed index arrays.
SHAPE, FACTORS, TALLIES, TERMS, STOPS, RESULTS, CIRCUITS, STRATA, STRATUM_OFFSETS, CLASS_OFFSETS = range(10)
N_CLASSES, N_TABLES, MOST_REGISTERS, N_OUTPUTS = range(4)
# A row of CIRCUITS says where the circuit starts in each section from FACTORS to RESULTS.
CIRCUIT_WIDTH = 5
# Below this, underflow may have lost digits, and the stratum is done again with logarithms.
SMALLEST = 1e-280
# 1 - L0 has no digits left below this.

# Unsigned indices spare every access a check for a negative one.
_U0, _U1, _U2 = np.arange(3, dtype=np.uint64)


@helper
def part(ints: np.ndarray, number: int, stratum: int) -> np.ndarray:
    """What a stratum's circuit has in one of the sections from FACTORS to RESULTS."""
    row = np.int64(section(ints, STRATA)[2 * stratum]) * CIRCUIT_WIDTH + number - FACTORS
    circuits = section(ints, CIRCUITS)
    return section(ints, number)[circuits[row] : circuits[row + CIRCUIT_WIDTH]]


@helper
def factor_place(ints: np.ndarray, stratum: int, lane: int, table: int, position: int) -> int:
    """Where a factor stands among the tape's outputs, for one stratum and latent class."""
    n_tables = np.int64(ints[ints[SHAPE] + N_TABLES])
    by_stratum = ints[ints[STRATUM_OFFSETS] + stratum * n_tables + table]
    return by_stratum + ints[ints[CLASS_OFFSETS] + lane * n_tables + table] + position


@helper
def log_add(x: float, y: float) -> float:
    if x < y:
        x, y = y, x
    return x if y == -np.inf else x + math.log1p(math.exp(y - x))


@helper
def add_up(terms: np.ndarray, stops: np.ndarray, first: int, r: np.ndarray, logs: bool) -> None:
    """Fill the registers of the sums, which start at `first`."""
    e, out = _U0, np.uint64(first)
    for stop in stops:
        if logs:
            total = -np.inf
            while e < stop:
                total = log_add(total, r[terms[e]] + r[terms[e + _U1]])
                e += _U2
        else:
            total = 0.0
            while e < stop:
                total += r[terms[e]] * r[terms[e + _U1]]
                e += _U2
        r[out] = total
        out += _U1


@helper
def circuit_forward(
    ints: np.ndarray, stratum: int, factors: np.ndarray, v: np.ndarray, totals: np.ndarray
) -> tuple[bool, int]:
    """Fill registers `v` (classes, registers) and the outputs' `totals` over classes.

    Returns whether both are logs, and the register of the first sum.
    """
    leaves, results = part(ints, FACTORS, stratum), part(ints, RESULTS, stratum)
    terms, stops = part(ints, TERMS, stratum), part(ints, STOPS, stratum)
    first_sum, logs = 2 + len(leaves) // 2 + len(part(ints, TALLIES, stratum)), False
    while True:
        one, zero = (0.0, -np.inf) if logs else (1.0, 0.0)
        for i in range(len(results)):
            totals[i] = zero
        for lane in range(len(v)):
            r = v[lane]
            r[0], r[1] = one, zero
            for i in range(len(leaves) // 2):
                value = factors[factor_place(ints, stratum, lane, leaves[2 * i], leaves[2 * i + 1])]
                r[2 + i] = math.log(value) if logs else value
            for i in range(2 + len(leaves) // 2, first_sum):
                r[i] = one
            add_up(terms, stops, first_sum, r, logs)
            for i in range(len(results)):
                totals[i] = log_add(totals[i], r[results[i]]) if logs else totals[i] + r[results[i]]
        underflow = False
        for i in range(len(results)):
            underflow |= totals[i] < SMALLEST and results[i] != 1
        if logs or not underflow:
            return logs, first_sum
        logs = True


@helper
def circuit_reverse(terms: np.ndarray, stops: np.ndarray, first: int, r: np.ndarray, g: np.ndarray, logs: bool) -> None:
    """Carry derivatives `g` back to the factors. With logs they are with respect to logs: numbers of animals."""
    number, e = np.uint64(len(stops)), np.uint64(len(terms))
    while number > _U0:
        number -= _U1
        out, start = np.uint64(first) + number, np.uint64(stops[number - _U1]) if number > _U0 else _U0
        d = g[out]
        while e > start:
            e -= _U2
            a, b = terms[e], terms[e + _U1]
            if not logs:
                g[a] += d * r[b]
                g[b] += d * r[a]
            elif d != 0.0:
                flow = d * math.exp(r[a] + r[b] - r[out])
                g[a] += flow
                g[b] += flow


@helper
def sum_over_population(kind: float, n: float, a: float, b: float, log_missed: float) -> tuple[float, float]:
    """The log of the binomial term summed over N, and its slope in log L0, which is the expected number missed."""
    missed = math.exp(log_missed)
    if kind == NEGATIVE_BINOMIAL:
        seen = 1.0 - b * missed
        return (-a * math.log(seen), a * b * missed / seen) if seen > LEAST_SEEN else (-np.inf, 0.0)
    if kind == POISSON:
        return a * missed, a * missed
    if kind == BOUNDED:
        # Outwards from the largest term, until the rest cannot matter.
        mode = n * missed / (1.0 - missed) if missed < 1.0 else b
        mode = a if mode < a else b if mode > b else np.floor(mode)
        total, moment = 1.0, mode
        for step in (1.0, -1.0):
            m, term = mode, 1.0
            while a <= m + step <= b and term > 1e-18:
                term *= missed * (n + m + 1.0) / (m + 1.0) if step > 0 else m / (missed * (n + m))
                m += step
                total += term
                moment += m * term
        largest = math.lgamma(n + mode + 1.0) - math.lgamma(mode + 1.0) + (mode * log_missed if mode > 0 else 0.0)
        return largest - math.lgamma(n + 1.0) + math.log(total), moment / total
    return 0.0, 0.0


@helper
def workspace_size(tape_ints: np.ndarray, ints: np.ndarray) -> np.int64:
    shape = section(ints, SHAPE)
    for_tape = 2 * (np.int64(section(tape_ints, SIZE)[0]) + len(section(tape_ints, OUTPUTS)))
    return for_tape + np.int64(shape[MOST_REGISTERS]) + 2 * np.int64(shape[N_OUTPUTS])


@helper
def log_density_into(
    theta: np.ndarray,
    tape_ints: np.ndarray,
    tape_reals: np.ndarray,
    ints: np.ndarray,
    reals: np.ndarray,
    gradient: np.ndarray,
    work: np.ndarray,
    v: np.ndarray,
) -> float:
    """The tape's last output plus the log-likelihood. The log of each circuit output is left at the start of `work`.

    `reals` holds a weight for each output, and then four numbers for each stratum's sum over N, whose L0 is the
    stratum's last output. An empty `gradient` skips the reverse pass.
    """
    places, strata = section(tape_ints, OUTPUTS), section(ints, STRATA)
    n_outputs, n_tape = np.int64(section(ints, SHAPE)[N_OUTPUTS]), np.int64(section(tape_ints, SIZE)[0])
    log_outputs, totals, work = work[:n_outputs], work[n_outputs : 2 * n_outputs], work[2 * n_outputs :]
    tape, tape_slopes, work = work[:n_tape], work[n_tape : 2 * n_tape], work[2 * n_tape :]
    factors, slopes, g = work[: len(places)], work[len(places) : 2 * len(places)], work[2 * len(places) :]
    tape_forward(theta, tape_ints, tape_reals, tape)
    for i in range(len(places)):
        factors[i], slopes[i] = tape[places[i]], 0.0
    density = factors[len(places) - 1]
    for stratum in range(len(strata) // 2):
        results, first = part(ints, RESULTS, stratum), np.int64(strata[2 * stratum + 1])
        logs, first_sum = circuit_forward(ints, stratum, factors, v, totals)
        for i in range(len(results)):
            log_outputs[first + i] = totals[i] if logs else math.log(totals[i])
            if reals[first + i] != 0.0:
                density += reals[first + i] * log_outputs[first + i]
        term, expected_missed = reals[n_outputs + 4 * stratum :], 0.0
        if term[0] != NO_TERM:
            log_missed = log_outputs[first + len(results) - 1]
            value, expected_missed = sum_over_population(term[0], term[1], term[2], term[3], log_missed)
            density += value
        leaves, terms, stops = part(ints, FACTORS, stratum), part(ints, TERMS, stratum), part(ints, STOPS, stratum)
        for lane in range(len(v) if len(gradient) else 0):
            r = v[lane]
            for i in range(first_sum + len(stops)):
                g[i] = 0.0
            for i in range(len(results)):
                weight = reals[first + i] + (expected_missed if i == len(results) - 1 else 0.0)
                if weight != 0.0:
                    g[results[i]] += weight * math.exp(r[results[i]] - totals[i]) if logs else weight / totals[i]
            circuit_reverse(terms, stops, first_sum, r, g, logs)
            for i in range(len(leaves) // 2):
                place, slope = factor_place(ints, stratum, lane, leaves[2 * i], leaves[2 * i + 1]), g[2 + i]
                slopes[place] += slope / factors[place] if logs and slope != 0.0 else slope
    if len(gradient):
        for i in range(n_tape):
            tape_slopes[i] = 0.0
        slopes[len(places) - 1] = 1.0
        for i in range(len(places)):
            tape_slopes[places[i]] += slopes[i]
        tape_reverse(tape_ints, tape_reals, tape, tape_slopes)
        for i in range(len(gradient)):
            gradient[i] = tape_slopes[i]
    return density


@kernel
def log_density(
    theta: np.ndarray,
    tape_ints: np.ndarray,
    tape_reals: np.ndarray,
    ints: np.ndarray,
    reals: np.ndarray,
    gradient: np.ndarray,
) -> tuple[float, np.ndarray]:
    """The log density and the log of each circuit output; its gradient goes in `gradient`, unless that is empty."""
    shape = section(ints, SHAPE)
    work = np.empty(workspace_size(tape_ints, ints))
    v = np.empty((np.int64(shape[N_CLASSES]), np.int64(shape[MOST_REGISTERS])))
    return log_density_into(theta, tape_ints, tape_reals, ints, reals, gradient, work, v), work[: shape[N_OUTPUTS]]
