"""Open what the user names: a path, a workbook's sheet or a DataFrame; several of them; and the table of surveys."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import DataError, choices
from . import files, table
from .by_period import labels_from_names
from .column import Column
from .options import ReadOptions
from .origin import Notes, Origin
from .table import Table
from .text import as_text, fold

Source: TypeAlias = Path | pd.DataFrame


def sources_by_period(path: Any) -> dict[str, Source]:
    """Each source under its period's label."""
    given = (
        list(path.values()) if isinstance(path, Mapping) else list(path) if isinstance(path, list | tuple) else [path]
    )
    if not given or not all(isinstance(source, str | os.PathLike | pd.DataFrame) for source in given):
        raise DataError("read takes a path or a DataFrame, or a list or dict with one for each period.")
    sources = [source if isinstance(source, pd.DataFrame) else Path(os.path.expanduser(source)) for source in given]
    names = [source.name if isinstance(source, Path) else "" for source in sources]
    return dict(zip(map(str, path) if isinstance(path, Mapping) else labels_from_names(names), sources, strict=True))


def open_source(source: Source, settings: ReadOptions, notes: Notes, wanted: list[str]) -> Table | str:
    """A table, or the text of a file that may be in any layout."""
    if isinstance(source, pd.DataFrame):
        return table.from_frame(source)
    raw = files.read_bytes(source)
    if not files.is_workbook(raw):
        return files.decode(raw, source.name, settings.encoding, notes)
    sheets = {name: table.from_cells(rows, source.name) for name, rows in files.read_sheets(source).items()}
    fitting = [name for name, sheet in sheets.items() if sheet.find_header(wanted) is not None] or list(sheets)
    if settings.sheet is not None:
        fitting = [name for name in sheets if fold(name) == fold(str(settings.sheet))]
    if len(fitting) != 1:
        raise DataError(f"{source.name}: say with sheet= which sheet holds the data. {choices(settings.sheet, sheets)}")
    if len(sheets) > 1:
        notes.remarks.append(f"The sheet {fitting[0]!r} was read.")
    return sheets[fitting[0]]


def open_table(source: Source, settings: ReadOptions, notes: Notes, wanted: list[str]) -> Table:
    """Delimited text, a DataFrame, or the sheet that has the wanted headings."""
    content = open_source(source, settings, notes, wanted)
    return (
        table.from_text(content, getattr(source, "name", ""), settings.separator)
        if isinstance(content, str)
        else content
    )


def named_table(source: Source, settings: ReadOptions, notes: Notes, wanted: list[str]) -> Table:
    """The same, with a header, which is the first row that has the wanted headings."""
    content = open_table(source, settings, notes, wanted)
    if content.names is not None:
        return content
    row = content.find_header(wanted) if wanted else None
    return content.from_row(content.likely_header() if row is None else row, notes, header=True)


def open_surveys(settings: ReadOptions) -> Table | None:
    """The visits that `surveys=` lists and `surveys_where=` keeps."""
    source = settings.surveys
    if source is None:
        if settings.surveys_where is not None:
            raise DataError("surveys_where= needs surveys=.")
        return None
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        source = pd.DataFrame(
            dict(source) if isinstance(source, Mapping) else {settings.time: np.ravel(np.array(source, object))}
        )
    source = source if isinstance(source, pd.DataFrame) else Path(source)
    surveys = named_table(source, replace(settings, sheet=None, separator=None), Notes(), [str(settings.time)])
    for name, wanted in (settings.surveys_where or {}).items():
        column = surveys.columns[surveys.position(name, "surveys_where")]
        matches = np.isin(
            [fold(text) for text in column.texts], [fold(as_text(value)) for value in np.ravel(wanted).tolist()]
        )
        if not matches.any():
            raise surveys.origin.error(f"no survey has {name} {wanted!r}. {choices(wanted, column.texts)}")
        surveys = surveys.take(np.flatnonzero(matches[column.index]))
    return surveys


def stack_periods(tables: dict[str, Table], settings: ReadOptions, notes: Notes) -> Table:
    """The records of several files, with each file's period in a further column."""
    spellings: dict[str, str] = {}
    for name in (name for part in tables.values() for name in part.names or []):
        spellings.setdefault(fold(name), name)
    names = list(spellings.values())

    def cells(label: str, name: str) -> np.ndarray:
        part = tables[label]
        if part.has(name):
            return part.columns[part.position(name, "column")].values
        if fold(name) in (fold(str(option)) for option in (settings.id, settings.time, settings.state)):
            raise part.origin.error(f"every file needs the column {name!r}. {choices(name, part.names or [])}")
        notes.doubts.append(f"{part.origin.file or f'Table {label}'} has no column {name!r}, so it is empty there.")
        return np.full(len(part), "", object)

    columns = [Column.of(np.concatenate([cells(label, name) for label in tables])) for name in names]
    columns.append(Column.of(np.repeat(np.array(list(tables), object), [len(t) for t in tables.values()])))
    lines = [
        f"{line} of {t.origin.file or label}"
        for label, t in tables.items()
        for line in np.asarray(t.origin.take(np.arange(len(t))).lines)
    ]
    origin = Origin(f"{len(tables)} files", np.array(lines, object))
    return Table(columns, origin, [*names, settings.period], next(iter(tables.values())).separator)
