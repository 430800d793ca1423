"""One column of text. Work is done once for each distinct cell."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.text import as_text, trimmed

# What protects text from a spreadsheet: ="007", '007, '=1+1.
_GUARDED = re.compile(r"""^="(.*)"$|^'([-+=@'0-9].*)$""", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Column:
    """Each row's index into the column's distinct texts."""

    index: np.ndarray
    texts: np.ndarray
    untrimmed: Column | None = None  # only where trimming made different texts equal

    @classmethod
    def of(cls, cells: np.ndarray | pd.Series) -> Column:
        index, values = pd.factorize(cells, use_na_sentinel=False)
        return cls(index, np.asarray(values, object)).cleaned()

    def cleaned(self) -> Column:
        column = self.mapped(clean)
        return column if len(column.texts) == len(self.texts) else replace(column, untrimmed=self)

    def as_tags(self) -> Column:
        """Tags that differ only in a space at the end stay apart, as any others do, until the user says otherwise."""
        if self.untrimmed is None:
            return self
        tags = self.untrimmed.mapped(_with_trailing_space)
        shared = pd.Index([text.rstrip() for text in tags.texts]).duplicated(keep=False)
        kept = set(tags.texts[shared])
        return tags.mapped(lambda text: text if text in kept else text.rstrip())

    def mapped(self, change: Callable[[str], str]) -> Column:
        """Change each text, merging those that become equal."""
        changed = np.array([*map(change, self.texts), ""], object)[:-1]
        merged, texts = pd.factorize(changed)
        return Column(self.index if len(texts) == len(changed) else merged[self.index], texts)

    def take(self, rows: np.ndarray | slice) -> Column:
        index = self.index[rows]
        untrimmed = self.untrimmed and self.untrimmed.take(rows)
        if isinstance(rows, slice) and len(index):
            # Below a header: texts are numbered as they first appear, so usually just the first few go.
            lowest = int(index.min())
            above = self.index[: rows.start]
            if above.max(initial=-1) == lowest - 1 and rows.stop == len(self.index):
                return Column(index - lowest, self.texts[lowest:], untrimmed)
        present = np.zeros(len(self.texts), bool)
        present[index] = True
        return Column((np.cumsum(present, dtype=np.int32) - 1)[index], self.texts[present], untrimmed)

    def in_order(self) -> Column:
        """With the texts numbered as they first appear, as they are in a column that was just read."""
        index, order = pd.factorize(self.index)
        return Column(index, self.texts[order], self.untrimmed and self.untrimmed.in_order())

    def __getitem__(self, rows: int | slice | np.ndarray) -> Any:
        return self.texts[self.index[rows]]

    @property
    def values(self) -> np.ndarray:
        return self.texts[self.index]

    @cached_property
    def joined(self) -> str:
        """The distinct texts, each between line ends: a great many are quicker to search as one."""
        return "\n".join(["", *self.texts.tolist(), ""])

    @property
    def is_blank(self) -> np.ndarray:
        return (self.texts == "")[self.index]

    @property
    def sizes(self) -> np.ndarray:
        """The number of rows with each text."""
        return np.bincount(self.index, minlength=len(self.texts))

    def rows_with(self, text: str) -> np.ndarray:
        return np.flatnonzero((self.texts == text)[self.index])


def clean(cell: object) -> str:
    """A cell as text, without what only protects it from a spreadsheet."""
    text = trimmed(cell) if type(cell) is str else _object_text(cell)
    if text[:1] in ("=", "'") and (match := _GUARDED.match(text)):
        return match[1] if match[1] is not None else match[2]
    return text


def _with_trailing_space(cell: object) -> str:
    if isinstance(cell, str) and cell.strip():
        return clean(cell) + cell[len(cell.rstrip()) :]
    return clean(cell)


def _object_text(cell: object) -> str:
    if isinstance(cell, float | np.floating) and abs(float(cell)) >= 2**53:
        return f"{cell:.15E}"  # its last digits are gone
    if isinstance(cell, pd.Timestamp | np.datetime64) and not pd.isna(cell):
        return str(pd.Timestamp(cell)).removesuffix(" 00:00:00")
    return str(cell) if isinstance(cell, bool | np.bool_) else as_text(cell)
