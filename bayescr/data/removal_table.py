"""Tables of numbers removed: one row for each site, and one column for each visit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import listing
from . import cell_values
from .from_rows import whole_counts
from .options import ReadOptions
from .origin import Notes
from .table import Table
from .wide_layout import given_occasions, in_order, numbered_series


def _visit_columns(table: Table, site: int | None, options: ReadOptions) -> list[int]:
    if options.occasions is not None:
        return given_occasions(table, options)
    names = table.names or []
    rest = [i for i in range(len(names)) if i != site]
    series = numbered_series(table, rest)
    # Without a column of sites, any other column may be that; and bare numbers may be a first row of catches.
    is_clear = len(series) == 1 and (series[0] == rest or (site is not None and len(series[0]) > 1))
    if not is_clear or (names[series[0][0]].isdecimal() and names[series[0][0]] != "1"):
        raise table.origin.error(
            f"say with occasions=[...] which columns are the visits, among {listing(names)}. The table needs a header."
        )
    return in_order(series[0], table)


def read_removals(table: Table, options: ReadOptions, notes: Notes) -> dict[str, np.ndarray] | np.ndarray:
    """The series of each site. An empty cell is a visit that was not made only if the user says so."""
    names = table.names or []
    site = table.optional(options.id, "id", ["site", "site number", "sample", "id"])
    visits = _visit_columns(table, site, options)
    table.refuse_short_rows()
    table.refuse_totals(site or 0)
    if others := [name for i, name in enumerate(names) if i != site and i not in visits]:
        notes.remarks.append(f"These columns were left out: {listing(others)}. A model takes them with covariates=.")
    series = []
    for i in visits:
        column = table.columns[i]
        gaps = np.array([cell_values.is_missing(text) for text in column.texts])[column.index]
        if gaps.any() and options.blank is None:
            raise table.origin.error(
                f"{names[i]!r} is empty. Say blank='missed' for none removed, or blank='not sampled'.",
                np.flatnonzero(gaps),
            )
        dots = (column.values == ".") | (gaps & (options.blank == "not sampled"))
        counts = np.where(gaps | dots, 0, cell_values.counts(column, names[i], table, options.decimal))
        series.append(np.where(dots, np.nan, whole_counts(counts, len(table), table.origin)))
    if site is None and len(table) == 1:
        return np.ravel(series)
    sites = [str(row + 1) for row in range(len(table))] if site is None else table.columns[site].values.tolist()
    if len(set(sites)) < len(sites) or "" in sites:
        raise table.origin.error(
            "each row needs a site of its own.",
            np.flatnonzero(pd.Index(sites).duplicated(keep=False) | (np.array(sites) == "")),
        )
    notes.remarks.append(
        f"Each row was read as the removals at one site, on the visits {listing(names[i] for i in visits)}."
    )
    return dict(zip(sites, np.transpose(series), strict=True))
