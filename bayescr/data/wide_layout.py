"""Find the header, the tags and the occasions in a table of histories. What could be read in two ways is an error."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from .. import limits
from ..arguments import as_list
from ..errors import listing
from . import cell_values
from .column import Column
from .options import ReadOptions
from .origin import Notes
from .table import Table
from .text import fold, without_numbers

HISTORY_NAMES = ("ch", "history", "capture history", "capture_history", "encounter history", "encounter_history")
_OTHER_MARKS = 5  # 0, a dot, a blank and their other spellings
_ASK = (
    "Name them with occasions=[...], or a column of histories with history=. For one row per capture, "
    "give id= and time=; for numbers removed, removals=True."
)


def _is_gap(text: str) -> bool:
    return cell_values.whole(text) in ("0", ".") or cell_values.is_missing(text) or fold(text) == "false"


def _has_gap(column: Column) -> bool:
    """Whether some animal was not caught there, as on nearly every occasion and in few other columns."""
    return any(map(_is_gap, column.texts[:1000]))


def holds_histories(column: Column) -> bool:
    return max(map(len, column.texts)) > 1


def holds_tags(table: Table, name: str, has_names: bool) -> bool:
    """A first column without a heading, whose entries all differ and are not marks."""
    first, others = table.columns[0], {text for column in table.columns[1:] for text in column.texts[:1000]}
    distinct = len(first.texts) == len(table) and len(table.columns) > 1
    return (not has_names or name == "1") and distinct and len(set(first.texts) - others) > len(table) / 2


def take_header(table: Table, options: ReadOptions, notes: Notes) -> tuple[Table, bool]:
    """The table below any title and header, and whether there was a header."""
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


def given_occasions(table: Table, options: ReadOptions) -> list[int]:
    """The columns that `occasions=` names."""
    chosen = [table.position(name, "occasions") for name in as_list(options.occasions)]
    if not chosen or len(set(chosen)) < len(chosen) or isinstance(options.occasions, int):
        raise table.origin.error("occasions= takes a list of different columns, by name or by number from 1.")
    return chosen


def occasion_columns(table: Table, rest: list[int], options: ReadOptions, has_names: bool, notes: Notes) -> list[int]:
    """Which of the columns in `rest` are the occasions."""
    names, origin = table.names or [], table.origin
    if options.occasions is not None:
        return given_occasions(table, options)
    gappy = [i for i in rest if _has_gap(table.columns[i]) and _few_values(table.columns[i])]
    series = numbered_series(table, rest if has_names else [])
    found = [members for members in series if len(members) > 1 and set(members) & set(gappy)]
    if len(found) > 1:  # time-varying covariates have gaps too, but few zeros
        found = [members for members in found if any("0" in table.columns[i].texts for i in members)] or found
    alone = {members[0] for members in series if len(members) == 1}
    if len(found) == 1 and not alone & set(gappy):
        return in_order(found[0], table)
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


def _few_values(column: Column) -> bool:
    return len(column.texts) <= limits.STATES + _OTHER_MARKS and not any(
        re.fullmatch(r"-?[0-9]*[.,][0-9]*[1-9][0-9]*", text) for text in column.texts
    )


def in_order(columns: list[int], table: Table) -> list[int]:
    """Numbered or dated headings that are out of order, as after sorting X1, X10, X2, need a decision."""
    names = [(table.names or [])[i] for i in columns]
    numbers = [[float(number) for number in re.findall("[0-9]+", name)] for name in names]
    n_numbers = len(numbers[0])
    if not 1 <= n_numbers <= 3 or (n_numbers == 2 and numbers[0][0] < 1000):  # a day and month may pass a new year
        return columns
    readings = [[2, 1, 0], [2, 0, 1], [0, 1, 2]] if n_numbers == 3 else [list(range(n_numbers))]
    for reading in readings:
        keys = [[found[place] for place in reading] for found in numbers]
        if all(earlier < later for earlier, later in pairwise(keys)):
            return columns
    raise table.origin.error(
        f"the occasions {listing(names)} are not in order. List them in order with occasions=[...]."
    )


def numbered_series(table: Table, columns: Iterable[int]) -> list[list[int]]:
    """Columns whose headings are alike but for their numbers: X1, X2...; years; dates."""
    names, series = table.names or [], defaultdict(list)
    for i in columns:
        if re.search("[0-9]", names[i]):
            series[without_numbers(names[i])].append(i)
    return list(series.values())
