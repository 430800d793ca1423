"""The likelihood as PyTensor defines it: the forward algorithm as a scan over steps, with all histories side by side.

It shares nothing with the fused kernels but the trellis and the tape, so each checks the other.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from scipy import sparse, special

from ..formulas import tape
from ..formulas.population import BOUNDED, LEAST_SEEN, NEGATIVE_BINOMIAL, POISSON
from .hmm import HMM
from .trellis import Trellis

_BINARY: dict[int, Callable[..., Any]] = {
    tape.ADD: pt.add,
    tape.SUBTRACT: pt.sub,
    tape.MULTIPLY: pt.mul,
    tape.DIVIDE: pt.true_div,
}
_UNARY: dict[int, Callable[..., Any]] = {
    tape.EXP: pt.exp, tape.EXPM1: pt.expm1, tape.LOG: pt.log, tape.SIGMOID: pt.sigmoid, tape.SOFTPLUS: pt.softplus,
}  # fmt: skip
_NO_SYMBOL = -100


def tape_graph(program: tape.Program, inputs: Any) -> Any:
    """A program's outputs as a tensor."""
    segments, starts = [inputs], [0, program.n_inputs]

    def gather(registers: np.ndarray) -> Any:
        owner = np.searchsorted(starts, registers, side="right") - 1
        read = np.unique(owner)
        shift = np.zeros(len(segments), int)
        shift[read] = np.cumsum([0, *np.diff(starts)[read][:-1]]) - np.array(starts)[read]
        return pt.concatenate([segments[number] for number in read])[registers + shift[owner]]

    for step in program.instructions:
        size = len(np.unique(step.out))
        if step.op == tape.CONSTANT:
            segments.append(pt.constant(step.coefficient))
        elif step.op == tape.LINEAR:
            segments.append(pt.zeros(size)[step.out - starts[-1]].inc(gather(step.a) * step.coefficient))
        elif step.op in _BINARY:
            segments.append(_BINARY[step.op](gather(step.a), gather(step.b)))
        else:
            segments.append(_UNARY[step.op](gather(step.a)))
        starts.append(starts[-1] + size)
    return gather(program.outputs)


def _by_step(trellis: Trellis, column: np.ndarray, padding: int) -> np.ndarray:
    sizes = np.diff(trellis.starts)
    table = np.full((len(sizes), sizes.max(), *column.shape[1:]), padding)
    table[np.arange(sizes.max()) < sizes[:, None]] = column
    return table


def _viable(trellis: Trellis, symbols: np.ndarray) -> np.ndarray:
    """The states after each step from which a history can be completed, shape (steps, histories, states).

    Dropping the others keeps the mass of the dead from crowding out an animal that is seen again much later.
    """
    viable = np.zeros((trellis.n_steps, len(symbols), trellis.widths.max()), np.int8)
    viable[-1, :, 0] = 1
    for step in range(trellis.n_steps - 1, 0, -1):
        edges = trellis.edges(step)
        taken = (viable[step][:, trellis.target[edges]] > 0) & (symbols[:, step, None] == trellis.symbol[edges])
        source = trellis.source[edges]
        leaves = sparse.csr_array(
            (np.ones(len(source)), (source, np.arange(len(source)))), (viable.shape[2], len(source))
        )
        viable[step - 1] = (leaves @ taken.T).T > 0
    return viable


def forward(likelihood: HMM, factors: Any) -> tuple[Any, Any]:
    """The log-probability of each history, and of being missed in each stratum."""
    trellis, lanes, histories = likelihood.trellis, likelihood.lanes, likelihood.histories
    symbols, stratum = histories.symbols, histories.stratum
    if histories.missed is not None:
        symbols = np.vstack([symbols, histories.missed])
        stratum = np.append(stratum, np.arange(lanes.n_strata))
    n_classes, n_states = lanes.n_classes, int(trellis.widths.max())
    lane = (stratum[:, None] * n_classes + np.arange(n_classes)).ravel()
    places = (lanes.stratum_offsets[:, None] + lanes.class_offsets).reshape(-1, lanes.class_offsets.shape[1])
    # The padding of `edge_factors`, -1, finds the 1 put at the end.
    lane_factors = pt.concatenate([factors[places[:, lanes.table] + lanes.position], np.ones((len(places), 1))], axis=1)

    def step(
        shown: Any, viable: Any, source: Any, target: Any, symbol: Any, edge_factors: Any, alpha: Any, values: Any
    ) -> Any:
        weight = values[:, edge_factors[:, 0]]
        for column in range(1, trellis.edge_factors.shape[1]):
            weight = weight * values[:, edge_factors[:, column]]
        flow = alpha[:, source] * weight[lane] * pt.eq(shown[:, None], symbol[None, :])
        alpha = pt.zeros((len(lane), n_states))[:, target].inc(flow) * viable
        # The scale cancels exactly, so no derivative needs to pass through it. A class that has died out stays at zero.
        total = disconnected_grad(alpha.sum(axis=1))
        scale = pt.switch(total > 0, total, 1.0)
        return alpha / scale[:, None], pt.log(scale)

    sequences = [
        np.repeat(symbols, n_classes, axis=0).T,
        np.repeat(_viable(trellis, symbols), n_classes, axis=1),
        _by_step(trellis, trellis.source, 0),
        _by_step(trellis, trellis.target, 0),
        _by_step(trellis, trellis.symbol, _NO_SYMBOL),
        _by_step(trellis, trellis.edge_factors, -1),
    ]
    start = np.zeros((len(lane), n_states))
    start[:, 0] = 1
    alphas, log_scales = pytensor.scan(
        step,
        [pt.constant(table) for table in sequences],
        [pt.constant(start), None],
        [lane_factors],
        return_updates=False,
    )
    final = alphas[-1][:, 0].reshape((-1, n_classes))
    log_scale = disconnected_grad(pt.switch(final > 0, log_scales.sum(axis=0).reshape((-1, n_classes)), -1e300))
    largest = log_scale.max(axis=1)
    log_prob = largest + pt.log((final * pt.exp(log_scale - largest[:, None])).sum(axis=1))
    return log_prob[: len(histories.stratum)], log_prob[len(histories.stratum) :]


def scan_density(likelihood: HMM, program: tape.Program, inputs: Any) -> tuple[Any, Any]:
    """The log-likelihood with N summed out, and each stratum's log L0."""
    log_prob, log_missed = forward(likelihood, tape_graph(program, inputs))
    present = np.flatnonzero(likelihood.counts)
    density = (log_prob[present] * likelihood.counts[present]).sum()
    kind, n, a, b = likelihood.population_terms().T
    if len(these := np.flatnonzero(kind == NEGATIVE_BINOMIAL)):
        seen = 1 - b[these] * pt.exp(log_missed[these])
        density += pt.switch(seen > LEAST_SEEN, -a[these] * pt.log(seen), -np.inf).sum()
    for stratum in np.flatnonzero(kind == POISSON):
        density += a[stratum] * pt.exp(log_missed[stratum])
    for stratum in np.flatnonzero(kind == BOUNDED):
        m = np.arange(a[stratum], b[stratum] + 1)
        ways = special.gammaln(n[stratum] + m + 1) - special.gammaln(m + 1) - special.gammaln(n[stratum] + 1)
        terms = ways + m * pt.maximum(log_missed[stratum], -1e200)
        largest = disconnected_grad(terms.max())
        density += largest + pt.log(pt.exp(terms - largest).sum())
    return density, log_missed
