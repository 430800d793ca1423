"""From the objects that the `rdata` parser gives to tables.

Its own converter stops at any object that it does not know, loses one of two columns with the same name, and leaves
dates and 64-bit tags as meaningless numbers.
"""

from __future__ import annotations

import zoneinfo
from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from ...data.origin import Notes
from ..tables import files

if TYPE_CHECKING:  # the parser is imported only when a file needs it
    from rdata.parser import RObject

_VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN_1 = 4  # a flag on a string
_UTF_8 = 8
_MISSING_INTEGER_64 = np.iinfo(np.int64).min


def _resolved(found: RObject) -> RObject:
    """The object itself, where the file has only a reference to an earlier one."""
    if found.info.type.name == "REF":
        return cast("RObject", found.referenced_object)
    return found


def kind_of(found: RObject) -> str:
    return str(_resolved(found).info.type.name)


def elements_of(found: RObject) -> list[RObject]:
    return list(_resolved(found).value)


def _pairs(found: RObject | None) -> Iterator[tuple[RObject, RObject]]:
    """The name and the value of each entry of a pair list."""
    while found is not None and kind_of(found) == "LIST":
        entry, rest = found.value
        if found.tag is not None:
            yield _resolved(found.tag).value, entry
        found = rest


def attributes_of(found: RObject) -> dict[str, RObject]:
    return {name.value.decode("latin-1"): value for name, value in _pairs(found.attributes)}


class RConverter:
    """Converts the objects of one file, whose strings share an encoding unless they state their own."""

    def __init__(self, file: str, encoding: str | None, native_encoding: str | None, notes: Notes) -> None:
        self._file = file
        self._encoding = encoding
        self._native_encoding = native_encoding
        self._notes = notes

    def by_name(self, workspace: RObject) -> list[tuple[str, RObject]]:
        return [(self._text(name) or "", value) for name, value in _pairs(workspace)]

    def texts(self, found: RObject | None) -> list[str | None]:
        """A vector of strings; nothing for any other object."""
        return [self._text(item) for item in found.value] if found is not None and kind_of(found) == "STR" else []

    def is_table(self, found: RObject) -> bool:
        attributes = attributes_of(found)
        if kind_of(found) == "VEC":
            return "data.frame" in self.texts(attributes.get("class"))
        return kind_of(found) in _VECTORS and "dim" in attributes and len(attributes["dim"].value) == 2

    def headings(self, found: RObject) -> list[str]:
        if kind_of(found) != "VEC":
            return self._names_along(found, 1)
        return [name or "" for name in self.texts(attributes_of(found).get("names"))]

    def frame(self, found: RObject) -> pd.DataFrame:
        """Row names that are text become a first column without a heading, as in R's own CSV files."""
        attributes = attributes_of(found)
        if kind_of(found) == "VEC":
            row_names = cast(list[str], self.texts(attributes.get("row.names")))  # R allows no NA among them
            named = zip(self.texts(attributes.get("names")), found.value, strict=True)
            columns = [column for name, vector in named for column in self._columns(name or "", vector)]
        else:
            row_names = self._names_along(found, 0)
            columns = self._columns("", found)
        if row_names and not all(name.isdecimal() for name in row_names):
            columns.insert(0, ("", pd.Series(row_names, dtype=object)))
        if len({len(values) for _, values in columns}) > 1:
            raise ValueError("its columns differ in length")
        frame = pd.DataFrame(dict(enumerate(values for _, values in columns)))
        return frame.set_axis([name for name, _ in columns], axis=1)

    def _names_along(self, matrix: RObject, axis: int) -> list[str]:
        names = attributes_of(matrix).get("dimnames")
        if names is None or kind_of(names.value[axis]) not in _VECTORS:
            return []
        return [_plain(name) for name in self._values(names.value[axis])]

    def _columns(self, name: str, vector: RObject) -> list[tuple[str, pd.Series]]:
        """One column, or those of a matrix."""
        if kind_of(vector) not in _VECTORS:
            self._notes.doubts.append(f"The column {name!r} holds R objects rather than values, and was left out.")
            return []
        values = self._values(vector)
        shape = attributes_of(vector).get("dim")
        if shape is None or len(shape.value) != 2:
            return [(name, values)]
        n_rows, n_columns = map(int, shape.value)
        if n_rows * n_columns != len(values) or n_rows < 1:
            raise ValueError("a matrix does not have the size that it states")
        labels = self._names_along(vector, 1) or [f"{number + 1}" for number in range(n_columns)]
        if name:
            labels = [name] if n_columns == 1 else [f"{name}.{label}" for label in labels]
        blocks = (values.iloc[start : start + n_rows] for start in range(0, len(values), n_rows))
        return [(label, block.reset_index(drop=True)) for label, block in zip(labels, blocks, strict=True)]

    def _values(self, vector: RObject) -> pd.Series:
        attributes = attributes_of(vector)
        classes = self.texts(attributes.get("class"))
        if kind_of(vector) == "STR":
            return pd.Series(self.texts(vector), dtype=object)
        if kind_of(vector) == "LGL":
            truth = np.ma.asarray(vector.value)
            return pd.Series(np.where(truth.filled(False), "TRUE", "FALSE"), dtype=object).mask(
                np.ma.getmaskarray(truth)
            )
        if "integer64" in classes:  # long tags, stored in the bytes of floats
            numbers = np.asarray(vector.value, np.float64).view(np.int64)
            return pd.Series(numbers.astype(str), dtype=object).mask(numbers == _MISSING_INTEGER_64)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            values = pd.Series(np.ma.filled(vector.value.astype(float), np.nan) + 0.0)
        if "factor" in classes:
            return values.map(dict(enumerate(self._values(attributes["levels"]), 1))).astype(object)
        if "Date" in classes:
            return pd.to_datetime(np.floor(values), unit="D")
        if "POSIXct" in classes:
            return self._local_times(values, "".join(cast(list[str], self.texts(attributes.get("tzone"))[:1])))
        return values

    def _local_times(self, seconds: pd.Series, zone: str) -> pd.Series:
        """R shows a time in the zone that it states, or else in that of the computer. The day may depend on it."""
        moments = pd.to_datetime(seconds.round(), unit="s", utc=True)
        try:
            return moments.dt.tz_convert(zoneinfo.ZoneInfo(zone)).dt.tz_localize(None)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            self._notes.doubts.append(
                "Some times state no known time zone, and were read in UTC, which may move them to another day. "
                "If they give the occasions, make them dates in R, with as.Date(format(...))."
            )
            return moments.dt.tz_localize(None)

    def _text(self, string: RObject) -> str | None:
        raw = string.value
        if raw is None or raw.isascii():
            return None if raw is None else str(raw.decode())
        if string.info.gp & _UTF_8:
            return str(raw.decode("utf-8", "replace"))
        if string.info.gp & _LATIN_1:
            return str(raw.decode("latin-1"))
        if self._encoding is None and self._native_encoding is not None:
            try:
                return str(raw.decode(self._native_encoding))
            except (UnicodeError, LookupError):
                pass  # R keeps the bytes of a file that it read in the wrong encoding
        own_notes = Notes()
        text = files.decode(raw, self._file, self._encoding, own_notes)
        if not any(remark.startswith("Read as Windows") for remark in self._notes.remarks):
            self._notes.remarks += own_notes.remarks
        return text


def _plain(name: str | float | None) -> str:
    """The name of a row or a column as text."""
    if isinstance(name, str):
        return name
    return "" if pd.isna(name) else f"{name:.15g}"
