"""Choose between the two ways to compute a likelihood, by an estimate of what a gradient would cost.

The costs are in nanoseconds, as measured on one core of an AMD EPYC. Only their ratios matter, and a wrong choice costs
only time, since both ways give the same numbers.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..data.events import is_encounter
from ..hmm.hmm import HMM
from .network import Network, terms_per_stratum

if TYPE_CHECKING:
    from .blocks.network import BlockNetwork

AnyNetwork: TypeAlias = "Network | BlockNetwork"

_PER_TERM = 3.0  # of a plain circuit, forwards and backwards
_PER_STRATUM = 100.0
_PER_OWN_FACTOR = 20.0  # to compute one level's value of a factor on the plain tape
_PER_ENTRY_IN_A_BLOCK = 0.5  # for one history, and one entry of a stage's matrices
_SLOWER_IN_LOGS = 8.0
_STEPS_BEFORE_UNDERFLOW = 400
# Below this a whole fit takes seconds, and so would compiling the kernel for blocks.
_WORTH_COMPILING = 200_000.0
_SAMPLED_STRATA = 100


def cheaper_network(hmm: HMM) -> AnyNetwork:
    """Circuits that share work between histories, or blocks that compute them side by side."""
    trellis, lanes, histories = hmm.trellis, hmm.lanes, hmm.histories
    if lanes.n_strata <= _SAMPLED_STRATA:
        circuits = Network(trellis, lanes, histories)
        terms = circuits.n_terms_run / lanes.n_strata
    else:
        circuits = None
        sample = np.linspace(0, lanes.n_strata - 1, _SAMPLED_STRATA).astype(int)
        terms = terms_per_stratum(trellis, lanes, histories, sample)
    by_stratum = _PER_STRATUM + _PER_TERM * terms * lanes.n_classes
    cost = by_stratum * lanes.n_strata + _PER_OWN_FACTOR * lanes.n_values
    if cost > max(_WORTH_COMPILING, _cost_of_blocks(hmm)):
        from .blocks.network import BlockNetwork  # most models never need it

        return BlockNetwork(trellis, lanes, histories)
    return circuits or Network(trellis, lanes, histories)


def _cost_of_blocks(hmm: HMM) -> float:
    """A generous estimate: every entry of every stage, from the step at which a history starts to count."""
    entries = np.array([len(stage.transition) + len(stage.observation) for stage in hmm.trellis.stages])
    entries_from = np.cumsum(entries[::-1])[::-1]
    histories = hmm.histories.with_missed()
    is_conditional = hmm.histories.missed is None
    first_step = is_encounter(histories.symbols).argmax(axis=1) * is_conditional
    cost = _PER_ENTRY_IN_A_BLOCK * entries_from[first_step].sum() * hmm.lanes.n_classes
    return float(cost * (_SLOWER_IN_LOGS if hmm.trellis.n_steps > _STEPS_BEFORE_UNDERFLOW else 1))
