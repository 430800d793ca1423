"""The one way in for files: find the layout, and hand over to its reader."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DataError, DataWarning, listing, warn
from . import mark, pairs, table, write
from .by_period import join_periods
from .captures import Captures
from .from_rows import Rows, assemble
from .heading_times import refuse_date_options
from .options import ReadOptions
from .origin import Notes, Origin
from .records import read_records
from .removal_table import read_removals
from .sources import Source, named_table, open_source, sources_by_period, stack_periods
from .surveys import open_surveys
from .where import rows_where
from .wide import read_wide

_NOT_FOR_MARK = ("id", "history", "occasions", "count", "lost", "header", "separator")


def read(path: Any, **options: Any) -> Captures:
    """Read captures from delimited text, workbooks, R's files, MARK or E-SURGE files, or DataFrames.

    Print the result to see what was understood. Whatever is ambiguous raises a `DataError` that names the option that
    settles it. Columns are named whatever their letter case, or numbered from 1.

    Parameters
    ----------
    path : path, DataFrame, or a list or dict of them
        Several are one for each primary period; a dict names the periods.
    id : str or list of str
        The column of tags. A list makes one tag of several columns, like ``["year", "tag"]`` for tags that are reused
        each year. "year" and "month" are taken from the dates, unless there are such columns.
    time, state, period : str
        For one row per capture: the columns. `period` may also be "year" or "month", taken from the dates, which may
        head the occasions of a table of histories too.
    where : str
        Keep only the rows for which a condition holds, like ``"species == 'X' and year > 2010"``. It is written as in
        formulas, and is never run as code.
    skip_rows : int
        Pass over this many lines of the file, or rows of the sheet. No other row is then taken for a title.
    sheet : str
        Which table to read, in a workbook or an R file that has several.
    bin : {"day", "week", "month", "year"}
        Join dates into occasions.
    surveys : path, DataFrame or list
        Every visit, with the `time` column and perhaps `period`, so that visits with no catch are kept. Its other
        columns become covariates of the occasion.
    surveys_where : dict
        Use only the surveys with these values, like ``{"survey_type": "cmr"}``.
    surveys_sheet : str
        Like `sheet`, for the surveys.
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
    layout : {"live", "live-dead"}
        Whether each character of a history is an occasion, or each pair is a capture and a death, as in MARK. The
        default reads live histories, and warns if they look like pairs. No model takes deaths yet, so
        "live-dead" is refused.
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
    encoding, separator, decimal
        Found from the file, unless given.

    Returns
    -------
    Captures

    Examples
    --------
    >>> import pandas as pd
    >>> import bayescr as cr
    >>> rows = pd.DataFrame({"tag": ["a", "b", "a", "c"], "day": [1, 1, 2, 2], "species": ["X", "X", "X", "Y"]})
    >>> cr.read(rows, id="tag", time="day", where="species == 'X'").to_frame()["ch"].tolist()
    ['11', '10']
    """
    settings, notes = ReadOptions.of(options), Notes()
    sources = sources_by_period(path)
    if settings.layout == "live-dead":
        files = listing(source.name if isinstance(source, Path) else "The table" for source in sources.values())
        raise DataError(f"{files}: layout='live-dead' says that it holds MARK's live-dead pairs. {pairs.NOT_YET}")
    if settings.removals:
        return _removals(sources, settings, notes)
    rows = _records(sources, settings, notes) if settings.time is not None else _histories(sources, settings, notes)
    if isinstance(rows, Captures):
        return rows
    fields = assemble(
        rows,
        states=settings.states,
        periods=settings.periods,
        times=settings.times,
        intervals=settings.intervals,
        unknown=settings.unknown,
        drop_unseen=bool(settings.drop_unseen),
    )
    data = Captures(**fields)
    doubt = pairs.pairs_doubt(data) if rows.may_be_pairs and settings.layout is None else None
    return data if doubt is None else _with_notes(data, Notes([doubt]))


def _with_notes(data: Captures, notes: Notes) -> Captures:
    for doubt in notes.doubts:
        warn(f"{data.origin.file}: {doubt}" if data.origin.file else doubt, DataWarning)
    return replace(data, notes=(*notes.doubts, *data.notes, *notes.remarks))


def _records(sources: Mapping[str, Source], settings: ReadOptions, notes: Notes) -> Rows:
    names = [part for part in settings.id_parts if part not in ("year", "month")]
    wanted = [str(name) for name in (*names, settings.time)]
    tables = {label: named_table(source, settings, notes, wanted) for label, source in sources.items()}
    for part in tables.values():
        if part.separator == " ":  # an empty cell would shift the rest of its row
            part.refuse_short_rows()
    if len(tables) > 1:
        if settings.period is not None:
            raise DataError("Each file is a period, so leave out period=.")
        settings = replace(settings, period="period of the file")
        records = stack_periods(tables, settings, notes)
    else:
        (records,) = tables.values()
    return read_records(records, open_surveys(settings), settings, notes)


def _histories(sources: Mapping[str, Source], settings: ReadOptions, notes: Notes) -> Rows | Captures:
    """Rows to assemble; or, from a file that `Captures.write` made, the finished data."""
    are_several = len(sources) > 1
    if are_several and settings.periods is not None:
        raise DataError("Each file is a period, so leave out periods=. To name them, give a dict from period to file.")
    parts = {}
    for label, source in sources.items():
        content = open_source(source, settings, notes)
        if isinstance(content, str):
            name = str(source.name)
            if write.is_own(content):
                return _own(content, name, are_several, settings)
            if mark.is_headed(content) or name.lower().endswith(".inp") or mark.looks_like_inp(content):
                parts[label] = _mark(content, name, are_several, settings, notes)
                continue
            content = table.from_text(content, name, settings.separator)
        parts[label] = read_wide(content, settings, notes, is_one_of_several=are_several)
    if are_several and settings.where is not None and any(part.origin.ids is None for part in parts.values()):
        raise DataError("Files without tags are matched row by row, which where= would upset. Use data.select(...).")
    return join_periods(parts, settings) if are_several else parts.popitem()[1]


def _own(text: str, name: str, are_several: bool, settings: ReadOptions) -> Captures:
    idle = [f"{option}=" for option in settings.given if option not in ("where", "layout")]
    if are_several or idle:
        use = "join it with other files" if are_several else f"use {listing(idle)}"
        raise DataError(f"{name} describes itself on its first line. To {use}, delete that line.")
    data = write.read_own(text, name)
    if settings.where is None:
        return data
    notes = Notes()
    kept = rows_where(table.of_values(data.to_frame(), data.origin), settings, notes)
    return _with_notes(data.select(np.isin(np.arange(len(data.codes)), kept)), notes)


def _mark(text: str, name: str, are_several: bool, settings: ReadOptions, notes: Notes) -> Rows:
    refuse_date_options(settings)
    if mark.is_headed(text):
        settings.refuse((*_NOT_FOR_MARK, "covariates", "pad_to"), f"{name}, which is in E-SURGE's headed format")
        rows = mark.read_headed(text, name, settings, notes)
    else:
        settings.refuse(_NOT_FOR_MARK, f"{name}, which is a MARK file")
        rows = mark.read_inp(mark.statements(text, name), settings, notes)
    if settings.where is None:
        return rows
    if rows.covariates.shape[1] == 0:
        raise rows.origin.error("where= chooses by groups and covariates, and this file has none.")
    covariates = table.of_values(rows.covariates, rows.origin)
    return rows.take(rows_where(covariates, settings, notes, is_one_of_several=are_several))


def _removals(sources: Mapping[str, Source], settings: ReadOptions, notes: Notes) -> Captures:
    if len(sources) > 1:
        raise DataError("Removals are read from one table, with a row for each site.")
    found = named_table(next(iter(sources.values())), settings, notes)
    series = read_removals(found, settings, notes)
    try:
        data = Captures.from_removals(series, times=settings.times)
    except DataError as error:
        raise found.origin.error(str(error)) from None
    return _with_notes(replace(data, origin=Origin(found.origin.file), notes=()), notes)
