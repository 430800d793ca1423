"""From expressions to a list of sums of products, which one kernel runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from .factorise import CHAIN, FACTOR, ONE, PRODUCT, TALLY, Expressions

NEVER = -1  # an output that is always zero
_UNIT, _ZERO = 0, 1  # registers


@dataclass(frozen=True, eq=False)
class Circuit:
    """The registers hold 1, 0, the factors, a 1 for each tally, and then the sums, each of which reads earlier ones.

    Attributes
    ----------
    factors, tallies : ndarray
        Their numbers in the trellis.
    terms : ndarray, shape (terms, 2)
        Pairs of registers to multiply, sum by sum.
    stops : ndarray, shape (sums,)
        Where each sum ends in the flattened terms.
    outputs : ndarray
        Registers.
    """

    factors: np.ndarray
    tallies: np.ndarray
    terms: np.ndarray
    stops: np.ndarray
    outputs: np.ndarray

    @property
    def n_registers(self) -> int:
        return 2 + len(self.factors) + len(self.tallies) + len(self.stops)


def build_circuit(expressions: Expressions, outputs: Sequence[int]) -> Circuit:
    """Write the terms that compute some expressions."""
    return _Writer(expressions, outputs).circuit


class _Writer:
    def __init__(self, expressions: Expressions, outputs: Sequence[int]) -> None:
        self._expressions = expressions
        self._terms: list[int] = []
        self._depth = [0, 0]
        self._leaves: dict[int, list[tuple[int, int]]] = {FACTOR: [], TALLY: []}
        self._registers = {ONE: _UNIT, NEVER: _ZERO}
        self._products: dict[tuple[int, int], int] = {}
        # Chains with the same start share a forward vector, and those with the same end a backward one.
        self._trie: dict[tuple[int, int], int] = {}
        self._users: Counter[int] = Counter()
        self._vectors: dict[int, list[int]] = {}
        self._paths: dict[int, tuple[list[int], list[int]]] = {}
        self._survey(outputs)
        self.circuit = self._renumbered([self._register(output) for output in outputs])

    def _renumbered(self, outputs: list[int]) -> Circuit:
        """Order the sums by depth, so that neighbours need not wait for each other, and then by length."""
        terms = np.array(self._terms, np.int64).reshape(-1, 3)
        factors, tallies = (np.array(self._leaves[kind], np.int64).reshape(-1, 2) for kind in (FACTOR, TALLY))
        lengths = np.bincount(terms[:, 0], minlength=len(self._depth))
        sums = np.lexsort((lengths, np.array(self._depth)))[2 + len(factors) + len(tallies) :]
        number = np.argsort(np.concatenate([[_UNIT, _ZERO], factors[:, 0], tallies[:, 0], sums])).astype(np.uint32)
        pairs = number[terms[np.argsort(number[terms[:, 0]], kind="stable"), 1:]]
        return Circuit(
            factors[:, 1], tallies[:, 1], pairs, 2 * np.cumsum(lengths[sums]).astype(np.uint32), number[outputs]
        )

    def _survey(self, outputs: Sequence[int]) -> None:
        waiting, seen, seen_moves = list(outputs), {NEVER}, set[int]()
        while waiting:
            expression = waiting.pop()
            if expression in seen:
                continue
            seen.add(expression)
            kind, parts = self._expressions.nodes[expression]
            if kind == PRODUCT:
                waiting += parts
            elif kind == CHAIN:
                self._paths[expression] = self._path(-1, parts), self._path(-2, parts[::-1])
                for move in set(parts) - seen_moves:
                    seen_moves.add(move)
                    waiting += [weight for _, _, weight in self._expressions.moves[move]]

    def _path(self, node: int, moves: Sequence[int]) -> list[int]:
        path = []
        for move in moves:
            node = self._trie.setdefault((node, move), len(self._trie))
            path.append(node)
        self._users.update(path)
        return path

    def _sum(self, pairs: Sequence[tuple[int, int]]) -> int:
        """The register that holds a sum of products."""
        if len(pairs) == 1:
            a, b = pairs[0]
            if _UNIT in (a, b):
                return a + b
            if (a, b) in self._products:
                return self._products[a, b]
            self._products[a, b] = len(self._depth)
        out, depth, deepest = len(self._depth), self._depth, 0
        for a, b in pairs:
            self._terms += (out, a, b)
            deepest = max(deepest, depth[a], depth[b])
        depth.append(deepest + 1)
        return out

    def _register(self, expression: int) -> int:
        if expression not in self._registers:
            kind, parts = self._expressions.nodes[expression]
            if kind == PRODUCT:
                register = _UNIT
                for part in parts:
                    register = self._sum([(register, self._register(part))])
            elif kind == CHAIN:
                register = self._chain(parts, *self._paths[expression])
            else:
                register = len(self._depth)
                self._depth.append(0)
                self._leaves[kind].append((register, parts[0]))
            self._registers[expression] = register
        return self._registers[expression]

    def _chain(self, moves: Sequence[int], from_start: list[int], from_end: list[int]) -> int:
        """Multiply inwards from both ends, and meet where this chain's share of the work is least."""
        sizes = [len(self._expressions.moves[move]) for move in moves]

        def costs(path: list[int], in_order: list[int]) -> list[float]:
            shares = (
                0 if n in self._vectors else size / self._users[n] for n, size in zip(path, in_order, strict=True)
            )
            return list(accumulate(shares, initial=0.0))

        totals = [a + b for a, b in zip(costs(from_start, sizes), costs(from_end, sizes[::-1])[::-1], strict=True)]
        meet = totals.index(min(totals))
        forward = self._vector(from_start[:meet], moves, backward=False)
        backward = self._vector(from_end[: len(moves) - meet], moves[::-1], backward=True)
        return self._sum(list(zip(forward, backward, strict=True)))

    def _vector(self, path: list[int], moves: Sequence[int], *, backward: bool) -> list[int]:
        vector = [_UNIT]
        for node, move in zip(path, moves, strict=False):
            if node not in self._vectors:
                sums: dict[int, list[tuple[int, int]]] = {}
                for row, column, weight in self._expressions.moves[move]:
                    known, new = (column, row) if backward else (row, column)
                    sums.setdefault(new, []).append((vector[known], self._register(weight)))
                self._vectors[node] = [self._sum(sums[slot]) for slot in range(len(sums))]
            vector = self._vectors[node]
        return vector
