"""From expressions to a list of sums of products, which one kernel runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..arrays import Integers
from .batch import WIDTH
from .expressions import CHAIN, ENTRY, FACTOR, ONE, PRODUCT, TALLY, Expressions, members

NEVER = -1  # an output that is always zero
_UNIT, _ZERO = 0, 1  # registers
_START, _END = -1, -2  # the roots of the two tries
WORTH_A_BATCH = 4  # the width from which a row is computed as batches, and not an entry at a time
_ROUND = 2**30  # of depth. A place in a batch is a round deeper than the batch, so that what reads it comes later


@dataclass(frozen=True, eq=False)
class WideSums:
    """Sums of batches, each times a single number. The batches lie in the registers, after all the single numbers.

    The first `WIDTH` batches are the rows of the identity matrix, and each later one is a sum. A sum lists any rows of
    the identity first.

    Attributes
    ----------
    rounds : ndarray, shape (rounds, 2)
        A round runs some of the circuit's own sums, and then some of these. This has how many of each are done by then.
    first_batch : int
        Where the batches start in the registers, counted in batches.
    terms : ndarray, shape (terms, 2)
        A batch, counted from the start of the registers, and the register to multiply it by.
    stops : ndarray, shape (sums,)
    """

    rounds: Integers
    first_batch: int
    terms: Integers
    stops: Integers

    @property
    def n_registers(self) -> int:
        return (self.first_batch + WIDTH + len(self.stops)) * WIDTH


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
        The registers that hold the results.
    wide : WideSums or None
    """

    factors: Integers
    tallies: Integers
    terms: Integers
    stops: Integers
    outputs: Integers
    wide: WideSums | None

    @property
    def n_terms(self) -> int:
        return len(self.terms) + (len(self.wide.terms) if self.wide else 0)

    @property
    def n_registers(self) -> int:
        if self.wide:
            return self.wide.n_registers
        return 2 + len(self.factors) + len(self.tallies) + len(self.stops)


def build_circuit(expressions: Expressions, outputs: Sequence[int], *, wide: bool = False) -> Circuit:
    """Write the circuit that computes some expressions. With `wide`, it may have sums of batches."""
    return _Writer(expressions, outputs, wide=wide).circuit


class _Paths(NamedTuple):
    """A chain's nodes in the tries: after each of its moves from the start, and after each from the end."""

    from_start: list[int]
    from_end: list[int]


class _Matrix(NamedTuple):
    """A move as batches. For each batch of the result, it has the slot and the batch of each row that adds to it."""

    width: int
    rows: list[list[tuple[int, int]]]


