"""Sort histories into blocks, and write each block's circuit."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ...arrays import Integers, distinct
from ...data.events import is_encounter
from ...hmm.hmm import Histories
from ...hmm.lanes import Lanes
from ...hmm.trellis import Trellis
from ..batch import WIDTH
from ..circuit import NEVER, Circuit, build_circuit
from ..expressions import Expressions
from ..layers import Layer, layer_of, pieces

Shown: TypeAlias = tuple[int, ...]  # the symbols that the histories of a block show at one step


class Mask(NamedTuple):
    """A factor that is 1 for the histories that show a symbol at a step, and 0 for the others."""

    step: int
    symbol: int


class Blocks:
    """The blocks, with their circuits. Each place in a block gives one output, and holds one history.

    The histories of the missed animals fill blocks of their own, which come last, in the order of the strata.

    Attributes
    ----------
    powers, missed, n_outputs, n_terms_run, n_independent
        As in a `Network`, with blocks for strata.
    n_terms : int
        The same as `n_terms_run`. Profile intervals judge their cost by it.
    strata : ndarray, shape (blocks, WIDTH)
        The stratum of each place.
    circuits : list of Circuit
        Each has one output. Its factors from `n_factors` on stand for `masks`.
    circuit_of : ndarray, shape (blocks,)
    masks : list of Mask
    mask_bits : list of ndarray
        For each block, the masks that its circuit reads, in the circuit's order, with a bit for each place.
    """

    def __init__(self, trellis: Trellis, lanes: Lanes, histories: Histories) -> None:
        n_histories = len(histories.stratum)
        order = _alike_together(histories.symbols)
        symbols = _in_blocks(histories.symbols[order])
        self.strata = _in_blocks(histories.stratum[order])
        self.n_seen_blocks = len(symbols)
        self.missed = symbols.shape[0] * WIDTH + np.arange(lanes.n_strata)
        if histories.missed is not None:
            symbols = np.concatenate([symbols, _in_blocks(histories.missed)])
            self.strata = np.concatenate([self.strata, _in_blocks(np.arange(lanes.n_strata))])
        self.n_outputs = self.strata.size
        entries = np.ones(n_histories), np.argsort(order), np.arange(n_histories + 1)
        self.powers = sparse.csr_array(entries, shape=(n_histories, self.n_outputs))

        writer = _BlockWriter(trellis)
        self.n_factors = len(trellis.factors)
        examples, self.circuit_of = distinct(_kinds_shown(symbols).T, len(symbols))
        self.circuits = [writer.circuit(symbols[block]) for block in examples]
        self.masks = list(writer.masks)
        self.mask_bits = self._mask_bits(symbols)
        terms_by_circuit = np.array([len(circuit.terms) for circuit in self.circuits])
        self.n_terms_run = int(terms_by_circuit[self.circuit_of].sum())
        self.n_terms = self.n_terms_run
        self.n_independent = len(symbols)

    def _mask_bits(self, symbols: Integers) -> list[Integers]:
        steps, shown = np.array(self.masks, np.int64).reshape(-1, 2).T
        place_values = 1 << np.arange(WIDTH)
        by_circuit = [circuit.factors[circuit.factors >= self.n_factors] - self.n_factors for circuit in self.circuits]
        bits = []
        for block, circuit in zip(symbols, self.circuit_of.tolist(), strict=True):
            masks = by_circuit[circuit]
            bits.append(place_values @ (block[:, steps[masks]] == shown[masks]))
        return bits


def _alike_together(symbols: Integers) -> Integers:
    """An order in which neighbours agree on their first and last encounter, and on much that lies between."""
    encounters = is_encounter(symbols)
    first = encounters.argmax(axis=1)
    last = encounters[:, ::-1].argmax(axis=1)
    return np.lexsort((*symbols.T[::-1], last, first))


def _in_blocks(rows: np.ndarray) -> np.ndarray:
    """Split the first axis into (blocks, WIDTH). The last row is repeated to fill up, and will count for nothing."""
    n_blocks = -(-len(rows) // WIDTH)
    filled = rows[np.minimum(np.arange(n_blocks * WIDTH), len(rows) - 1)]
    return filled.reshape(n_blocks, WIDTH, *rows.shape[1:])


def _kinds_shown(symbols: Integers) -> Integers:
    """For each block and step, a number that stands for the set of symbols shown there."""
    n_blocks, _, n_steps = symbols.shape
    is_shown = [(symbols == symbol).any(axis=1).ravel() for symbol in np.unique(symbols)]
    _, kind = distinct(is_shown, n_blocks * n_steps)
    return kind.reshape(n_blocks, n_steps)


class _BlockWriter:
    """Runs the forward algorithm symbolically, over each stage's transition and then its observation."""

    def __init__(self, trellis: Trellis) -> None:
        self._stages = trellis.stages
        self._n_factors = len(trellis.factors)
        self._expressions = Expressions()
        self.masks: dict[Mask, int] = {}
        self._transitions = [layer_of(self._expressions, stage.transition) for stage in self._stages]
        self._observations: dict[tuple[int, Shown], Layer] = {}
        self._ending = Layer(self._expressions, takes_out_common=False)
        self._ending.edges = {state: [(0, ())] for state in np.unique(self._stages[-1].observation.column).tolist()}

    def circuit(self, symbols: Integers) -> Circuit:
        """The circuit for the probabilities of a block's histories, which have the shape (WIDTH, steps)."""
        layers = []
        for step, at_step in enumerate(symbols.T.tolist()):
            layers += [self._transitions[step], self._observation(step, tuple(sorted(set(at_step))))]
        weight = dict(pieces(self._expressions, [*layers, self._ending], 0)).get(0)
        return build_circuit(self._expressions, [NEVER if weight is None else self._expressions.product(weight)])

    def _observation(self, step: int, shown: Shown) -> Layer:
        if (step, shown) not in self._observations:
            entries = self._stages[step].observation
            needing_masks = shown if len(shown) > 1 else ()
            masks = {symbol: self._mask_factor(Mask(step, symbol)) for symbol in needing_masks}
            layer = layer_of(self._expressions, entries[np.isin(entries.symbol, shown)], masks)
            self._observations[step, shown] = layer
        return self._observations[step, shown]

    def _mask_factor(self, mask: Mask) -> int:
        return self._n_factors + self.masks.setdefault(mask, len(self.masks))
