"""Find where a table begins: its titles, and its one or two header rows.

A row that could be a header or an animal is never skipped. What was skipped is noted.

Throughout, `top` is the first rows of the table, with the header still among them, and `body` is those of them under a
given row. A *mark* is what a history has on one occasion, such as 0, 1 or A, and `marks` is usually the positions of
the columns that hold such. The *corner* is the first cell of a header row.
"""

from __future__ import annotations

import enum
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.origin import Notes
from ...data.text import fold, without_numbers
from ...errors import listing
from ..options import ReadOptions
from . import delimited, series, words
from .column import Column
from .mark_columns import is_gap, is_history_like, mark_columns
from .table import Table, as_heading, counts_rows

_MOST_TITLE_ROWS = 50
_SAMPLED_ROWS = 1000


class _Row(enum.Enum):
    """What a row near the top is judged to be."""

    HEADER = enum.auto()
    LIKELY_HEADER = enum.auto()  # enough for a first row, but not to pass over a row that may be an animal
    ANIMAL = enum.auto()
    UNSURE = enum.auto()


class HeaderRow(NamedTuple):
    """A row that was found to be the header. Its cells may have been split anew."""

    number: int
    cells: list[str]


def row_with(table: Table, wanted: Sequence[str]) -> HeaderRow | None:
    """The first row near the top that has all the wanted headings, and its cells."""
    names = {fold(name) for name in wanted}
    for row in range(min(len(table), _MOST_TITLE_ROWS)):
        for cells in (table.row(row), _split_again(table, row)):
            if cells and names <= set(map(fold, cells)):
                return HeaderRow(row, cells)
    return None


def with_header(table: Table, wanted: Sequence[str], options: ReadOptions, notes: Notes) -> Table:
    """A table that must have a header: the first row with the wanted headings, or else the first that is no title."""
    top = _sample(table)
    found = row_with(top, wanted) if wanted else None
    if found is None:
        row = 0 if options.skip_rows is not None else _first_full_row(top)
        found = HeaderRow(row, top.row(row))
    row, cells = found
    _refuse_data_above(top, row)
    _note_titles(top, row, notes)
    return table.below(row + 1, _headings(top, row, cells, notes))


