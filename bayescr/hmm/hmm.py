"""A hidden Markov model, with the histories that it is to explain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..formulas.collection import Parameters
from ..formulas.population import PopulationPrior
from .lanes import Lanes
from .trellis import Trellis


@dataclass(frozen=True, eq=False)
class Histories:
    """Distinct histories, sorted by stratum.

    Attributes
    ----------
    symbols : ndarray, shape (histories, steps)
    stratum : ndarray, shape (histories,)
    missed : ndarray, shape (strata, steps), optional
        What an animal that is never seen shows in each stratum; None if the likelihood is conditional on capture.
    """

    symbols: np.ndarray
    stratum: np.ndarray
    missed: np.ndarray | None


class HMM:
    """All that defines a likelihood. The scan computes it from these, and so does the fast path.

    Parameters
    ----------
    counts : ndarray, shape (histories,)
    priors : sequence of PopulationPrior, optional
        One for each stratum, if the model has an N.
    """

    def __init__(
        self,
        trellis: Trellis,
        lanes: Lanes,
        parameters: Parameters,
        histories: Histories,
        counts: np.ndarray,
        priors: Sequence[PopulationPrior] | None,
    ) -> None:
        self.trellis, self.lanes, self.parameters = trellis, lanes, parameters
        self.histories, self.counts, self.priors = histories, counts, priors

    def seen(self, counts: np.ndarray | None = None) -> np.ndarray:
        """The number of animals seen in each stratum."""
        return np.bincount(self.histories.stratum, self.counts if counts is None else counts, self.lanes.n_strata)

    def population_terms(self, counts: np.ndarray | None = None, *, conditional: bool = False) -> np.ndarray:
        """Each stratum's sum over N, shape (strata, 4). Under the prior 1/N it conditions on being seen."""
        if self.priors is None:
            return np.zeros((self.lanes.n_strata, 4))
        seen = self.seen(counts)
        if conditional:
            return np.column_stack(np.broadcast_arrays(*PopulationPrior.of("1/N").term(seen)))
        return np.array([prior.term(n) for prior, n in zip(self.priors, seen.tolist(), strict=True)], float)
