"""The chance of each edge of the trellis, given all the symbols that a life shows. Any of them may be a wildcard."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..data.events import is_encounter, is_sampled
from ..hmm.trellis import ANY, ANY_CAPTURE
from .jit import helper

_is_encounter = helper(is_encounter)
_is_sampled = helper(is_sampled)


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


class _Filter(NamedTuple):
    """What filtering backwards has found for one kind of animal. Each array has a row for each class.

    A pattern's *head* runs up to its last given encounter, such as a release, and its *tail* is the rest. Kinds that
    follow each other often have the same tail, which is then worked out once.
    """

    chance: np.ndarray  # each edge's probability, given its source and the pattern
    future: np.ndarray  # each state's probability of showing the rest of the pattern, rescaled at each step
    log_scale_of_tail: np.ndarray
    classes: np.ndarray  # each class's probability, given the pattern
    is_reached: np.ndarray  # the states that the head allows; it is the same for all classes


@helper
def new_filter(graph: Graph) -> _Filter:
    n_classes, n_states = len(graph.class_offsets), graph.first_state[-1]
    chance, future = np.zeros((n_classes, len(graph.target))), np.ones((n_classes, n_states))
    return _Filter(chance, future, np.zeros(n_classes), np.zeros(n_classes), np.zeros(n_states, np.bool_))


@helper
def head_length(pattern: np.ndarray) -> int:
    length = len(pattern)
    while length and not (_is_encounter(pattern[length - 1]) or pattern[length - 1] == ANY_CAPTURE):
        length -= 1
    return length


@helper
def has_same_tail(strata: np.ndarray, patterns: np.ndarray, kind: int, earlier: int) -> bool:
    """`earlier` is -1 if no kind has been filtered yet."""
    start = head_length(patterns[kind])
    if earlier < 0 or strata[kind] != strata[earlier] or start != head_length(patterns[earlier]):
        return False
    n_different = 0
    for step in range(start, patterns.shape[1]):
        n_different += patterns[kind, step] != patterns[earlier, step]
    return n_different == 0


@helper
def _filter_steps(
    graph: Graph,
    factors: np.ndarray,
    stratum: int,
    its_class: int,
    pattern: np.ndarray,
    steps: tuple[int, int],
    is_wanted: np.ndarray,
    found: _Filter,
) -> float:
    """Filter backwards over a range of steps, for the states that are wanted. Returns the log of the scale."""
    first_state, first_edge, target, symbol, edge_factors, table, position, by_stratum, by_class = graph
    chance, future = found.chance[its_class], found.future[its_class]
    log_scale = 0.0
    for step in range(steps[1] - 1, steps[0] - 1, -1):
        scale = 0.0
        for state in range(first_state[step], first_state[step + 1]):
            future[state] = 0.0
            if not is_wanted[state]:
                continue
            for e in range(first_edge[state], first_edge[state + 1]):
                weight = future[target[e]] if _fits(symbol[e], pattern[step]) else 0.0
                for column in range(edge_factors.shape[1]):
                    factor = edge_factors[e, column]
                    if factor >= 0 and weight > 0.0:
                        own = table[factor]
                        weight *= factors[by_stratum[stratum, own] + by_class[its_class, own] + position[factor]]
                chance[e] = weight
                future[state] += weight
            for e in range(first_edge[state], first_edge[state + 1]):
                chance[e] = chance[e] / future[state] if future[state] > 0.0 else 0.0
            scale += future[state]
        for state in range(first_state[step], first_state[step + 1]):
            future[state] = future[state] / scale if scale > 0.0 else 0.0
        log_scale += math.log(scale)
    return log_scale


@helper
def condition(
    graph: Graph, factors: np.ndarray, stratum: int, pattern: np.ndarray, keeps_tail: bool, found: _Filter
) -> None:
    """Fill `found` for one kind of animal. With `keeps_tail`, it holds this kind's tail already."""
    first_state, first_edge, target, symbol = graph.first_state, graph.first_edge, graph.target, graph.symbol
    _, _, log_scale_of_tail, classes, is_reached = found
    head = head_length(pattern)
    for state in range(len(is_reached)):
        is_reached[state] = state == 0 or state >= first_state[head]
    for step in range(head):
        for state in range(first_state[step], first_state[step + 1]):
            for e in range(first_edge[state], first_edge[state + 1] if is_reached[state] else 0):
                is_reached[target[e]] |= _fits(symbol[e], pattern[step])

    best = -np.inf
    for its_class in range(len(classes)):
        if not keeps_tail:
            tail = head, len(pattern)
            log_scale = _filter_steps(graph, factors, stratum, its_class, pattern, tail, is_reached, found)
            log_scale_of_tail[its_class] = log_scale
        log_scale = _filter_steps(graph, factors, stratum, its_class, pattern, (0, head), is_reached, found)
        classes[its_class] = log_scale_of_tail[its_class] + log_scale
        best = max(best, classes[its_class])
    total = 0.0
    for its_class in range(len(classes)):
        classes[its_class] = math.exp(classes[its_class] - best) if best > -np.inf else 0.0
        total += classes[its_class]
    for its_class in range(len(classes)):
        classes[its_class] = classes[its_class] / total if total > 0.0 else 0.0
