"""A table of text from a delimited file, a sheet or a DataFrame. Work is done once for each distinct cell."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import DataError, choices, listing
from .codes import as_text, fold
from .origin import Notes, Origin

_SNIFFED_LINES = 200
_MOST_TITLE_LINES = 50
# What protects text from a spreadsheet: ="007", '007, '=1+1.
_GUARDED = re.compile(r"""^="(.*)"$|^'([-+=@'0-9].*)$""", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Column:
    """Each row's index into the column's distinct texts."""

    index: np.ndarray
    texts: np.ndarray
    untrimmed: Column | None = None  # only where trimming made different texts equal

    @classmethod
    def of(cls, cells: Any) -> Column:
        index, values = pd.factorize(cells, use_na_sentinel=False)
        raw = cls(index, np.asarray(values, object))
        clean = raw.mapped(_clean)
        return clean if len(clean.texts) == len(values) else replace(clean, untrimmed=raw)

    def as_tags(self) -> Column:
        """Tags that differ only in a space at the end stay apart, as any others do, until the user says otherwise."""
        if self.untrimmed is None:
            return self
        tags = self.untrimmed.mapped(
            lambda cell: _clean(cell) + (cell[len(cell.rstrip()) :] if isinstance(cell, str) and cell.strip() else "")
        )
        shared = pd.Index([text.rstrip() for text in tags.texts]).duplicated(keep=False)
        kept = set(tags.texts[shared])
        return tags.mapped(lambda text: text if text in kept else text.rstrip())

    def mapped(self, change: Callable[[Any], str]) -> Column:
        """Change each text, merging those that become equal."""
        changed = np.array([*map(change, self.texts), ""], object)[:-1]
        merged, texts = pd.factorize(changed)
        return Column(self.index if len(texts) == len(changed) else merged[self.index], texts)

    def take(self, rows: np.ndarray) -> Column:
        index = self.index[rows]
        present = np.bincount(index, minlength=len(self.texts)) > 0
        return Column(
            (np.cumsum(present) - 1)[index], self.texts[present], self.untrimmed and self.untrimmed.take(rows)
        )

    @property
    def values(self) -> np.ndarray:
        return self.texts[self.index]

    @property
    def is_blank(self) -> np.ndarray:
        return (self.texts == "")[self.index]

    def rows_with(self, text: str) -> np.ndarray:
        return np.flatnonzero((self.texts == text)[self.index])


def _clean(cell: Any) -> str:
    text = cell.strip() if type(cell) is str else _object_text(cell)
    if text[:1] in ("=", "'") and (match := _GUARDED.match(text)):
        return match[1] if match[1] is not None else match[2]
    return text


def _object_text(cell: Any) -> str:
    if isinstance(cell, float | np.floating) and abs(cell) >= 2**53:
        return f"{cell:.15E}"  # its last digits are gone
    if isinstance(cell, pd.Timestamp | np.datetime64) and not pd.isna(cell):
        return str(pd.Timestamp(cell)).removesuffix(" 00:00:00")
    return str(cell) if isinstance(cell, bool | np.bool_) else as_text(cell)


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

    def take(self, rows: np.ndarray) -> Table:
        return replace(self, columns=[column.take(rows) for column in self.columns], origin=self.origin.take(rows))

    def without_empties(self) -> Table:
        """Drop the rows, and the unnamed columns at either edge, that hold nothing."""
        names = self.names or [""] * len(self.columns)
        filled = [bool(name) or any(column.texts) for name, column in zip(names, self.columns, strict=True)]
        if not any(filled) or not len(self):
            raise self.origin.error("there are no data in it.")
        kept = slice(filled.index(True), len(filled) - filled[::-1].index(True))
        table = replace(self, columns=self.columns[kept], names=self.names and self.names[kept])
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
        table = replace(self.take(np.arange(number + header, len(self))), names=names).without_empties()
        return replace(
            table, names=[name or str(i) for i, name in enumerate(table.names or [""] * len(table.columns), 1)]
        )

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

    def refuse_short_rows(self) -> None:
        """A row that stops early is not a row with empty cells."""
        if self.source is None or self.origin.lines is None or not self.columns[-1].is_blank.any():
            return
        lengths = dict(_records(self.source, self.separator or ","))
        found = np.array([len(lengths.get(line, ())) for line in self.origin.lines.tolist()])
        usual = found[~self.columns[-1].is_blank].min(initial=found.max())
        short = np.flatnonzero(found < usual)
        if len(short):
            raise self.origin.error(
                f"the row has {found[short[0]]} entries where others have {usual}. Every row needs the same length.",
                short,
            )


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts."""
    lines = io.StringIO(text)
    reader = csv.reader(
        (line.replace("\t", " ").strip() for line in lines) if separator == " " else lines,
        delimiter=separator,
        skipinitialspace=True,
    )
    line = 1
    try:
        for record in reader:
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Line {line} cannot be split into cells ({error}). Look for a quote that is not closed."
        ) from None


