"""The log-likelihood as a function of the coefficients and of the numbers missed, for profiles of N and abundance.

A conditional likelihood has no N. It gains the binomial chance of seeing n of N animals, measured against the best N
for the same coefficients. The maximum is then still the Horvitz-Thompson estimate, and an interval includes the chance
in how many were missed. With individual covariates, a group's missed animals are shared among its strata in the
likeliest way, which is an empirical likelihood for the covariates.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import special

from ...fast.likelihood import Likelihood
from ...hmm.strata import Strata

_FEWEST_MISSED = 1e-9
_MOST_MISSED = 1e8  # for each animal seen; past it, rounding in L0 would swamp the likelihood


class PopulationSurface:
    """A point is the coefficients, and then the log of the number missed in each of the `free` groups.

    Parameters
    ----------
    likelihood : Likelihood
    strata : Strata
    conditional : bool
    known : dict
        N, for the strata in which it is given.
    """

    def __init__(self, likelihood: Likelihood, strata: Strata, conditional: bool, known: Mapping[int, float]) -> None:
        self._likelihood = likelihood
        self._strata = strata
        self._conditional = conditional
        self._size = likelihood.parameters.size
        self._seen = likelihood.seen()
        self._weights = likelihood.weights(conditional=True)
        self._weights[likelihood.network.n_outputs :] = 0
        self._given = np.zeros(len(self._seen))
        for stratum, size in known.items():
            self._given[stratum] = size - self._seen[stratum]
        can_be_missed = np.isfinite(self._log_missed(likelihood.parameters.centre)) & (self._seen > 0)
        can_be_missed[list(known)] = False
        self.free = np.unique(strata.group_of[can_be_missed])
        self._most = _MOST_MISSED * strata.seen[self.free]
        self._members = [np.flatnonzero(can_be_missed & (strata.group_of == group)) for group in self.free]

    def _log_missed(self, theta: np.ndarray) -> np.ndarray:
        return self._likelihood.log_outputs(theta)[self._likelihood.network.missed]

    def point(self, theta: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """The point for some coefficients, and the numbers missed in each stratum."""
        by_group = self._strata.by_group(np.abs(missed))[self.free]
        return np.append(theta, np.log(np.clip(by_group, _FEWEST_MISSED, self._most / 2)))

    def missed(self, point: np.ndarray, log_missed: np.ndarray | None = None) -> np.ndarray:
        """The numbers missed in each stratum."""
        missed = self._given.copy()
        for members, total in zip(self._members, np.exp(point[self._size :]), strict=True):
            if len(members) == 1:
                missed[members] = total
            else:
                log_missed = self._log_missed(point[: self._size]) if log_missed is None else log_missed
                missed[members] = _shared(total, self._seen[members], log_missed[members])
        return missed

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood at a point, and its gradient."""
        if (point[self._size :] > np.log(self._most)).any():
            return -np.inf, np.zeros(len(point))
        theta = point[: self._size]
        log_missed = self._log_missed(theta)
        weights = self._weights.copy()
        with np.errstate(all="ignore"):
            missed = self.missed(point, log_missed)
            seen = self._seen
            weights[self._likelihood.network.missed] = missed
            value, gradient = self._likelihood.density(theta, weights)
            # The log of the number of ways to choose those seen from N, and its slope in the number missed.
            if self._conditional:
                ways = special.xlog1py(seen, missed / seen) + special.xlog1py(missed, seen / missed)
                slopes = np.log1p(seen / missed)
            else:
                ways = special.gammaln(seen) - special.betaln(seen, missed + 1)
                slopes = special.digamma(seen + missed + 1) - special.digamma(missed + 1)
            in_logs = np.where(missed > 0, missed * (slopes + log_missed), 0)
        in_log_missed = self._strata.by_group(in_logs)[self.free]
        return value + ways[seen > 0].sum(), np.append(gradient, in_log_missed)


def _shared(total: float, seen: np.ndarray, log_missed: np.ndarray) -> np.ndarray:
    """The likeliest way to share a number of missed animals among strata.

    It is Horvitz-Thompson, with every stratum's chance of being missed multiplied by one number. The unknown is the
    odds of being missed in the stratum where they are highest. The total is concave in it, so Newton's method rises
    from zero to the root and never passes it.
    """
    below_highest = log_missed - log_missed.max()
    ratio = np.exp(below_highest)
    rest = -np.expm1(below_highest)
    odds = 0.0
    for _ in range(100):
        damping = 1 / (1 + rest * odds)
        missed = seen * ratio * odds * damping
        lacking = total - missed.sum()
        if not lacking > 1e-13 * total:
            break
        odds += lacking / (seen * ratio * damping**2).sum()
    return missed
