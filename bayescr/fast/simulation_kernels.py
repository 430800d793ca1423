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
def _new_filter(graph: Graph) -> _Filter:
    n_classes, n_states = len(graph.class_offsets), graph.first_state[-1]
    chance, future = np.zeros((n_classes, len(graph.target))), np.ones((n_classes, n_states))
    return _Filter(chance, future, np.zeros(n_classes), np.zeros(n_classes), np.zeros(n_states, np.bool_))


@helper
def _head_length(pattern: np.ndarray) -> int:
    length = len(pattern)
    while length and not (_is_encounter(pattern[length - 1]) or pattern[length - 1] == ANY_CAPTURE):
        length -= 1
    return length


@helper
def _has_same_tail(strata: np.ndarray, patterns: np.ndarray, kind: int, earlier: int) -> bool:
    """`earlier` is -1 if no kind has been filtered yet."""
    start = _head_length(patterns[kind])
    if earlier < 0 or strata[kind] != strata[earlier] or start != _head_length(patterns[earlier]):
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
def _condition(
    graph: Graph, factors: np.ndarray, stratum: int, pattern: np.ndarray, keeps_tail: bool, found: _Filter
) -> None:
    """Fill `found` for one kind of animal. With `keeps_tail`, it holds this kind's tail already."""
    first_state, first_edge, target, symbol = graph.first_state, graph.first_edge, graph.target, graph.symbol
    _, _, log_scale_of_tail, classes, is_reached = found
    head = _head_length(pattern)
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
    found, earlier = _new_filter(graph), -1
    chance, classes = found.chance, found.classes
    for kind in range(len(patterns)):
        if animals[kind] == 0:
            continue
        _condition(graph, factors, strata[kind], patterns[kind], _has_same_tail(strata, patterns, kind, earlier), found)
        earlier = kind
        for _ in range(animals[kind]):
            lanes[animal], state = _pick(classes, 0, len(classes), rng.random()), 0
            own = chance[lanes[animal]]
            for step in range(patterns.shape[1] if lanes[animal] >= 0 else 0):
                e = _pick(own, graph.first_edge[state], graph.first_edge[state + 1], rng.random())
                paths[animal, step], state = e, graph.target[e]
            animal += 1
    return paths, lanes


@helper
def _flow(
    graph: Graph,
    chance: np.ndarray,
    steps: tuple[int, int],
    first_cell: np.ndarray,
    animals: np.ndarray,
    has_animals: np.ndarray,
    pairs: np.ndarray,
) -> None:
    """Move animals on over a range of steps, and add their captures to `pairs`.

    `animals` has them by hidden state and latest capture; its first column is for those not yet caught. Its rows are
    used by turns: the first half holds them before an even step, and the second before an odd one.
    """
    first_state, first_edge, target, symbol = graph.first_state, graph.first_edge, graph.target, graph.symbol
    none, width = len(pairs) - 1, len(animals) // 2
    for step in range(*steps):
        start, stop = first_state[step], first_state[step + 1]
        n_before = first_cell[step] + 1 if first_cell[step] >= 0 else none + 1
        for state in range(start, stop):
            here = step % 2 * width + state - start
            if not has_animals[here]:
                continue
            n_here = 0.0
            for before in range(n_before):
                n_here += animals[here, before]
            for e in range(first_edge[state], first_edge[state + 1]):
                share, there = chance[e], (step + 1) % 2 * width + target[e] - stop
                if share > 0.0 and _is_encounter(symbol[e]):
                    cell = first_cell[step] + _encounter_number(symbol[e])
                    pairs[cell, none] += share * animals[here, 0]
                    for before in range(np.uint64(n_before - 1)):
                        pairs[cell, before] += share * animals[here, before + np.uint64(1)]
                    animals[there, cell + 1] += share * n_here
                elif share > 0.0:
                    for before in range(np.uint64(n_before)):
                        animals[there, before] += share * animals[here, before]
                has_animals[there] |= share > 0.0
            for before in range(n_before):
                animals[here, before] = 0.0
            has_animals[here] = False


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

    An encounter's cell is its number among the encounters, counted from `first_cell[step]`. Kinds with the same tail
    go through it together.
    """
    n_steps, none, width = patterns.shape[1], len(pairs) - 1, 1
    for step in range(n_steps):
        width = max(width, graph.first_state[step + 1] - graph.first_state[step])
    found, earlier = _new_filter(graph), -1
    n_classes = len(found.classes)
    in_head, is_in_head = np.zeros((2 * width, none + 1)), np.zeros(2 * width, np.bool_)
    in_tail, is_in_tail = np.zeros((n_classes, 2 * width, none + 1)), np.zeros((n_classes, 2 * width), np.bool_)

    for kind in range(len(patterns) + 1):
        is_finished = kind == len(patterns)
        if not is_finished and animals[kind] == 0.0:
            continue
        keeps_tail = not is_finished and _has_same_tail(strata, patterns, kind, earlier)
        for its_class in range(n_classes if earlier >= 0 and not keeps_tail else 0):
            waiting, tail = in_tail[its_class], (_head_length(patterns[earlier]), n_steps)
            _flow(graph, found.chance[its_class], tail, first_cell, waiting, is_in_tail[its_class], pairs)
            last = n_steps % 2 * width  # the one state in which every life ends
            for before in range(none + 1):
                pairs[none, before - 1 if before else none] += waiting[last, before]
                waiting[last, before] = 0.0
            is_in_tail[its_class, last] = False
        if is_finished:
            break

        _condition(graph, factors, strata[kind], patterns[kind], keeps_tail, found)
        earlier, head = kind, _head_length(patterns[kind])
        for its_class in range(n_classes):
            in_head[0, 0], is_in_head[0] = animals[kind] * found.classes[its_class], True
            _flow(graph, found.chance[its_class], (0, head), first_cell, in_head, is_in_head, pairs)
            for row in range(2 * width):
                for before in range(none + 1 if is_in_head[row] else 0):
                    in_tail[its_class, row, before] += in_head[row, before]
                    in_head[row, before] = 0.0
                is_in_tail[its_class, row] |= is_in_head[row]
                is_in_head[row] = False