def _sniff(text: str, given: str | None) -> tuple[str, int]:
    """The separator that splits the first lines most evenly, and the most cells that it gives."""
    best = (0.0, given or ",", 1)
    for separator in [given] if given else ["\t", ";", ",", "|", " "]:
        records = (record for _, record in _records(text[:2_000_000], separator) if record)
        try:
            lengths = [len(record) for record in itertools.islice(records, _SNIFFED_LINES)] or [1]
        except DataError:
            continue
        split = Counter(length for length in lengths if length > 1)
        evenness = max(split.values(), default=0) / len(lengths)
        # Spaces are inside cells too, so they count only where nothing else splits the lines.
        if given or (evenness > best[0] and split.total() > len(lengths) / 2 and (separator != " " or not best[0])):
            best = (evenness, separator, max(lengths))
        elif separator == "," and not best[0]:
            best = (0.0, ",", max(lengths))
    return best[1:]


def from_text(text: str, name: str, separator: str | None) -> Table:
    """Split delimited text."""
    origin = Origin(name)
    if declared := re.match(r'"?sep=(.)"?\s*?\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    if separator is not None and (not isinstance(separator, str) or len(separator) != 1 or separator in '"\n\r'):
        raise origin.error(f"separator={separator!r} must be one character, such as ';'.")
    if not text or text.isspace():
        raise origin.error("the file is empty.")
    separator, width = _sniff(text, separator)
    n_lines = text.count("\n") + 1
    if width > 3 * limits.OCCASIONS or width * n_lines > limits.HISTORY_CELLS:
        raise origin.error(
            f"{n_lines:,} lines of {width:,} columns are past the limits of {limits.OCCASIONS:,} occasions and "
            f"{limits.HISTORY_CELLS:,} cells. Check that the line ends and the separator are intact."
        )
    try:
        # A first row of the full width, so that pandas never has to guess it.
        frame = pd.read_csv(
            io.BytesIO(separator.join("-" * width).encode() + b"\n" + text.encode(errors="replace")),
            sep=r"\s+" if separator == " " else separator,
            engine="c", header=None, dtype=object, na_filter=False, skip_blank_lines=False, skipinitialspace=True,
        ).iloc[1:]  # fmt: skip
    except ValueError as error:
        if long := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
            raise DataError(
                f"{name}, line {int(long[2]) - 1}: the row has {long[3]} entries where others have {long[1]}. "
                "Every row needs the same length; a cell that holds the separator needs quotes."
            ) from None
        raise origin.error(
            f"it cannot be split into cells ({str(error).strip()}). Look for a quote that is not closed."
        ) from None
    columns = [Column.of(frame[number].to_numpy()) for number in frame]
    lines = np.arange(1, len(frame) + 1)
    if len(frame) < n_lines - text.endswith("\n"):  # some cells run over several lines
        lines = np.array([*(line for line, _ in _records(text, separator)), *lines])[: len(frame)]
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
    table = Table(columns, Origin(), [" ".join(_clean(name).split()) for name in frame.columns])
    return table.without_empties()