class _Writer:
    """Writes one circuit. Registers are numbered as they are made, and put in their final order at the end.

    Chains with the same start share a forward vector, and those with the same end a backward one. Two tries find them:
    a node stands for a sequence of moves, read from the start of a chain or from its end.
    """

    def __init__(self, expressions: Expressions, outputs: Sequence[int], *, wide: bool) -> None:
        self._expressions = expressions
        self._terms: list[int] = []  # three registers to a term: the sum, and the two to multiply
        self._depth = [0, 0]  # for each register, the longest line of sums that it waits for
        self._leaves: dict[int, list[tuple[int, int]]] = {FACTOR: [], TALLY: []}  # register, and number in the trellis
        self._registers = {ONE: _UNIT, NEVER: _ZERO}  # by expression
        self._products: dict[tuple[int, int], int] = {}  # the register of the product of two registers
        self._trie: dict[tuple[int, int], int] = {}  # the node that follows a node and a move
        self._users: Counter[int] = Counter()  # how many chains pass each node
        self._vectors: dict[int, list[int]] = {}  # the registers of each node's vector, once it is written
        self._paths: dict[int, _Paths] = {}  # by chain
        self._wide_terms: list[int] = []  # three numbers to a term: the sum's batch, a batch, and its weight's register
        self._rounds = [0] * WIDTH  # in which each batch is computed
        self._least_wide = WORTH_A_BATCH if wide and expressions.rows else np.inf
        self._matrices: dict[tuple[int, bool], _Matrix | None] = {}  # by move and direction
        self._parts: dict[tuple[int, int], int] = {}  # by row and number: the batch or register with a part of the row
        self._places: dict[int, int] = {}  # for a register that is a place in a batch, its place among all batches

        entries = self._survey(outputs)
        for row, places in expressions.places_needed(entries).items():
            self._write_row(row, places)
        self.circuit = self._renumbered([self._register(output) for output in outputs])

    def _renumbered(self, outputs: list[int]) -> Circuit:
        """Order the sums by depth, so that neighbours need not wait for each other, and then by length."""
        terms = np.array(self._terms, np.int64).reshape(-1, 3)
        sum_of_term, operands = terms[:, 0], terms[:, 1:]
        factor_registers, factors = np.array(self._leaves[FACTOR], np.int64).reshape(-1, 2).T
        tally_registers, tallies = np.array(self._leaves[TALLY], np.int64).reshape(-1, 2).T
        leading = np.concatenate([[_UNIT, _ZERO], factor_registers, tally_registers])

        depth = np.array(self._depth)
        lengths = np.bincount(sum_of_term, minlength=len(depth))
        sums = np.lexsort((lengths, depth))
        sums = sums[lengths[sums] > 0]
        new_number = np.zeros(len(depth), np.uint32)
        n_single = len(leading) + len(sums)
        new_number[np.concatenate([leading, sums])] = np.arange(n_single)

        wide = self._wide_sums(new_number, n_single, depth[sums] // _ROUND) if self._places else None
        term_order = np.argsort(new_number[sum_of_term], kind="stable")
        return Circuit(
            factors=factors,
            tallies=tallies,
            terms=new_number[operands[term_order]],
            stops=2 * np.cumsum(lengths[sums]).astype(np.uint32),
            outputs=new_number[outputs],
            wide=wide,
        )

    def _wide_sums(self, new_number: Integers, n_single: int, round_of_sums: Integers) -> WideSums:
        """Order the batches by their rounds, and give `new_number` the places in them."""
        first_batch = -(-n_single // WIDTH)
        order = np.argsort(self._rounds, kind="stable")
        new_batch = first_batch + np.argsort(order)
        batch_of_place, within = np.divmod(list(self._places.values()), WIDTH)
        new_number[list(self._places)] = new_batch[batch_of_place] * WIDTH + within

        sums, batches, weights = np.array(self._wide_terms, np.int64).reshape(-1, 3).T
        term_order = np.lexsort((batches >= WIDTH, new_batch[sums]))
        lengths = np.bincount(sums, minlength=len(order))[order[WIDTH:]]
        rounds = np.arange(max(self._rounds) + 2)
        done = [np.searchsorted(np.sort(own), rounds, side="right") for own in (round_of_sums, self._rounds[WIDTH:])]
        return WideSums(
            rounds=np.column_stack(done),
            first_batch=first_batch,
            terms=np.column_stack([new_batch[batches], new_number[weights]])[term_order],
            stops=2 * np.cumsum(lengths),
        )

    def _survey(self, outputs: Sequence[int]) -> list[tuple[int, ...]]:
        """Put every chain that the outputs need into the tries, to learn which vectors are worth sharing.

        It returns the entries of rows that they need.
        """
        entries = []
        waiting = list(outputs)
        seen = {NEVER}
        seen_moves: set[int] = set()
        while waiting:
            expression = waiting.pop()
            if expression in seen:
                continue
            seen.add(expression)
            kind, parts = self._expressions.nodes[expression]
            if kind == PRODUCT:
                waiting += parts
            elif kind == ENTRY:
                entries.append(parts)
            elif kind == CHAIN:
                self._paths[expression] = _Paths(self._path(_START, parts), self._path(_END, parts[::-1]))
                for move in set(parts) - seen_moves:
                    seen_moves.add(move)
                    waiting += [weight for _, _, weight in self._expressions.moves[move]]
        return entries

    def _write_row(self, number: int, places: int) -> None:
        """Write the parts of a row that hold some places. A part is a batch of places, or else a single one."""
        row = self._expressions.rows[number]
        is_wide = row.width >= self._least_wide
        parts, registers = self._parts, self._registers
        for part in sorted({place // WIDTH if is_wide else place for place in members(places)}):
            if not row.terms:
                (place,) = members(row.places)
                parts[number, part] = place % WIDTH if is_wide else _UNIT
                continue
            pairs = [
                (parts[earlier, part], registers.get(weight) or self._register(weight))
                for earlier, weight in row.terms
                if (earlier, part) in parts
            ]
            parts[number, part] = self._wide_sum(pairs) if is_wide else self._sum(pairs)

    def _wide_sum(self, pairs: Sequence[tuple[int, int]]) -> int:
        """The batch that holds the sum of some batches, each times a register."""
        rounds, depth, places = self._rounds, self._depth, self._places
        out = len(rounds)
        its_round = 0
        for batch, weight in pairs:
            self._wide_terms += (out, batch, weight)
            # Wide sums run in order, so one may read a place in a batch of its own round.
            its_round = max(its_round, rounds[batch], depth[weight] // _ROUND - (weight in places))
        rounds.append(its_round)
        return out

    def _place(self, batch: int, place: int) -> int:
        """A register for one place in a batch."""
        register = len(self._depth)
        self._depth.append((self._rounds[batch] + 1) * _ROUND)
        self._places[register] = batch * WIDTH + place
        return register

    def _entry(self, row: int, place: int) -> int:
        """The register that holds an entry of a row."""
        if self._expressions.rows[row].width < self._least_wide:
            return self._parts[row, place]
        return self._place(self._parts[row, place // WIDTH], place % WIDTH)

    def _path(self, node: int, moves: Sequence[int]) -> list[int]:
        """Follow some moves from a root, and return the nodes that they pass."""
        path = []
        for move in moves:
            node = self._trie.setdefault((node, move), len(self._trie))
            path.append(node)
        self._users.update(path)
        return path

    def _sum(self, pairs: Sequence[tuple[int, int]]) -> int:
        """The register that holds the sum of the products of some pairs of registers."""
        depth = self._depth
        out = len(depth)
        if len(pairs) == 1:
            a, b = pairs[0]
            if _UNIT in (a, b):
                return b if a == _UNIT else a
            if (a, b) in self._products:
                return self._products[a, b]
            self._products[a, b] = out
        deepest = 0
        for a, b in pairs:
            self._terms += (out, a, b)
            deepest = max(deepest, depth[a], depth[b])
        depth.append(deepest + 1)
        return out

    def _register(self, expression: int) -> int:
        """The register that holds an expression, which is written when it is first asked for."""
        if expression not in self._registers:
            kind, parts = self._expressions.nodes[expression]
            if kind == PRODUCT:
                register = _UNIT
                for part in parts:
                    register = self._sum([(register, self._register(part))])
            elif kind == CHAIN:
                register = self._chain(parts, self._paths[expression])
            elif kind == ENTRY:
                register = self._entry(*parts)
            else:
                register = len(self._depth)
                self._depth.append(0)
                self._leaves[kind].append((register, parts[0]))
            self._registers[expression] = register
        return self._registers[expression]

    def _chain(self, moves: Sequence[int], paths: _Paths) -> int:
        """Multiply inwards from both ends, and meet where this chain's share of the work is least."""
        sizes = [len(self._expressions.moves[move]) for move in moves]
        forward_costs = self._costs(paths.from_start, sizes)
        backward_costs = self._costs(paths.from_end, sizes[::-1])[::-1]
        totals = [ahead + behind for ahead, behind in zip(forward_costs, backward_costs, strict=True)]
        meet = totals.index(min(totals))
        forward = self._vector(paths.from_start[:meet], moves, backward=False)
        backward = self._vector(paths.from_end[: len(moves) - meet], moves[::-1], backward=True)
        return self._sum(list(zip(forward, backward, strict=True)))

    def _costs(self, path: Sequence[int], sizes: Sequence[int]) -> list[float]:
        """A chain's share of the terms that it takes to go 0, 1, 2... moves along a path. What is written is free."""
        shares = (
            0 if node in self._vectors else size / self._users[node] for node, size in zip(path, sizes, strict=True)
        )
        return list(accumulate(shares, initial=0.0))

    def _vector(self, path: list[int], moves: Sequence[int], *, backward: bool) -> list[int]:
        """The registers of the forward or backward vector at the end of a path."""
        vector = [_UNIT]
        for node, move in zip(path, moves, strict=False):
            if node not in self._vectors:
                self._vectors[node] = self._times(vector, move, backward=backward)
            vector = self._vectors[node]
        return vector

    def _times(self, vector: list[int], move: int, *, backward: bool) -> list[int]:
        """The registers of a vector times a move."""
        if (move, backward) not in self._matrices:
            self._matrices[move, backward] = self._matrix(move, backward=backward)
        matrix = self._matrices[move, backward]
        if matrix is not None:
            batches = [self._wide_sum([(batch, vector[slot]) for slot, batch in rows]) for rows in matrix.rows]
            return [self._place(batches[slot // WIDTH], slot % WIDTH) for slot in range(matrix.width)]
        sums: dict[int, list[tuple[int, int]]] = {}
        for known, new, register in self._entries(move, backward=backward):
            sums.setdefault(new, []).append((vector[known], register))
        return [self._sum(sums[slot]) for slot in range(len(sums))]

    def _entries(self, move: int, *, backward: bool) -> list[tuple[int, int, int]]:
        """For each entry of a move: the slot that it is multiplied by, the slot that it adds to, and its register."""
        registers = self._registers
        entries = self._expressions.moves[move]
        if backward:
            return [(column, row, registers.get(weight) or self._register(weight)) for row, column, weight in entries]
        return [(row, column, registers.get(weight) or self._register(weight)) for row, column, weight in entries]

    def _matrix(self, move: int, *, backward: bool) -> _Matrix | None:
        """Copy a move into batches, if it is dense enough to be worth that."""
        n_entries = len(self._expressions.moves[move])
        if n_entries < 2 * self._least_wide**2:
            return None
        rows: dict[tuple[int, int], list[tuple[int, int]]] = {}  # by the result's batch, and the slot
        width = 0
        for known, new, register in self._entries(move, backward=backward):
            rows.setdefault((new // WIDTH, known), []).append((new % WIDTH, register))
            width = max(width, new + 1)
        if n_entries < self._least_wide * len(rows):
            return None
        matrix = _Matrix(width, [[] for _ in range(0, width, WIDTH)])
        for (part, slot), pairs in rows.items():
            matrix.rows[part].append((slot, self._wide_sum(pairs)))
        return matrix
