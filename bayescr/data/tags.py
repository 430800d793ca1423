"""The tags in a table of captures: missing, damaged, or suspiciously alike."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listing
from . import cell_values
from .column import Column
from .options import ReadOptions
from .origin import Notes
from .table import Table

_NO_TAG = cell_values.MISSING | {".", "none", "unknown", "untagged", "unmarked"}


def with_tags(table: Table, options: ReadOptions, notes: Notes) -> tuple[Table, Column, Any]:
    """The rows that have a tag, their tags, and which rows they were."""
    tags = table.columns[table.position(options.id, "id")].as_tags()
    origin = table.origin
    joined = tags.joined
    if joined.count("\n") > len(tags.texts) + 1:
        broken = next(text for text in tags.texts if "\n" in text)
        raise origin.error(
            "the tag runs over several lines. Look for a quote that is not closed.", tags.rows_with(broken)
        )
    cell_values.refuse_rounded(tags, "tag", origin)
    folded = joined.casefold()
    bare = re.sub(r"[^\S\n]", "", folded) if " " in folded or not folded.isascii() else folded
    words = "|".join(map(re.escape, _NO_TAG))
    is_absent = np.zeros(len(tags.texts), bool)
    if re.search(f"\n({words})\n", bare):
        is_absent = np.array([text in _NO_TAG for text in bare.split("\n")[1:-1]])
    untagged = np.flatnonzero(is_absent[tags.index]) if is_absent.any() else np.zeros(0, int)
    if len(untagged) and (options.untagged is None or is_absent.all()):
        raise origin.error(
            "the capture has no tag. Fill it in, or leave such captures out with untagged='drop'.", untagged
        )
    one_case = joined.isascii() and joined in (joined.upper(), joined.lower())
    if not one_case or bare is not folded or "\n0" in bare:
        tags = _similar(tags, re.sub("\n0+", "\n", bare).split("\n")[1:-1], is_absent, options, notes)
    if not len(untagged):
        return table, tags, slice(None)
    notes.doubts.append(f"{len(untagged):,} captures without a tag were left out: {origin.rows(untagged)}.")
    kept = np.setdiff1d(np.arange(len(table)), untagged)
    return table.take(kept), tags.take(kept), kept


def _similar(tags: Column, bare: list[str], is_absent: np.ndarray, options: ReadOptions, notes: Notes) -> Column:
    if len(set(bare)) == len(bare):
        return tags
    alike = np.flatnonzero(pd.Index(bare).duplicated(keep=False) & ~is_absent)
    if not len(alike):
        return tags
    examples = listing((repr(tags.texts[number]) for number in sorted(alike, key=bare.__getitem__)), 6)
    problem = f"Some tags differ only in case, spaces or leading zeros: {examples}."
    if options.similar_tags != "merge":
        cure = "They count as different animals; if they are not, say similar_tags='merge'."
        (notes.remarks if options.similar_tags else notes.doubts).append(f"{problem} {cure}")
        return tags
    notes.remarks.append(f"{problem} They were merged.")
    first_spelling = dict(zip(bare[::-1], tags.texts[::-1], strict=True))
    return tags.mapped(
        {text: first_spelling[key].rstrip() for text, key in zip(tags.texts, bare, strict=True)}.__getitem__
    )
