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
    STRATA,
    TALLIES,
    TERMS,
    circuit_forward,
    part,
)
from .tape_kernels import section


@kernel
def _take(rng: np.random.Generator, animals: float, share: float, left: float, draw: bool) -> float:
    """How many of the animals not yet placed go to an option with `share` of the probability `left`."""
    if left - share < 1e-12:
        return animals
    return float(rng.binomial(np.int64(animals), share / left)) if draw else animals * share / left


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
    shape, strata = section(ints, SHAPE), section(ints, STRATA)
    most = np.int64(shape[MOST_REGISTERS])
    v, flow = np.empty((np.int64(shape[N_CLASSES]), most)), np.empty(most)
    totals, unplaced, class_left = np.empty(shape[N_OUTPUTS]), np.empty(shape[N_OUTPUTS]), np.empty(shape[N_OUTPUTS])
    for stratum in range(len(strata) // 2):
        terms, results, tallies = part(ints, TERMS, stratum), part(ints, RESULTS, stratum), part(ints, TALLIES, stratum)
        stops = part(ints, STOPS, stratum)
        logs, first_sum = circuit_forward(ints, stratum, factors, v, totals)
        for i in range(len(results)):
            unplaced[i], class_left[i] = animals[strata[2 * stratum + 1] + i], 1.0
        for lane in range(len(v)):
            r = v[lane]
            for i in range(first_sum + len(stops)):
                flow[i] = 0.0
            for i in range(len(results)):
                if unplaced[i] > 0.0:
                    share = math.exp(r[results[i]] - totals[i]) if logs else r[results[i]] / totals[i]
                    taken = _take(rng, unplaced[i], share, class_left[i], draw)
                    flow[results[i]] += taken
                    unplaced[i] -= taken
                    class_left[i] -= share
            for number in range(len(stops) - 1, -1, -1):
                out, left, e = first_sum + number, 1.0, np.int64(stops[number - 1]) if number else 0
                while flow[out] > 0.0 and e < stops[number]:
                    a, b = terms[e], terms[e + 1]
                    share = math.exp(r[a] + r[b] - r[out]) if logs else r[a] * r[b] / r[out]
                    taken = _take(rng, flow[out], share, left, draw)
                    flow[out] -= taken
                    flow[a] += taken
                    flow[b] += taken
                    left, e = left - share, e + 2
            for i in range(len(tallies)):
                counts[bins[stratum, lane], tallies[i]] += flow[first_sum - len(tallies) + i]
