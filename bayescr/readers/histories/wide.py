"""Tables with one row for each history: a `ch` column, or one column for each occasion."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arguments import as_list, names_list
from ...arrays import distinct
from ...data.codes import Marks, check_size
from ...data.from_rows import Rows
from ...data.origin import Notes
from ...data.text import fold
from ...errors import DataError, listing
from .. import tags
from ..options import OptionalColumn, ReadOptions
from ..tables import cell_values, margins, words
from ..tables.headers import with_any_header
from ..tables.mark_columns import holds_histories, holds_tags
from ..tables.table import Table
from ..where import table_where
from .heading_times import HeadedTimes, refuse_date_options, times_from_headings
from .wide_layout import occasion_columns


@dataclass(frozen=True)
class _Roles:
    """What each column is for, by its position."""

    history: int | None
    occasions: list[int]
    tags: list[int]
    count: int | None
    lost: int | None
    asked: dict[int, str]  # covariates and groups that the user named
    others: list[int]

    @property
    def captures(self) -> list[int]:
        return self.occasions if self.history is None else [self.history]


def read_wide(table: Table, options: ReadOptions, notes: Notes, *, is_one_of_several: bool = False) -> Rows:
    """The rows, with what the header says of the occasions."""
    if table.names is None:
        table = with_any_header(table, options, notes)
    table = margins.without_side_notes(table, options, notes)
    roles = _roles(table, options, notes)
    table = margins.without_note_rows(table, [*roles.tags, *roles.captures], notes)
    table = table_where(table, options, notes, is_one_of_several=is_one_of_several)
    _refuse_other_rows(table, roles)
    if roles.tags:
        parts = tags.tag_parts(table, options) if options.id_parts else [table.columns[roles.tags[0]]]
        table = replace(table, origin=replace(table.origin, ids=tags.joined(parts).values))
    marks = _marks(table, roles, options)
    times = HeadedTimes()
    if roles.history is None:
        if options.states is None:
            margins.question_rows_of_their_own(table, roles.occasions, notes)
        times = times_from_headings(table, roles.occasions, options, notes, is_one_of_several=is_one_of_several)
    if options.count is None and options.covariates is None:
        _question_counts(table, marks, roles.count, roles.others, notes)
    names = table.names or []
    count = roles.count
    lost = roles.lost
    marks = cell_values.settle_blanks(marks, options)
    counts = None if count is None else cell_values.counts(table.columns[count], names[count], table, options.decimal)
    losses = None if lost is None else cell_values.flags(table.columns[lost], names[lost], table.origin)
    return Rows(
        marks,
        table.origin,
        counts=counts,
        lost=losses,
        covariates=_covariates(table, roles, options, notes),
        groups=names_list(options.groups),
        notes=notes,
        periods=times.periods,
        times=times.labels,
        intervals=times.intervals,
        days=times.days,
        may_be_pairs=times.intervals is None and times.days is None,
    )


def _roles(table: Table, options: ReadOptions, notes: Notes) -> _Roles:
    """Find what each column is for. One that an option names has that role, whatever its heading may suggest."""
    named = {found[0] for name in options.named_columns if (found := table.find(name))}

    def optional(given: OptionalColumn, argument: str, usual: Sequence[str]) -> int | None:
        position = table.optional(given, argument, usual)
        return None if given is None and position in named and argument != "lost" else position

    history = None if options.occasions is not None else optional(options.history, "history", words.HISTORY_NAMES)
    count = optional(options.count, "count", words.COUNT_NAMES)
    lost = optional(options.lost, "lost", ["lost"])
    tag_columns = tags.tag_positions(table, options)
    if options.id is None and (tag := optional(None, "id", words.TAG_NAMES)) is not None:
        tag_columns = [tag]
    asked = {table.position(name, "covariates"): str(name) for name in as_list(options.covariates)}
    asked |= {table.position(name, "groups"): str(name) for name in as_list(options.groups)}
    rest = [i for i in range(len(table.columns)) if i not in (history, count, lost, *tag_columns, *asked)]
    if rest[:1] == [0] and 0 not in named and table.has_row_numbers:
        rest.remove(0)
        notes.remarks.append("The first column only numbers the rows, and was left out.")
    is_laid_out = history is not None or options.occasions is not None
    if not is_laid_out and len(rest) == 1 and holds_histories(table.columns[rest[0]]):
        history = rest.pop()
    may_be_tags = options.id is None and not tag_columns and rest[:1] == [0] and 0 not in named
    if may_be_tags and (table.has_header or not is_laid_out) and holds_tags(table):
        tag_columns = [rest.pop(0)]
        notes.remarks.append("The first column was read as tags.")
    occasions = [] if history is not None else occasion_columns(table, rest, options, notes)
    others = [position for position in rest if position not in occasions] + tags.shared_parts(table, options)
    return _Roles(history, occasions, tag_columns, count, lost, asked, others)


def _refuse_other_rows(table: Table, roles: _Roles) -> None:
    """Refuse rows that are no animals: totals, a second header and footnotes."""
    for label_column in {0, *roles.tags[:1], roles.history or 0}:
        margins.refuse_totals(table, label_column)
    margins.refuse_second_header(table, roles.captures)
    margins.refuse_footnotes(table, [*roles.tags, *roles.captures])
    margins.refuse_sums(table, roles.occasions)


def _marks(table: Table, roles: _Roles, options: ReadOptions) -> Marks:
    if roles.history is not None:
        refuse_date_options(options)
        return cell_values.split_histories(table.columns[roles.history], table, options)
    table.refuse_short_rows(max(roles.occasions) + 1)
    check_size(len(table), len(roles.occasions), table.origin)
    marks = cell_values.marks_of([table.columns[position] for position in roles.occasions])
    if options.states is None:
        _refuse_counts(marks, table)
    return marks


def _covariates(table: Table, roles: _Roles, options: ReadOptions, notes: Notes) -> pd.DataFrame | None:
    names = table.names or []
    carried = dict(roles.asked)
    if options.covariates is None:
        carried = {i: names[i] for i in roles.others if any(table.columns[i].texts)} | carried
    covariates = {}
    for position, name in sorted(carried.items()):
        try:
            if name in covariates:
                raise table.origin.error(f"two columns have the same heading, {name!r}. Rename one.")
            covariates[name] = cell_values.covariate(table.columns[position], name, table, options.decimal, notes)
        except DataError as error:
            if position in roles.asked or options.occasions is None:
                raise
            notes.doubts.append(f"Column {position + 1} was left out. {error}")
    return pd.DataFrame(covariates) if covariates else None


def _question_counts(table: Table, marks: Marks, count: int | None, others: list[int], notes: Notes) -> None:
    """Say which column was taken for the number of animals, or doubt that none was. It changes every estimate."""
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
    """Refuse many scattered numbers in few rows, which are more likely to be catches than states."""
    numbers = [int(text) for text in marks.texts if text.isdecimal() and len(text) < 10]
    if len(numbers) > max(6, len(table)) and max(numbers) > 2 * len(numbers):
        raise table.origin.error(
            f"the occasions hold {len(numbers)} different numbers, up to {max(numbers)}, in {len(table)} rows. If "
            "they are numbers removed, say removals=True; if they are states, list them in states=."
        )
