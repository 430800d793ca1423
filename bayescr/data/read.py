"""The one way in for files: find the layout, and hand over to its reader."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, choices, listing
from . import files, mark, table, write
from .by_period import join_periods, labels_from_names
from .captures import Captures
from .codes import as_text, fold
from .column import Column
from .from_rows import Rows, assemble
from .options import ReadOptions
from .origin import Notes, Origin
from .records import read_records
from .removal_table import read_removals
from .table import Table
from .wide import read_wide


def read(path: Any, **options: Any) -> Captures:
    """Read captures from MARK or E-SURGE files, delimited text, workbooks or DataFrames.

    Print the result to see what was understood. Whatever is ambiguous raises a `DataError` that names the option that
    settles it. Columns are named whatever their letter case, or numbered from 1.

    Parameters
    ----------
    path : path, DataFrame, or a list or dict of them
        Several are one for each primary period; a dict names the periods.
    id, time, state, period : str
        For one row per capture: the columns. `period` may also be "year" or "month", taken from the dates.
    bin : {"day", "week", "month", "year"}
        Join dates into occasions.
    surveys : path, DataFrame or list
        Every visit, with the `time` column and perhaps `period`, so that visits with no catch are kept.
    surveys_where : dict
        Use only the surveys with these values, like ``{"survey_type": "cmr"}``.
    dayfirst : bool
    date_format : str
        As for `datetime.strptime`.
    time_unit, period_unit : {"day", "week", "month", "year", "occasion"} or number
        The time to which phi, and s, refer; a number is in days, or in the column's units. The default is one bin, one
        year between years, 1 for numbered times, and else the median interval. "occasion" makes all intervals 1.
    conflicts : {"first", "last", "unknown"}
        For two states on one occasion.
    changes : {"first", "last", "commonest", "mean"} or dict of these by column
        For a covariate that changes.
    untagged : {"drop"}
        For captures without a tag.
    similar_tags : {"merge", "keep"}
        For tags that differ only in case, spaces or leading zeros. The default keeps them apart, with a warning.
    history, count, lost : str
        For one row per history: the columns, if not called ``ch``, ``freq`` and ``lost``. False says there is none.
    occasions : list
        The columns of a table with one for each occasion.
    header : bool
    blank : {"missed", "not sampled"}
        What an empty cell or NA means.
    pad_to : int
        Restore the leading zeros that a spreadsheet took from the histories.
    drop_unseen : bool
        Leave out rows with no capture.
    removals : bool
        The table holds the numbers removed: one row for each site, named in `id`, and a column for each visit.
    covariates : list of str
        The columns to carry; the default is all. For an .inp file, the names of its covariates.
    groups : list of str or int
        The columns whose levels each have an N. For an .inp file, the labels of its groups, or their number.
    states, unknown, periods, times, intervals
        As in `Captures.from_histories`.
    encoding, separator, decimal, sheet
        Found from the file, unless given.

    Returns
    -------
    Captures
    """
    settings, notes = ReadOptions.of(options), Notes()
    sources = _sources(path)
    if settings.time is not None:
        return _from_records(sources, settings, notes)
    if settings.removals:
        return _removals(list(sources.values()), settings)
    parts = [_histories(source, settings, notes, alone=len(sources) == 1) for source in sources.values()]
    if isinstance(parts[0], Captures):
        if given := [f"{name}=" for name, value in options.items() if value is not None]:
            raise DataError(
                f"{parts[0].origin.file} describes itself on its first line. To use {listing(given)}, delete that line."
            )
        return parts[0]
    found: list[Any] = parts
    rows, calendar = found[0]
    if len(sources) > 1:
        if settings.periods is not None:
            raise DataError(
                "Each file is a period, so leave out periods=. To name them, give a dict from period to file."
            )
        rows = join_periods([part for part, _ in found])
        calendar = {
            "periods": {label: part.marks.index.shape[1] for label, (part, _) in zip(sources, found, strict=True)}
        }
        if all(len(label) == 4 and label.isdecimal() for label in sources) and list(sources) == sorted(sources):
            calendar["intervals"] = np.diff([int(label) for label in sources])
    calendar |= {
        name: getattr(settings, name)
        for name in ("periods", "times", "intervals")
        if getattr(settings, name) is not None
    }
    fields = assemble(
        rows, states=settings.states, unknown=settings.unknown, drop_unseen=bool(settings.drop_unseen), **calendar
    )
    return Captures(**fields)


def _sources(path: Any) -> dict[str, Any]:
    given = (
        list(path.values()) if isinstance(path, Mapping) else list(path) if isinstance(path, list | tuple) else [path]
    )
    if not given or not all(isinstance(source, str | os.PathLike | pd.DataFrame) for source in given):
        raise DataError("read takes a path or a DataFrame, or a list or dict with one for each period.")
    sources = [source if isinstance(source, pd.DataFrame) else Path(os.path.expanduser(source)) for source in given]
    names = [source.name if isinstance(source, Path) else "" for source in sources]
    return dict(zip(map(str, path) if isinstance(path, Mapping) else labels_from_names(names), sources, strict=True))


def _open(source: Path | pd.DataFrame, settings: ReadOptions, notes: Notes, wanted: list[str]) -> Table | str:
    """A table, or the text of a file that may be in any layout."""
    if isinstance(source, pd.DataFrame):
        return table.from_frame(source)
    raw = files.read_bytes(source)
    if not files.is_workbook(raw):
        return files.decode(raw, source.name, settings.encoding, notes)
    sheets = {name: table.from_cells(rows, source.name) for name, rows in files.read_sheets(source).items()}
    fitting = [name for name, sheet in sheets.items() if not wanted or sheet.find_header(wanted) is not None] or list(
        sheets
    )
    if settings.sheet is not None:
        fitting = [name for name in sheets if fold(name) == fold(str(settings.sheet))]
    if len(fitting) != 1:
        raise DataError(f"{source.name}: say with sheet= which sheet holds the data. {choices(settings.sheet, sheets)}")
    if len(sheets) > 1:
        notes.remarks.append(f"The sheet {fitting[0]!r} was read.")
    return sheets[fitting[0]]


def _histories(
    source: Path | pd.DataFrame, settings: ReadOptions, notes: Notes, *, alone: bool
) -> tuple[Rows, dict[str, Any]] | Captures:
    """Rows of histories, with what the file says of its occasions."""
    content = _open(source, settings, notes, [])
    if isinstance(content, str):
        assert isinstance(source, Path)
        if write.is_own(content) and alone:
            return write.read_own(content, source.name)
        if mark.is_headed(content):
            rows, times = mark.read_headed(content, source.name, settings, notes)
            return rows, {"times": times}
        if source.suffix.lower() == ".inp" or mark.looks_like_inp(content):
            for name in ("id", "history", "occasions", "count", "lost", "pad_to", "header", "separator"):
                if getattr(settings, name) is not None:
                    raise DataError(f"{source.name} is a MARK file, to which {name}= does not apply.")
            found = mark.statements(content, source.name)
            return mark.read_inp(found, settings, notes), {"intervals": found.intervals}
        content = table.from_text(content, source.name, settings.separator)
    rows, times = read_wide(content, settings, notes)
    years = [int(time) for time in times or [] if len(time) == 4 and time.isdecimal()]
    if len(years) == len(times or []) and (np.diff(years) != 1).any() and settings.intervals is None:
        notes.doubts.append(
            f"The years {listing(years)} are not consecutive, but all intervals are 1. Give intervals= if they differ."
        )
    return rows, {"times": times}


def _removals(sources: list[Any], settings: ReadOptions) -> Captures:
    if len(sources) > 1:
        raise DataError("Removals are read from one table, with a row for each site.")
    notes = Notes()
    table = _named_table(sources[0], settings, notes, [])
    data = Captures.from_removals(read_removals(table, settings, notes), times=settings.times)
    return replace(data, origin=Origin(table.origin.file), notes=tuple(notes.remarks))


def open_table(source: Path | pd.DataFrame, settings: ReadOptions, notes: Notes, wanted: list[str]) -> Table:
    """Delimited text, a DataFrame, or the sheet that has the wanted headings."""
    content = _open(source, settings, notes, wanted)
    return (
        table.from_text(content, getattr(source, "name", ""), settings.separator)
        if isinstance(content, str)
        else content
    )


def _named_table(source: Path | pd.DataFrame, settings: ReadOptions, notes: Notes, wanted: list[str]) -> Table:
    content = open_table(source, settings, notes, wanted)
    if content.names is not None:
        return content
    row = content.find_header(wanted) if wanted else None
    return content.from_row(content.likely_header() if row is None else row, notes, header=True)


def _surveys(settings: ReadOptions) -> Table | None:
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
    surveys = _named_table(source, replace(settings, sheet=None, separator=None), Notes(), [str(settings.time)])
    for name, wanted in (settings.surveys_where or {}).items():
        column = surveys.columns[surveys.position(name, "surveys_where")]
        matches = np.isin(
            [fold(text) for text in column.texts], [fold(as_text(value)) for value in np.ravel(wanted).tolist()]
        )
        if not matches.any():
            raise surveys.origin.error(f"no survey has {name} {wanted!r}. {choices(wanted, column.texts)}")
        surveys = surveys.take(np.flatnonzero(matches[column.index]))
    return surveys


def _stacked(tables: dict[str, Table], settings: ReadOptions) -> Table:
    """The records of several files, with each file's period in a further column."""
    first = next(iter(tables.values()))
    names = first.names or []
    columns = [
        Column.of(
            np.concatenate([t.columns[t.position(name, "every file needs the column")].values for t in tables.values()])
        )
        for name in names
    ]
    columns.append(Column.of(np.repeat(np.array(list(tables), object), [len(t) for t in tables.values()])))
    lines = [
        f"{line} of {t.origin.file or label}"
        for label, t in tables.items()
        for line in np.asarray(t.origin.take(np.arange(len(t))).lines)
    ]
    return Table(
        columns, Origin(f"{len(tables)} files", np.array(lines, object)), [*names, settings.period], first.separator
    )


def _from_records(sources: dict[str, Any], settings: ReadOptions, notes: Notes) -> Captures:
    wanted = [str(settings.id), str(settings.time)]
    tables = {label: _named_table(source, settings, notes, wanted) for label, source in sources.items()}
    records = next(iter(tables.values()))
    if len(tables) > 1:
        if settings.period is not None:
            raise DataError("Each file is a period, so leave out period=.")
        settings = replace(settings, period="period of the file")
        records = _stacked(tables, settings)
    rows, occasions, states = read_records(records, _surveys(settings), settings, notes)
    if settings.intervals is not None:
        notes.remarks[:] = [remark for remark in notes.remarks if not remark.startswith("Survival between")]
    intervals = occasions.intervals if settings.intervals is None else settings.intervals
    calendar = {"periods": occasions.periods, "times": occasions.times, "intervals": intervals}
    return Captures(**assemble(rows, states=states, unknown=settings.unknown, **calendar))  # type: ignore[arg-type]
