"""The test that animals missed on an occasion go on like some mixture of those that were caught on it."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from .contingency import LEAST_EXPECTED, Outcome, expected_counts, merged_into_smallest, prefers_columns

_STARTS = 20
_MOST_ROUNDS = 3_000
_TOLERANCE = 1e-9  # in the log-likelihood


def mixture_test(missed: Floats, caught: Floats) -> Outcome:
    """The rows of both tables are states, and their columns the next encounter."""
    missed, caught = missed[missed.any(axis=1)], caught[caught.any(axis=1)]
    table = np.vstack([missed, caught])
    table = table[:, table.any(axis=0)]
    n_bases = len(caught)
    if not len(missed) or not n_bases or table.shape[1] <= n_bases:
        return Outcome()
    table = _pooled(table, n_bases)
    expected = _fitted(table, n_bases)
    statistic = ((table - expected) ** 2 / np.maximum(expected, 1e-300))[expected > 1e-9].sum()
    return Outcome(float(statistic), (len(table) - n_bases) * (table.shape[1] - n_bases))


def _pooled(table: Floats, n_bases: int) -> Floats:
    """Merge columns, and the rows of the missed. The last `n_bases` rows, of the caught, are never merged."""
    while max(table.shape) > n_bases + 1:
        n_missed = len(table) - n_bases
        can_merge_columns = table.shape[1] > n_bases + 1
        expected = expected_counts(table)[: None if can_merge_columns else n_missed]
        if expected.min() >= LEAST_EXPECTED:
            break
        column, row = map(int, np.unravel_index(expected.T.argmin(), expected.shape[::-1]))
        can_merge_rows = row < n_missed and n_missed > 1
        if not can_merge_rows or (can_merge_columns and prefers_columns(table, row, column)):
            table = merged_into_smallest(table.T, column).T
        else:
            table = merged_into_smallest(table, row, n_missed)
    return table


def _fitted(table: Floats, n_bases: int) -> Floats:
    """The expected counts at the maximum of the likelihood, by the EM algorithm from several starts at once."""
    missed, caught = table[:-n_bases], table[-n_bases:]
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(n_bases), (_STARTS, len(missed)))
    bases = _as_shares(caught + rng.uniform(0, 1, (_STARTS, *caught.shape)))
    before = np.full(_STARTS, -np.inf)
    for _ in range(_MOST_ROUNDS):
        chances = np.concatenate([shares @ bases, bases], axis=1)
        heights = (table * np.log(np.maximum(chances, 1e-300))).sum(axis=(1, 2))
        if (heights - before).max() < _TOLERANCE:
            break
        before = heights
        ratios = missed / np.maximum(chances[:, :-n_bases], 1e-300)
        shares, bases = (
            _as_shares(shares * (ratios @ bases.swapaxes(1, 2))),
            _as_shares(caught + bases * (shares.swapaxes(1, 2) @ ratios)),
        )
    return chances[heights.argmax()] * table.sum(axis=1, keepdims=True)


def _as_shares(counts: Floats) -> Floats:
    return counts / counts.sum(axis=-1, keepdims=True)
