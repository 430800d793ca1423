"""The circuits of all strata, packed into the tables that the kernels read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .. import limits
from ..arrays import Integers, pack
from ..errors import ModelError
from ..formulas.tape import Program
from ..hmm.hmm import Histories
from ..hmm.lanes import Lanes
from ..hmm.trellis import Trellis
from .circuit import NEVER, Circuit, build_circuit
from .factorise import Factoriser
from .kernels import KernelTables, log_density, log_density_with_batches


class _Stratum(NamedTuple):
    """A row of the kernels' section STRATA."""

    circuit: int
    first_output: int


class _Outputs:
    """Says which expressions a circuit must give for each history."""

    def __init__(self, trellis: Trellis, lanes: Lanes, *, tallies: bool) -> None:
        self._has_classes = lanes.n_classes > 1
        self._factoriser = Factoriser(trellis, tallies=tallies, has_classes=self._has_classes)
        self.expressions = self._factoriser.expressions
        self._known: dict[bytes, list[int]] = {}

    def whole(self, symbols: Integers) -> int:
        """One expression for the probability of a history."""
        pieces = self._factoriser.history(symbols)
        return NEVER if pieces is None else self.expressions.product(pieces)

    def pieces(self, symbols: Integers) -> list[int]:
        """Expressions whose logs add up to that of a history's probability, so that histories can share them.

        With several classes only the whole will do, since it is the whole that is summed over them.
        """
        key = symbols.tobytes()
        if key not in self._known:
            whole = self.whole(symbols)
            stays_whole = self._has_classes or whole == NEVER
            self._known[key] = [whole] if stays_whole else self.expressions.atoms(whole)
        return self._known[key]


class Network:
    """A circuit for each stratum, whose outputs give the probability of every history. Strata may share a circuit.

    Attributes
    ----------
    ints : ndarray
        The packed tables; `kernels.py` names the sections.
    powers : sparse array, shape (histories, outputs)
        A history's log-probability is its row times the logs of the outputs.
    missed : ndarray, shape (strata,)
        The output that holds each stratum's L0, where there is one.
    n_outputs, n_terms, n_terms_run : int
        The outputs of all strata; the products in all distinct circuits; and those that one class runs, in all strata.
    n_independent : int
        The strata, which can be computed at the same time.
    kernel : function
        What runs the tables.
    """

    def __init__(self, trellis: Trellis, lanes: Lanes, histories: Histories, *, tallies: bool = False) -> None:
        outputs_for = _Outputs(trellis, lanes, tallies=tallies)
        circuits: list[Circuit] = []
        circuit_numbers: dict[tuple[int, ...], int] = {}
        strata: list[_Stratum] = []
        columns: list[int] = []  # the outputs that each history multiplies, history by history
        lengths: list[int] = []  # and how many those are
        self.n_outputs = 0
        self.n_terms = 0

        bounds = np.searchsorted(histories.stratum, np.arange(lanes.n_strata + 1)).tolist()
        for stratum in range(lanes.n_strata):
            output_of: dict[int, int] = {}
            for symbols in histories.symbols[bounds[stratum] : bounds[stratum + 1]]:
                pieces = outputs_for.pieces(symbols)
                columns += [output_of.setdefault(piece, self.n_outputs + len(output_of)) for piece in pieces]
                lengths.append(len(pieces))
            outputs = tuple(output_of)
            if histories.missed is not None:
                outputs += (outputs_for.whole(histories.missed[stratum]),)
            if outputs not in circuit_numbers:
                circuit = build_circuit(outputs_for.expressions, outputs, wide=not tallies)
                circuit_numbers[outputs] = len(circuits)
                circuits.append(circuit)
                self.n_terms += circuit.n_terms
                _require_few_terms(self.n_terms)
            strata.append(_Stratum(circuit_numbers[outputs], self.n_outputs))
            self.n_outputs += len(outputs)
        del outputs_for  # it can be far larger than the tables that are made next

        ends = [*(following.first_output for following in strata[1:]), self.n_outputs]
        self.missed = np.array(ends) - 1
        self.n_independent = lanes.n_strata
        self.n_terms_run = sum(circuits[stratum.circuit].n_terms for stratum in strata)
        entries = np.ones(len(columns)), np.array(columns, np.int64), np.cumsum([0, *lengths])
        self.powers = sparse.csr_array(entries, shape=(len(lengths), self.n_outputs))
        self.powers.sum_duplicates()
        self.ints = _pack(circuits, strata, lanes, self.n_outputs)
        self.kernel = log_density_with_batches if any(circuit.wide for circuit in circuits) else log_density

    def tables(self, program: Program) -> KernelTables:
        """What the kernel reads, to run these circuits on the outputs of a program."""
        return KernelTables(program.ints, program.reals, self.ints)


def terms_per_stratum(trellis: Trellis, lanes: Lanes, histories: Histories, strata: Integers) -> float:
    """The mean length of some strata's circuits, counting the factors that they fetch."""
    outputs_for = _Outputs(trellis, lanes, tallies=False)
    lengths = []
    for stratum in strata:
        start, stop = np.searchsorted(histories.stratum, [stratum, stratum + 1])
        outputs = {piece for symbols in histories.symbols[start:stop] for piece in outputs_for.pieces(symbols)}
        if histories.missed is not None:
            outputs.add(outputs_for.whole(histories.missed[stratum]))
        circuit = build_circuit(outputs_for.expressions, sorted(outputs), wide=True)
        lengths.append(circuit.n_terms + len(circuit.factors))
    return float(np.mean(lengths))


def _require_few_terms(n_terms: int) -> None:
    if n_terms > limits.CIRCUIT_TERMS:
        raise ModelError(
            f"One evaluation of this model would take over {limits.CIRCUIT_TERMS:,} steps. Round the "
            "individual covariates into groups, or let fewer formulas depend on age or earlier states."
        )


def _sections(circuit: Circuit, lanes: Lanes) -> list[Integers]:
    """What a circuit adds to the sections from FACTORS to RESULTS."""
    leaves = np.column_stack([lanes.table[circuit.factors], lanes.position[circuit.factors]])
    wide = np.zeros(0, np.uint32)
    if circuit.wide:
        head = [circuit.wide.first_batch, len(circuit.wide.rounds), len(circuit.wide.stops)]
        wide = np.concatenate([head, circuit.wide.rounds.ravel(), circuit.wide.stops, circuit.wide.terms.ravel()])
    return [leaves.ravel(), circuit.tallies, circuit.terms.ravel(), circuit.stops, wide, circuit.outputs]


def _pack(circuits: Sequence[Circuit], strata: Sequence[_Stratum], lanes: Lanes, n_outputs: int) -> Integers:
    """All the tables as one array, in the order in which `kernels.py` names them."""
    n_tables = lanes.class_offsets.shape[1]
    most_registers = max(circuit.n_registers for circuit in circuits)
    shape = np.array([lanes.n_classes, n_tables, most_registers, n_outputs])

    by_circuit = [_sections(circuit, lanes) for circuit in circuits]
    sections = [np.concatenate(parts) for parts in zip(*by_circuit, strict=True)]
    lengths = [[len(part) for part in parts] for parts in by_circuit]
    starts = np.cumsum([[0] * len(sections), *lengths], axis=0)
    return pack([shape, *sections, starts, np.array(strata), lanes.stratum_offsets, lanes.class_offsets])
