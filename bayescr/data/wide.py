"""Tables with one row for each history: a `ch` column, or one column for each occasion."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import distinct
from ..errors import DataError, listing, require_count
from . import cell_values
from .codes import Marks, check_size, fold, marks_from_histories
from .column import Column
from .from_rows import Rows, names_list
from .options import ReadOptions, listed
from .origin import Notes
from .table import Table

HISTORY_NAMES = ("ch", "history", "capture history", "capture_history", "encounter history", "encounter_history")
TAG_NAMES = ("id", "tag", "ring", "band", "animal", "individual", "ind", "tag_id", "animal_id")
COUNT_NAMES = ("freq", "frequency", "count", "counts", "n")
_ASK = (
    "Name them with occasions=[...], or a column of histories with history=. For one row per capture, "
    "give id= and time=; for numbers removed, removals=True."
)


def read_wide(table: Table, options: ReadOptions, notes: Notes) -> tuple[Rows, list[str] | None]:
    """The rows, and the occasions' labels if the header gives some."""
    has_names = table.names is not None
    if table.names is None:
        table, has_names = _take_header(table, options, notes)
    names = table.names or []
    history = None if options.occasions is not None else table.optional(options.history, "history", HISTORY_NAMES)
    tag = table.optional(options.id, "id", TAG_NAMES)
    count = table.optional(options.count, "count", COUNT_NAMES)
    lost = table.optional(options.lost, "lost", ["lost"])
    asked = {table.position(name, "covariates"): str(name) for name in listed(options.covariates)}
    asked |= {table.position(name, "groups"): str(name) for name in listed(options.groups)}
    rest = [i for i in range(len(names)) if i not in (history, tag, count, lost, *asked)]
    if history is None and len(rest) == 1 and options.occasions is None and _holds_histories(table.columns[rest[0]]):
        history = rest.pop()
    if (
        history is None
        and tag is None
        and options.occasions is None
        and rest[:1] == [0]
        and _holds_tags(table, names[0], has_names)
    ):
        tag = rest.pop(0)
        notes.remarks.append("The first column was read as tags.")
    origin = replace(table.origin, ids=None if tag is None else table.columns[tag].values)
    table, labels = replace(table, origin=origin), None
    if history is not None:
        marks = _split(table.columns[history], table, options)
    else:
        table.refuse_short_rows()
        occasions = _occasion_columns(table, rest, options, has_names, notes)
        check_size(len(table), len(occasions), origin)
        marks = cell_values.marks_of([table.columns[i] for i in occasions])
        if options.states is None:
            _refuse_counts(marks, table)
        labels = _labels([names[i] for i in occasions]) if has_names else None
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
    ), labels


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


def _refuse_counts(marks: Marks, table: Table) -> None:
    """Many scattered numbers in few rows are more likely to be catches than states."""
    numbers = [int(text) for text in marks.texts if text.isdecimal() and len(text) < 10]
    if len(numbers) > max(6, len(table)) and max(numbers) > 2 * len(numbers):
        raise table.origin.error(
            f"the occasions hold {len(numbers)} different numbers, up to {max(numbers)}, in {len(table)} rows. "
            "If they are "
            "numbers removed, say removals=True; if they are states, list them in states=."
        )


def _is_gap(text: str) -> bool:
    return cell_values.whole(text) in ("0", ".") or fold(text) in cell_values.MISSING | {"false"}


def _has_gap(column: Column) -> bool:
    """Whether some animal was not caught there, as on nearly every occasion and in few other columns."""
    return any(map(_is_gap, column.texts[:1000]))


def _holds_histories(column: Column) -> bool:
    return max(map(len, column.texts)) > 1


def _holds_tags(table: Table, name: str, has_names: bool) -> bool:
    """A first column without a heading, whose entries all differ and are not marks."""
    first, others = table.columns[0], {text for column in table.columns[1:] for text in column.texts[:1000]}
    distinct = len(first.texts) == len(table) and len(table.columns) > 1
    return (not has_names or name == "1") and distinct and len(set(first.texts) - others) > len(table) / 2


def _take_header(table: Table, options: ReadOptions, notes: Notes) -> tuple[Table, bool]:
    wanted = [options.history] if isinstance(options.history, str) else HISTORY_NAMES
    row = table.find_header(wanted, any_of=True) if options.header is not False else None
    if row is not None:
        return table.from_row(row, notes, header=True), True
    row = 0
    while row < min(table.likely_header(), len(table) - 1) and _is_title(table, row):
        row += 1
    header = options.header if options.header is not None else _is_header(table.take(np.arange(row, len(table))))
    return table.from_row(row, notes, header=header), header


def _is_title(table: Table, row: int) -> bool:
    """A sparse row with words in it, and nothing that marks a miss."""
    cells = [cell for cell in table.row(row) if cell]
    full = sum(map(bool, table.row(table.likely_header())))
    return (
        len(cells) < full and not {"0", "."} & set(cells) and any(re.search(r"[^\W\d]{3}|^#", cell) for cell in cells)
    )


