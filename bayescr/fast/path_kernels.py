"""Smoothing, and sampling of the hidden paths behind the data."""

from __future__ import annotations

import math

import numpy as np

from .jit import kernel
from .kernels import (
    MOST_REGISTERS,
    N_CLASSES,
    N_OUTPUTS,
    RESULTS,
    SHAPE,
    STOPS,
    TALLIES,
    TERMS,
    circuit_forward,
    count_strata,
    first_output,
    part,
)
from .tape_kernels import section


@kernel
def _take(rng: np.random.Generator, animals: float, share: float, left: float, draw: bool) -> float:
    """How many of the animals not yet placed go to an option with `share` of the probability `left`."""
    is_last_option = left - share < 1e-12
    if is_last_option:
        return animals
    if draw:
        return float(rng.binomial(np.int64(animals), share / left))
    return animals * share / left


@kernel
def count_paths(
    ints: np.ndarray,
    factors: np.ndarray,
    animals: np.ndarray,
    bins: np.ndarray,
    counts: np.ndarray,
    rng: np.random.Generator,
    draw: bool,
) -> None:
    """Send the `animals` of each output back through the circuit, splitting them at every sum, and tally them.

    Splitting in proportion is the forward-backward algorithm. Splitting at random (`draw`) samples every animal's
    hidden path given its history, at a cost that does not grow with their number. Tallies are added to
    `counts[bins[stratum, class]]`.
    """
    shape = section(ints, SHAPE)
    n_registers = np.int64(shape[MOST_REGISTERS])
    by_class = np.empty((np.int64(shape[N_CLASSES]), n_registers))
    flow = np.empty(n_registers)  # the animals that have reached each register
    totals = np.empty(shape[N_OUTPUTS])
    unplaced = np.empty(shape[N_OUTPUTS])  # each output's animals that have no class yet
    classes_left = np.empty(shape[N_OUTPUTS])  # and the probability of the classes still to come

    for stratum in range(count_strata(ints)):
        terms = part(ints, TERMS, stratum)
        stops = part(ints, STOPS, stratum)
        results = part(ints, RESULTS, stratum)
        tallies = part(ints, TALLIES, stratum)
        in_logs, first_sum = circuit_forward(ints, stratum, factors, by_class, totals, None)
        first_tally = first_sum - len(tallies)
        first = first_output(ints, stratum)
        for i in range(len(results)):
            unplaced[i] = animals[first + i]
            classes_left[i] = 1.0

        for its_class in range(len(by_class)):
            registers = by_class[its_class]
            for i in range(first_sum + len(stops)):
                flow[i] = 0.0

            # This class takes its share of each output's animals.
            for i in range(len(results)):
                if unplaced[i] > 0.0:
                    result = registers[results[i]]
                    share = math.exp(result - totals[i]) if in_logs else result / totals[i]
                    taken = _take(rng, unplaced[i], share, classes_left[i], draw)
                    flow[results[i]] += taken
                    unplaced[i] -= taken
                    classes_left[i] -= share

            # Each sum shares its animals among its terms, and a term passes them to both of its registers.
            for number in range(len(stops) - 1, -1, -1):
                out = first_sum + number
                terms_left = 1.0
                term = np.int64(stops[number - 1]) if number else 0
                while flow[out] > 0.0 and term < stops[number]:
                    a = terms[term]
                    b = terms[term + 1]
                    if in_logs:
                        share = math.exp(registers[a] + registers[b] - registers[out])
                    else:
                        share = registers[a] * registers[b] / registers[out]
                    taken = _take(rng, flow[out], share, terms_left, draw)
                    flow[out] -= taken
                    flow[a] += taken
                    flow[b] += taken
                    terms_left -= share
                    term += 2

            for i in range(len(tallies)):
                counts[bins[stratum, its_class], tallies[i]] += flow[first_tally + i]
