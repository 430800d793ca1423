"""Whole lives that show given symbols, any of which may be a wildcard: drawn at random, or averaged over."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..data.events import encounter_number, is_encounter, is_sampled
from ..hmm.trellis import ANY, ANY_CAPTURE
from .jit import helper, kernel

_is_encounter = helper(is_encounter)
_is_sampled = helper(is_sampled)
_encounter_number = helper(encounter_number)


class Graph(NamedTuple):
    """The trellis, with hidden states numbered through all steps, and where each lane finds its factors."""

    first_state: np.ndarray  # of each step
    first_edge: np.ndarray  # of each state
    target: np.ndarray
    symbol: np.ndarray
    edge_factors: np.ndarray
    table: np.ndarray
    position: np.ndarray
    stratum_offsets: np.ndarray
    class_offsets: np.ndarray


@helper
def _fits(symbol: int, wanted: int) -> bool:
    """Whether an edge shows what a pattern asks for, which may be a wildcard."""
    if wanted == ANY:
        return _is_sampled(symbol)
    if wanted == ANY_CAPTURE:
        return _is_encounter(symbol)
    return symbol == wanted


@helper
def _condition(graph: Graph, factors: np.ndarray, stratum: int, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Filter backwards. Returns each edge's probability given its source, shape (classes, edges), and each class's."""
    n_classes = len(graph.class_offsets)
    chance, classes = np.empty((n_classes, len(graph.target))), np.empty(n_classes)
    future, best = np.empty(graph.first_state[-1]), -np.inf
    for lane in range(n_classes):
        future[-1], classes[lane] = 1.0, 0.0
        for step in range(len(pattern) - 1, -1, -1):
            wanted, scale = pattern[step], 0.0
            for state in range(graph.first_state[step], graph.first_state[step + 1]):
                total = 0.0
                for e in range(graph.first_edge[state], graph.first_edge[state + 1]):
                    symbol = graph.symbol[e]
                    shows = _fits(symbol, wanted)
                    weight = future[graph.target[e]] if shows else 0.0
                    for column in range(graph.edge_factors.shape[1]):
                        factor = graph.edge_factors[e, column]
                        if factor >= 0 and weight > 0.0:
                            table = graph.table[factor]
                            weight *= factors[
                                graph.stratum_offsets[stratum, table]
                                + graph.class_offsets[lane, table]
                                + graph.position[factor]
                            ]
                    chance[lane, e] = weight
                    total += weight
                for e in range(graph.first_edge[state], graph.first_edge[state + 1]):
                    chance[lane, e] = chance[lane, e] / total if total > 0.0 else 0.0
                future[state] = total
                scale += total
            for state in range(graph.first_state[step], graph.first_state[step + 1]):
                future[state] = future[state] / scale if scale > 0.0 else 0.0
            classes[lane] += math.log(scale)
        best = classes[lane] if classes[lane] > best else best
    total = 0.0
    for lane in range(n_classes):
        classes[lane] = math.exp(classes[lane] - best) if best > -np.inf else 0.0
        total += classes[lane]
    for lane in range(n_classes):
        classes[lane] = classes[lane] / total if total > 0.0 else 0.0
    return chance, classes


@helper
def _pick(chances: np.ndarray, start: int, stop: int, uniform: float) -> int:
    chosen = -1
    for i in range(start, stop):
        if chances[i] > 0.0:
            chosen = i
            uniform -= chances[i]
            if uniform < 0.0:
                break
    return chosen


@kernel
def sample_lives(
    graph: Graph,
    factors: np.ndarray,
    strata: np.ndarray,
    patterns: np.ndarray,
    animals: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Each animal's edges, shape (animals, steps), and its class, which is -1 if no life shows its pattern."""
    n_animals, animal = 0, 0
    for count in animals:
        n_animals += count
    paths, lanes = np.empty((n_animals, patterns.shape[1]), np.int32), np.empty(n_animals, np.int64)
    for kind in range(len(patterns)):
        if animals[kind] == 0:
            continue
        chance, classes = _condition(graph, factors, strata[kind], patterns[kind])
        for _ in range(animals[kind]):
            lanes[animal], state = _pick(classes, 0, len(classes), rng.random()), 0
            own = chance[lanes[animal]]
            for step in range(patterns.shape[1] if lanes[animal] >= 0 else 0):
                e = _pick(own, graph.first_edge[state], graph.first_edge[state + 1], rng.random())
                paths[animal, step], state = e, graph.target[e]
            animal += 1
    return paths, lanes


@kernel
def expect_captures(
    graph: Graph,
    factors: np.ndarray,
    strata: np.ndarray,
    patterns: np.ndarray,
    animals: np.ndarray,
    first_cell: np.ndarray,
    pairs: np.ndarray,
) -> None:
    """Add up the expected animals by a capture and the one before.

    An encounter's cell is its number among the encounters, counted from `first_cell[step]`.
    """
    none, width = len(pairs) - 1, 1
    for step in range(len(graph.first_state) - 1):
        width = max(width, graph.first_state[step + 1] - graph.first_state[step])
    for kind in range(len(patterns)):
        if animals[kind] == 0.0:
            continue
        chance, classes = _condition(graph, factors, strata[kind], patterns[kind])
        for lane in range(len(classes)):
            # Animals by hidden state and latest capture; the first column is for those not yet caught.
            now, after = np.zeros((width, none + 1)), np.zeros((width, none + 1))
            now[0, 0] = animals[kind] * classes[lane]
            for step in range(patterns.shape[1]):
                start, stop = graph.first_state[step], graph.first_state[step + 1]
                n_before = first_cell[step] + 1 if first_cell[step] >= 0 else none + 1
                for state in range(start, stop):
                    here = now[state - start]
                    for e in range(graph.first_edge[state], graph.first_edge[state + 1]):
                        share, there = chance[lane, e], after[graph.target[e] - stop]
                        if share > 0.0 and _is_encounter(graph.symbol[e]):
                            cell, caught = first_cell[step] + _encounter_number(graph.symbol[e]), share * here[0]
                            pairs[cell, none] += caught
                            for before in range(1, n_before):
                                pairs[cell, before - 1] += share * here[before]
                                caught += share * here[before]
                            there[cell + 1] += caught
                        elif share > 0.0:
                            for before in range(n_before):
                                there[before] += share * here[before]
                    for before in range(none + 1):
                        here[before] = 0.0
                now, after = after, now
            pairs[none, none] += now[0, 0]
            for before in range(none):
                pairs[none, before] += now[0, before + 1]