def with_any_header(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """A table of histories, which may have no header, or two header rows."""
    whole = _sample(table)
    top = _without_side_notes(whole)
    found = None if options.header is False else _find_header(top, options)
    if found is None:
        row = 0 if options.skip_rows is not None else _count_titles(top)
        has_header = _is_header(top, row) if options.header is None else options.header
        if not has_header:
            _note_titles(whole, row, notes)
            return table.below(row, None)
        found = HeaderRow(row, top.row(row))
    row, cells = found
    _refuse_data_above(top, row)
    headings = _headings(whole, row, cells + whole.row(row)[len(cells) :], notes)
    index_names = _index_names(top, row + 1, headings)
    first_animal = row + 2 if index_names else row + 1
    if row == 0 or not _is_upper_header(top, row - 1, headings[: len(cells)]):
        _note_titles(whole, row, notes)
        return table.below(first_animal, headings)
    _note_titles(whole, row - 1, notes)
    notes.remarks.append(f"Lines {_line(top, row - 1)} and {_line(top, row)} were read as the header.")
    headings, spans = _joined(whole.row(row - 1), headings)
    for position, name in enumerate(index_names):
        headings[position] = name
        spans[position] = ""
    return table.below(first_animal, headings, spans)


def _sample(table: Table) -> Table:
    return table.take(np.arange(min(len(table), _SAMPLED_ROWS)))


def _without_side_notes(top: Table) -> Table:
    """Drop notes and totals to the right of the table, which say nothing of where it begins."""
    marks = mark_columns(top)
    spacers = [position for position, column in enumerate(top.columns) if not any(column.texts)]
    width = len(top.columns)
    while width > 1:
        column = top.columns[width - 1]
        stands_apart = bool(spacers) and width - 1 >= spacers[0]
        is_sparse = column.is_blank.mean() > (0 if stands_apart else 0.75)
        is_occasion = width - 1 in marks and ("0" in column.texts or not stands_apart or width - 2 in marks)
        if not is_sparse or is_occasion or any(map(words.is_heading, column.texts[:_MOST_TITLE_ROWS])):
            break
        width -= 1
    return replace(top, columns=top.columns[:width])


def _under(top: Table, row: int) -> Table:
    return top.take(np.arange(row + 1, len(top)))


def _line(top: Table, row: int) -> int:
    """The line of the file on which a row stands."""
    return row + 1 if top.origin.lines is None else int(top.origin.lines[row])


def _n_filled(top: Table, row: int) -> int:
    return sum(map(bool, top.row(row)))


def _fullest_row(top: Table) -> int:
    return int(np.argmax([_n_filled(top, row) for row in range(min(len(top), _MOST_TITLE_ROWS))]))


def _usual_columns(body: Table) -> list[int]:
    """The columns that most rows fill, as against notes beside the table."""
    return [position for position, column in enumerate(body.columns) if column.is_blank.mean() < 0.5]


def _first_full_row(top: Table) -> int:
    usual = _usual_columns(top)
    for row in range(_fullest_row(top)):
        if _has_blank_corner(top, row) or all(top.row(row)[position] for position in usual):
            return row
    return _fullest_row(top)


def _find_header(top: Table, options: ReadOptions) -> HeaderRow | None:
    """The lowest header row, if the evidence for it is good enough to pass over the rows above."""
    named = [name for name in options.named_columns if isinstance(name, str) and not name.isdecimal()]
    n_rows = min(len(top) - 1, _MOST_TITLE_ROWS if options.skip_rows is None else 2)
    for row in range(n_rows):
        cells = top.row(row)
        if series.longest(cells) > 1 and _lacks_corner(top, row, cells):
            return HeaderRow(row, cells)
        if not _fills_the_table(top, row):
            split = _split_again(top, row)
            if split and _reads_as_header(split, named) and _judge(top, row + 1) is not _Row.HEADER:
                return HeaderRow(row, split)
            if options.skip_rows is not None and _n_filled(top, row) < 2:
                break
            continue
        if _is_lower_header(top, row + 1):
            return HeaderRow(row + 1, top.row(row + 1))
        verdict = _judge(top, row)
        if verdict is _Row.HEADER or _has_any(cells, [*named, *words.HISTORY_NAMES]):
            return HeaderRow(row, cells)
        has_labels_above = row > 0 and _is_upper_header(top, row - 1, cells)
        may_be_header = verdict is not _Row.ANIMAL or _numbers_visits(top, row)
        if may_be_header and has_labels_above and not _could_be_animal(top, row - 1):
            return HeaderRow(row, cells)
        if verdict is not _Row.LIKELY_HEADER:
            break
    return row_with(top, named) if named else None


def _numbers_visits(top: Table, row: int) -> bool:
    """Whether a row counts 1, 2, 3, 1, 2..., which with numbered states an animal could do too."""
    cells = [top.row(row)[position] for position in mark_columns(_under(top, row))]
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 4]
    steps_fit = all(later == earlier + 1 or later == 1 < earlier for earlier, later in itertools.pairwise(numbers))
    return len(numbers) >= 4 and numbers[0] == 1 and steps_fit


def _could_be_animal(top: Table, row: int) -> bool:
    """Whether a row that stands just above a header could be an animal's."""
    body = _under(top, row + 1)
    return _has_data(top.row(row), body, mark_columns(body))


def _has_any(cells: list[str], names: Sequence[str]) -> bool:
    return bool(set(map(fold, cells)) & set(map(fold, names)))


def _reads_as_header(cells: list[str], named: list[str]) -> bool:
    return _has_any(cells, named) or words.is_heading(cells[0]) or series.longest(cells) > 1


def _fills_the_table(top: Table, row: int) -> bool:
    """Whether a row has something above nearly all the occasions, or if there are none, above most columns."""
    cells = top.row(row)
    body = _under(top, row)
    marks = mark_columns(body)
    if len(marks) > 1 and sum(bool(cells[position]) for position in marks) >= 0.75 * len(marks):
        return True
    usual = _usual_columns(body)
    n_missing = sum(not cells[position] for position in usual)
    if len(marks) > 1 and not _has_any(cells, words.HISTORY_NAMES):
        return False
    return _has_blank_corner(top, row) or 2 * n_missing < len(usual)


