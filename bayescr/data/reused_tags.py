"""Notice tags that are given out again, each year or at each site, so that different animals pass for one."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import DataError
from . import words
from .column import Column
from .options import ReadOptions
from .table import Table
from .visits import part_of_date

_LEAST_SHARE = 0.25  # of reused tags, about half land on the other sex; slips of the pen are far rarer


def reuse_hint(table: Table, tags: Column, trait: np.ndarray, options: ReadOptions) -> str | None:
    """A sentence with the cure, if a lifelong trait changes as it would with reused tags.

    `trait` has each row's level, and -1 where it is unknown.
    """
    known = trait >= 0
    rows = pd.DataFrame({"tag": tags.index[known], "trait": trait[known]})
    changes = rows.groupby("tag")["trait"].nunique() > 1
    for name, column in _scopes(table, options):
        rows["scope"] = column.index[known]
        within = rows.groupby(["tag", "scope"])["trait"]
        n_within = int((within.nunique() > 1).sum())
        n_in_several = int((rows.groupby("tag")["scope"].nunique() > 1).sum())
        n_between = int(changes.sum()) - n_within
        is_another_name = rows.groupby("scope")["trait"].nunique().max() == 1 and name != "year"
        is_frequent = n_between >= max(2, _LEAST_SHARE * n_in_several, 4 * n_within)
        is_shown_to_hold = name in ("year", options.period) or (within.size() > 1).any()
        if is_frequent and is_shown_to_hold and not is_another_name:
            return (
                f"It changes from one {name} to another in {n_between:,} of the {n_in_several:,} tags that stand in "
                f"several, so tags seem to be reused. To count each {name}'s animals apart, give "
                f"id={[name, *options.id_parts]!r}."
            )
    return None


def _scopes(table: Table, options: ReadOptions) -> Iterator[tuple[str, Column]]:
    """What a tag may be unique within, the likeliest first."""
    if not table.has("year"):
        with contextlib.suppress(DataError):  # there may be no dates
            yield "year", part_of_date(table, "year", "id", options)
    names = table.names or []
    taken = {found[0] for name in options.id_parts if (found := table.find(name))}
    for position in sorted(range(len(names)), key=lambda position: len(table.columns[position].texts)):
        column, name = table.columns[position], names[position]
        is_time = position in table.find(options.time) and name.casefold() != "year"
        if position not in taken and not is_time and not words.is_covariate(name) and "" not in column.texts:
            yield name, column
