"""Where each row came from, so that a message can point at it, and what was noted on the way."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import DataError, listing


@dataclass(frozen=True, eq=False)
class Origin:
    """The file, line numbers and tags behind the rows of a table; any may be unknown."""

    file: str | None = None
    lines: np.ndarray | None = None
    ids: Any = None  # an array, or anything else that takes its indices
    unit: str = field(default="line", kw_only=True)  # what the file's rows are called; a data frame has no lines

    def rows(self, rows: Iterable[int] | int, most: int = 6) -> str:
        """Name rows, as in "geese.inp, line 3" or "row 2 (animal 007)"."""
        numbers = np.atleast_1d(np.asarray(rows if isinstance(rows, int | np.integer) else list(rows)))
        word = self.unit if self.lines is not None and self.file else "row"
        if len(numbers) > 1:
            word += "s"
        names = [self._row_name(row) for row in numbers[:most]]
        file = f"{self.file}, " if self.file else ""
        more = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
        return f"{file}{word} {listing(names, most)}{more}"

    def _row_name(self, row: int) -> str:
        number = row + 1 if self.lines is None else self.lines[row]
        if self.ids is None or not self.ids[row]:
            return f"{number}"
        return f"{number} (animal {self.ids[row]})"

    def error(self, message: str, rows: Iterable[int] | int | None = None) -> DataError:
        """An error that starts by saying where."""
        where = self.file if rows is None else self.rows(rows)
        return DataError(f"{where}: {message}" if where else message[0].upper() + message[1:])

    def take(self, rows: np.ndarray | slice) -> Origin:
        """The origin of some of the rows. They keep the numbers that they had."""
        if self.lines is not None:
            lines = self.lines[rows]
        elif isinstance(rows, slice):
            lines = np.arange(rows.start, rows.stop) + 1
        else:
            lines = rows + 1
        ids = None if self.ids is None else self.ids[rows]
        return Origin(self.file, lines, ids, unit=self.unit)


@dataclass
class Notes:
    """Doubts are also raised as warnings; remarks only say what was understood."""

    doubts: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
