"""The circuits of all strata, packed into the tables that the kernels read."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .. import limits
from ..arrays import pack
from ..errors import ModelError
from ..hmm.hmm import Histories
from ..hmm.lanes import Lanes
from ..hmm.trellis import Trellis
from .circuit import NEVER, Circuit, build_circuit
from .factorise import Factoriser


class Network:
    """Computes outputs from which every history's probability follows.

    Attributes
    ----------
    ints : ndarray
        The packed tables; `kernels.py` names the sections.
    powers : sparse array, shape (histories, outputs)
        A history's log-probability is its row times the logs of the outputs.
    missed : ndarray, shape (strata,)
        The output that holds each stratum's L0, where there is one.
    """

    def __init__(self, trellis: Trellis, lanes: Lanes, histories: Histories, *, tallies: bool = False) -> None:
        self._factoriser = Factoriser(trellis, tallies=tallies)
        self._whole = lanes.n_classes > 1
        self._outputs_of: dict[bytes, list[int]] = {}
        circuits: list[Circuit] = []
        numbers: dict[tuple[int, ...], int] = {}
        strata, columns, lengths, n_outputs, n_terms = [], [], [], 0, 0
        bounds = np.searchsorted(histories.stratum, np.arange(lanes.n_strata + 1)).tolist()
        for stratum in range(lanes.n_strata):
            own: dict[int, int] = {}
            for symbols in histories.symbols[bounds[stratum] : bounds[stratum + 1]]:
                parts = self._outputs(symbols)
                columns += [own.setdefault(part, n_outputs + len(own)) for part in parts]
                lengths.append(len(parts))
            outputs = (*own, *([] if histories.missed is None else [self._product(histories.missed[stratum])]))
            if outputs not in numbers:
                numbers[outputs] = len(circuits)
                circuits.append(build_circuit(self._factoriser.expressions, outputs))
                n_terms += len(circuits[-1].terms)
                if n_terms > limits.CIRCUIT_TERMS:
                    raise ModelError(
                        f"One evaluation of this model would take over {limits.CIRCUIT_TERMS:,} steps. Round the "
                        "individual covariates into groups, or let fewer formulas depend on age or earlier states."
                    )
            strata.append((numbers[outputs], n_outputs))
            n_outputs += len(outputs)
        del self._factoriser, self._outputs_of
        self.n_outputs, self.n_terms = n_outputs, n_terms
        self.missed = np.array([*(first for _, first in strata[1:]), n_outputs]) - 1
        entries = np.ones(len(columns)), np.array(columns, np.int64), np.cumsum([0, *lengths])
        self.powers = sparse.csr_array(entries, shape=(len(lengths), n_outputs))
        self.powers.sum_duplicates()
        self.ints = _pack(circuits, np.array(strata), lanes, n_outputs)

    def _product(self, symbols: np.ndarray) -> int:
        parts = self._factoriser.history(symbols)
        return NEVER if parts is None else self._factoriser.expressions.product(parts)

    def _outputs(self, symbols: np.ndarray) -> list[int]:
        """With one class, the logs of a history's pieces add up, so that each piece is needed only once."""
        key = symbols.tobytes()
        if key not in self._outputs_of:
            whole = self._product(symbols)
            self._outputs_of[key] = (
                [whole] if self._whole or whole == NEVER else self._factoriser.expressions.atoms(whole)
            )
        return self._outputs_of[key]


def _pack(circuits: list[Circuit], strata: np.ndarray, lanes: Lanes, n_outputs: int) -> np.ndarray:
    def arrays(circuit: Circuit) -> list[np.ndarray]:
        places = np.column_stack([lanes.table[circuit.factors], lanes.position[circuit.factors]])
        return [places.ravel(), circuit.tallies, circuit.terms.ravel(), circuit.stops, circuit.outputs]

    parts = [arrays(circuit) for circuit in circuits]
    starts = np.cumsum([[0] * len(parts[0]), *([len(array) for array in part] for part in parts)], axis=0)
    shape = np.array([lanes.n_classes, lanes.class_offsets.shape[1], max(c.n_registers for c in circuits), n_outputs])
    sections = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return pack([shape, *sections, starts, strata, lanes.stratum_offsets, lanes.class_offsets])