def _is_header(table: Table) -> bool:
    first, body = table.row(0), table.take(np.arange(1, len(table)))
    if len(table) == 1:
        return False
    if len(first) == 1:
        return not re.search("[0.]", first[0]) and not set(first[0]) <= set("".join(body.columns[0].texts))
    likely = [i for i, column in enumerate(body.columns) if _has_gap(column)] or range(len(first))
    marks = {text for i in likely for text in body.columns[i].texts}
    cells = [first[i] for i in likely]
    unseen = sum(cell not in marks and not _is_gap(cell) for cell in cells)
    counts_up = (
        all(cell.isdecimal() for cell in cells)
        and len(cells) > 2
        and (np.diff([int(c[-9:]) for c in cells]) == 1).all()
    )
    if unseen > len(cells) / 2 or (counts_up and unseen > 1):
        return True
    if len(set(cells)) < len(cells) or (not counts_up and (unseen == 0 or "0" in cells)):
        return False
    raise table.origin.error(f"{listing(first, 8)} could be a header or an animal. Say header=True or header=False.", 0)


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


def _occasion_columns(table: Table, rest: list[int], options: ReadOptions, has_names: bool, notes: Notes) -> list[int]:
    names, origin = table.names or [], table.origin
    if options.occasions is not None:
        chosen = [table.position(name, "occasions") for name in listed(options.occasions)]
        if not chosen or len(set(chosen)) < len(chosen) or isinstance(options.occasions, int):
            raise origin.error("occasions= takes a list of different columns, by name or by number from 1.")
        return chosen
    gappy = [i for i in rest if _has_gap(table.columns[i]) and _few_values(table.columns[i])]
    series = defaultdict(list)  # headings alike but for their numbers: X1, X2...; years; dates
    for i in rest if has_names else []:
        if re.search("[0-9]", names[i]):
            series[re.sub("[0-9]+", "#", fold(names[i]))].append(i)
    found = [members for members in series.values() if len(members) > 1 and set(members) & set(gappy)]
    if len(found) > 1:  # time-varying covariates have gaps too, but few zeros
        found = [members for members in found if any("0" in table.columns[i].texts for i in members)] or found
    if len(found) == 1 and not [
        i for i in gappy if i not in found[0] and re.search("[0-9]", names[i]) and not _in_series(i, series)
    ]:
        return _in_order(found[0], table)
    if not gappy or (len(found) > 1 and not all(re.match("[0-9]", names[members[0]]) for members in found)):
        raise origin.error(f"cannot tell which columns are the occasions, among {listing(names)}. {_ASK}")
    marks = {cell_values.whole(text) for i in gappy for text in table.columns[i].texts}
    chosen = [i for i in rest if i in gappy or {cell_values.whole(text) for text in table.columns[i].texts} <= marks]
    numeric = [i for i in rest if i not in chosen and re.fullmatch(r"[-0-9.,]+", "".join(table.columns[i].texts[:100]))]
    always_caught_last = chosen[-1] not in gappy and len(table) > 5
    broken = chosen != [i for i in rest if chosen[0] <= i <= chosen[-1]]
    if broken or (not has_names and (numeric or always_caught_last)):
        doubtful = numeric or [i for i in rest if i not in gappy]
        raise origin.error(
            f"column {listing(names[i] for i in doubtful)} could be an occasion, a count, a tag or a covariate. "
            "Say which with occasions=[...], count=, id= or covariates=[...], by name or by number from 1."
        )
    if has_names:
        notes.doubts.append(
            f"These columns were taken for the occasions: {listing((names[i] for i in chosen), 30)}. If not, "
            "give occasions=."
        )
    return chosen


def _in_series(column: int, series: dict[str, list[int]]) -> bool:
    return any(column in members and len(members) > 1 for members in series.values())


def _few_values(column: Column) -> bool:
    return len(column.texts) <= 105 and not any(
        re.fullmatch(r"-?[0-9]*[.,][0-9]*[1-9][0-9]*", text) for text in column.texts
    )


def _in_order(columns: list[int], table: Table) -> list[int]:
    """Numbered headings that are out of order, as after sorting X1, X10, X2, need a decision."""
    names = [(table.names or [])[i] for i in columns]
    numbers = [re.findall("[0-9]+", name) for name in names]
    if len(numbers[0]) == 1 and (np.diff([float(found[0]) for found in numbers]) <= 0).any():
        raise table.origin.error(
            f"the occasions {listing(names)} are not in order. List them in order with occasions=[...]."
        )
    return columns


def _labels(names: list[str]) -> list[str] | None:
    """Years or dates are kept as labels; X1, X2... are plain numbers."""
    numbers = [re.findall("[0-9]+", name) for name in names]
    if all(len(found) == 1 for found in numbers):
        labels = [found[0].lstrip("0") or "0" for found in numbers]
        if len(set(labels)) == len(labels):
            return None if labels[0] == "0" else labels
    return names if len(set(names)) == len(names) else None
