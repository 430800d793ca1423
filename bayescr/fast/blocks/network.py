"""Blocks in the place of a `Network`, and the tables that their kernel reads."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Flags, Integers, pack
from ...formulas.tape import Program
from ...hmm.hmm import Histories
from ...hmm.lanes import Lanes
from ...hmm.trellis import Trellis
from ..batch import WIDTH
from ..kernels import KernelTables
from .kernels import FIRST_OPERATION, log_density_of_blocks
from .layout import Blocks
from .links import DATA, GATHERED, NUMBER, SHARED, BatchedLinks


class BlockNetwork(Blocks):
    """It answers as a `Network` does. Its tables depend on the program, whose links are run inside the blocks."""

    kernel = staticmethod(log_density_of_blocks)

    def __init__(self, trellis: Trellis, lanes: Lanes, histories: Histories) -> None:
        super().__init__(trellis, lanes, histories)
        self._lanes = lanes
        self._tables: WeakKeyDictionary[Program, KernelTables] = WeakKeyDictionary()

    def tables(self, program: Program) -> KernelTables:
        """What the kernel reads, to run these circuits on the outputs of a program."""
        if program not in self._tables:
            self._tables[program] = _tables(self, self._lanes, program)
        return self._tables[program]


def _tables(blocks: Blocks, lanes: Lanes, program: Program) -> KernelTables:
    """Split a program between the plain tape and the batches, and pack both with the circuits."""
    links = BatchedLinks(program)
    operation_of = _trace_factors(links, blocks, lanes, program)
    n_blocks = len(blocks.strata)

    # The plain tape keeps only what the batches read, and the program's last output.
    read = np.concatenate([links.shared, *links.gathered]).astype(np.int64)
    kept, place_of = np.unique(read, return_inverse=True)
    plain = program.giving(np.append(kept, program.outputs[-1]))
    registers = plain.outputs[place_of]
    shared = registers[: len(links.shared)]
    gathered = _by_block(registers[len(links.shared) :], n_blocks)

    operations = np.array(links.operations, np.int64).reshape(-1, 3)
    op, a, _ = operations.T
    is_same_for_all = np.isin(op, (SHARED, NUMBER))
    a[op == SHARED] = shared[a[op == SHARED]]
    a[op == NUMBER] += len(plain.reals)
    operations[op < SHARED, 1:] += FIRST_OPERATION

    # The masks of one block come after the operations, in as many batches as any circuit needs.
    first_mask = FIRST_OPERATION + len(operations)
    needs = _needs(links, operation_of) & ~is_same_for_all
    by_circuit = []
    for circuit in blocks.circuits:
        is_mask = circuit.factors >= blocks.n_factors
        factors = np.where(is_mask, blocks.n_factors + np.cumsum(is_mask) - 1, circuit.factors)
        needed = np.flatnonzero(needs[factors[~is_mask]].any(axis=0))
        by_circuit.append([needed, factors, circuit.terms.ravel(), circuit.stops, circuit.outputs])
    n_masks = [len(bits) for bits in blocks.mask_bits]
    masks = np.tile(first_mask + np.arange(max(n_masks)), (lanes.n_classes, 1))
    batch_of = np.hstack([FIRST_OPERATION + operation_of, masks])

    shape = [
        lanes.n_classes,
        batch_of.shape[1],
        first_mask + max(n_masks),
        max(circuit.n_registers for circuit in blocks.circuits),
        blocks.n_seen_blocks,
        len(links.gathered),
        len(links.data),
    ]
    starts = np.cumsum([[0] * 5, *([len(part) for part in parts] for parts in by_circuit)], axis=0)
    ints = pack(
        [
            np.array(shape),
            *(np.concatenate(parts) for parts in zip(*by_circuit, strict=True)),
            starts,
            blocks.circuit_of,
            np.cumsum([0, *n_masks]),
            np.concatenate(blocks.mask_bits),
            operations,
            np.flatnonzero(is_same_for_all),
            batch_of,
            gathered,
        ]
    )
    reals = np.concatenate([plain.reals, links.numbers, _by_block(np.array(links.data), n_blocks).ravel()])
    return KernelTables(plain.ints, reals, ints)


def _trace_factors(links: BatchedLinks, blocks: Blocks, lanes: Lanes, program: Program) -> Integers:
    """The operation that gives each factor in each class, shape (classes, factors); 0 for one that no block reads."""
    factors = np.unique(np.concatenate([circuit.factors for circuit in blocks.circuits]))
    factors = factors[factors < blocks.n_factors]
    operation_of = np.zeros((lanes.n_classes, blocks.n_factors), np.int64)
    for table in np.unique(lanes.table[factors]):
        by_place = lanes.stratum_offsets[blocks.strata.ravel(), table]
        if (by_place == by_place[0]).all():
            by_place = by_place[:1]
        offsets, level_of_class = np.unique(lanes.class_offsets[:, table], return_inverse=True)
        for factor in factors[lanes.table[factors] == table]:
            by_level = [links.trace(program.outputs[by_place + offset + lanes.position[factor]]) for offset in offsets]
            operation_of[:, factor] = np.array(by_level)[level_of_class]
    return operation_of


def _needs(links: BatchedLinks, operation_of: Integers) -> Flags:
    """Which operations each factor needs, in any class; shape (factors, operations)."""
    n_factors = operation_of.shape[1]
    is_needed_by = np.zeros((max(len(links.operations), 1), n_factors), bool)
    is_needed_by[operation_of, np.arange(n_factors)] = True
    for number, (op, a, b) in reversed(list(enumerate(links.operations))):
        if op not in (SHARED, NUMBER, GATHERED, DATA):
            is_needed_by[a] |= is_needed_by[number]
            is_needed_by[b] |= is_needed_by[number]
    return np.ascontiguousarray(is_needed_by[: len(links.operations)].T)


def _by_block(columns: np.ndarray, n_blocks: int) -> np.ndarray:
    """Columns that lie end to end, rearranged so that all that a block reads lies together."""
    return columns.reshape(columns.size // (n_blocks * WIDTH), n_blocks, WIDTH).transpose(1, 0, 2)
