"""The coordinates in which NUTS moves. They change how well it mixes, and never the posterior.

An effect that the data pin down is best sampled as it is. One that they say little about is best sampled in units of
its spread, or the posterior is a funnel (Papaspiliopoulos, Roberts & Skold 2007). So each is sampled in units of its
posterior standard deviation given the spread, which is about 1 / sqrt(1 / spread^2 + information).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ..arrays import Floats, Integers
from ..fast.likelihood import Likelihood
from ..formulas.joint_prior import JointPrior
from ..formulas.tape import Program, Tape

_SCORES = 24  # random sums of scores, for the information in the data
# A cell with no events has no score, yet its likelihood falls off a cliff on one side. This keeps steps short of it.
_LEAST_INFORMATION = 0.5


@dataclass(frozen=True, eq=False)
class Centring:
    """The map from the sampler's position to the prior's latent values.

    Attributes
    ----------
    likelihood : Likelihood
    information : ndarray, shape (latent values,)
        How much the data say about each. It is used for the pooled effects only.
    """

    likelihood: Likelihood
    information: Floats

    @classmethod
    def suited_to(cls, likelihood: Likelihood, theta: Floats | None = None) -> Centring:
        """Judge the information in the data at some coefficients that fit them; by default, at the nearest peak."""
        prior = likelihood.parameters.prior
        if not prior.pooled_terms or not likelihood.counts.any():
            return cls(likelihood, np.zeros(prior.size))
        latent = prior.nearest(_nearest_peak(likelihood) if theta is None else theta)
        return cls(likelihood, _information(likelihood, latent) + _LEAST_INFORMATION)

    @property
    def prior(self) -> JointPrior:
        return self.likelihood.parameters.prior

    @cached_property
    def _spread_of(self) -> Integers:
        """For each pooled effect, the place of its log spread; -1 for any other latent value."""
        places = np.full(self.prior.size, -1)
        for term in self.prior.pooled_terms:
            places[term.effects] = term.log_spread
        return places

    def _units(self, values: Floats) -> Floats:
        """From a position or from latent values, which have the same spreads."""
        units = np.ones(values.shape)
        is_pooled = self._spread_of >= 0
        precision = np.exp(-2 * values[..., self._spread_of[is_pooled]]) + self.information[is_pooled]
        units[..., is_pooled] = 1 / np.sqrt(precision)
        return units

    def latent(self, position: Floats) -> Floats:
        """The latent values at positions along the last axis."""
        return position * self._units(position)

    def position(self, latent: Floats) -> Floats:
        """The inverse of `latent`."""
        return latent / self._units(latent)

    @cached_property
    def program(self) -> Program:
        """From a position to the likelihood's factors and the log prior."""
        tape = Tape(self.prior.size)
        is_pooled = self._spread_of >= 0
        precision = (tape.inputs[self._spread_of] * -2.0).exp() + self.information
        log_units = precision.log() * -0.5
        latent = tape.where(is_pooled, tape.inputs * log_units.exp(), tape.inputs)
        log_jacobian = log_units[is_pooled].total()
        return self.likelihood.record(tape, self.prior.tables(latent), self.prior.log_density(latent) + log_jacobian)


def _nearest_peak(likelihood: Likelihood) -> Floats:
    weights = likelihood.weights()

    def loss(theta: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood.density(theta, weights, likelihood.search_program)
        return -value, -gradient

    centre = likelihood.parameters.centre
    peak = optimize.minimize(loss, centre, jac=True, method="L-BFGS-B", options={"maxiter": 200}).x
    return peak if np.isfinite(peak).all() else centre


def _information(likelihood: Likelihood, latent: Floats) -> Floats:
    """The sum over animals of each latent value's squared score. Random signs give it in a few gradients."""
    rng = np.random.default_rng(0)
    roots = np.sqrt(likelihood.counts)
    scores = []
    for _ in range(_SCORES):
        weights = likelihood.weights(roots * rng.choice([-1, 1], len(roots)), conditional=True)
        scores.append(likelihood.density(latent, weights, likelihood.latent_program)[1])
    return np.nan_to_num(np.mean(np.square(scores), axis=0))
