"""The tags of the animals: made of several columns, missing, damaged, or suspiciously alike."""

from __future__ import annotations

import functools
import re

import numpy as np
import pandas as pd

from ..arrays import distinct
from ..data.origin import Notes, Origin
from ..errors import listing
from .options import ColumnName, ReadOptions
from .tables import cell_values
from .tables.column import Column
from .tables.table import Table
from .times.visits import part_of_date

_NO_TAG = cell_values.MISSING | {
    ".", "none", "unknown", "untagged", "unmarked", "notag", "escaped", "empty", "nothing", "nocatch", "nocapture",
    "nocaptures",
}  # fmt: skip


def tag_parts(table: Table, options: ReadOptions) -> list[Column]:
    """The columns that `id=` names. "year" and "month" come from the dates, unless the table has such columns."""
    parts = []
    for name in options.id_parts:
        if _is_from_dates(name, table, options):
            parts.append(part_of_date(table, str(name), "id", options))
        else:
            parts.append(table.columns[table.position(name, "id")])
    return parts


def _is_from_dates(name: ColumnName, table: Table, options: ReadOptions) -> bool:
    return name in ("year", "month") and len(options.id_parts) > 1 and not table.has(name)


def tag_positions(table: Table, options: ReadOptions) -> list[int]:
    """Where those of them stand that are columns of the table."""
    return [table.position(name, "id") for name in options.id_parts if not _is_from_dates(name, table, options)]


def shared_parts(table: Table, options: ReadOptions) -> list[int]:
    """The parts of a compound tag that many animals share, such as a site. They are covariates too."""
    positions = tag_positions(table, options)
    finest = max(positions, key=lambda position: len(table.columns[position].texts), default=None)
    return [position for position in positions if position != finest]


def joined(parts: list[Column]) -> Column:
    """One tag from several columns, like 2020/17."""
    if len(parts) == 1:
        return parts[0]
    first, kind = distinct([part.index for part in parts], len(parts[0].index))
    in_order = np.argsort(first)  # animals keep the order of their first rows
    cells = list(zip(*(part[first[in_order]] for part in parts), strict=True))
    texts = ["/".join(tag) for tag in cells]
    if len(set(texts)) < len(texts):  # a/b and c, against a and b/c
        texts = ["/".join(map(repr, tag)) for tag in cells]
    return Column(np.argsort(in_order)[kind], np.array(texts, object))


def with_tags(table: Table, options: ReadOptions, notes: Notes) -> tuple[Table, Column, np.ndarray | slice]:
    """The rows that have a tag, their tags, and which rows they were."""
    origin = table.origin
    checked = [_checked(part.as_tags(), origin, options, notes) for part in tag_parts(table, options)]
    tags = joined([part for part, _ in checked])
    untagged = functools.reduce(np.union1d, [rows for _, rows in checked])
    if not len(untagged):
        return table, tags, slice(None)
    if options.untagged is None or len(untagged) == len(table):
        what = "tag" if len(checked) == 1 else f"tag in one of {listing(options.id_parts)}"
        raise origin.error(
            f"the capture has no {what}. Fill it in, or leave such captures out with untagged='drop'.", untagged
        )
    notes.doubts.append(f"{len(untagged):,} captures without a tag were left out: {origin.rows(untagged)}.")
    kept = np.setdiff1d(np.arange(len(table)), untagged)
    return table.take(kept), tags.take(kept), kept


def _checked(tags: Column, origin: Origin, options: ReadOptions, notes: Notes) -> tuple[Column, np.ndarray]:
    """One column of tags, and the rows that have none."""
    lines = tags.joined
    if lines.count("\n") > len(tags.texts) + 1:
        broken = next(text for text in tags.texts if "\n" in text)
        raise origin.error(
            "the tag runs over several lines. Look for a quote that is not closed.", tags.rows_with(broken)
        )
    cell_values.refuse_rounded(tags, "tag", origin)
    # There may be a million tags, so they are searched as one text, and split only if that finds something.
    folded = lines.casefold()
    bare = re.sub(r"[^\S\n]", "", folded) if " " in folded or not folded.isascii() else folded
    words = "|".join(map(re.escape, _NO_TAG))
    is_absent = np.zeros(len(tags.texts), bool)
    if re.search(f"\n({words})\n", bare):
        is_absent = np.array([text in _NO_TAG for text in bare.split("\n")[1:-1]])
    untagged = np.flatnonzero(is_absent[tags.index]) if is_absent.any() else np.zeros(0, int)
    one_case = lines.isascii() and lines in (lines.upper(), lines.lower())
    if not one_case or bare is not folded or "\n0" in bare:
        tags = _similar(tags, re.sub("\n0+", "\n", bare).split("\n")[1:-1], is_absent, options, notes)
    return tags, untagged


def _similar(tags: Column, bare: list[str], is_absent: np.ndarray, options: ReadOptions, notes: Notes) -> Column:
    """Note, or merge, the tags whose `bare` spellings are the same: without case, spaces or leading zeros."""
    if len(set(bare)) == len(bare):
        return tags
    alike = np.flatnonzero(pd.Index(bare).duplicated(keep=False) & ~is_absent)
    if not len(alike):
        return tags
    examples = listing((repr(tags.texts[number]) for number in sorted(alike, key=bare.__getitem__)), 6)
    problem = f"Some tags differ only in case, spaces or leading zeros: {examples}."
    if options.similar_tags != "merge":
        cure = "They count as different animals; if they are not, say similar_tags='merge'."
        said = notes.remarks if options.similar_tags else notes.doubts
        said.append(f"{problem} {cure}")
        return tags
    notes.remarks.append(f"{problem} They were merged.")
    first_spelling = dict(zip(bare[::-1], tags.texts[::-1], strict=True))
    merged = {text: first_spelling[key].rstrip() for text, key in zip(tags.texts, bare, strict=True)}
    return tags.mapped(merged.__getitem__)
