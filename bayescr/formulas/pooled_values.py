"""The pooled prior of a formula that gives each cell a value of its own, and of a regression."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .effects import Effects
from .estimated import Estimated
from .own_values import prior_arguments
from .parameter_prior import ParameterPrior
from .prior_terms import prior_terms
from .regression import Regression
from .shares import Shares
from .tape import Vector

_TYPICAL_VARIANCE = np.pi**2 / 3  # of a level, which is logistic


def level_words(cells: Estimated) -> str:
    """What the level of a parameter's prior is."""
    if isinstance(cells, Shares):
        return f"the typical share {cells.reference_words}"
    if cells.interval.length != 1:
        return f"typical survival over the median interval ({cells.interval.length:.4g})"
    if cells.link.is_for_probabilities:
        return "the typical probability"
    return "the log of the typical value" if cells.link.name == "log" else "the typical value"


class PooledValues(ParameterPrior):
    """The pooled prior of `OwnValues`. Each distinct value is a row of the predictor."""

    def __init__(self, cells: Estimated) -> None:
        super().__init__(cells)
        terms = prior_terms(cells.free_cells, cells.link, reference_apart=True)
        self._effects = Effects.of(cells.link, terms, sparse.eye_array(cells.size, format="csr"))
        self.effects = [self._effects]
        self.size = self._effects.size

    def coefficients(self, latent: Vector) -> Vector:
        return self.cells.interval.per_unit(self._effects.predictor(latent))

    def nearest(self, theta: np.ndarray) -> np.ndarray:
        return self._effects.nearest(self.cells.interval.per_interval(theta))

    def describe(self) -> str:
        return "; ".join(self._effects.describe(level_words(self.cells)))


class PooledRegression(ParameterPrior):
    """The pooled prior of a `Regression`.

    The latent values are those of the effects; then the coefficients that the user gave a prior, in their own units;
    and then the random effects, as they are.

    Attributes
    ----------
    given_columns : ndarray
        Which of the treatment-coded coefficients have the user's prior.
    given_place, random_place : slice
    """

    scheme: Regression

    def __init__(self, cells: Estimated) -> None:
        super().__init__(cells)
        scheme = self.scheme
        free = cells.free_cells
        is_shares = isinstance(cells, Shares)
        reference_apart = cells.reference_apart if isinstance(cells, Shares) else True
        terms = prior_terms(free, cells.link, reference_apart=reference_apart)
        over_rows = Effects.of(cells.link, terms, free.contrast, cells.interval.stretch)
        self._effects = over_rows.rewritten(scheme.coefficients_for)
        # The level of shares is the odds of all the others together against the reference.
        self._shift = -np.log(free.others_in_a_row) if is_shares else 0.0
        self.given_columns = scheme.given_columns
        self.given_place = slice(self._effects.size, self._effects.size + len(self.given_columns))
        self.random_place = slice(self.given_place.stop, self.given_place.stop + scheme.size - scheme.n_fixed)
        self._to_given = scheme.to_natural[self.given_columns]
        self.effects = [self._effects]
        self.size = self.random_place.stop

    def _following(self) -> np.ndarray:
        """How the coefficients move with those that the user gave a prior, if the pooled prior were normal."""
        loadings = self._effects.matrix.toarray()
        loadings[:, self._effects.level_place] *= np.sqrt(_TYPICAL_VARIANCE) * self.cells.interval.stretch
        of_given = self._to_given @ loadings
        lengths = np.linalg.norm(of_given, axis=1)  # covariates may be in any units
        return loadings @ np.linalg.pinv(of_given / lengths[:, None]) / lengths

    def coefficients(self, latent: Vector) -> Vector:
        tape = latent.tape
        effects = self._effects
        level = self.cells.interval.per_unit(latent[effects.level_place]) + self._shift
        around_level = latent[effects.level_place.stop : effects.size]
        fixed = effects.predictor(tape.join([level, around_level]))
        if len(self.given_columns):  # move these to their own latent values, and let the others follow
            gap = latent[self.given_place] - tape.dot(self._to_given, fixed)
            fixed = fixed + tape.dot(self._following(), gap)
        return tape.join([fixed, latent[self.random_place]])

    def _given_normals(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of each coefficient that the user gave a prior."""
        arguments = [prior_arguments(prior, columns.shape) for columns, prior in self.scheme.given]
        means = np.concatenate([np.zeros(0), *(mean for mean, _ in arguments)])
        sds = np.concatenate([np.zeros(0), *(sd for _, sd in arguments)])
        return means, sds

    def _as_random(self, latent: Vector) -> Vector:
        """The random effects where they stand among the coefficients."""
        return latent.tape.join([np.zeros(self.scheme.n_fixed), latent[self.random_place]])

    def _log_density_of_given_and_sds(self, latent: Vector) -> Vector:
        means, sds = self._given_normals()
        standard = (latent[self.given_place] - means) * (1 / sds)
        return (standard * standard).total(-0.5) + self.scheme.log_prior_of_sds(self._as_random(latent))

    def log_density(self, latent: Vector) -> Vector:
        of_levels = self.scheme.log_prior_of_levels(self._as_random(latent))
        return super().log_density(latent) + self._log_density_of_given_and_sds(latent) + of_levels

    def log_density_of_top(self, latent: Vector) -> Vector:
        return super().log_density_of_top(latent) + self._log_density_of_given_and_sds(latent)

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        means, sds = self._given_normals()
        given = rng.normal(means, sds, size=(n, len(means)))
        random = self.scheme.draw(rng, n)[:, self.scheme.n_fixed :]
        return np.hstack([super().draw(rng, n), given, random])

    def nearest(self, theta: np.ndarray) -> np.ndarray:
        fixed, random = np.split(theta, [self.scheme.n_fixed])
        latent = self._effects.nearest(fixed)
        level = self._effects.level_place
        latent[level] = self.cells.interval.per_interval(latent[level] - self._shift)
        return np.concatenate([latent, self._to_given @ fixed, random])

    def describe(self) -> str:
        terms = self.cells.free_cells.treatment.terms
        given = set(terms) - {terms[column] for column in self.scheme.defaulted}
        phrases = self._effects.describe(level_words(self.cells), but=given)
        return self.scheme.describe("; ".join(phrases))
