"""Whole lives that show given symbols, any of which may be a wildcard: drawn at random, or averaged over."""

from __future__ import annotations

import numpy as np

from ..data.events import encounter_number, is_encounter
from .filter_kernels import Graph, condition, has_same_tail, head_length, new_filter
from .jit import helper, kernel

_is_encounter = helper(is_encounter)
_encounter_number = helper(encounter_number)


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
    found, earlier = new_filter(graph), -1
    chance, classes = found.chance, found.classes
    for kind in range(len(patterns)):
        if animals[kind] == 0:
            continue
        condition(graph, factors, strata[kind], patterns[kind], has_same_tail(strata, patterns, kind, earlier), found)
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
    found, earlier = new_filter(graph), -1
    n_classes = len(found.classes)
    in_head, is_in_head = np.zeros((2 * width, none + 1)), np.zeros(2 * width, np.bool_)
    in_tail, is_in_tail = np.zeros((n_classes, 2 * width, none + 1)), np.zeros((n_classes, 2 * width), np.bool_)

    for kind in range(len(patterns) + 1):
        is_finished = kind == len(patterns)
        if not is_finished and animals[kind] == 0.0:
            continue
        keeps_tail = not is_finished and has_same_tail(strata, patterns, kind, earlier)
        for its_class in range(n_classes if earlier >= 0 and not keeps_tail else 0):
            waiting, tail = in_tail[its_class], (head_length(patterns[earlier]), n_steps)
            _flow(graph, found.chance[its_class], tail, first_cell, waiting, is_in_tail[its_class], pairs)
            last = n_steps % 2 * width  # the one state in which every life ends
            for before in range(none + 1):
                pairs[none, before - 1 if before else none] += waiting[last, before]
                waiting[last, before] = 0.0
            is_in_tail[its_class, last] = False
        if is_finished:
            break

        condition(graph, factors, strata[kind], patterns[kind], keeps_tail, found)
        earlier, head = kind, head_length(patterns[kind])
        for its_class in range(n_classes):
            in_head[0, 0], is_in_head[0] = animals[kind] * found.classes[its_class], True
            _flow(graph, found.chance[its_class], (0, head), first_cell, in_head, is_in_head, pairs)
            for row in range(2 * width):
                for before in range(none + 1 if is_in_head[row] else 0):
                    in_tail[its_class, row, before] += in_head[row, before]
                    in_head[row, before] = 0.0
                is_in_tail[its_class, row] |= is_in_head[row]
                is_in_head[row] = False
