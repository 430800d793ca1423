"""Notes and totals beside, beneath and within a table, which must not be read as animals or occasions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.origin import Notes
from ...data.text import fold
from ...errors import listing
from ..options import ReadOptions
from . import words
from .column import Column
from .mark_columns import is_gap, mark_columns
from .table import Table

_SAMPLED_ROWS = 200


def without_side_notes(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """Empty the columns that stand beside the table. They keep their places, so that columns keep their numbers."""
    side = _side_columns(table, options)
    if not side:
        return table
    names = list(table.names or [])
    shown = [f"{position + 1} ({next(filter(None, table.columns[position].texts))})" for position in side]
    notes.remarks.append(f"Notes beside the table were left out, in column {listing(shown, 6)}.")
    columns = list(table.columns)
    headings = list(table.headings or [])
    for position in side:
        columns[position] = Column(np.zeros(len(table), np.int32), np.array([""], object))
        names[position] = f"column {position + 1}"
        headings[position] = ""
    filled = np.flatnonzero(~np.logical_and.reduce([column.is_blank for column in columns]))
    if not len(filled):
        raise table.origin.error("there are no data under the header.")
    return replace(table, columns=columns, names=names, headings=headings).take(filled)


def _side_columns(table: Table, options: ReadOptions) -> list[int]:
    """Partly filled columns with no heading; or past an empty column, headed as a total or as one of the table's."""
    headings = [fold(table.heading(position)) for position in range(len(table.columns))]
    if not table.has_header or all(headings):
        return []
    named = {found[0] for name in options.named_columns if (found := table.find(name))}
    may_be_occasions = mark_columns(table) if options.time is None and options.occasions is None else []
    spacers = [
        position for position, column in enumerate(table.columns) if not headings[position] and not any(column.texts)
    ]
    side = []
    for position, column in enumerate(table.columns):
        if position in named or not any(column.texts) or not column.is_blank.any():
            continue
        heading = headings[position]
        stands_apart = bool(spacers) and position > spacers[0]
        if not heading:
            is_side = position not in may_be_occasions or (stands_apart and options.blank is None)
        else:
            repeats = (table.names or [])[position] in (table.names or [])[:position]
            is_total = heading in words.COUNT_NAMES or words.TOTAL.match(heading) is not None
            is_side = stands_apart and (is_total or (repeats and position not in may_be_occasions))
        if is_side:
            side.append(position)
    return side


def without_note_rows(table: Table, essential: Sequence[int], notes: Notes) -> Table:
    """Leave out the rows at the table's head and foot that have nothing in any essential column."""
    if not any(not table.columns[essential[0]][row] for row in (0, -1)):
        return table
    filled = np.flatnonzero(~np.logical_and.reduce([table.columns[position].is_blank for position in essential]))
    if not len(filled) or (filled[0], filled[-1]) == (0, len(table) - 1):
        return table
    inside = np.arange(filled[0], filled[-1] + 1)
    outside = np.setdiff1d(np.arange(len(table)), inside)
    # What fills a column that the animals fill too may be an animal whose tag was forgotten.
    usual = [column for column in table.columns if column.is_blank[inside].mean() < 0.5]
    may_be_animals = any(np.isin(column[outside], column[inside])[column[outside] != ""].any() for column in usual)
    names = listing(((table.names or [])[position] for position in essential), 4)
    (notes.doubts if may_be_animals else notes.remarks).append(
        f"Rows with nothing under {names} were left out: {table.origin.rows(outside)}."
    )
    return table.take(inside)


def refuse_footnotes(table: Table, essential: Sequence[int]) -> None:
    """A last row with one cell, which is a sentence, is no animal with empty cells."""
    cells = table.row(len(table) - 1)
    filled = [position for position, cell in enumerate(cells) if cell]
    if len(table) < 3 or len(filled) > 1 or len(essential) < 2:
        return
    column = table.columns[filled[0]]
    note = cells[filled[0]]
    others = [text for text in column.texts[:1000] if text != note]
    if len(note.split()) > max([2, *(len(text.split()) for text in others)]) or note.startswith("*"):
        raise table.origin.error(f"{note!r} looks like a note under the table. Remove it.", len(table) - 1)


def refuse_totals(table: Table, label_column: int) -> None:
    """A row of totals, known by its label in a column, would be counted as more animals."""
    labels = table.columns[label_column]
    if found := words.TOTAL.search(labels.joined):
        raise table.origin.error(f"{found[0]!r} looks like a row of totals. Remove it.", labels.rows_with(found[0]))


def refuse_sums(table: Table, occasions: Sequence[int]) -> None:
    """The same for a first or last row that holds each occasion's number of captures, whatever its label."""
    columns = [table.columns[position] for position in occasions]
    for row in (0, len(table) - 1):
        cells = [column[row] for column in columns]
        if len(table) < 4 or len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
            continue
        others = np.arange(len(table)) != row
        caught = [int((~np.isin(column.texts, ["", "0", "."]))[column.index[others]].sum()) for column in columns]
        is_no_state = sum(len(column.rows_with(cell)) == 1 for column, cell in zip(columns, cells, strict=True)) > 1
        if caught == list(map(int, cells)) and is_no_state and max(caught) > 1:
            raise table.origin.error("the row holds each occasion's total, so it is no animal. Remove it.", row)


def question_rows_of_their_own(table: Table, occasions: Sequence[int], notes: Notes) -> None:
    """A row of effort or of weather, at the head or the foot, would be an animal with states that no other has."""
    edges = sorted({*range(min(3, len(table))), *range(max(len(table) - 3, 0), len(table))})
    if len(table) < 4 or len(occasions) < 2:
        return
    sample = table.take(np.union1d(edges, np.arange(min(len(table), _SAMPLED_ROWS))))
    cells = np.column_stack([sample.columns[position].values for position in occasions])
    gaps = [text for position in occasions for text in sample.columns[position].texts if is_gap(text)]
    has_gap = np.asarray(np.isin(cells, list(set(gaps))).any(axis=1))
    for row, own_row in zip(edges, [*range(3), *range(len(sample) - len(edges) + 3, len(sample))], strict=True):
        usual = set(cells[has_gap & (np.arange(len(cells)) != own_row)].ravel()) - set(gaps)
        unusual = [cell for cell in cells[own_row] if cell not in (*usual, *gaps, "1")]
        is_telling = len(set(unusual)) > 1 or (usual == {"1"} and not has_gap[own_row])
        if usual and 2 * len(unusual) > len(occasions) and is_telling:
            states = listing(dict.fromkeys(unusual), 4)
            notes.doubts.append(
                f"The animal in {table.origin.rows(row)} has states that others lack: {states}. If the row is "
                "effort, weather or the like, remove it. If it is an animal, list all the states in states=."
            )


def refuse_second_header(table: Table, positions: Sequence[int]) -> None:
    """Tables that were pasted one under another repeat their header."""
    is_header = np.ones(len(table), bool)
    for position in positions:
        column = table.columns[position]
        heading = table.heading(position)
        if not heading or heading not in column.texts:
            return
        is_header &= (column.texts == heading)[column.index]
    if is_header.any() and not all(table.heading(position).isdecimal() for position in positions):
        raise table.origin.error("the header stands here again. Remove this row.", np.flatnonzero(is_header))
