"""The coordinates in which NUTS moves. They change how well it mixes, and never the posterior.

An effect that the data pin down is best sampled as it is. One that they say little about is best sampled in units of
its spread, or the posterior is a funnel. So each effect is divided by its spread to a power between 0 and 1: the share
of its precision that comes from the prior (Papaspiliopoulos, Roberts & Skold 2007).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ..parameters.effects import LOG_SPREAD_MEAN, LOG_SPREAD_SD
from ..parameters.joint_prior import JointPrior
from ..parameters.tape import Program, Tape
from .likelihood import Likelihood

_SCORES = 24  # random sums of scores, for the information in the data
_LOG_SPREADS = np.linspace(-4, 2, 49)
_T_VARIANCE = 2.0  # of a pooled effect, in squared spreads


@dataclass(frozen=True, eq=False)
class Centring:
    """The map from the sampler's position to the prior's latent values.

    Attributes
    ----------
    likelihood : Likelihood
    powers : ndarray, shape (latent values,)
        A latent value is its position times its spread to this power. It is 0 for all but pooled effects.
    """

    likelihood: Likelihood
    powers: np.ndarray

    @classmethod
    def suited_to(cls, likelihood: Likelihood, theta: np.ndarray | None = None) -> Centring:
        """Judge the information in the data at some coefficients that fit them; by default, at the nearest peak."""
        prior = likelihood.parameters.prior
        powers = np.zeros(prior.size)
        if not prior.pooled_terms or not likelihood.counts.any():
            return cls(likelihood, powers)
        latent = prior.nearest(_nearest_peak(likelihood) if theta is None else theta)
        information = _information(likelihood, latent)
        for term in prior.pooled_terms:
            spread = _likeliest_spread(latent[term.effects], information[term.effects])
            powers[term.effects] = 1 / (1 + information[term.effects] * _T_VARIANCE * spread**2)
        return cls(likelihood, powers)

    @property
    def prior(self) -> JointPrior:
        return self.likelihood.parameters.prior

    @cached_property
    def _spread_of(self) -> np.ndarray:
        """For each effect, the place of its log spread."""
        places = np.zeros(self.prior.size, int)
        for term in self.prior.pooled_terms:
            places[term.effects] = term.log_spread
        return places

    def latent(self, position: np.ndarray) -> np.ndarray:
        """The latent values at positions along the last axis."""
        return position * np.exp(self.powers * position[..., self._spread_of])

    def position(self, latent: np.ndarray) -> np.ndarray:
        """The inverse of `latent`."""
        return latent * np.exp(-self.powers * latent[..., self._spread_of])

    @cached_property
    def program(self) -> Program:
        """From a position to the likelihood's factors and the log prior."""
        tape = Tape(self.prior.size)
        log_spreads = tape.inputs[self._spread_of]
        latent = tape.where(self.powers > 0, tape.inputs * (log_spreads * self.powers).exp(), tape.inputs)
        log_jacobian = log_spreads.total(self.powers)
        return self.likelihood.record(tape, self.prior.tables(latent), self.prior.log_density(latent) + log_jacobian)


def _nearest_peak(likelihood: Likelihood) -> np.ndarray:
    weights = likelihood.weights()

    def loss(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = likelihood.density(theta, weights, likelihood.search_program)
        return -value, -gradient

    centre = likelihood.parameters.centre
    peak = optimize.minimize(loss, centre, jac=True, method="L-BFGS-B", options={"maxiter": 200}).x
    return peak if np.isfinite(peak).all() else centre


def _information(likelihood: Likelihood, latent: np.ndarray) -> np.ndarray:
    """The sum over animals of each latent value's squared score. Random signs give it in a few gradients."""
    rng, roots = np.random.default_rng(0), np.sqrt(likelihood.counts)
    scores = []
    for _ in range(_SCORES):
        weights = likelihood.weights(roots * rng.choice([-1, 1], len(roots)), conditional=True)
        scores.append(likelihood.density(latent, weights, likelihood.latent_program)[1])
    return np.nan_to_num(np.mean(np.square(scores), axis=0))


def _likeliest_spread(effects: np.ndarray, information: np.ndarray) -> float:
    """The spread that best explains noisy estimates of its effects."""
    variances = _T_VARIANCE * np.exp(2 * _LOG_SPREADS)[:, None] + 1 / np.maximum(information, 1e-6)
    log_likelihood = -0.5 * (np.log(variances) + effects**2 / variances).sum(axis=1)
    log_prior = -0.5 * ((_LOG_SPREADS - LOG_SPREAD_MEAN) / LOG_SPREAD_SD) ** 2
    return float(np.exp(_LOG_SPREADS[np.argmax(log_likelihood + log_prior)]))
