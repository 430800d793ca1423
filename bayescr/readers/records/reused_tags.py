"""Notice tags that are given out again, each year or at each site, so that different animals pass for one."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...arrays import distinct
from ...data.text import fold
from ...errors import DataError
from ..options import ReadOptions
from ..tables import words
from ..tables.cell_values import is_missing
from ..tables.column import Column
from ..tables.table import Table
from ..times.visits import part_of_date

_LEAST_SHARE = 0.25  # of reused tags, about half land on the other sex; slips of the pen are far rarer
_LEAST_SHARE_OF_CLASHES = 0.1
_FEWEST_AT_TWO_PLACES = 5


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


def species_hint(table: Table, tags: Column, options: ReadOptions) -> tuple[str, np.ndarray] | None:
    """If many tags stand under several species: a sentence with the cure, and the rows of the first such tag."""
    for name, column in zip(table.names or [], table.columns, strict=True):
        if not words.is_species(name):
            continue
        species = column.mapped(lambda text: "" if is_missing(text) else fold(text))
        rows = pd.DataFrame({"tag": tags.index, "species": species.index})[~species.is_blank]
        by_tag = rows.groupby("tag")["species"]
        is_shared = by_tag.nunique() > 1
        if is_shared.any() and is_shared.sum() >= _LEAST_SHARE_OF_CLASHES * (by_tag.size() > 1).sum():
            sentence = (
                f"{is_shared.sum():,} of the tags stand under more than one {name!r}, so the species seem to share "
                f"their tags. To count them apart, give id={[name, *options.id_parts]!r}. To read one, use where=."
            )
            return sentence, np.flatnonzero(tags.index == is_shared.idxmax())
    return None


def place_hint(table: Table, tags: Column, occasion: np.ndarray, options: ReadOptions) -> str | None:
    """A sentence with the cure, if tags often stand at two places on one day."""
    for position, name in enumerate(table.names or []):
        if not words.is_place(name) or position in table.find(options.state) or options.bin not in (None, "day"):
            continue
        n_visits = len(distinct([tags.index, occasion], len(occasion))[0])
        n_twice = len(distinct([tags.index, occasion, table.columns[position].index], len(occasion))[0]) - n_visits
        if n_twice >= max(_FEWEST_AT_TWO_PLACES, _LEAST_SHARE_OF_CLASHES * n_visits):
            return (
                f"In {n_twice:,} cases a tag stands under more than one {name!r} on one occasion. If each has tags of "
                f"its own, give id={[name, *options.id_parts]!r}."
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
        column = table.columns[position]
        name = names[position]
        is_time = position in table.find(options.time) and name.casefold() != "year"
        if position not in taken and not is_time and not words.is_covariate(name) and "" not in column.texts:
            yield name, column
