"""Coefficients of a linear predictor, with random effects.

Three bases are in play. Users see, and give priors to, treatment-coded coefficients in the covariates' own units.
Default priors are stated on one effect for every level and on standardised covariates, so that they do not depend on
the order of levels. The coefficients are in a third, sparse and standardised, in which estimates are least correlated.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ..errors import ModelError, choices, listing
from .design import Block, express, independent_columns, stack
from .links import LOG, FreeCells, Link
from .own_values import OwnValues, prior_arguments
from .priors import Prior
from .tape import Vector


@dataclass(frozen=True, eq=False)
class RandomEffect:
    """Non-centred intercepts: the log of their standard deviation stands at `start`, standard normals after it."""

    name: str
    labels: list[str]
    level_of: np.ndarray  # by free cell; -1 for the reference of a share
    start: int
    sd: OwnValues

    @property
    def log_sd(self) -> slice:
        return slice(self.start, self.start + 1)

    @property
    def normals(self) -> slice:
        return slice(self.start + 1, self.start + 1 + len(self.labels))

    def effects(self, theta: Vector) -> Vector:
        return theta[self.log_sd].exp() * theta[self.normals]


class Regression:
    """A linear predictor, with the normal prior that it has under ``priors="uniform"``."""

    def __init__(
        self,
        link: Link,
        free: FreeCells,
        groupings: Sequence[Block],
        prior: Prior | Mapping[str, Prior] | None,
        default_sd_prior: Prior,
    ):
        self.link, self.free = link, free
        natural, self.names, terms = free.treatment
        blocks = free.design.standardised
        # Cell means for the widest factor and contrasts for the rest.
        candidates = stack(sorted(blocks, key=lambda block: (len(block.numbers), -block.width)))
        self._basis = candidates[:, independent_columns(free.contrast @ candidates)]
        self._reduced = free.contrast @ self._basis
        self.n_fixed = self._basis.shape[1]
        self.from_natural = self._express(free.contrast @ natural)
        self.to_natural = np.linalg.inv(self.from_natural)
        loadings = np.hstack([self._express(free.contrast @ block.matrix()) * sd for block, sd in self._prior_terms()])
        self.covariance = loadings @ loadings.T

        named = dict(prior) if isinstance(prior, Mapping) else {}
        sd_prior = named.pop("sd", None) or default_sd_prior
        self.given = [(np.arange(self.n_fixed), prior)] if isinstance(prior, Prior) else self._by_name(named, terms)
        self.defaulted = np.setdiff1d(np.arange(self.n_fixed), [c for columns, _ in self.given for c in columns])
        self.random: list[RandomEffect] = []
        self.size = self.n_fixed
        for block in groupings:
            level_of = np.full(len(free.design_row), -1)
            level_of[free.design_row >= 0] = block.levels[1]
            labels = [":".join(str(f.labels[f.codes[row]]) for f in block.factors) for row in block.levels[0]]
            name = "_".join(factor.name for factor in block.factors)
            self.random.append(
                RandomEffect(name, labels, level_of, self.size, OwnValues(LOG, np.zeros(1, int), sd_prior))
            )
            self.size += 1 + len(labels)
        unusual = [p for _, p in self.given if p.plain is None or p.plain[0] != "Normal"]
        self.needs_pymc = bool(unusual) or any(effect.sd.needs_pymc for effect in self.random)
        if not self.needs_pymc:
            self._whiten, self._shift = self._gaussian()

    def _express(self, targets: np.ndarray) -> np.ndarray:
        return express(self._reduced, targets) if self.n_fixed else np.zeros((0, targets.shape[1]))

    def coefficients_for(self, columns: sparse.csr_array) -> sparse.csr_array:
        """The coefficients that make each column of link values over the rows of the design."""
        if not columns.shape[1]:
            return sparse.csr_array((self.n_fixed, 0))
        return sparse.csr_array(_without_noise(self._express(self.free.contrast @ columns).T).T)

    def _prior_terms(self) -> list[tuple[Block, float]]:
        """Independent normal effects, with their standard deviations."""
        blocks, category = self.free.design.standardised, self.free.category
        by_category = [block for block in blocks if any(factor.name == category for factor in block.factors)]
        # The reference category has an effect like any other, which all the rest are measured against.
        margins = [block.without(category or "") for block in by_category]
        others = [b for b in blocks if not any(wider.spans(b.factors, list(b.numbers)) for wider in by_category)]
        return [(block, self.link.effect_sd) for block in (*by_category, *margins)] + [
            (block, self.link.intercept_sd if block.name == "Intercept" else self.link.effect_sd) for block in others
        ]

    def _by_name(self, priors: Mapping[str, Prior], terms: list[str]) -> list[tuple[np.ndarray, Prior]]:
        given = []
        for key, prior in priors.items():
            in_term = [set(term.split(":")) == set(key.split(":")) for term in terms]
            columns = [
                column
                for column, name in enumerate(self.names)
                if name == key or (in_term[column] and name not in priors)
            ]
            if not columns:
                valid = dict.fromkeys([*terms, *self.names])
                raise ModelError(
                    f"There is a prior for {key!r}, which is no term of the formula. {choices(key, valid)}"
                )
            given.append((np.array(columns), prior))
        return given

    @property
    def defaulted_covariance(self) -> np.ndarray:
        """The default prior's covariance of the treatment-coded coefficients that the user gave no prior."""
        rows = self.to_natural[self.defaulted]
        return rows @ self.covariance @ rows.T

    def _gaussian(self) -> tuple[np.ndarray, np.ndarray]:
        """A matrix and shift that make the coefficients standard normal under the prior."""
        rows = self.to_natural[self.defaulted] if self.given else np.eye(self.n_fixed)
        whiten = [np.linalg.solve(np.linalg.cholesky(rows @ self.covariance @ rows.T), rows)]
        shift = [np.zeros(len(rows))]
        for columns, prior in self.given:
            mu, sigma = prior_arguments(prior, columns.shape)
            whiten.append(self.to_natural[columns] / sigma[:, None])
            shift.append(mu / sigma)
        return _without_noise(np.vstack(whiten)), np.concatenate(shift)

    def predictor(self, theta: Vector) -> Vector:
        """Link values, by free cell."""
        tape = theta.tape
        eta = tape.join([tape.dot(self._basis, theta[: self.n_fixed]), 0.0])[self.free.design_row]
        for effect in self.random:
            eta = eta + tape.join([effect.effects(theta), 0.0])[effect.level_of]
        return eta

    def natural(self, theta: Vector) -> Vector:
        """The treatment-coded coefficients."""
        return theta.tape.dot(self.to_natural, theta[: self.n_fixed])

    def log_prior(self, theta: Vector) -> Vector:
        """The prior density of the coefficients, up to a constant."""
        white = theta.tape.dot(self._whiten, theta[: self.n_fixed]) - self._shift
        return (white * white).total(-0.5) + self.log_prior_of_levels(theta) + self.log_prior_of_sds(theta)

    def log_prior_of_levels(self, theta: Vector) -> Vector:
        """The part that is for the standard normals of the random effects."""
        normals = theta.tape.join([theta[effect.normals] for effect in self.random])
        return (normals * normals).total(-0.5)

    def log_prior_of_sds(self, theta: Vector) -> Vector:
        """The part that is for their standard deviations."""
        return theta.tape.join([effect.sd.log_prior(theta[effect.log_sd]) for effect in self.random]).total()

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """Coefficients from the prior."""
        theta = rng.normal(size=(n, self.size))
        if self.n_fixed:
            theta[:, : self.n_fixed] = linalg.solve(self._whiten, (theta[:, : self.n_fixed] + self._shift).T).T
        for effect in self.random:
            theta[:, effect.log_sd] = effect.sd.draw(rng, n)
        return theta

    def permuted(self, theta: np.ndarray, order: np.ndarray) -> np.ndarray:
        """The coefficients that come closest to giving each free cell the value of cell `order[cell]`."""
        cells, base = self.free.pairs
        by_cell = (self.free.selection @ self._basis)[order]
        mapping = self._express(by_cell[cells] if base is None else by_cell[cells] - by_cell[base])
        return np.hstack([theta[:, : self.n_fixed] @ mapping.T, theta[:, self.n_fixed :]])

    def describe(self, default: str | None = None) -> str:
        """The prior in words, with `default` for the coefficients that the user gave none."""
        parts = [f"{prior} on {listing(np.array(self.names)[columns], 4)}" for columns, prior in self.given]
        if len(self.defaulted):
            sds = {block.name if block.name == "Intercept" else "": sd for block, sd in self._prior_terms()}
            normals = [
                f"Normal(0, {sd:g}) on {'the intercept' if name else 'each level and standardised slope'}"
                for name, sd in sds.items()
            ]
            parts.append(("otherwise " if parts else "") + (default or ", ".join(normals)))
        parts += [f"{effect.sd.prior} on the sd over {effect.name}" for effect in self.random]
        return f"{'; '.join(parts)} ({self.link.name} scale)"


def _without_noise(matrix: np.ndarray) -> np.ndarray:
    """Rounding error in place of zeros would make a sparse matrix dense."""
    return np.where(np.abs(matrix) > 1e-13 * np.abs(matrix).max(axis=1, keepdims=True, initial=0), matrix, 0)
