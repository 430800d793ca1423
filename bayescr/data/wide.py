"""Tables with one row for each history: a `ch` column, or one column for each occasion."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arguments import as_list, names_list, require_count
from ..arrays import distinct
from ..errors import DataError, listing
from . import cell_values
from .codes import Marks, check_size, marks_from_histories
from .column import Column
from .from_rows import Rows
from .options import ReadOptions
from .origin import Notes
from .table import Table
from .text import fold, is_year
from .wide_layout import (
    HISTORY_NAMES,
    holds_histories,
    holds_tags,
    occasion_columns,
    take_header,
)

TAG_NAMES = ("id", "tag", "ring", "band", "animal", "individual", "ind", "tag_id", "animal_id")
COUNT_NAMES = ("freq", "frequency", "count", "counts", "n")


def read_wide(table: Table, options: ReadOptions, notes: Notes) -> Rows:
    """The rows, with the occasions' labels if the header gives some."""
    has_names = table.names is not None
    if table.names is None:
        table, has_names = take_header(table, options, notes)
    names = table.names or []
    history = None if options.occasions is not None else table.optional(options.history, "history", HISTORY_NAMES)
    tag = table.optional(options.id, "id", TAG_NAMES)
    count = table.optional(options.count, "count", COUNT_NAMES)
    lost = table.optional(options.lost, "lost", ["lost"])
    asked = {table.position(name, "covariates"): str(name) for name in as_list(options.covariates)}
    asked |= {table.position(name, "groups"): str(name) for name in as_list(options.groups)}
    rest = [i for i in range(len(names)) if i not in (history, tag, count, lost, *asked)]
    if history is None and len(rest) == 1 and options.occasions is None and holds_histories(table.columns[rest[0]]):
        history = rest.pop()
    if (
        history is None
        and tag is None
        and options.occasions is None
        and rest[:1] == [0]
        and holds_tags(table, names[0], has_names)
    ):
        tag = rest.pop(0)
        notes.remarks.append("The first column was read as tags.")
    for label in {0, tag or 0, history or 0}:
        table.refuse_totals(label)
    origin = replace(table.origin, ids=None if tag is None else table.columns[tag].values)
    table, labels = replace(table, origin=origin), None
    if history is not None:
        marks = _split(table.columns[history], table, options)
    else:
        table.refuse_short_rows()
        occasions = occasion_columns(table, rest, options, has_names, notes)
        check_size(len(table), len(occasions), origin)
        marks = cell_values.marks_of([table.columns[i] for i in occasions])
        if options.states is None:
            _refuse_counts(marks, table)
        labels = _labels([names[i] for i in occasions]) if has_names else None
        if labels is not None and options.intervals is None:
            _question_years(labels, notes)
        rest = [i for i in rest if i not in occasions]
    if options.count is None and options.covariates is None:
        _question_counts(table, marks, count, rest, notes)
    carried = (
        asked if options.covariates is not None else {i: names[i] for i in rest if any(table.columns[i].texts)} | asked
    )
    if len(set(carried.values())) < len(carried):
        raise origin.error(f"two columns have the same heading, among {listing(carried.values())}. Rename one.")
    covariates = {
        name: cell_values.covariate(table.columns[i], name, table, options.decimal, notes)
        for i, name in sorted(carried.items())
    }
    return Rows(
        cell_values.settle_blanks(marks, options),
        origin,
        None if count is None else cell_values.counts(table.columns[count], names[count], table, options.decimal),
        None if lost is None else cell_values.flags(table.columns[lost], names[lost], origin),
        pd.DataFrame(covariates) if covariates else None,
        names_list(options.groups),
        notes,
        times=labels,
    )


def _question_counts(table: Table, marks: Marks, count: int | None, others: list[int], notes: Notes) -> None:
    """Taking a column for the number of animals, or failing to, changes every estimate."""
    names = table.names or []
    if count is not None and fold(names[count]) != "freq":
        captures = ~np.isin(marks.texts, ["0", ".", ""])[marks.index]
        if len(table) > 3 and (table.columns[count].values == captures.sum(axis=1).astype(str)).all():
            raise table.origin.error(
                f"{names[count]!r} equals each row's captures, so it may not count animals. "
                f"Say count={names[count]!r} or count=False."
            )
        notes.remarks.append(f"{names[count]!r} was read as the number of animals in each row.")
    elif count is None and table.origin.ids is None and len(table) >= 5:
        whole = [
            names[i] for i in others if all(re.fullmatch("-?[1-9][0-9]*", text) for text in table.columns[i].texts)
        ]
        if whole and len(distinct(marks.index.T, len(table))[0]) == len(table):
            notes.doubts.append(
                f"Each row was read as one animal, but no history stands twice. If {listing(map(repr, whole))} counts "
                "animals, name it in count=; if not, say count=False."
            )


def _question_years(labels: list[str], notes: Notes) -> None:
    if all(map(is_year, labels)) and (np.diff([int(label) for label in labels]) != 1).any():
        notes.doubts.append(
            f"The years {listing(labels)} are not consecutive, but all intervals are 1. Give intervals= if they differ."
        )


def _refuse_counts(marks: Marks, table: Table) -> None:
    """Many scattered numbers in few rows are more likely to be catches than states."""
    numbers = [int(text) for text in marks.texts if text.isdecimal() and len(text) < 10]
    if len(numbers) > max(6, len(table)) and max(numbers) > 2 * len(numbers):
        raise table.origin.error(
            f"the occasions hold {len(numbers)} different numbers, up to {max(numbers)}, in {len(table)} rows. If "
            "they are numbers removed, say removals=True; if they are states, list them in states=."
        )


def _split(column: Column, table: Table, options: ReadOptions) -> Marks:
    cell_values.refuse_rounded(column, "history", table.origin)
    if column.is_blank.any():
        raise table.origin.error(
            "the history is empty. Fill it in, or remove the row.", np.flatnonzero(column.is_blank)
        )
    if options.pad_to is not None:
        width = require_count("pad_to", options.pad_to, error=DataError)
        check_size(len(table), width, table.origin)
        for text in (text for text in column.texts if len(text) > width):
            raise table.origin.error(f"the history {text!r} is longer than pad_to={width}.", column.rows_with(text))
        column = column.mapped(lambda text: text.rjust(width, "0"))
    return marks_from_histories(column.values, table.origin)


def _labels(names: list[str]) -> list[str] | None:
    """Years or dates are kept as labels; X1, X2... are plain numbers."""
    numbers = [re.findall("[0-9]+", name) for name in names]
    if all(len(found) == 1 for found in numbers):
        labels = [found[0].lstrip("0") or "0" for found in numbers]
        if len(set(labels)) == len(labels):
            return None if labels[0] == "0" else labels
    return names if len(set(names)) == len(names) else None
