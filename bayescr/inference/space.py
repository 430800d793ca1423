"""The space in which `fit` runs its chains, and the points from which they start.

A *position* gives the latent values through `centring`. The sampler's *point* is the position itself, or in a model
with very many latent values, gives it through `ridges`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats
from .ascent import climb
from .centring import Centring
from .compiled import CompiledModel
from .labels import Relabeller
from .modes import Modes
from .ridges import Ridges

MOST_FOR_LOW_RANK = 500  # latent values; past this, nutpie's learning of the correlations costs more than it saves
_MOST_FOR_RIDGES = 2_000  # and past this, so does reading them from the curvature
_JITTER_WHEN_ROUND = 1.0


@dataclass(frozen=True, eq=False)
class Space:
    """The two maps, and the function from a chain's seed to its first point."""

    centring: Centring
    ridges: Ridges | None
    start: Callable[[int], Floats]

    def latent(self, points: Floats) -> Floats:
        """The latent values at points along the last axis."""
        return self.centring.latent(points if self.ridges is None else self.ridges.position(points))


def space_for(model: CompiledModel, modes: Modes) -> Space:
    """Suit the space to the highest mode, and start the chains near all of them."""
    likelihood = model.likelihood
    centring = Centring.suited_to(likelihood, modes.peaks[0], with_random=True)
    seeks_ridges = MOST_FOR_LOW_RANK < centring.prior.size <= _MOST_FOR_RIDGES

    def position_at(theta: Floats) -> Floats:
        return centring.position(centring.prior.nearest(theta))

    if not seeks_ridges and not centring.random_terms:
        return Space(centring, None, lambda chain_seed: position_at(modes.start(chain_seed)))

    # Among the coefficients, a term like (1|time) peaks at a far larger sd than the posterior has. A chain can spend
    # most of its warm-up on the way back, so each peak is climbed again among the positions.
    density = partial(likelihood.density, weights=likelihood.weights(), program=centring.program)
    in_one_order = Relabeller(model).align(modes.peaks, modes.peaks[0])
    peaks = np.array([climb(density, position_at(peak), 1e-2) for peak in in_one_order])
    if not seeks_ridges:
        return Space(centring, None, replace(modes, peaks=peaks).start)
    ridges = Ridges.at(density, peaks[0])
    return Space(centring, ridges, replace(modes, peaks=ridges.point(peaks), jitter=_JITTER_WHEN_ROUND).start)
