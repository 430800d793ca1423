"""OpenDocument workbooks, through calamine."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from xml.parsers import expat

from ... import limits
from ...errors import DataError
from .files import check_bytes

_BYTES_PER_CELL = 32  # what calamine takes for each, empty or not
_KEPT_ENTRIES = ("mimetype", "META-INF/manifest.xml")
_NUMBER_CELL = re.compile(rb'<table:table-cell ([^>]*office:value-type="float"[^>]*)>\s*<text:p>(0[0-9]+)</text:p>')
_REPEATS = re.compile(rb'table:number-columns-repeated="[0-9]+"')


def read_values(archive: zipfile.ZipFile, name: str) -> Mapping[str, Sequence[Sequence[object]]]:
    """Each sheet's values, from its first row and column."""
    from python_calamine import CalamineWorkbook

    if b"encryption-data" in archive.read("META-INF/manifest.xml"):
        raise DataError(f"{name} is locked. Save it again without a password.")
    content = archive.read("content.xml")
    _Extent(name).check(content)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for entry in _KEPT_ENTRIES:
            copy.writestr(entry, archive.read(entry))
        copy.writestr("content.xml", _NUMBER_CELL.sub(_as_text_cell, content))
    packed.seek(0)
    book = CalamineWorkbook.from_filelike(packed)
    return {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in book.sheet_names}


def _as_text_cell(cell: re.Match[bytes]) -> bytes:
    """Calamine gives a number's value only, and would lose the zeros of a tag that is shown as 007."""
    repeats = b"".join(_REPEATS.findall(cell[1]))
    return b'<table:table-cell %b office:value-type="string"><text:p>%b</text:p>' % (repeats, cell[2])


class _Extent:
    """Measures a workbook as it would be unpacked.

    One line of XML can repeat a cell a billion times, and calamine ends the whole process if it runs out of memory.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._done = 0  # bytes, in the sheets before this one and in all text so far
        self._row = 0
        self._column = 0
        self._height = 0
        self._width = 0
        self._row_repeats = 1
        self._column_repeats = 1

    def check(self, content: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = lambda text: self._fill(len(text))
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.Parse(content, True)

    def _refuse_doctype(self, *_: object) -> None:
        raise ValueError("it declares a document type, which no spreadsheet does")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._done += self._height * self._width * _BYTES_PER_CELL
            self._row = 0
            self._height = 0
            self._width = 0
        elif tag == "table:table-row":
            self._row_repeats = _count(attributes, "table:number-rows-repeated")
            self._row += self._row_repeats
            self._column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._column_repeats = _count(attributes, "table:number-columns-repeated")
            self._column += self._column_repeats
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self._height = self._row
                self._width = max(self._width, self._column)
                self._fill(len(attributes.get("office:string-value", "")) + len(attributes.get("table:formula", "")))
        elif tag == "text:s":
            self._fill(_count(attributes, "text:c"))

    def _fill(self, n_letters: int) -> None:
        if self._height == self._row and self._column <= self._width:
            self._done += n_letters * self._row_repeats * self._column_repeats
        size = self._done + self._height * self._width * _BYTES_PER_CELL
        if size > limits.FILE_BYTES:
            check_bytes(f"{self._name}, with cells {self._height:,} rows down and {self._width:,} across,", size)


def _count(attributes: dict[str, str], key: str) -> int:
    count = int(attributes.get(key, 1))
    if count < 1:
        raise ValueError(f"{key} is {count}")
    return count