def _has_blank_corner(top: Table, row: int) -> bool:
    """R and pandas leave the heading above the names of the rows empty."""
    corner, *others = top.row(row)
    names = _under(top, row).columns[0]
    is_named = len(names.texts) == len(names.index) > 0 and "" not in names.texts
    return not corner and bool(others) and all(others) and is_named


def _judge(top: Table, row: int) -> _Row:
    """Whether a row is a header, by how it differs from the rows under it."""
    cells = top.row(row)
    body = _under(top, row)
    has_words = any(len(cell) > 1 and not cell.isdecimal() for cell in cells)
    if has_words and not any(map(is_gap, filter(None, cells))):  # a header may stand twice
        differs = [column.values != cell for cell, column in zip(cells, body.columns, strict=True)]
        body = body.take(np.flatnonzero(np.logical_or.reduce(differs)))
    if not len(body):
        return _Row.ANIMAL
    pairs = list(zip(cells, body.columns, strict=True))
    if any(words.is_heading(cell) and cell not in column.texts for cell, column in pairs):
        return _Row.HEADER
    if any(words.is_covariate(cell) and set(column.texts) <= {"0", "1"} for cell, column in pairs):
        return _Row.HEADER
    if _has_blank_corner(top, row) and counts_rows(body.columns[0]):
        return _Row.HEADER
    if len(cells) == 1:
        is_history = re.search("[0.]", cells[0]) or set(cells[0]) <= set("".join(body.columns[0].texts))
        return _Row.ANIMAL if is_history else _Row.LIKELY_HEADER
    likely = mark_columns(body)
    if not likely and any(is_history_like(cell, column) for cell, column in pairs):
        return _Row.ANIMAL
    likely = likely or list(range(len(cells)))
    marks = {fold(text) for position in likely for text in body.columns[position].texts}
    return _judge_over_marks([cells[position] for position in likely], marks, _has_blank_corner(top, row))


def _judge_over_marks(cells: list[str], marks: set[str], has_blank_corner: bool) -> _Row:
    """Judge a row by its cells above the occasions, given the set of `marks` that the rows under it have."""
    n_not_marks = sum(fold(cell) not in marks and not is_gap(cell) for cell in cells)
    is_numbered = len(cells) > 2 and all(cell.isdecimal() for cell in cells)
    goes_up = np.diff([int(cell[-9:]) for cell in cells]) == 1 if is_numbered else np.zeros(1, bool)
    starts_again = n_not_marks > 0 and "0" not in cells and goes_up.mean() >= 0.5
    if (goes_up.all() and n_not_marks > 1) or (has_blank_corner and (goes_up.all() or starts_again)):
        return _Row.HEADER
    if has_blank_corner and n_not_marks > 0:
        return _Row.UNSURE if _may_be_states(cells) and 2 * n_not_marks <= len(cells) else _Row.HEADER
    if _may_be_states(cells) and (cells == ["1"] * len(cells) or any(map(is_gap, cells))) and not goes_up.all():
        return _Row.ANIMAL
    if n_not_marks > len(cells) / 2:
        if _may_be_states(cells) and len(set(cells)) < len(cells) and not starts_again:
            return _Row.UNSURE
        is_series = series.longest(cells) > max(1, len(cells) / 2) and not _may_be_states(cells)
        return _Row.HEADER if is_series else _Row.LIKELY_HEADER
    if goes_up.all() or starts_again:
        return _Row.UNSURE
    is_animal = len(set(cells)) < len(cells) or n_not_marks == 0 or "0" in cells
    return _Row.ANIMAL if is_animal else _Row.UNSURE


def _may_be_states(cells: list[str]) -> bool:
    return all(len(cell) <= 2 or is_gap(cell) for cell in cells)


def _is_header(top: Table, row: int) -> bool:
    """Whether a row is a header. If it could as well be an animal, the user must say."""
    verdict = _judge(top, row)
    if verdict is _Row.UNSURE:
        problem = f"{listing(top.row(row), 8)} could be a header or an animal."
        raise top.origin.error(f"{problem} Say header=True or header=False.", row)
    return verdict is not _Row.ANIMAL


