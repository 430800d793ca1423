"""The fused likelihood: links, forward algorithm, the sum over N, and the reverse pass through all of them.

The kernels read only tables, so they are compiled once per installation, never per model. `network.py` writes the
tables into one array, `ints`. A stratum is a set of animals with the same parameters; it runs its circuit once for each
latent class. `circuit.py` says what a circuit's registers hold.

The argument `batches` is None for circuits that have no wide sums. Numba then compiles no code for those, which spares
most models a slower first fit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..formulas.population import BOUNDED, LEAST_SEEN, NEGATIVE_BINOMIAL, NO_TERM, POISSON
from .jit import helper, kernel
from .sum_kernels import add_up, carry_back, log_add
from .tape_kernels import OUTPUTS, count_registers, section, tape_forward, tape_reverse
from .wide_kernels import add_up_in_rounds, carry_back_in_rounds, clear_batches

# The sections of `ints`. Those from FACTORS to RESULTS hold the arrays of all the circuits, end to end.
SHAPE, FACTORS, TALLIES, TERMS, STOPS, WIDE, RESULTS, CIRCUITS, STRATA, STRATUM_OFFSETS, CLASS_OFFSETS = range(11)
# The numbers in SHAPE.
N_CLASSES, N_TABLES, MOST_REGISTERS, N_OUTPUTS = range(4)
# A row of CIRCUITS says where the circuit starts in each section from FACTORS to RESULTS.
CIRCUIT_WIDTH = 6
# A row of STRATA has the number of the stratum's circuit, and that of its first output.
STRATUM_WIDTH = 2
# The registers that every circuit starts with. Its factors come next.
ONE_REGISTER, ZERO_REGISTER, FIRST_FACTOR = range(3)
# The numbers that each stratum's sum over N takes: the fields of `PopulationTerms`.
POPULATION_WIDTH = 4
# Below this, underflow may have lost digits, and the stratum is done again with logarithms.
SMALLEST = 1e-280
# The first portion of one, which is all. Given plain numbers by compiled code, Numba would compile the kernel again.
IN_ONE_PORTION = np.int64(0), np.int64(1)


class KernelTables(NamedTuple):
    """What `log_density` takes between the inputs and the weights."""

    tape_ints: np.ndarray
    tape_reals: np.ndarray
    ints: np.ndarray


@helper
def count_strata(ints: np.ndarray) -> int:
    """The number of strata."""
    return len(section(ints, STRATA)) // STRATUM_WIDTH


@helper
def first_output(ints: np.ndarray, stratum: int) -> np.int64:
    """Where a stratum's outputs start among those of all strata."""
    return np.int64(ints[ints[STRATA] + STRATUM_WIDTH * stratum + 1])


@helper
def part(ints: np.ndarray, number: int, stratum: int) -> np.ndarray:
    """What a stratum's circuit has in one of the sections from FACTORS to RESULTS."""
    circuit = np.int64(section(ints, STRATA)[STRATUM_WIDTH * stratum])
    starts = section(ints, CIRCUITS)
    place = circuit * CIRCUIT_WIDTH + number - FACTORS
    return section(ints, number)[starts[place] : starts[place + CIRCUIT_WIDTH]]


@helper
def factor_place(ints: np.ndarray, stratum: int, its_class: int, table: int, position: int) -> int:
    """Where a factor stands among the tape's outputs, for one stratum and latent class."""
    n_tables = np.int64(ints[ints[SHAPE] + N_TABLES])
    by_stratum = ints[ints[STRATUM_OFFSETS] + stratum * n_tables + table]
    by_class = ints[ints[CLASS_OFFSETS] + its_class * n_tables + table]
    return by_stratum + by_class + position


