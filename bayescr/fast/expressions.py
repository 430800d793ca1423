"""The symbols in which the forward algorithm is written. Equal expressions get one number, wherever they came from."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from typing import NamedTuple, TypeAlias

FACTOR, TALLY, PRODUCT, CHAIN, ENTRY = range(5)
ONE = 0  # the empty product

# These are plain tuples, because a large model makes and hashes millions of them.
Weight: TypeAlias = tuple[int, ...]  # expressions to multiply
Move: TypeAlias = tuple[tuple[int, int, int], ...]  # a sparse matrix: (row, column, expression), each from 0


class Row(NamedTuple):
    """A short vector, which is either a row of the identity matrix or a weighted sum of earlier rows.

    Attributes
    ----------
    width : int
    places : int
        The places in it that are not always 0, as the bits of a whole number.
    terms : tuple
        The number of each earlier row, with the expression for its weight. A row of the identity has none.
    """

    width: int
    places: int
    terms: tuple[tuple[int, int], ...]


def members(bits: int) -> list[int]:
    """The places of the bits that are set in a whole number."""
    return [place for place in range(bits.bit_length()) if bits >> place & 1]


class Expressions:
    """Numbered expressions: a factor, a tally, a product, a chain of moves from one state to one, or an entry of a row.

    Attributes
    ----------
    nodes : list
        Each expression's kind and parts. The parts are the number of a factor or a tally in the trellis, the
        expressions of a product, the moves of a chain, or the number of a row and a place in it.
    moves : list
        The matrices that chains multiply.
    rows : list of Row
        The vectors that sweeps add up.
    """

    def __init__(self) -> None:
        self.nodes: list[tuple[int, tuple[int, ...]]] = [(PRODUCT, ())]
        self.moves: list[Move] = []
        self.rows: list[Row] = []
        self._numbers = {self.nodes[ONE]: ONE}
        self._products: dict[Weight, int] = {}
        self._move_numbers: dict[Move, int] = {}
        self._row_numbers: dict[Row, int] = {}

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

    def row(self, row: Row) -> int:
        """The number of a row, which is a new one only if the row is new."""
        number = self._row_numbers.setdefault(row, len(self.rows))
        if number == len(self.rows):
            self.rows.append(row)
        return number

    def sum_of_rows(self, terms: Sequence[tuple[int, int]]) -> int:
        """The number of the sum of some rows, each times an expression."""
        first, weight = terms[0]
        if len(terms) == 1 and weight == ONE:
            return first
        places = 0
        for row, _ in terms:
            places |= self.rows[row].places
        return self.row(Row(self.rows[first].width, places, tuple(terms)))

    def places_needed(self, entries: Iterable[Sequence[int]]) -> dict[int, int]:
        """What it takes to compute some entries of rows: the places, as bits, of each row, from the earliest on."""
        needed: dict[int, int] = {}
        for row, place in entries:
            needed[row] = needed.get(row, 0) | 1 << place
        latest_first = sorted(-row for row in needed)  # a heap
        while latest_first:
            row = -heappop(latest_first)
            for earlier, _ in self.rows[row].terms:
                if places := needed[row] & self.rows[earlier].places:
                    if earlier not in needed:
                        heappush(latest_first, -earlier)
                    needed[earlier] = needed.get(earlier, 0) | places
        return dict(sorted(needed.items()))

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
