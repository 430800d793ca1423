"""The forward algorithm, done once and symbolically, so that histories share all the work they can.

For each history, the hidden states that its symbols rule out are dropped. Wherever one state is left, the history
splits into independent pieces. Equal expressions get one number, whichever history or occasion they came from. The
sufficient statistics of Worthington et al. (2018), the m-array, and the nesting of periods in Worthington et al. (2019)
all fall out of this; no family asks for them.

In a large model a capture leaves several hidden states, such as the animal's possible ages. Histories are then split at
every encounter as well, so that each run of misses is worked out once. And what all the ways through a step have in
common, such as survival at one age, is taken out, so that the movement which remains is shared between ages.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Integers
from ..data.events import is_encounter
from ..hmm.trellis import Trellis

FACTOR, TALLY, PRODUCT, CHAIN, BACKWARD_CHAIN = range(5)
ONE = 0  # the empty product
# Past this many edges, histories are split at their encounters too. With classes, the pieces must be multiplied
# together again in every class, so it pays only later.
MANY_EDGES = 2_000
_LATER_WITH_CLASSES = 10

# These are plain tuples, because a large model makes and hashes millions of them.
Support: TypeAlias = tuple[int, ...]  # some hidden states
Weight: TypeAlias = tuple[int, ...]  # expressions to multiply
Edge: TypeAlias = tuple[int, Weight]  # the state to which it leads, and its weight
Move: TypeAlias = tuple[tuple[int, int, int], ...]  # a sparse matrix: (row, column, expression), each from 0


class Restriction(NamedTuple):
    """A layer, cut down to the edges between two sets of states.

    `support` has the states that such an edge leaves, `move` is the number of the matrix from those, and `common` is
    what all of its entries had in common, which has been taken out of them.
    """

    support: Support
    move: int
    common: Weight


class Expressions:
    """Numbered expressions: a factor, a tally, a product of expressions, or a chain of moves from one state to one.

    A backward chain can be multiplied only from its end, since its first move picks one row out of many.

    Attributes
    ----------
    nodes : list
        Each expression's kind and parts. The parts are the number of a factor or a tally in the trellis, the
        expressions of a product, or the moves of a chain.
    moves : list
        The matrices that chains multiply.
    """

    def __init__(self) -> None:
        self.nodes: list[tuple[int, tuple[int, ...]]] = [(PRODUCT, ())]
        self.moves: list[Move] = []
        self._numbers = {self.nodes[ONE]: ONE}
        self._products: dict[Weight, int] = {}
        self._move_numbers: dict[Move, int] = {}

    def number(self, kind: int, parts: tuple[int, ...]) -> int:
        """The number of an expression, which is a new one only if the expression is new."""
        number = self._numbers.setdefault((kind, parts), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append((kind, parts))
        return number

    def product(self, parts: Weight) -> int:
        """The expression for a product of expressions, in whatever order they come."""
        number = self._products.get(parts)
        if number is None:
            ordered = sorted(part for part in parts if part != ONE)
            number = ordered[0] if len(ordered) == 1 else self.number(PRODUCT, tuple(ordered))
            self._products[parts] = number
        return number

    def move(self, entries: Move) -> int:
        """The number of a matrix, which is a new one only if the matrix is new."""
        number = self._move_numbers.setdefault(entries, len(self.moves))
        if number == len(self.moves):
            self.moves.append(entries)
        return number

    def chain(self, moves: Sequence[int]) -> int:
        """The expression for a product of matrices, of which the first has one row and the last has one column."""
        entries = self.moves[moves[0]]
        if len(moves) == 1 and len(entries) == 1:
            _, _, expression = entries[0]
            return expression
        return self.number(CHAIN, tuple(moves))

    def atoms(self, expression: int) -> list[int]:
        """The expression as a product of things that are not products."""
        kind, parts = self.nodes[expression]
        if kind != PRODUCT:
            return [expression]
        return [atom for part in parts for atom in self.atoms(part)]


class Layer:
    """The edges that show one symbol at one step; or, over a whole span, that show one string of symbols.

    An edge's weight is a tuple of expressions to multiply. What all the edges in use have in common can be taken out,
    since it does not depend on the hidden state.
    """

    def __init__(self, expressions: Expressions, *, takes_out_common: bool) -> None:
        self.edges: dict[int, list[Edge]] = {}
        self._expressions = expressions
        self._takes_out_common = takes_out_common
        self._forward: dict[Support, Support] = {}
        self._restricted: dict[tuple[Support, Support], Restriction] = {}

    def leaving(self, state: int) -> list[Edge]:
        """The edges that leave a state."""
        return self.edges.get(state, [])

    def forward(self, support: Support) -> Support:
        """The states that can follow any of some states."""
        if support not in self._forward:
            targets = {target for state in support for target, _ in self.leaving(state)}
            self._forward[support] = tuple(sorted(targets))
        return self._forward[support]

    def restrict(self, before: Support, after: Support) -> Restriction:
        """Keep only the edges that lead from `before` into `after`."""
        if (before, after) not in self._restricted:
            self._restricted[before, after] = self._restriction(before, after)
        return self._restricted[before, after]

    def _restriction(self, before: Support, after: Support) -> Restriction:
        column_of = {state: number for number, state in enumerate(after)}
        row_of: dict[int, int] = {}
        places, weights = [], []
        for source in before:
            for target, weight in self.leaving(source):
                if target in column_of:
                    row = row_of.setdefault(source, len(row_of))
                    places.append((row, column_of[target]))
                    weights.append(weight)

        common = _take_out_common(weights) if self._takes_out_common else ()
        product = self._expressions.product
        entries = tuple((row, column, product(weight)) for (row, column), weight in zip(places, weights, strict=True))
        return Restriction(tuple(row_of), self._expressions.move(entries), common)


def _take_out_common(weights: list[Weight]) -> Weight:
    """Remove from each weight the expressions that all have, and return those."""
    common = []
    for expression in weights[0]:
        if all(expression in weight for weight in weights):
            common.append(expression)
            for number, weight in enumerate(weights):
                place = weight.index(expression)
                weights[number] = weight[:place] + weight[place + 1 :]
    return tuple(common)


class Step(Layer):
    """A layer whose edges are all known, so that it can be read backwards too."""

    def __init__(self, expressions: Expressions, *, takes_out_common: bool) -> None:
        super().__init__(expressions, takes_out_common=takes_out_common)
        self._sources: dict[int, list[int]] = {}
        self._backward: dict[Support, frozenset[int]] = {}

    def add(self, source: int, target: int, weight: Weight) -> None:
        self.edges.setdefault(source, []).append((target, weight))
        self._sources.setdefault(target, []).append(source)

    @property
    def targets(self) -> list[int]:
        """The states to which some edge leads."""
        return sorted(self._sources)

    def backward(self, support: Support) -> frozenset[int]:
        """The states that can lead to any of some states."""
        if support not in self._backward:
            sources = (source for target in support for source in self._sources.get(target, ()))
            self._backward[support] = frozenset(sources)
        return self._backward[support]

    def restrict(self, before: Support, after: Support) -> Restriction:
        """Most of `before` may not lead to `after`. Without those, far more calls have the same answer."""
        return super().restrict(tuple(sorted(self.backward(after).intersection(before))), after)


class Span(Layer):
    """A layer that stands for several steps, worked out for each state that turns out to be needed."""

    def __init__(self, expressions: Expressions, layers: Sequence[Layer]) -> None:
        super().__init__(expressions, takes_out_common=True)
        self._layers = layers

    def leaving(self, state: int) -> list[Edge]:
        if state not in self.edges:
            self.edges[state] = pieces(self._expressions, self._layers, state)
        return self.edges[state]


class Tail(NamedTuple):
    """The way from any state to one end, over some steps.

    `rows` numbers the states that can reach the end. Their probabilities are `common` times the product of `moves`.
    """

    rows: dict[int, int]
    moves: tuple[int, ...]
    common: Weight


class Misses(Layer):
    """A layer for a run of misses up to a cut, such as the rest of a season.

    It is worked out backwards, once for each end, and for all states at once. So every run that ends at this cut shares
    the work, wherever it starts.
    """

    def __init__(self, expressions: Expressions, first: Step, rest: Misses | None) -> None:
        super().__init__(expressions, takes_out_common=True)
        later = {end: Tail({end: 0}, (), ()) for end in first.targets} if rest is None else rest.tails
        self.tails: dict[int, Tail] = {}
        for end, tail in later.items():
            after = tuple(tail.rows)
            if before := tuple(first.backward(after)):
                support, move, common = first.restrict(before, after)
                rows = {state: row for row, state in enumerate(support)}
                self.tails[end] = Tail(rows, (move, *tail.moves), common + tail.common)

    def leaving(self, state: int) -> list[Edge]:
        if state not in self.edges:
            reached = [(end, tail) for end, tail in self.tails.items() if state in tail.rows]
            self.edges[state] = [(end, (self._entry(tail, state), *tail.common)) for end, tail in reached]
        return self.edges[state]

    def _entry(self, tail: Tail, state: int) -> int:
        picks_the_row = self._expressions.move(((0, tail.rows[state], ONE),))
        return self._expressions.number(BACKWARD_CHAIN, (picks_the_row, *tail.moves))


def pieces(expressions: Expressions, layers: Sequence[Layer], start: int) -> list[Edge]:
    """For each state that `start` can reach through the layers, the independent pieces of its probability."""
    reached: list[Support] = [(start,)]
    for layer in layers:
        reached.append(layer.forward(reached[-1]))
    found = []
    for end in reached[-1]:
        # Going backwards drops the states that cannot lead to this end. Wherever one is left, a piece is complete.
        support: Support = (end,)
        parts: list[int] = []
        moves: list[int] = []
        for layer, before in zip(reversed(layers), reversed(reached[:-1]), strict=True):
            support, move, common = layer.restrict(before, support)
            parts += common
            moves.append(move)
            if len(support) == 1:
                parts.append(expressions.chain(moves[::-1]))
                moves = []
        found.append((end, tuple(part for part in parts if part != ONE)))
    return found


class Factoriser:
    """Turns histories into products of shared expressions. With `tallies`, the expressions also count animals."""

    def __init__(self, trellis: Trellis, *, tallies: bool, has_classes: bool) -> None:
        self.expressions = Expressions()
        self._trellis = trellis
        self._with_tallies = tallies
        self._is_large = len(trellis.source) > MANY_EDGES * (_LATER_WITH_CLASSES if has_classes else 1)
        self._steps: dict[tuple[int, int], Step] = {}
        self._runs: dict[tuple[int, bytes], Misses] = {}
        self._spans: dict[tuple[int, bytes], Layer] = {}
        self._histories: dict[bytes, Weight | None] = {}

    def _step(self, step: int, symbol: int) -> Step:
        """The layer of the edges that show a symbol at a step."""
        if (step, symbol) in self._steps:
            return self._steps[step, symbol]
        trellis = self._trellis
        number = self.expressions.number
        shows = trellis.symbol[trellis.edges(step)] == symbol
        edges = trellis.starts[step] + np.flatnonzero(shows)
        tallies = trellis.edge_tallies[edges, : None if self._with_tallies else 0]
        columns = trellis.source[edges], trellis.target[edges], trellis.edge_factors[edges], tallies

        layer = Step(self.expressions, takes_out_common=self._is_large)
        for source, target, factors, counted in zip(*(column.tolist() for column in columns), strict=True):
            weight = [number(FACTOR, (factor,)) for factor in factors if factor >= 0]
            weight += [number(TALLY, (tally,)) for tally in counted if tally >= 0]
            layer.add(source, target, tuple(weight))
        self._steps[step, symbol] = layer
        return layer

    def _span(self, start: int, symbols: bytes) -> Layer:
        """The layer for some symbols, one to a byte, that are shown from a step onwards."""
        if (start, symbols) not in self._spans:
            signed = np.frombuffer(symbols, np.int8).tolist()
            if self._is_large and not is_encounter(signed[-1]):
                span: Layer = self._misses(start, symbols)
            else:
                span = Span(self.expressions, [self._step(step, symbol) for step, symbol in enumerate(signed, start)])
            self._spans[start, symbols] = span
        return self._spans[start, symbols]

    def _misses(self, start: int, symbols: bytes) -> Misses:
        """The same for a run with no encounter, which is built on the shorter runs with the same end."""
        signed = np.frombuffer(symbols, np.int8).tolist()
        rest = None
        for offset in reversed(range(len(signed))):
            key = start + offset, symbols[offset:]
            if key not in self._runs:
                self._runs[key] = Misses(self.expressions, self._step(start + offset, signed[offset]), rest)
            rest = self._runs[key]
        return self._runs[start, symbols]

    def _cuts(self, symbols: Integers) -> Sequence[int]:
        """Where to split a history into spans."""
        if not self._is_large:
            return self._trellis.cuts
        after_encounters = np.flatnonzero(is_encounter(symbols)) + 1
        return sorted({*self._trellis.cuts, *after_encounters.tolist()})

    def history(self, symbols: Integers) -> Weight | None:
        """The expressions whose product is a history's probability; None if no life shows it."""
        key = symbols.tobytes()
        if key not in self._histories:
            spans = [self._span(start, key[start:stop]) for start, stop in pairwise(self._cuts(symbols))]
            weight_by_end = dict(pieces(self.expressions, spans, 0))
            self._histories[key] = weight_by_end.get(0)  # every life ends in state 0
        return self._histories[key]
