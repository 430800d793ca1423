"""The cells of .xlsx, .xls and .ods workbooks, as they are shown. No formula or macro is run."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from typing import TypeAlias

from ...data.text import as_text
from ...errors import DataError
from . import ods
from .files import check_bytes

Sheets: TypeAlias = dict[str, list[list[str]]]

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_EXCEL_2_TO_4 = re.compile(rb"\x09[\x00\x02\x04][\x04\x06]\x00")
_LARGEST_EXACT = 1e15  # a spreadsheet keeps 15 digits


def is_workbook(raw: bytes) -> bool:
    """By the first bytes, since a file's ending is often wrong."""
    return raw.startswith((_ZIP, _COMPOUND_FILE)) or _EXCEL_2_TO_4.match(raw) is not None


def read_sheets(raw: bytes, name: str, encoding: str | None) -> Sheets:
    """The cells of each sheet that has any."""
    try:
        sheets = _zipped(raw, name) if raw.startswith(_ZIP) else _xls(raw, encoding)
    except DataError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in the zip, XML or record reader
        raise DataError(
            f"{name} is not a workbook that can be read ({error}). It may be damaged or locked: save it again as "
            ".xlsx or CSV, without a password."
        ) from None
    return {title: rows for title, rows in sheets.items() if any(map(any, rows))}


def _zipped(raw: bytes, name: str) -> Sheets:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_bytes(name, sum(entry.file_size for entry in archive.infolist()))
        if "content.xml" not in archive.namelist():
            return _xlsx(raw)
        sheets = ods.read_values(archive, name)
    return {title: [[_shown(value) for value in row] for row in rows] for title, rows in sheets.items()}


def _xlsx(raw: bytes) -> Sheets:
    import openpyxl

    sheets = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and drawings
        for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            sheets[sheet.title] = [
                [_shown(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows()
            ]
    return sheets


def _xls(raw: bytes, encoding: str | None) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, ragged_rows=True, encoding_override=encoding, logfile=io.StringIO()
    )
    formats = [getattr(book.format_map.get(style.format_key), "format_str", None) for style in book.xf_list]

    def text_of(cell: xlrd.sheet.Cell) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _shown(moment.time() if cell.value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return _shown(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return _shown(cell.value, formats[cell.xf_index]) if cell.ctype == xlrd.XL_CELL_NUMBER else _shown(cell.value)

    return {sheet.name: [list(map(text_of, row)) for row in sheet.get_rows()] for sheet in book.sheets()}


def _shown(value: object, number_format: str | None = None) -> str:
    """A format such as 000 shows leading zeros, which belong to a tag or a history."""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float):
        if abs(value) >= _LARGEST_EXACT:
            return f"{value:.14E}"
        if number_format and re.fullmatch("0+", number_format):
            return as_text(value).zfill(len(number_format))
    return as_text(value)
