"""Tests of independence in sparse tables, pooled by U-CARE's rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ...arrays import Floats

LEAST_EXPECTED = 2


class Outcome(NamedTuple):
    """A chi-squared statistic. `z` is its signed root for a 2 by 2 table: positive if the first cell is too full."""

    statistic: float = 0.0
    df: int = 0
    z: float = 0.0


def without_empties(table: Floats) -> Floats:
    return table[table.any(axis=1)][:, table.any(axis=0)]


def expected_counts(table: Floats) -> Floats:
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()


def is_sparse(table: Floats) -> bool:
    return bool(expected_counts(table).min() < LEAST_EXPECTED)


def independence(table: Floats) -> Outcome:
    """Pearson's test; or Fisher's, for a 2 by 2 table that is sparse."""
    table = without_empties(table)
    if min(table.shape) < 2:
        return Outcome()
    expected = expected_counts(table)
    if is_sparse(table):
        statistic = float(special.chdtri(1, min(stats.fisher_exact(table.astype(np.int64)).pvalue, 1)))
    else:
        statistic = float(((table - expected) ** 2 / expected).sum())
    df = (table.shape[0] - 1) * (table.shape[1] - 1)
    return Outcome(statistic, df, float(np.sign(table[0, 0] - expected[0, 0]) * np.sqrt(statistic)))


def merged(table: Floats, row: int, into: int) -> Floats:
    """The table with one row added to another."""
    table = table.copy()
    table[into] += table[row]
    return np.delete(table, row, axis=0)


def merged_into_smallest(table: Floats, row: int, among: int | None = None) -> Floats:
    """The table with one row added to the smallest of the others, or of the first few."""
    totals = table[:among].sum(axis=1)
    totals[row] = np.inf
    return merged(table, row, int(totals.argmin()))


def pooled_from_the_ends(table: Floats) -> Floats:
    """For columns that are in order of time: merge the last two, and then from whichever end has fewer animals."""
    columns = without_empties(table).T
    from_the_last = True
    while min(columns.shape) > 1 and len(columns) > 2 and is_sparse(columns):
        columns = merged(columns, -1, -2) if from_the_last else merged(columns, 0, 1)
        first, last = columns[0].sum(), columns[-1].sum()
        from_the_last = from_the_last if first == last else last < first
    return columns.T


def smallest_cell(table: Floats) -> tuple[int, int]:
    """The row and column of the smallest expected count; on a tie, the first by column."""
    column, row = np.unravel_index(expected_counts(table).T.argmin(), table.shape[::-1])
    return int(row), int(column)


def prefers_columns(table: Floats, row: int, column: int) -> bool:
    """Whether a cell's column is thinner than its row."""
    return bool(table[row].mean() > table[:, column].mean())


def pooled_by_smallest(table: Floats) -> Floats:
    """For rows and columns in no order: merge the thinner of the two that meet in the smallest expected count."""
    table = without_empties(table)
    while min(table.shape) > 1 and max(table.shape) > 2 and is_sparse(table):
        row, column = smallest_cell(table)
        if len(table) == 2 or (table.shape[1] > 2 and prefers_columns(table, row, column)):
            table = merged_into_smallest(table.T, column).T
        else:
            table = merged_into_smallest(table, row)
    return table
