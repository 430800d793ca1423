"""The likelihood to maximise, with N continuous and profiled out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ..fast.likelihood import Likelihood
from .ascent import FAINT_PULL, PULL, Density, climb, loosened, pulled
from .climbing import distinct_peaks, find_peaks
from .compiled import CompiledModel

_MOST_MISSED = 1e7  # for each animal seen; N is then as good as infinite
UNBOUNDED = 10_000  # animals missed for each one seen, past which N is reported as infinite
_WIDE_SCATTER = 2.5
_WORTH_FINISHING = 10.0  # log-likelihood below the best


def best_missed(seen: float, log_missed: float) -> float:
    """The N - n that maximises N!/(N-n)! L0^(N-n)."""

    def slope(missed: float) -> float:
        return special.digamma(seen + missed + 1) - special.digamma(missed + 1) + log_missed

    if slope(0) <= 0:
        return 0.0
    most = _MOST_MISSED * max(seen, 1)
    if slope(most) >= 0:
        return most
    # The root is between 0 and 1 below the Horvitz-Thompson estimate, and close to a half where rounding hides it.
    upper = seen / math.expm1(-log_missed)
    lower = max(upper - 1, 0)
    if slope(lower) > 0 > slope(upper):
        return optimize.brentq(slope, lower, upper, xtol=1e-12)
    return (lower + upper) / 2


def horvitz_thompson(likelihood: Likelihood, theta: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The missed animals that those seen in each stratum stand for."""
    log_missed = likelihood.log_outputs(theta)[likelihood.network.missed]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return seen / np.expm1(-log_missed)


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a climb ended."""

    theta: np.ndarray
    log_likelihood: float
    converged: bool
    lower: tuple[Optimum, ...] = ()  # where other climbs ended, highest first


class Objective:
    """The log-likelihood of a model's histories, perhaps with other counts, or of other histories under the model.

    Call it with coefficients, for the value and its gradient.

    Attributes
    ----------
    seen : ndarray, shape (strata,)
    profiles : bool
        Whether N is in the likelihood, at its best value for the coefficients. If not, it is conditional on being seen.
    known : dict
        N, for the strata in which it is given.
    """

    def __init__(
        self,
        model: CompiledModel,
        conditional: bool,
        counts: np.ndarray | None = None,
        likelihood: Likelihood | None = None,
    ) -> None:
        self.model = model
        self._likelihood = likelihood or model.likelihood
        self.seen = self._likelihood.seen(counts)
        self._weights = self._likelihood.weights(counts, conditional=True)
        self.profiles = model.has_population and not conditional
        priors = self._likelihood.priors or []
        self.known = {stratum: prior.a for stratum, prior in enumerate(priors) if self.profiles and prior.is_known}
        if self.profiles:
            self._weights[self._likelihood.network.n_outputs :] = 0

    def missed(self, theta: np.ndarray) -> np.ndarray:
        """The estimate of the animals missed in each stratum: the maximum, or Horvitz-Thompson."""
        if not self.profiles:
            return horvitz_thompson(self._likelihood, theta, self.seen)
        log_missed = self._likelihood.log_outputs(theta)[self._likelihood.network.missed]
        missed = np.full(len(self.seen), np.nan)
        for stratum, (seen, log) in enumerate(zip(self.seen.tolist(), log_missed.tolist(), strict=True)):
            if stratum in self.known:
                missed[stratum] = self.known[stratum] - seen
            elif not math.isnan(log):
                missed[stratum] = best_missed(seen, log)
        return missed

    def __call__(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """A first pass finds the best N. There the slope in N is zero, so the gradient is that of the rest."""
        if not self.profiles:
            return self._likelihood.density(theta, self._weights)
        missed = self.missed(theta)
        weights = self._weights.copy()
        weights[self._likelihood.network.missed] = missed
        value, gradient = self._likelihood.density(theta, weights)
        seen = self.seen[self.seen > 0]
        missed = missed[self.seen > 0]
        log_arrangements = special.gammaln(seen) - special.betaln(seen, missed + 1)  # N!/(N-n)!, exact for a huge N
        return value + log_arrangements.sum(), gradient

    def _pulled(self, strength: float) -> Density:
        return pulled(self, self.model.parameters.centre, strength)

    def from_nearby(self, start: np.ndarray) -> Optimum:
        """The maximum, from that of similar data."""
        return self._finish(loosened(self, start, self.model.parameters.centre))

    def search(self, starts: int | None, rng: np.random.Generator) -> Optimum:
        """The highest maximum that can be found."""
        sweeps = [find_peaks(self.model, self._pulled(PULL), starts, rng)]
        if len(self.model.setup.mixture) > 1:
            # The maximum may have a small class that is always or hardly ever caught, which the pull would hide.
            sweeps.append(find_peaks(self.model, self._pulled(FAINT_PULL), starts, rng, scatter=_WIDE_SCATTER))
        worth = []  # the peaks that are worth finishing
        least = -np.inf
        for peaks, heights in sweeps:
            least = max(least, heights[0] - _WORTH_FINISHING)
            high = heights >= least
            different = distinct_peaks(self.model, peaks[high], heights[high])
            worth += list(peaks[high][different])
        best, *rest = sorted(map(self._finish, worth), key=lambda optimum: -optimum.log_likelihood)
        return replace(best, lower=tuple(rest))

    def _finish(self, start: np.ndarray) -> Optimum:
        """Climb the rest of the way, with no pull, and judge whether the end is a maximum."""
        theta = climb(self, start, 1e-9)
        value, gradient = self(theta)
        flat = np.abs(gradient).max(initial=0) < 1e-3 * max(1, np.sqrt(self.seen.sum()))
        return Optimum(theta, value if np.isfinite(value) else -np.inf, bool(flat and np.isfinite(value)))


def population_estimate(objective: Objective, theta: np.ndarray) -> np.ndarray | None:
    """N for each group; infinite where the likelihood keeps rising with it."""
    strata = objective.model.strata
    if not objective.model.has_population:
        return None
    seen = strata.by_group(objective.seen)
    missed = strata.by_group(objective.missed(theta))
    return np.where(missed > UNBOUNDED * seen, np.inf, seen + missed)