def _is_lower_header(top: Table, row: int) -> bool:
    """Whether a row under a full one is a header too. No animal may be taken for one."""
    if row >= len(top) - 1 or not _fills_the_table(top, row):
        return False
    upper = top.row(row - 1)
    cells = top.row(row)
    body = _under(top, row)
    marks = mark_columns(body)
    over_marks = [cells[position] for position in marks]
    if len(marks) < 2 or any(map(is_gap, over_marks)):
        return _has_any(cells, words.HISTORY_NAMES) and not _has_any(upper, words.HISTORY_NAMES)
    verdict = _judge(top, row)
    lacks_a_tag = not cells[0] and "" not in body.columns[0].texts
    upper_repeats = len({upper[position] for position in marks}) < len(marks)
    if verdict is _Row.ANIMAL and not (upper_repeats and _numbers_visits(top, row)):
        return False
    if _could_be_animal(top, row - 1):
        return False
    if lacks_a_tag or (upper_repeats and _is_upper_header(top, row - 1, cells)):
        return True
    return verdict is _Row.HEADER and (any(map(words.is_heading, cells)) or not _may_be_states(over_marks))


def _is_upper_header(top: Table, row: int, headings: list[str]) -> bool:
    """Whether the row above a header labels its occasions, as years do the visits within them."""
    cells = top.row(row)
    marks = mark_columns(_under(top, row + 1))
    if len(marks) < 2:
        return False
    labels = list(dict.fromkeys(cell for cell in cells[max(marks[0] - 1, 0) : marks[-1] + 1] if cell))
    over_marks = [headings[position] for position in marks]
    starts_again = len(set(over_marks)) < len(over_marks)
    is_series = series.longest(labels) > 1
    names_columns = any(words.is_heading(cell) and not heading for cell, heading in zip(cells, headings, strict=True))
    is_just_above = _line(top, row) + 1 == _line(top, row + 1)
    return names_columns or (len(labels) > 1 and (starts_again or (is_series and is_just_above)))


def _joined(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]]:
    """Each column's heading, and the label above it. A merged cell has its text in its first column only."""
    headings = []
    spans = []
    label = ""
    for above, own in zip(map(as_heading, upper), lower, strict=True):
        is_over_a_unit = words.is_heading(above) and not words.is_heading(own) and not own.isdecimal()
        names_the_column = not own or is_over_a_unit or (fold(above) in words.TAG_NAMES and words.is_time(own))
        label = "" if names_the_column or words.is_heading(own) else above or label
        headings.append(above if names_the_column else own)
        spans.append(label)
    return headings, spans


def _index_names(top: Table, row: int, headings: list[str]) -> list[str]:
    """Under two header rows, pandas gives the headings of the first columns a row of their own."""
    if not 1 < row < len(top) - 1 or words.is_heading(headings[0]):
        return []
    names = list(itertools.takewhile(bool, top.row(row)))
    stands_alone = len(names) == _n_filled(top, row) < len(top.columns)
    return names if stands_alone and any(map(words.is_heading, names)) else []


def _count_titles(top: Table) -> int:
    row = 0
    while row < min(len(top) - 1, _MOST_TITLE_ROWS) and _is_title(top, row):
        row += 1
    return row