@helper
def circuit_forward(
    ints: np.ndarray, stratum: int, factors: np.ndarray, by_class: np.ndarray, totals: np.ndarray, batches: bool | None
) -> tuple[bool, int]:
    """Run a stratum's circuit for each class: with plain probabilities, and again with logs if any is too small.

    It fills the registers `by_class`, shape (classes, registers), and each output's sum over the classes, `totals`.
    It returns whether both hold logs, and the register of the first sum.
    """
    leaves = part(ints, FACTORS, stratum)  # the table and the position of each factor
    results = part(ints, RESULTS, stratum)
    terms = part(ints, TERMS, stratum)
    stops = part(ints, STOPS, stratum)
    n_factors = len(leaves) // 2
    first_tally = FIRST_FACTOR + n_factors
    first_sum = first_tally + len(part(ints, TALLIES, stratum))
    in_logs = False
    while True:
        one = 0.0 if in_logs else 1.0
        zero = -np.inf if in_logs else 0.0
        for i in range(len(results)):
            totals[i] = zero
        for its_class in range(len(by_class)):
            registers = by_class[its_class]
            registers[ONE_REGISTER] = one
            registers[ZERO_REGISTER] = zero
            for i in range(n_factors):
                value = factors[factor_place(ints, stratum, its_class, leaves[2 * i], leaves[2 * i + 1])]
                registers[FIRST_FACTOR + i] = math.log(value) if in_logs else value
            for i in range(first_tally, first_sum):
                registers[i] = one
            if batches is None:
                add_up(terms, stops, first_sum, registers, in_logs, (np.int64(0), len(stops)))
            else:
                add_up_in_rounds(terms, stops, part(ints, WIDE, stratum), first_sum, registers, in_logs)
            for i in range(len(results)):
                result = registers[results[i]]
                totals[i] = log_add(totals[i], result) if in_logs else totals[i] + result
        underflows = False
        for i in range(len(results)):
            underflows |= totals[i] < SMALLEST and results[i] != ZERO_REGISTER
        if in_logs or not underflows:
            return in_logs, first_sum
        in_logs = True


@helper
def _sum_over_range(n: float, fewest: float, most: float, log_missed: float) -> tuple[float, float]:
    """The log of the sum of C(n + m, m) L0^m over m missed animals, and the mean of m.

    It works outwards from the largest term, until the rest cannot matter.
    """
    missed = math.exp(log_missed)
    mode = n * missed / (1.0 - missed) if missed < 1.0 else most
    mode = fewest if mode < fewest else most if mode > most else np.floor(mode)
    total = 1.0  # in units of the largest term
    moment = mode
    for step in (1.0, -1.0):
        m = mode
        term = 1.0
        while fewest <= m + step <= most and term > 1e-18:
            term *= missed * (n + m + 1.0) / (m + 1.0) if step > 0 else m / (missed * (n + m))
            m += step
            total += term
            moment += m * term
    log_power = mode * log_missed if mode > 0 else 0.0
    largest = math.lgamma(n + mode + 1.0) - math.lgamma(mode + 1.0) + log_power
    return largest - math.lgamma(n + 1.0) + math.log(total), moment / total


@helper
def sum_over_population(kind: float, n: float, a: float, b: float, log_missed: float) -> tuple[float, float]:
    """The log of the binomial term summed over N, and its slope in log L0, which is the expected number missed.

    `PopulationTerms` says what the first four arguments mean.
    """
    missed = math.exp(log_missed)
    if kind == NEGATIVE_BINOMIAL:
        seen = 1.0 - b * missed
        if seen > LEAST_SEEN:
            return -a * math.log(seen), a * b * missed / seen
        return -np.inf, 0.0
    if kind == POISSON:
        return a * missed, a * missed
    if kind == BOUNDED:
        return _sum_over_range(n, a, b, log_missed)
    return 0.0, 0.0


