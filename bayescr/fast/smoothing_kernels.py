"""Where each animal was, given its own history: on average, or along its most probable life."""

from __future__ import annotations

import math

import numpy as np

from .filter_kernels import Graph, condition, has_same_tail, new_filter
from .jit import helper, kernel


@helper
def _add_expected(graph: Graph, tallies: np.ndarray, chance: np.ndarray, mass: np.ndarray, totals: np.ndarray) -> None:
    """Let the `mass` of the first state flow to the end. Every edge leads to a state with a higher number."""
    for state in range(len(mass) - 1):
        if mass[state] > 0.0:
            for edge in range(graph.first_edge[state], graph.first_edge[state + 1]):
                flow = mass[state] * chance[edge]
                if flow > 0.0:
                    mass[graph.target[edge]] += flow
                    for column in range(tallies.shape[1]):
                        totals[tallies[edge, column]] += flow
        mass[state] = 0.0


@helper
def _viterbi(graph: Graph, chance: np.ndarray, best: np.ndarray, came_by: np.ndarray) -> float:
    """The log chance of the most probable life. `came_by` gets the best edge into each state, and its source."""
    for state in range(len(best)):
        best[state] = 0.0 if state == 0 else -np.inf
    for state in range(len(best) - 1):
        if best[state] > -np.inf:
            for edge in range(graph.first_edge[state], graph.first_edge[state + 1]):
                target = graph.target[edge]
                if chance[edge] > 0.0 and best[state] + math.log(chance[edge]) > best[target]:
                    best[target] = best[state] + math.log(chance[edge])
                    came_by[target, 0] = edge
                    came_by[target, 1] = state
    return best[-1]


@helper
def _set_to_path(tallies: np.ndarray, came_by: np.ndarray, totals: np.ndarray) -> None:
    for tally in range(len(totals)):
        totals[tally] = 0.0
    state = len(came_by) - 1
    while state:
        for column in range(tallies.shape[1]):
            totals[tallies[came_by[state, 0], column]] += 1.0
        state = came_by[state, 1]


@kernel
def tally_each(
    graph: Graph,
    tallies: np.ndarray,
    factors: np.ndarray,
    strata: np.ndarray,
    patterns: np.ndarray,
    likeliest: bool,
    totals: np.ndarray,
) -> None:
    """Fill a row of `totals` for each pattern. Its last column takes the -1 that pads the edges' `tallies`."""
    found = new_filter(graph)
    by_state = np.zeros(graph.first_state[-1])
    came_by = np.zeros((len(by_state), 2), np.int64)
    for kind in range(len(patterns)):
        condition(graph, factors, strata[kind], patterns[kind], has_same_tail(strata, patterns, kind, kind - 1), found)
        highest = -np.inf
        for its_class in range(len(found.classes)):
            share, chance = found.classes[its_class], found.chance[its_class]
            if share > 0.0 and likeliest:
                height = math.log(share) + _viterbi(graph, chance, by_state, came_by)
                if height > highest:
                    highest = height
                    _set_to_path(tallies, came_by, totals[kind])
            elif share > 0.0:
                by_state[0] = share
                _add_expected(graph, tallies, chance, by_state, totals[kind])
