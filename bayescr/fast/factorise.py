"""The forward algorithm, done once and symbolically, so that histories share all the work they can.

For each history, the hidden states that its symbols rule out are dropped. Wherever one state is left, the history
splits into independent pieces. Equal expressions get one number, whichever history or occasion they came from. The
sufficient statistics of Worthington et al. (2018), the m-array, and the nesting of periods in Worthington et al. (2019)
all fall out of this; no family asks for them.

In a large model a capture leaves several hidden states, such as the animal's possible ages. Histories are then split at
every encounter as well. The runs before a period's first encounter and after its last come from `sweeps`. Between
encounters, what all the ways through a step have in common, such as survival at one age, is taken out, so that the
movement which remains is shared between ages.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..arrays import Integers
from ..data.events import is_encounter
from ..hmm.trellis import Trellis
from .expressions import FACTOR, TALLY, Expressions, Weight
from .layers import Layer, Span, Step, layer_of, pieces
from .sweeps import Sweep, separate_groups

# Past this many edges, histories are split at their encounters too. With classes, the pieces must be multiplied
# together again in every class, so it pays only later.
MANY_EDGES = 2_000
_LATER_WITH_CLASSES = 10


class Factoriser:
    """Turns histories into products of shared expressions. With `tallies`, the expressions also count animals."""

    def __init__(self, trellis: Trellis, *, tallies: bool, has_classes: bool) -> None:
        self.expressions = Expressions()
        self._trellis = trellis
        self._with_tallies = tallies
        self._is_large = len(trellis.source) > MANY_EDGES * (_LATER_WITH_CLASSES if has_classes else 1)
        self._steps: dict[tuple[int, int], Step] = {}
        self._transitions: dict[int, Layer] = {}
        self._observations: dict[tuple[int, int], Layer] = {}
        self._at_cuts: dict[tuple[int, bool], Sweep] = {}
        self._longer: dict[tuple[Sweep, Layer], Sweep] = {}
        self._spans: dict[tuple[int, bytes], Layer] = {}
        self._histories: dict[bytes, Weight | None] = {}

    def _step(self, step: int, symbol: int) -> Step:
        """The layer of the edges that show a symbol at a step."""
        if (step, symbol) in self._steps:
            return self._steps[step, symbol]
        trellis = self._trellis
        number = self.expressions.number
        shows = trellis.symbol[trellis.edges(step)] == symbol
        edges = trellis.starts[step] + np.flatnonzero(shows)
        tallies = trellis.edge_tallies[edges, : None if self._with_tallies else 0]
        columns = trellis.source[edges], trellis.target[edges], trellis.edge_factors[edges], tallies

        layer = Step(self.expressions, takes_out_common=self._is_large)
        for source, target, factors, counted in zip(*(column.tolist() for column in columns), strict=True):
            weight = [number(FACTOR, (factor,)) for factor in factors if factor >= 0]
            weight += [number(TALLY, (tally,)) for tally in counted if tally >= 0]
            layer.add(source, target, tuple(weight))
        self._steps[step, symbol] = layer
        return layer

    def _halves(self, step: int, symbol: int) -> list[Layer]:
        """The same as a transition and then an observation, which share more. Only whole edges have tallies."""
        if self._with_tallies:
            return [self._step(step, symbol)]
        stage = self._trellis.stages[step]
        if step not in self._transitions:
            self._transitions[step] = layer_of(self.expressions, stage.transition)
        if (step, symbol) not in self._observations:
            entries = stage.observation[stage.observation.symbol == symbol]
            if step == self._trellis.n_steps - 1:  # every life ends in state 0
                entries = replace(entries, column=np.zeros_like(entries.column))
            self._observations[step, symbol] = layer_of(self.expressions, entries)
        return [self._transitions[step], self._observations[step, symbol]]

    def _span(self, start: int, symbols: bytes) -> Layer:
        """The layer for some symbols, one to a byte, that are shown from a step onwards."""
        if (start, symbols) not in self._spans:
            shown = list(enumerate(np.frombuffer(symbols, np.int8).tolist(), start))
            _, last_symbol = shown[-1]
            span: Layer
            if self._is_large and not is_encounter(last_symbol):
                span = self._sweep(start + len(shown), shown, backward=True)
            elif self._is_large and start in self._trellis.cuts:
                span = self._sweep(start, shown, backward=False)
            else:
                span = Span(self.expressions, [self._step(step, symbol) for step, symbol in shown])
            self._spans[start, symbols] = span
        return self._spans[start, symbols]

    def _sweep(self, cut: int, shown: Sequence[tuple[int, int]], *, backward: bool) -> Sweep:
        """The sweep from a cut over some steps with their symbols. It is built on the shorter ones from that cut."""
        if (cut, backward) not in self._at_cuts:
            cuts = self._trellis.cuts
            period = cuts.index(cut) - backward
            groups = separate_groups(self._trellis, cuts[period], cuts[period + 1], at=cut)
            self._at_cuts[cut, backward] = Sweep.at_cut(self.expressions, groups, backward=backward)
        sweep = self._at_cuts[cut, backward]
        layers = [layer for step, symbol in shown for layer in self._halves(step, symbol)]
        for layer in reversed(layers) if backward else layers:
            if (sweep, layer) not in self._longer:
                self._longer[sweep, layer] = sweep.extended(layer)
            sweep = self._longer[sweep, layer]
        return sweep

    def _cuts(self, symbols: Integers) -> Sequence[int]:
        """Where to split a history into spans."""
        if not self._is_large:
            return self._trellis.cuts
        after_encounters = np.flatnonzero(is_encounter(symbols)) + 1
        return sorted({*self._trellis.cuts, *after_encounters.tolist()})

    def history(self, symbols: Integers) -> Weight | None:
        """The expressions whose product is a history's probability; None if no life shows it."""
        key = symbols.tobytes()
        if key not in self._histories:
            spans = [self._span(start, key[start:stop]) for start, stop in pairwise(self._cuts(symbols))]
            weight_by_end = dict(pieces(self.expressions, spans, 0))
            self._histories[key] = weight_by_end.get(0)  # every life ends in state 0
        return self._histories[key]
