"""A table of text from a delimited file, a sheet or a DataFrame. Work is done once for each distinct cell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import DataError, choices, listing
from . import delimited
from .column import Column, clean
from .origin import Notes, Origin
from .text import fold

_MOST_TITLE_LINES = 50
_TOTAL = re.compile(r"^(grand |sub-?)?(totals?|sum|summe|gesamt|totale|totaal) ?:?$", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text. Until a header is taken, `names` is None and the header is among the rows."""

    columns: list[Column]
    origin: Origin
    names: list[str] | None = None
    separator: str | None = None
    source: str | None = None  # the text, for telling a short row from one with empty cells

    def __len__(self) -> int:
        return len(self.columns[0].index) if self.columns else 0

    def row(self, number: int) -> list[str]:
        return [column.texts[column.index[number]] for column in self.columns]

    def take(self, rows: np.ndarray | slice) -> Table:
        return replace(self, columns=[column.take(rows) for column in self.columns], origin=self.origin.take(rows))

    def without_empties(self) -> Table:
        """Drop the rows, and the unnamed columns at either edge, that hold nothing."""
        names = self.names or [""] * len(self.columns)
        filled = [bool(name) or any(column.texts) for name, column in zip(names, self.columns, strict=True)]
        if not any(filled) or not len(self):
            raise self.origin.error("there are no data in it.")
        kept = slice(filled.index(True), len(filled) - filled[::-1].index(True))
        table = replace(self, columns=self.columns[kept], names=self.names and self.names[kept])
        if not all("" in column.texts for column in sorted(table.columns, key=lambda column: len(column.texts))):
            return table
        blank = np.logical_and.reduce([column.is_blank for column in table.columns])
        if blank.all():
            raise self.origin.error("there are no data in it.")
        return table.take(np.flatnonzero(~blank)) if blank.any() else table

    def find_header(self, wanted: Sequence[str], *, any_of: bool = False) -> int | None:
        """The first row near the top that has the wanted names."""
        names = {fold(name) for name in wanted}
        for number in range(min(len(self), _MOST_TITLE_LINES)):
            found = names & set(map(fold, self.row(number)))
            if found == names or (any_of and found):
                return number
        return None

    def likely_header(self) -> int:
        """The first of the fullest rows near the top."""
        return int(np.argmax([sum(map(bool, self.row(number))) for number in range(min(len(self), _MOST_TITLE_LINES))]))

    def from_row(self, number: int, notes: Notes, *, header: bool) -> Table:
        """Skip a title, and take names from the next row or number the columns from 1."""
        if number:
            notes.remarks.append(f"The title above the table was skipped: {listing(filter(None, self.row(0)), 1)}")
        names = [" ".join(name.split()) for name in self.row(number)] if header else None
        table = replace(self.take(slice(number + header, len(self))), names=names).without_empties()
        return replace(
            table, names=[name or str(i) for i, name in enumerate(table.names or [""] * len(table.columns), 1)]
        )

    def has(self, name: str) -> bool:
        """Whether a column has this name, whatever its letter case and spacing."""
        return fold(name) in map(fold, self.names or [])

    def position(self, name: Any, argument: str) -> int:
        """Where the column is that an argument names, whatever its letter case and spacing, or by number from 1."""
        names = self.names or []
        found = [i for i, own in enumerate(names) if own == str(name)] or [
            i for i, own in enumerate(names) if fold(own) == fold(str(name))
        ]
        if len(found) > 1:
            raise self.origin.error(f"{len(found)} columns are headed {name!r}. Rename all but one.")
        if not found and isinstance(name, int) and 1 <= name <= len(names):
            return name - 1
        if not found:
            raise self.origin.error(f"{argument}={name!r} is not a column. {choices(name, names)}")
        return found[0]

    def optional(self, given: Any, argument: str, usual: Sequence[str]) -> int | None:
        """The column that an argument names; else the one with a usual name. False says that there is none."""
        if given is not None:
            return None if given is False else self.position(given, argument)
        found = [i for i, name in enumerate(self.names or []) if fold(name) in usual]
        if len(found) > 1 and argument != "id":
            raise self.origin.error(
                f"say with {argument}= which of {listing((self.names or [])[i] for i in found)} is meant."
            )
        return found[0] if found else None

    def refuse_totals(self, column: int) -> None:
        """A row of totals, known by its label in a column, would be counted as more animals."""
        labels = self.columns[column]
        if found := _TOTAL.search(labels.joined):
            raise self.origin.error(f"{found[0]!r} looks like a row of totals. Remove it.", labels.rows_with(found[0]))

    def refuse_short_rows(self) -> None:
        """A row that stops early is not a row with empty cells."""
        if self.source is None or self.origin.lines is None or not self.columns[-1].is_blank.any():
            return
        lengths = dict(delimited.records(self.source, self.separator or ","))
        found = np.array([len(lengths.get(line, ())) for line in self.origin.lines.tolist()])
        usual = found[~self.columns[-1].is_blank].min(initial=found.max())
        short = np.flatnonzero(found < usual)
        if len(short):
            raise self.origin.error(
                f"the row has {found[short[0]]} entries where others have {usual}. Every row needs the same length.",
                short,
            )


def from_text(text: str, name: str, separator: str | None) -> Table:
    """Delimited text."""
    if declared := re.match(r'"?sep=(.)"?\s*?\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    columns, lines, separator = delimited.split(text, Origin(name), separator)
    return Table(columns, Origin(name, lines), None, separator, text).without_empties()


def from_cells(rows: list[list[str]], name: str) -> Table:
    """The cells of a sheet."""
    width = max((i + 1 for row in rows for i, cell in enumerate(row) if cell), default=0)
    if width * len(rows) > limits.HISTORY_CELLS:
        raise DataError(
            f"{name} has cells {len(rows):,} rows down and {width:,} across, past the limit. Clear the stray ones."
        )
    columns = [Column.of(np.array([row[i] if i < len(row) else "" for row in rows], object)) for i in range(width)]
    return Table(columns, Origin(name, np.arange(1, len(rows) + 1))).without_empties()


def from_frame(frame: pd.DataFrame) -> Table:
    """A DataFrame, whose named index counts as columns."""
    frame = frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)
    try:
        columns = [Column.of(frame.iloc[:, number]) for number in range(frame.shape[1])]
    except TypeError:
        raise DataError("The cells of the table must be text, numbers or dates.") from None
    table = Table(columns, Origin(), [" ".join(clean(name).split()) for name in frame.columns])
    return table.without_empties()
