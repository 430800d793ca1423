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

import numpy as np

from ..hmm.trellis import Trellis

FACTOR, TALLY, PRODUCT, CHAIN = range(4)
ONE = 0  # the empty product

Support = tuple[int, ...]  # hidden states
Move = tuple[tuple[int, int, int], ...]  # a sparse matrix: (row, column, expression), rows and columns from 0


class Expressions:
    """Numbered expressions: a factor, a tally, a product of expressions, or a chain of moves from one state to one."""

    def __init__(self) -> None:
        self.nodes: list[tuple[int, tuple[int, ...]]] = [(PRODUCT, ())]
        self.moves: list[Move] = []
        self._numbers = {self.nodes[ONE]: ONE}
        self._move_numbers: dict[Move, int] = {}

    def number(self, kind: int, parts: tuple[int, ...]) -> int:
        number = self._numbers.setdefault((kind, parts), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append((kind, parts))
        return number

    def product(self, parts: Iterable[int]) -> int:
        ordered = sorted(part for part in parts if part != ONE)
        return ordered[0] if len(ordered) == 1 else self.number(PRODUCT, tuple(ordered))

    def move(self, entries: Move) -> int:
        number = self._move_numbers.setdefault(entries, len(self.moves))
        if number == len(self.moves):
            self.moves.append(entries)
        return number

    def chain(self, moves: Sequence[int]) -> int:
        if len(moves) == 1 and len(self.moves[moves[0]]) == 1:
            return self.moves[moves[0]][0][2]
        return self.number(CHAIN, tuple(moves))

    def atoms(self, expression: int) -> list[int]:
        """The expression as a product of things that are not products."""
        kind, parts = self.nodes[expression]
        return [atom for part in parts for atom in self.atoms(part)] if kind == PRODUCT else [expression]


class Layer:
    """The edges that show one symbol at one step; or, over a whole span, that show one string of symbols.

    An edge's weight is a tuple of expressions to multiply. Over a span, what all edges have in common is taken out,
    since it does not depend on the hidden state.
    """

    def __init__(self, expressions: Expressions, *, is_span: bool) -> None:
        self.edges: dict[int, list[tuple[int, tuple[int, ...]]]] = {}
        self._expressions, self._is_span = expressions, is_span
        self._forward: dict[Support, Support] = {}
        self._restricted: dict[tuple[Support, Support], tuple[Support, int, tuple[int, ...]]] = {}

    def leaving(self, state: int) -> list[tuple[int, tuple[int, ...]]]:
        return self.edges.get(state, [])

    def forward(self, support: Support) -> Support:
        """The states that can follow."""
        if support not in self._forward:
            self._forward[support] = tuple(sorted({target for state in support for target, _ in self.leaving(state)}))
        return self._forward[support]

    def restrict(self, before: Support, after: Support) -> tuple[Support, int, tuple[int, ...]]:
        """The states of `before` that lead into `after`, the move between them, and the expressions taken out of it."""
        if (before, after) not in self._restricted:
            column = {state: number for number, state in enumerate(after)}
            edges = [(s, column[t], weight) for s in before for t, weight in self.leaving(s) if t in column]
            row = {state: number for number, state in enumerate(dict.fromkeys(source for source, _, _ in edges))}
            common: Counter[int] = Counter()
            if self._is_span:
                common = Counter(edges[0][2])
                for _, _, weight in edges[1:]:
                    common &= Counter(weight)
                edges = [(s, t, tuple((Counter(weight) - common).elements())) for s, t, weight in edges]
            move = self._expressions.move(tuple((row[s], t, self._expressions.product(w)) for s, t, w in edges))
            self._restricted[before, after] = tuple(row), move, tuple(common.elements())
        return self._restricted[before, after]


class Span(Layer):
    """A layer that stands for several steps, worked out for each state that turns out to be needed."""

    def __init__(self, expressions: Expressions, layers: list[Layer]) -> None:
        super().__init__(expressions, is_span=True)
        self._layers = layers

    def leaving(self, state: int) -> list[tuple[int, tuple[int, ...]]]:
        if state not in self.edges:
            self.edges[state] = pieces(self._expressions, self._layers, state)
        return self.edges[state]


def pieces(expressions: Expressions, layers: Sequence[Layer], start: int) -> list[tuple[int, tuple[int, ...]]]:
    """For each state that `start` can reach through the layers, the independent pieces of its probability."""
    reached = [(start,)]
    for layer in layers:
        reached.append(layer.forward(reached[-1]))  # type: ignore[arg-type]
    found = []
    for end in reached[-1]:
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
        self._trellis, self._with_tallies = trellis, tallies
        self._steps: dict[tuple[int, int], Layer] = {}
        self._spans: dict[tuple[int, bytes], Layer] = {}
        self._histories: dict[bytes, tuple[int, ...] | None] = {}

    def _step(self, step: int, symbol: int) -> Layer:
        if (step, symbol) not in self._steps:
            trellis, number = self._trellis, self.expressions.number
            layer = self._steps[step, symbol] = Layer(self.expressions, is_span=False)
            edges = trellis.starts[step] + np.flatnonzero(trellis.symbol[trellis.edges(step)] == symbol)
            tallies = trellis.edge_tallies[edges, : None if self._with_tallies else 0]
            columns = trellis.source[edges], trellis.target[edges], trellis.edge_factors[edges], tallies
            for source, target, factors, counted in zip(*(column.tolist() for column in columns), strict=True):
                weight = [number(FACTOR, (f,)) for f in factors if f >= 0]
                weight += [number(TALLY, (t,)) for t in counted if t >= 0]
                layer.edges.setdefault(source, []).append((target, tuple(weight)))
        return self._steps[step, symbol]

    def _span(self, start: int, symbols: bytes) -> Layer:
        if (start, symbols) not in self._spans:
            signed = np.frombuffer(symbols, np.int8).tolist()
            layers = [self._step(step, symbol) for step, symbol in enumerate(signed, start)]
            self._spans[start, symbols] = Span(self.expressions, layers)
        return self._spans[start, symbols]

    def history(self, symbols: np.ndarray) -> tuple[int, ...] | None:
        """The expressions whose product is a history's probability; None if no life shows it."""
        key = symbols.tobytes()
        if key not in self._histories:
            spans = [self._span(start, key[start:stop]) for start, stop in pairwise(self._trellis.cuts)]
            found = pieces(self.expressions, spans, 0)
            self._histories[key] = found[0][1] if found else None
        return self._histories[key]
