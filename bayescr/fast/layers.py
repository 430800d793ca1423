"""Matrices of expressions, and the symbolic forward algorithm that multiplies them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ..hmm.stages import NO_FACTOR, Entries
from .expressions import FACTOR, ONE, Expressions, Weight

Support: TypeAlias = tuple[int, ...]  # some hidden states
Edge: TypeAlias = tuple[int, Weight]  # the state to which it leads, and its weight


class Restriction(NamedTuple):
    """A layer, cut down to the edges between two sets of states.

    `support` has the states that such an edge leaves, `move` is the number of the matrix from those, and `common` is
    what all of its entries had in common, which has been taken out of them.
    """

    support: Support
    move: int
    common: Weight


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


def layer_of(expressions: Expressions, entries: Entries, factor_of_symbol: Mapping[int, int] | None = None) -> Layer:
    """One of a stage's matrices. Each entry may be multiplied by one more factor, which goes by its symbol."""
    layer = Layer(expressions, takes_out_common=False)
    columns = entries.row, entries.column, entries.symbol, entries.factors
    for row, column, symbol, factors in zip(*(values.tolist() for values in columns), strict=True):
        if factor_of_symbol:
            factors.append(factor_of_symbol[symbol])
        weight = tuple([expressions.number(FACTOR, (factor,)) for factor in factors if factor != NO_FACTOR])
        layer.edges.setdefault(row, []).append((column, weight))
    return layer


class Step(Layer):
    """A layer whose edges are all known, so that it can be read backwards too."""

    def __init__(self, expressions: Expressions, *, takes_out_common: bool) -> None:
        super().__init__(expressions, takes_out_common=takes_out_common)
        self._sources: dict[int, list[int]] = {}
        self._backward: dict[Support, frozenset[int]] = {}

    def add(self, source: int, target: int, weight: Weight) -> None:
        self.edges.setdefault(source, []).append((target, weight))
        self._sources.setdefault(target, []).append(source)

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
