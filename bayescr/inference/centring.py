"""The coordinates in which NUTS moves. They change how well it mixes, and never the posterior.

An effect that the data pin down is best sampled as it is. One that they say little about is best sampled in units of
its spread, or the posterior is a funnel (Papaspiliopoulos, Roberts & Skold 2007). So each is sampled in units of its
posterior standard deviation given the spread, which is about 1 / sqrt(1 / spread^2 + information).

The PyMC model does this for pooled terms alone, since the standard normals of a ``(1|time)`` are variables of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ..arrays import Flags, Floats, Integers
from ..fast.likelihood import Likelihood
from ..formulas.effects import Places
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
        How much the data say about each, on the scale of the link. It is used for effects with a spread only.
    random_terms : list of Places
        The terms like ``(1|time)`` that are moved in these units too, beside the pooled ones.
    """

    likelihood: Likelihood
    information: Floats
    random_terms: Sequence[Places] = ()

    @classmethod
    def suited_to(cls, likelihood: Likelihood, theta: Floats | None = None, *, with_random: bool = False) -> Centring:
        """Judge the information in the data at some coefficients that fit them; by default, at the nearest peak."""
        prior = likelihood.parameters.prior
        random_terms = prior.random_terms if with_random else []
        if not (prior.pooled_terms or random_terms) or not likelihood.counts.any():
            return cls(likelihood, np.zeros(prior.size))
        latent = prior.nearest(_nearest_peak(likelihood) if theta is None else theta)
        information = _information(likelihood, latent)
        for term in random_terms:
            information[term.effects] /= np.exp(2 * latent[term.log_spread])
        return cls(likelihood, information + _LEAST_INFORMATION, random_terms)

    @property
    def prior(self) -> JointPrior:
        return self.likelihood.parameters.prior

    @cached_property
    def _spread_of(self) -> Integers:
        """For each effect, the place of its log spread; -1 for any other latent value."""
        places = np.full(self.prior.size, -1)
        for term in (*self.prior.pooled_terms, *self.random_terms):
            places[term.effects] = term.log_spread
        return places

    @cached_property
    def _is_standardised(self) -> Flags:
        """Which latent values are an effect over its spread."""
        flags = np.zeros(self.prior.size, bool)
        for term in self.random_terms:
            flags[term.effects] = True
        return flags

    def _units(self, values: Floats) -> Floats:
        """From a position or from latent values, which have the same spreads."""
        units = np.ones(values.shape)
        is_effect = self._spread_of >= 0
        precision = np.exp(-2 * values[..., self._spread_of[is_effect]]) + self.information[is_effect]
        units[..., is_effect] = 1 / np.sqrt(precision)
        units[..., self._is_standardised] /= np.exp(values[..., self._spread_of[self._is_standardised]])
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
        is_effect = self._spread_of >= 0
        log_spread = tape.inputs[self._spread_of]
        precision = (log_spread * -2.0).exp() + self.information
        log_units = precision.log() * -0.5
        log_units = tape.where(self._is_standardised, log_units - log_spread, log_units)
        latent = tape.where(is_effect, tape.inputs * log_units.exp(), tape.inputs)
        log_jacobian = log_units[is_effect].total()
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