def _is_title(top: Table, row: int) -> bool:
    """Whether a row can be neither a header nor an animal."""
    cells = top.row(row)
    filled = [cell for cell in cells if cell]
    if not filled or (filled[0].endswith(":") and not any(cell.endswith(":") for cell in filled[1:2])):
        return True
    fullest = _fullest_row(top)
    n_full = _n_filled(top, fullest)
    body = _under(top, max(row, min(fullest - 1, len(top) // 2)))
    marks = mark_columns(body)
    has_words = any(re.search(r"[^\W\d]{3}|^#", cell) for cell in filled)
    if len(filled) >= n_full or not has_words or _has_blank_corner(top, row) or _has_data(cells, body, marks):
        return False
    tags = body.columns[0].texts
    is_sentence = len(filled[0].split()) > max(2, *(len(tag.split()) for tag in tags))
    is_comment = filled[0].startswith("#") and not any(tag.startswith("#") for tag in tags)
    if is_sentence or is_comment:
        return True
    is_split_into_words = top.separator == " " and len(filled) <= n_full - 2
    if 2 * len(filled) > n_full and not is_split_into_words:
        return False
    misses_are_blank = any("" in body.columns[position].texts for position in marks)
    stands_apart = _line(top, row) + 1 < _line(top, row + 1)
    return stands_apart or not misses_are_blank


def _has_data(cells: list[str], body: Table, marks: list[int]) -> bool:
    """Whether a row has a mark or a history where the rows of the `body` have theirs."""
    known = {fold(text) for position in marks for text in body.columns[position].texts if text}
    over_marks = [cells[position] for position in marks if cells[position]]
    labels_periods = len(set(over_marks)) > 1 and "0" not in over_marks and not set(map(fold, over_marks)) <= known
    if over_marks and not labels_periods and all(fold(cell) in known or len(cell) == 1 for cell in over_marks):
        return True
    return any(is_history_like(cell, column) for cell, column in zip(cells, body.columns, strict=True))


def _refuse_data_above(top: Table, header: int) -> None:
    """Refuse data above the header. Sorting a sheet can move its header down among the animals."""
    body = _under(top, header)
    if not header or not len(body):
        return
    usual = _usual_columns(body)
    for row in range(header):
        cells = top.row(row)
        compared = [(cells[position], body.columns[position]) for position in usual[1:] if cells[position]]
        is_like_the_rest = 2 * len(compared) > len(usual[1:]) and all(_is_like(*pair) for pair in compared)
        is_labelled = cells[0].endswith(":") or (row == header - 1 and _is_upper_header(top, row, top.row(header)))
        if is_like_the_rest and cells[usual[0]] and not is_labelled:
            raise top.origin.error(
                f"the row looks like data, but stands above the header on line {_line(top, header)}. Move the header "
                "to the top; or if the row is no data, pass over it with skip_rows=.",
                row,
            )


def _is_like(cell: str, column: Column) -> bool:
    """Whether a column has the cell, or one that differs only in its digits."""
    return any(len(text) == len(cell) and without_numbers(text) == without_numbers(cell) for text in column.texts)


def _note_titles(top: Table, n_rows: int, notes: Notes) -> None:
    titles = [f"line {_line(top, row)} ({' '.join(filter(None, top.row(row)))})" for row in range(n_rows)]
    if titles:
        notes.remarks.append(f"The title above the table was skipped: {listing(titles, 6)}.")


def _split_again(top: Table, row: int) -> list[str] | None:
    """A header that was typed with other separators than the rows under it have."""
    filled = [cell for cell in top.row(row) if cell]
    if top.source is None or len(filled) == len(top.columns):
        return None
    for pattern in (r"[,;|\t]| {2,}", r"[\s,;|]"):
        cells = [cell.strip(' "') for cell in re.split(pattern, "\t".join(filled)) if cell.strip()]
        if len(cells) == len(top.columns):
            return cells
    return None


def _headings(top: Table, row: int, cells: list[str], notes: Notes) -> list[str]:
    if _lacks_corner(top, row, cells):
        notes.remarks.append("The header is one entry short, so the first column was read as the names of the rows.")
        cells = ["", *cells[:-1]]
    return [as_heading(cell) for cell in cells]


def _lacks_corner(top: Table, row: int, cells: list[str]) -> bool:
    """Whether a header is one entry short, as R's write.table leaves it: row names get no heading at all."""
    body = _under(top, row)
    if top.source is None or cells[-1] or not all(cells[:-1]) or not len(body):
        return False
    start = top.source[:2_000_000]
    records = dict(itertools.islice(delimited.records(start, top.separator or ","), _line(top, row) + 20))
    lengths = {len(record) for line, record in records.items() if line > _line(top, row) and record}
    names = body.columns[0]
    if lengths != {len(records.get(_line(top, row), ())) + 1} or len(names.texts) < len(body):
        return False
    is_quoted = start.split("\n", _line(top, row))[_line(top, row) - 1].startswith('"')
    tags_come_second = counts_rows(names) and 1 not in mark_columns(body)
    return is_quoted or tags_come_second or not words.is_heading(cells[0])