@helper
def _log_density(
    theta: np.ndarray,
    tape_ints: np.ndarray,
    tape_reals: np.ndarray,
    ints: np.ndarray,
    reals: np.ndarray,
    gradient: np.ndarray,
    portion: int,
    n_portions: int,
    batches: bool | None,
) -> tuple[float, np.ndarray]:
    """The tape's last output plus the log-likelihood; and the log of each circuit output.

    `reals` holds a weight for each output, and then four numbers for each stratum's sum over N, whose L0 is the
    stratum's last output. An empty `gradient` skips the reverse pass. The strata are dealt out in turn to
    `n_portions`, of which only one is computed here. The tape's last output belongs to the first.
    """
    factor_registers = section(tape_ints, OUTPUTS)
    n_factors = len(factor_registers)
    shape = section(ints, SHAPE)
    n_outputs, n_registers = np.int64(shape[N_OUTPUTS]), np.int64(shape[MOST_REGISTERS])
    n_tape = count_registers(tape_ints)
    by_class = np.empty((np.int64(shape[N_CLASSES]), n_registers))
    work = np.empty(2 * (n_outputs + n_tape + n_factors) + n_registers)

    # Each array in turn is cut off the front of the workspace.
    log_outputs, work = work[:n_outputs], work[n_outputs:]
    totals, work = work[:n_outputs], work[n_outputs:]
    tape, work = work[:n_tape], work[n_tape:]
    tape_slopes, work = work[:n_tape], work[n_tape:]
    factors, work = work[:n_factors], work[n_factors:]
    factor_slopes, slopes = work[:n_factors], work[n_factors:]

    tape_forward(theta, tape_ints, tape_reals, tape)
    for i in range(n_factors):
        factors[i] = tape[factor_registers[i]]
        factor_slopes[i] = 0.0
    density = factors[n_factors - 1] if portion == 0 else 0.0

    for stratum in range(portion, count_strata(ints), n_portions):
        results = part(ints, RESULTS, stratum)
        first = first_output(ints, stratum)
        last = len(results) - 1
        in_logs, first_sum = circuit_forward(ints, stratum, factors, by_class, totals, batches)
        for i in range(len(results)):
            log_outputs[first + i] = totals[i] if in_logs else math.log(totals[i])
            if reals[first + i] != 0.0:
                density += reals[first + i] * log_outputs[first + i]

        at = n_outputs + POPULATION_WIDTH * stratum
        kind, n, a, b = reals[at], reals[at + 1], reals[at + 2], reals[at + 3]
        expected_missed = 0.0
        if kind != NO_TERM:
            value, expected_missed = sum_over_population(kind, n, a, b, log_outputs[first + last])
            density += value

        leaves = part(ints, FACTORS, stratum)
        terms = part(ints, TERMS, stratum)
        stops = part(ints, STOPS, stratum)
        for its_class in range(len(by_class) if len(gradient) else 0):
            registers = by_class[its_class]
            for i in range(first_sum + len(stops)):
                slopes[i] = 0.0
            if batches is not None:
                clear_batches(part(ints, WIDE, stratum), slopes)
            for i in range(len(results)):
                animals = reals[first + i] + (expected_missed if i == last else 0.0)
                if animals != 0.0:
                    out = results[i]
                    slopes[out] += animals * math.exp(registers[out] - totals[i]) if in_logs else animals / totals[i]
            if batches is None:
                carry_back(terms, stops, first_sum, registers, slopes, in_logs, (np.int64(0), len(stops)))
            else:
                carry_back_in_rounds(terms, stops, part(ints, WIDE, stratum), first_sum, registers, slopes, in_logs)
            for i in range(len(leaves) // 2):
                place = factor_place(ints, stratum, its_class, leaves[2 * i], leaves[2 * i + 1])
                slope = slopes[FIRST_FACTOR + i]
                factor_slopes[place] += slope / factors[place] if in_logs and slope != 0.0 else slope

    if len(gradient):
        for i in range(n_tape):
            tape_slopes[i] = 0.0
        factor_slopes[n_factors - 1] = 1.0 if portion == 0 else 0.0
        for i in range(n_factors):
            tape_slopes[factor_registers[i]] += factor_slopes[i]
        tape_reverse(tape_ints, tape_reals, tape, tape_slopes)
        for i in range(len(gradient)):
            gradient[i] = tape_slopes[i]
    return density, log_outputs


@kernel
def log_density(
    theta: np.ndarray,
    tape_ints: np.ndarray,
    tape_reals: np.ndarray,
    ints: np.ndarray,
    reals: np.ndarray,
    gradient: np.ndarray,
    portion: int,
    n_portions: int,
) -> tuple[float, np.ndarray]:
    """The log density and the log of each circuit output; its gradient goes in `gradient`, unless that is empty."""
    return _log_density(theta, tape_ints, tape_reals, ints, reals, gradient, portion, n_portions, None)


@kernel
def log_density_with_batches(
    theta: np.ndarray,
    tape_ints: np.ndarray,
    tape_reals: np.ndarray,
    ints: np.ndarray,
    reals: np.ndarray,
    gradient: np.ndarray,
    portion: int,
    n_portions: int,
) -> tuple[float, np.ndarray]:
    """The same, for circuits of which some have wide sums."""
    return _log_density(theta, tape_ints, tape_reals, ints, reals, gradient, portion, n_portions, True)
