"""Priors on N, and N summed out of the binomial term N!/(N-n)! L0^(N-n)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from .. import limits
from ..errors import ModelError
from .priors import Prior
from .spec import Parameter

NO_TERM, NEGATIVE_BINOMIAL, POISSON, BOUNDED = range(4)
_LARGEST_LONG = np.iinfo(np.long).max
_OPTIONS = "'1/N', 'flat', a known whole number, or a DiscreteUniform, Poisson or NegativeBinomial"
LEAST_SEEN = 1e-13  # a smaller chance of being seen at all counts as none


_Random: TypeAlias = np.random.Generator | np.random.RandomState
_Count: TypeAlias = float | np.ndarray  # of the animals seen: in one group, or in each of several


class PopulationTerm(NamedTuple):
    """The sum over N as the engine reads it.

    For NEGATIVE_BINOMIAL, `a` is the whole exponent n + a. For BOUNDED, `a` and `b` are the fewest and the most animals
    that can have been missed. Otherwise they are the prior's own.
    """

    kind: int
    n_seen: _Count
    a: _Count
    b: _Count


def _poisson(rng: _Random, mean: np.ndarray) -> np.ndarray:
    """`RandomState` draws a C long, which has 32 bits on Windows. Past that, the mean is within 0.01% of any draw."""
    is_too_large = (mean > 0.99 * _LARGEST_LONG) & isinstance(rng, np.random.RandomState)
    rounded = np.round(mean).astype(np.int64)
    draws = rng.poisson(np.where(is_too_large, 0, mean))
    return np.where(is_too_large, rounded, draws)


def bare_prior(spec: object) -> object:
    """What was given for N, taken out of its `Parameter` if it is in one."""
    if not isinstance(spec, Parameter):
        return spec
    if spec.formula not in (None, "~ 1", "~1"):
        raise ModelError("N takes no formula. Each group has its own N: name the columns in groups=.")
    return spec.prior if spec.fixed is None else spec.fixed


@dataclass(frozen=True)
class PopulationPrior:
    """A prior on N whose sum is known. With n animals seen, each missed with probability L0, the sum is:

    - NEGATIVE_BINOMIAL: (1 - b L0)^-(n + a). The prior 1/N is a = 0, b = 1, and the flat prior a = 1, b = 1.
    - POISSON: exp(a L0).
    - BOUNDED: the terms for N from a to b, added up.
    """

    text: str
    kind: int
    a: float
    b: float

    @classmethod
    def of(cls, spec: object) -> PopulationPrior:
        """Read what a user gave for N in one group."""
        spec = bare_prior(spec)
        if spec is None or (isinstance(spec, str) and spec in ("1/N", "flat")):
            return cls(spec or "1/N", NEGATIVE_BINOMIAL, float(spec == "flat"), 1.0)
        if isinstance(spec, int | float | np.number):
            spec = f"DiscreteUniform({spec}, {spec})"
        return cls._of_distribution(Prior.of(spec))

    @classmethod
    def _of_distribution(cls, prior: Prior) -> PopulationPrior:
        if (
            prior.support != "count"
            or prior.plain is None
            or any(value.ndim for value in prior.plain.arguments.values())
        ):
            raise ModelError(f"N cannot have the prior {prior}. It takes {_OPTIONS}; or a dict of these by group.")
        arguments = {key: float(value) for key, value in prior.plain.arguments.items()}
        size = arguments["upper" if "upper" in arguments else "mu"]
        if size > limits.ANIMALS:
            raise ModelError(
                f"N={prior} reaches {size:,.0f} animals, and the limit is {limits.ANIMALS:,}. Lower it, or use '1/N'."
            )
        if prior.plain.name == "Poisson":
            return cls(str(prior), POISSON, arguments["mu"], 0.0)
        if prior.plain.name == "NegativeBinomial":
            mu = arguments["mu"]
            alpha = arguments["alpha"]
            return cls(str(prior), NEGATIVE_BINOMIAL, alpha, mu / (mu + alpha))
        lower = arguments["lower"]
        upper = arguments["upper"]
        if not (lower.is_integer() and upper.is_integer() and 0 <= upper - lower <= limits.POPULATION_RANGE):
            raise ModelError(
                f"The bounds of N in {prior} must be whole, in order, and at most {limits.POPULATION_RANGE:,} apart."
            )
        return cls(str(prior), BOUNDED, lower, upper)

    @property
    def is_proper(self) -> bool:
        return not (self.kind == NEGATIVE_BINOMIAL and self.b == 1)

    @property
    def is_known(self) -> bool:
        """Whether N is one given number."""
        return self.kind == BOUNDED and self.a == self.b

    def term(self, n: _Count) -> PopulationTerm:
        """The sum over N when `n` animals were seen. A bounded prior takes one count at a time."""
        if self.kind == BOUNDED:
            return PopulationTerm(self.kind, n, max(self.a - float(n), 0), self.b - n)
        if self.kind == NEGATIVE_BINOMIAL:
            return PopulationTerm(self.kind, n, self.a + n, self.b)
        return PopulationTerm(self.kind, n, self.a, self.b)

    def draw_missed(self, rng: _Random, n: _Count, p_missed: np.ndarray) -> np.ndarray:
        """Exact draws of N - n given the other parameters, one for each entry of `p_missed`."""
        if self.kind == POISSON:
            return rng.poisson(self.a * p_missed)
        if self.kind == NEGATIVE_BINOMIAL:  # which is a Poisson whose mean is a gamma
            size, missed = np.broadcast_arrays(n + self.a, self.b * p_missed)
            mean = rng.gamma(size) * missed / np.maximum(1 - missed, 1e-15)
            return _poisson(rng, np.minimum(mean, 1e17))
        draws = [self._draw_bounded(rng, float(n), chance) for chance in p_missed.ravel()]
        return np.array(draws, dtype=np.int64).reshape(p_missed.shape)

    def _draw_bounded(self, rng: _Random, n: float, p_missed: float) -> float:
        """One draw of N - n. Counts more than 40 standard deviations from the likeliest are left out."""
        term = self.term(n)
        lowest = float(term.a)
        highest = float(term.b)
        p_seen = max(1 - p_missed, 1e-15)
        mode = np.clip(n * p_missed / p_seen, lowest, highest)
        reach = 40 * (np.sqrt((n + 1) * p_missed) + 1) / p_seen
        m = np.arange(np.floor(max(lowest, mode - reach)), min(highest, mode + reach) + 1e-6)
        log_weight = special.gammaln(n + m + 1) - special.gammaln(m + 1) + special.xlogy(m, max(p_missed, 1e-300))
        return rng.choice(m, p=special.softmax(log_weight))

    def draw(self, rng: np.random.Generator) -> int:
        """N from a proper prior."""
        if self.kind == BOUNDED:
            return int(rng.integers(int(self.a), int(self.b) + 1))
        return int(rng.poisson(self.a) if self.kind == POISSON else rng.negative_binomial(self.a, 1 - self.b))

    def log_density(self, size: np.ndarray) -> np.ndarray:
        """The log prior of N, up to a constant."""
        if self.kind == BOUNDED:
            return np.where((size >= self.a) & (size <= self.b), 0.0, -np.inf)
        if self.kind == POISSON:
            return size * np.log(self.a) - special.gammaln(size + 1)
        return special.gammaln(size + self.a) - special.gammaln(size + 1) + size * np.log(self.b)
