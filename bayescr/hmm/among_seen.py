"""The chances of a missing covariate's nodes, in a model with N.

They come from the animals that were seen, which are the easier ones to catch. But the likelihood needs their shares of
the population. So each is divided by the probability of being seen at that node, which moves with the parameters.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Integers
from ..formulas.missing import NODE_DIM
from ..formulas.shares import row_totals
from ..formulas.tape import Vector
from .hmm import HMM
from .trellis import Trellis


def with_population_shares(hmm: HMM, factors: Vector) -> Vector:
    """The factors, with the nodes' chances changed to shares of the population."""
    trellis, lanes = hmm.trellis, hmm.lanes.whole
    strata = lanes.with_gaps
    assert hmm.histories.missed is not None
    places = lanes.places(strata)
    table = next(number for number, cells in enumerate(trellis.factors.tables) if cells.name == NODE_DIM)
    (factor,) = np.flatnonzero(lanes.table == table)
    node_of = lanes.class_positions[NODE_DIM]
    _, first_class = np.unique(node_of, return_index=True)
    of_nodes = places[:, first_class, factor]

    is_the_chance = np.arange(places.shape[-1]) == factor
    others = factors.tape.where(is_the_chance, 1.0, factors[places])
    missed = _probability(trellis, others, hmm.histories.missed[strata])
    seen = 1.0 - missed.along_last(row_totals(node_of).toarray())
    shares = (factors[of_nodes] / seen).normalised()
    registers = factors.registers.copy()
    registers[of_nodes] = shares.registers
    return Vector(factors.tape, registers)


def _probability(trellis: Trellis, factors: Vector, symbols: Integers) -> Vector:
    """The forward algorithm on the tape, for one history in each stratum.

    `factors` has the shape (strata, classes, factors), and the result (strata, classes).
    """
    tape = factors.tape
    forward = tape.constant(np.ones((*factors.registers.shape[:2], 1)))
    for step in range(trellis.n_steps):
        edges = np.arange(len(trellis.source))[trellis.edges(step)]
        edges = edges[np.isin(trellis.symbol[edges], symbols[:, step])]
        flows = forward[..., trellis.source[edges]]
        for column in trellis.edge_factors[edges].T:
            flows = tape.where(column >= 0, flows * factors[..., column], flows)
        flows = tape.where(trellis.symbol[edges] == symbols[:, step, None, None], flows, 0.0)
        arrives = trellis.target[edges] == np.arange(trellis.widths[step + 1])[:, None]
        forward = flows.along_last(arrives.astype(float))
    return forward[..., 0]
