"""A hidden Markov model, with the histories that it is to explain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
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

    symbols: Integers
    stratum: Integers
    missed: Integers | None

    def with_missed(self) -> Histories:
        """These histories, followed by that of a missed animal in each stratum. They are no longer sorted."""
        if self.missed is None:
            return self
        symbols = np.vstack([self.symbols, self.missed])
        stratum = np.append(self.stratum, np.arange(len(self.missed)))
        return Histories(symbols, stratum, None)


class PopulationTerms(NamedTuple):
    """What the sum over N needs. Each field has the shape (strata,), and `n` is the number of animals seen.

    By `kind`, the sum is (1 - b L0)^-a for NEGATIVE_BINOMIAL, and exp(a L0) for POISSON. For BOUNDED it runs over
    a to b missed animals.
    """

    kind: Floats
    n: Floats
    a: Floats
    b: Floats


class HMM:
    """All that defines a likelihood. The scan computes it from these, and so does the fast path.

    Parameters
    ----------
    trellis : Trellis
        The hidden states, and the factors on the ways between them.
    lanes : Lanes
        Where each stratum and class finds the values of those factors.
    parameters : Parameters
    histories : Histories
    counts : ndarray, shape (histories,)
        The number of animals with each history.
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
        self.trellis = trellis
        self.lanes = lanes
        self.parameters = parameters
        self.histories = histories
        self.counts = counts
        self.priors = priors

    def seen(self, counts: np.ndarray | None = None) -> np.ndarray:
        """The number of animals seen in each stratum, in the data or with other counts of the same histories."""
        if counts is None:
            counts = self.counts
        return np.bincount(self.histories.stratum, counts, self.lanes.n_strata)

    def population_terms(self, counts: np.ndarray | None = None, *, conditional: bool = False) -> PopulationTerms:
        """Each stratum's sum over N. `conditional` takes the prior 1/N, which amounts to conditioning on being seen."""
        if self.priors is None:
            return PopulationTerms(*np.zeros((4, self.lanes.n_strata)))
        seen = self.seen(counts)
        if conditional:
            columns = np.broadcast_arrays(*PopulationPrior.of("1/N").term(seen))
            return PopulationTerms(*np.array(columns, float))
        rows = [prior.term(n) for prior, n in zip(self.priors, seen.tolist(), strict=True)]
        return PopulationTerms(*np.array(rows, float).T)
