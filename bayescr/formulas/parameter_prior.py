"""One parameter's prior, as a density of the latent values in which the sampler moves.

The likelihood, maximum likelihood and saved fits know only a parameter's coefficients. A *latent value* is one of the
unbounded numbers on which the prior is stated, such as a typical level, the log of a spread, or one occasion's effect.
A prior may have more latent values than there are coefficients, and says how the coefficients follow from them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import consecutive_slices
from .cells import Value
from .effects import Effects
from .estimated import Estimated, Scheme
from .own_values import OwnShares
from .regression import Regression
from .tape import Vector


class ParameterPrior(ABC):
    """The prior of one estimated parameter.

    Attributes
    ----------
    effects : list of Effects
        The pooled parts. Their latent values come first, in this order.
    size : int
        The number of latent values.
    """

    effects: list[Effects]
    size: int

    def __init__(self, cells: Estimated) -> None:
        assert cells.scheme is not None
        self.cells = cells
        self.scheme: Scheme = cells.scheme

    @abstractmethod
    def coefficients(self, latent: Vector) -> Vector:
        """The parameter's coefficients."""

    def table(self, latent: Vector) -> Value:
        """The parameter's values."""
        return self.cells.build(self.coefficients(latent))

    def log_density(self, latent: Vector) -> Vector:
        """The log density, up to a constant."""
        return latent.tape.join([part.log_density(latent[place]) for part, place in self.placed_effects]).total()

    def log_density_of_top(self, latent: Vector) -> Vector:
        """The log density of the top of the hierarchy: all but the effects that have a learned spread."""
        return latent.tape.join([part.log_density_of_top(latent[place]) for part, place in self.placed_effects]).total()

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """Latent values from the prior, shape (n, size)."""
        return np.hstack([part.draw(rng, n) for part in self.effects])

    @abstractmethod
    def nearest(self, theta: np.ndarray) -> np.ndarray:
        """Latent values that give about these coefficients."""

    @abstractmethod
    def describe(self) -> str:
        """The prior in words."""

    @property
    def placed_effects(self) -> list[tuple[Effects, slice]]:
        """Each pooled part, with the place of its latent values."""
        places = consecutive_slices(part.size for part in self.effects)
        return list(zip(self.effects, places, strict=True))


class DirectPrior(ParameterPrior):
    """A prior on the coefficients themselves: the user's own, one of ``priors="uniform"``, or that of a lone value."""

    def __init__(self, cells: Estimated) -> None:
        super().__init__(cells)
        self.effects = []
        self.size = cells.size

    def coefficients(self, latent: Vector) -> Vector:
        return latent

    def log_density(self, latent: Vector) -> Vector:
        return self.scheme.log_prior(latent)

    def log_density_of_top(self, latent: Vector) -> Vector:
        if isinstance(self.scheme, OwnShares):
            return self.scheme.log_prior_of_log_ratios(latent)
        if isinstance(self.scheme, Regression):
            return self.scheme.log_prior(latent) - self.scheme.log_prior_of_levels(latent)
        return self.scheme.log_prior(latent)

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.scheme.draw(rng, n)

    def nearest(self, theta: np.ndarray) -> np.ndarray:
        return theta

    def describe(self) -> str:
        return self.scheme.describe()
