"""The definition of the likelihood: the forward algorithm as a `pytensor.scan`, and the term for the animals missed.

With the initial vector delta, the observation matrices P_t(y) and the transition matrices Gamma_t, a history y has the
probability

    L_y = sum over the classes of  delta P_1(y_1) Gamma_1 P_2(y_2) Gamma_2 ... P_T(y_T) 1.

P_t(y) is diagonal, with each state's chance of showing y, unless being seen changes the animal: then that chance
stands in the column of the state that it changes to. A class's share is part of delta, or of P at first capture.

As in the papers' sums over arrival times, an animal pays its whole share beta_t on arriving and waits for free, so the
row of Gamma for "not yet arrived" does not sum to 1. The product is the same as with conditional probabilities, which
`textbook.py` gives, and nothing is divided by a share that may be 0.

Every array of probabilities below has the shape (states, classes, histories).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable
from scipy import special

from ..formulas.population import BOUNDED, LEAST_SEEN, NEGATIVE_BINOMIAL, POISSON
from ..formulas.tape import Program
from .hmm import HMM, PopulationTerms
from .scan_matrices import Matrix, ScanMatrices
from .tape_graph import log_or_minus_infinity, tape_graph

_LOG_OF_ZERO = np.float64(-1e200)  # stands for minus infinity where that would meet a 0 or itself


class Density(NamedTuple):
    """The log-likelihood with N summed out; and log L0, shape (strata,), which is empty in a model without N."""

    log_likelihood: TensorVariable
    log_missed: TensorVariable


def condition(
    predicted: TensorVariable, observation: Matrix, possible: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """Take in what was seen: filtered_t = predicted_t P_t(y_t) / c_t. Returns that, and log c_t.

    States that are not `possible`, given the whole history, add nothing to L_y and are set to 0. Otherwise the dead
    would crowd out an animal that is seen again much later.
    """
    joint = observation.applied_to(predicted) * possible
    # Any c_t gives the same L_y, so no derivative passes through it. A class that has died out stays at 0.
    total = disconnected_grad(joint.sum(axis=0))
    scale = pt.switch(total > 0, total, 1.0)
    return joint / scale, pt.log(scale)


def predict(filtered: TensorVariable, transition: Matrix) -> TensorVariable:
    """Move on to the next occasion: predicted_{t+1} = filtered_t Gamma_t."""
    return transition.applied_to(filtered)


def forward(matrices: ScanMatrices) -> TensorVariable:
    """log L_y for each history. The last transition is the column of ones, which leads every state to state 0."""

    def step(now: TensorVariable, predicted: TensorVariable, _: TensorVariable) -> tuple[TensorVariable, ...]:
        t = now[0]
        filtered, log_scale = condition(predicted, matrices.observation(t), matrices.possible(t))
        return predict(filtered, matrices.transition(t)), log_scale

    predicted, log_scales = pytensor.scan(
        step,
        sequences=[pt.constant(np.arange(matrices.n_steps)[:, None])],  # a scalar fails in second derivatives
        outputs_info=[matrices.initial, None],
        non_sequences=[matrices.factors],  # or the scan would take in all that they are computed from
        return_updates=False,
    )
    log_by_class = log_or_minus_infinity(predicted[-1, 0]) + disconnected_grad(log_scales.sum(axis=0))
    return _log_sum_exp(log_by_class)


def log_missed_term(terms: PopulationTerms, log_missed: TensorVariable) -> TensorVariable:
    """The log of the sum over N of prior(N) N! / (N - n)! L0^(N - n), up to a constant, added over the strata."""
    total = pt.zeros(())

    strata = np.flatnonzero(terms.kind == NEGATIVE_BINOMIAL)
    if len(strata):  # the sum is (1 - b L0)^-a
        seen = 1 - terms.b[strata] * pt.exp(log_missed[strata])
        can_be_seen = seen > LEAST_SEEN
        log_seen = pt.log(pt.switch(can_be_seen, seen, 1.0))
        total += pt.switch(can_be_seen, -terms.a[strata] * log_seen, -np.inf).sum()

    strata = np.flatnonzero(terms.kind == POISSON)
    if len(strata):  # the sum is exp(a L0)
        total += (terms.a[strata] * pt.exp(log_missed[strata])).sum()

    for stratum in np.flatnonzero(terms.kind == BOUNDED):  # the sum is of C(n + m, m) L0^m, for m from a to b
        n, fewest, most = terms.n[stratum], terms.a[stratum], terms.b[stratum]
        m = np.arange(fewest, most + 1)
        log_ways = special.gammaln(n + m + 1) - special.gammaln(m + 1) - special.gammaln(n + 1)
        total += _log_sum_exp(log_ways + (m - fewest) * pt.maximum(log_missed[stratum], _LOG_OF_ZERO))
        if fewest > 0:
            total += fewest * log_missed[stratum]
    return total


def scan_density(likelihood: HMM, program: Program, inputs: TensorVariable) -> Density:
    """The log-likelihood of all the data, for a vector of inputs to the program that gives the factors."""
    log_prob = forward(ScanMatrices(likelihood, tape_graph(program, inputs)))
    counts = likelihood.counts
    occurring = np.flatnonzero(counts)
    of_the_seen = (counts[occurring] * log_prob[occurring]).sum()
    log_missed = log_prob[len(counts) :]
    return Density(of_the_seen + log_missed_term(likelihood.population_terms(), log_missed), log_missed)


def _log_sum_exp(logs: TensorVariable) -> TensorVariable:
    """log(sum(exp(logs))) over the first axis. Its derivatives are finite even if every term is minus infinity."""
    largest = disconnected_grad(pt.maximum(logs.max(axis=0), _LOG_OF_ZERO))
    return largest + log_or_minus_infinity(pt.exp(logs - largest).sum(axis=0))
