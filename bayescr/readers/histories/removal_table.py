"""Tables of numbers removed: one row for each site, and one column for each visit."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ...arguments import as_list
from ...data.from_rows import whole_counts
from ...data.origin import Notes
from ...errors import listing
from .. import tags
from ..options import ReadOptions
from ..tables import cell_values, margins
from ..tables.table import Table
from ..where import table_where
from .wide_layout import given_occasions, in_order, series_among

_LEAST_TOTAL = 30  # a smaller catch may be the sum of the others by chance


def _visit_columns(table: Table, sites: list[int], options: ReadOptions) -> list[int]:
    if options.occasions is not None:
        return given_occasions(table, options)
    names = table.names or []
    rest = [i for i in range(len(names)) if i not in sites and (table.heading(i) or any(table.columns[i].texts))]
    series = series_among(table, rest)
    # Without a column of sites, any other column may be that; and bare numbers may be a first row of catches.
    is_clear = len(series) == 1 and (series[0] == rest or (bool(sites) and len(series[0]) > 1))
    if not is_clear or (names[series[0][0]].isdecimal() and names[series[0][0]] != "1"):
        raise table.origin.error(
            f"say with occasions=[...] which columns are the visits, among {listing(names)}. The table needs a header."
        )
    return in_order(series[0], table, options)


def _site_columns(table: Table, options: ReadOptions) -> list[int]:
    if options.id is not None:
        return [table.position(name, "id") for name in options.id_parts]
    site = table.optional(None, "id", ["site", "site number", "sample", "id"])
    if site is None and (table.has_row_numbers or not table.heading(0)) and 1 not in as_list(options.occasions):
        return [0]  # the names of the rows, as R and pandas write them
    return [] if site is None else [site]


def _refuse_sums(table: Table, visits: list[int]) -> None:
    """A last row of totals, whatever its label, would double N."""
    cells = [table.columns[position].values for position in visits]
    if len(table) < 3 or len(visits) < 2 or not all(re.fullmatch("[0-9]{1,15}", cell) for cell in np.ravel(cells)):
        return
    catches = np.array(cells).astype(np.int64)
    if (catches[:, :-1].sum(axis=1) == catches[:, -1]).all() and catches[:, -1].sum() >= _LEAST_TOTAL:
        raise table.origin.error(
            "the row is the sum of those above, so it looks like a row of totals. Remove it.", len(table) - 1
        )


def _catches(table: Table, position: int, options: ReadOptions) -> np.ndarray:
    """The number removed at each site on one visit; NaN where the visit was not made."""
    column = table.columns[position]
    name = (table.names or [])[position]
    is_empty = np.array([cell_values.is_missing(text) for text in column.texts])[column.index]
    if is_empty.any() and options.blank is None:
        raise table.origin.error(
            f"{name!r} is empty. Say blank='missed' for none removed, or blank='not sampled'.",
            np.flatnonzero(is_empty),
        )
    not_sampled = (column.values == ".") | (is_empty & (options.blank == "not sampled"))
    counts = np.where(is_empty | not_sampled, 0, cell_values.counts(column, name, table, options.decimal))
    return np.where(not_sampled, np.nan, whole_counts(counts, len(table), table.origin))


def read_removals(table: Table, options: ReadOptions, notes: Notes) -> dict[str, np.ndarray] | np.ndarray:
    """The series of each site. An empty cell is a visit that was not made only if the user says so."""
    names = table.names or []
    site = _site_columns(table, options)
    visits = _visit_columns(table, site, options)
    table = table_where(margins.without_note_rows(table, [*site, *visits], notes), options, notes)
    table.refuse_short_rows(max(visits) + 1)
    margins.refuse_totals(table, site[0] if site else 0)
    _refuse_sums(table, visits)
    if others := [name for i, name in enumerate(names) if i not in (*site, *visits) and any(table.columns[i].texts)]:
        notes.remarks.append(f"These columns were left out: {listing(others)}. A model takes them with covariates=.")
    series = [_catches(table, position, options) for position in visits]
    if not site and len(table) == 1:
        return np.ravel(series)
    sites = [str(row + 1) for row in range(len(table))]
    if site:
        sites = tags.joined([table.columns[position] for position in site]).values.tolist()
    if len(set(sites)) < len(sites) or "" in sites:
        raise table.origin.error(
            "each row needs a site of its own. If several columns together name it, list them in id=[...].",
            np.flatnonzero(pd.Index(sites).duplicated(keep=False) | (np.array(sites) == "")),
        )
    notes.remarks.append(
        f"Each row was read as the removals at one site, on the visits {listing(names[i] for i in visits)}."
    )
    return dict(zip(sites, np.transpose(series), strict=True))
