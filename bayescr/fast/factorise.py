"""The forward algorithm, done once and symbolically, so that histories share all the work they can.

For each history, the hidden states that its symbols rule out are dropped. Wherever one state is left, the history
splits into independent pieces. Equal expressions get one number, whichever history or occasion they came from. The
sufficient statistics of Worthington et al. (2018), the m-array, and the nesting of periods in Worthington et al. (2019)
all fall out of this; no family asks for them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Integers
from ..hmm.trellis import Trellis

FACTOR, TALLY, PRODUCT, CHAIN = range(4)
ONE = 0  # the empty product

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
        self._move_numbers: dict[Move, int] = {}

    def number(self, kind: int, parts: tuple[int, ...]) -> int:
        """The number of an expression, which is a new one only if the expression is new."""
        number = self._numbers.setdefault((kind, parts), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append((kind, parts))
        return number

    def product(self, parts: Iterable[int]) -> int:
        """The expression for a product of expressions, in whatever order they come."""
        ordered = sorted(part for part in parts if part != ONE)
        return ordered[0] if len(ordered) == 1 else self.number(PRODUCT, tuple(ordered))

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

    An edge's weight is a tuple of expressions to multiply. Over a span, what all edges have in common is taken out,
    since it does not depend on the hidden state.
    """

    def __init__(self, expressions: Expressions, *, is_span: bool) -> None:
        self.edges: dict[int, list[Edge]] = {}
        self._expressions = expressions
        self._is_span = is_span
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

        common: Counter[int] = Counter()
        if self._is_span:
            common = Counter(weights[0])
            for weight in weights[1:]:
                common &= Counter(weight)
            weights = [tuple((Counter(weight) - common).elements()) for weight in weights]

        product = self._expressions.product
        entries = tuple((row, column, product(weight)) for (row, column), weight in zip(places, weights, strict=True))
        return Restriction(tuple(row_of), self._expressions.move(entries), tuple(common.elements()))


class Span(Layer):
    """A layer that stands for several steps, worked out for each state that turns out to be needed."""

    def __init__(self, expressions: Expressions, layers: list[Layer]) -> None:
        super().__init__(expressions, is_span=True)
        self._layers = layers

    def leaving(self, state: int) -> list[Edge]:
        if state not in self.edges:
            self.edges[state] = pieces(self._expressions, self._layers, state)
        return self.edges[state]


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

    def __init__(self, trellis: Trellis, *, tallies: bool) -> None:
        self.expressions = Expressions()
        self._trellis = trellis
        self._with_tallies = tallies
        self._steps: dict[tuple[int, int], Layer] = {}
        self._spans: dict[tuple[int, bytes], Layer] = {}
        self._histories: dict[bytes, Weight | None] = {}

    def _step(self, step: int, symbol: int) -> Layer:
        """The layer of the edges that show a symbol at a step."""
        if (step, symbol) in self._steps:
            return self._steps[step, symbol]
        trellis = self._trellis
        number = self.expressions.number
        shows = trellis.symbol[trellis.edges(step)] == symbol
        edges = trellis.starts[step] + np.flatnonzero(shows)
        tallies = trellis.edge_tallies[edges, : None if self._with_tallies else 0]
        columns = trellis.source[edges], trellis.target[edges], trellis.edge_factors[edges], tallies

        layer = Layer(self.expressions, is_span=False)
        for source, target, factors, counted in zip(*(column.tolist() for column in columns), strict=True):
            weight = [number(FACTOR, (factor,)) for factor in factors if factor >= 0]
            weight += [number(TALLY, (tally,)) for tally in counted if tally >= 0]
            layer.edges.setdefault(source, []).append((target, tuple(weight)))
        self._steps[step, symbol] = layer
        return layer

    def _span(self, start: int, symbols: bytes) -> Layer:
        """The layer for some symbols, one to a byte, that are shown from a step onwards."""
        if (start, symbols) not in self._spans:
            signed = np.frombuffer(symbols, np.int8).tolist()
            layers = [self._step(step, symbol) for step, symbol in enumerate(signed, start)]
            self._spans[start, symbols] = Span(self.expressions, layers)
        return self._spans[start, symbols]

    def history(self, symbols: Integers) -> Weight | None:
        """The expressions whose product is a history's probability; None if no life shows it."""
        key = symbols.tobytes()
        if key not in self._histories:
            spans = [self._span(start, key[start:stop]) for start, stop in pairwise(self._trellis.cuts)]
            weight_by_end = dict(pieces(self.expressions, spans, 0))
            self._histories[key] = weight_by_end.get(0)  # every life ends in state 0
        return self._histories[key]
