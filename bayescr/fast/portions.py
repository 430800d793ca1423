"""Share one gradient of a large model between threads.

The work is dealt into portions, whose number depends only on the model, and their results are added in order. So the
sum is the same to the last bit, however many threads there are.
"""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np

from ..arrays import Floats
from ..formulas.tape import Program
from .likelihood import Density, Likelihood

# A portion of this size takes about half a millisecond. Handing it to another thread takes a tenth of that.
TERMS_IN_A_PORTION = 120_000
_FEWEST, _MOST = 4, 12


def count_portions(likelihood: Likelihood) -> int:
    """Into how many portions to deal a gradient; 1 if it is too quick to be worth it, or cannot be split."""
    network = likelihood.network
    n_portions = network.n_terms_run * likelihood.lanes.n_classes // TERMS_IN_A_PORTION
    return min(n_portions, _MOST, network.n_independent) if n_portions >= _FEWEST else 1


class SharedDensity:
    """The log density at a program's inputs, computed by the calling thread and `n_threads` - 1 of `helpers`."""

    def __init__(self, likelihood: Likelihood, program: Program, helpers: Executor, n_threads: int) -> None:
        self._kernel = likelihood.network.kernel
        self._tables = *likelihood.network.tables(program), likelihood.weights()
        self._n_portions = count_portions(likelihood)
        self._helpers = helpers
        self._n_threads = min(n_threads, self._n_portions)

    def __call__(self, inputs: Floats) -> Density:
        inputs = np.array(inputs, float)
        values = np.empty(self._n_portions)
        gradients = np.empty((self._n_portions, len(inputs)))
        waiting = iter(range(self._n_portions))

        def work() -> None:
            for portion in waiting:  # whichever thread is free takes the next
                values[portion], _ = self._kernel(inputs, *self._tables, gradients[portion], portion, self._n_portions)

        helping = [self._helpers.submit(work) for _ in range(self._n_threads - 1)]
        work()
        for future in helping:
            future.result()
        with np.errstate(all="ignore"):  # the sampler takes whatever is not finite for a divergence
            return Density(float(values.sum()), gradients.sum(axis=0))
