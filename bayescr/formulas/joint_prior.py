"""The prior of all the parameters, as a density of one vector of latent values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import consecutive_slices
from .cells import Value
from .effects import Places
from .estimated import Estimated
from .parameter_prior import DirectPrior, ParameterPrior
from .pooled_shares import pooled_shares
from .pooled_values import PooledRegression, PooledValues
from .regression import Regression
from .shares import Shares
from .tape import Program, Tape, Vector


def _prior_of(cells: Estimated) -> ParameterPrior:
    """Choose a parameter's prior: pooled if that is the default and the user has left something to it."""
    scheme = cells.scheme
    if scheme is None or not cells.is_pooled:
        return DirectPrior(cells)
    if isinstance(scheme, Regression):
        return PooledRegression(cells) if len(scheme.defaulted) else DirectPrior(cells)
    is_alone = scheme.size == 1 and cells.interval.length == 1  # a lone value has nothing to be pooled with
    if scheme.prior is not None or is_alone:
        return DirectPrior(cells)
    return pooled_shares(cells) if isinstance(cells, Shares) else PooledValues(cells)


class JointPrior:
    """Each parameter's prior, and where its latent values stand.

    Attributes
    ----------
    parts : dict of ParameterPrior
    slices : dict of slice
    size : int
    """

    def __init__(self, estimated: Mapping[str, Estimated], coefficient_slices: Mapping[str, slice]) -> None:
        self.parts = {name: _prior_of(cells) for name, cells in estimated.items()}
        sizes = [part.size for part in self.parts.values()]
        self.slices = dict(zip(self.parts, consecutive_slices(sizes), strict=True))
        self.size = sum(sizes)
        self._coefficient_slices = coefficient_slices

    def _split(self, latent: Vector) -> Iterator[tuple[str, ParameterPrior, Vector]]:
        """Each parameter's name, its prior, and its own part of the latent values."""
        for name, part in self.parts.items():
            yield name, part, latent[self.slices[name]]

    @cached_property
    def pooled_terms(self) -> list[Places]:
        """Where each learned spread and its effects stand."""
        found = []
        for name, part in self.parts.items():
            for effects, place in part.placed_effects:
                start = self.slices[name].start + place.start
                for term in effects.places:
                    shifted = slice(start + term.effects.start, start + term.effects.stop)
                    found.append(replace(term, log_spread=start + term.log_spread, effects=shifted))
        return found

    @cached_property
    def random_terms(self) -> list[Places]:
        """Where the log sd of each term like ``(1|time)`` stands, and its effects, which are in units of that sd."""
        found = []
        for name, part in self.parts.items():
            if isinstance(part.scheme, Regression):
                shift = self.slices[name].stop - part.scheme.size  # they come last, as they do among the coefficients
                for effect in part.scheme.random:
                    normals = slice(shift + effect.normals.start, shift + effect.normals.stop)
                    found.append(Places(effect.name, shift + effect.start, normals))
        return found

    def tables(self, latent: Vector) -> dict[str, Value]:
        """The values of each parameter."""
        return {name: part.table(own) for name, part, own in self._split(latent)}

    def log_density(self, latent: Vector) -> Vector:
        """The log density, up to a constant. No part may need PyMC."""
        return latent.tape.join([part.log_density(own) for _, part, own in self._split(latent)]).total()

    @cached_property
    def to_coefficients(self) -> Program:
        """The program from latent values to the coefficients of all the parameters."""
        tape = Tape(self.size)
        return tape.finish(tape.join([part.coefficients(own) for _, part, own in self._split(tape.inputs)]))

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """Latent values from the prior, shape (n, size). No part may need PyMC."""
        return np.hstack([np.zeros((n, 0)), *(part.draw(rng, n) for part in self.parts.values())])

    def nearest(self, theta: np.ndarray) -> np.ndarray:
        """Latent values that give about these coefficients."""
        latent = [part.nearest(theta[self._coefficient_slices[name]]) for name, part in self.parts.items()]
        return np.concatenate([np.zeros(0), *latent])
