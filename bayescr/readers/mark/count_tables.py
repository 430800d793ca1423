"""MARK's tables of counts, the recovery matrix and the table of known fates, as live-dead pairs."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arguments import names_list
from ...data.codes import check_size, marks_from_histories
from ...data.from_rows import Rows, whole_counts
from ...data.origin import Notes, Origin
from ...errors import DataError
from ..options import ReadOptions
from .mark import split_statements
from .mark_header import Declared

_SECTION = re.compile(r"(recovery\s+matrix|known\s+fate)\s+group\s*=\s*([0-9]{1,6})", re.IGNORECASE)


class _Line(NamedTuple):
    number: int
    counts: list[int]


class _Animals(NamedTuple):
    """Some animals that were marked in one interval, and died in one, or in none."""

    line: int
    marked: int
    died: int | None
    size: int


def has_tables(text: str, name: str) -> bool:
    return _SECTION.search(text) is not None and any(
        _SECTION.fullmatch(body.strip()) for _, body in split_statements(text, name)
    )


def read_tables(text: str, name: str, options: ReadOptions, notes: Notes) -> Rows:
    """One table for each group."""
    options.refuse(("covariates", "pad_to"), f"{name}, which holds tables of counts")
    if options.layout == "live":
        raise DataError(f"{name} holds tables of deaths, so leave out layout='live'.")
    declared = Declared()
    sections: dict[int, list[_Line]] = {}
    kinds = set()
    for line, body in split_statements(text, name):
        where = Origin(name, np.array([line]))
        if section := _SECTION.fullmatch(body.strip()):
            if int(section[2]) in sections:
                raise where.error(f"group {section[2]} has a table already.", 0)
            sections[int(section[2])] = lines = []
            kinds.add(section[1][0].lower())
        elif sections and body[0].isdecimal():
            cells = body.split()
            lines.append(_Line(line, whole_counts(cells, len(cells), Origin(name, np.full(len(cells), line))).tolist()))
        elif not declared.take(body, where):
            raise where.error("a file of tables has only whole numbers below each heading, and no histories.", 0)
    if len(kinds) > 1 or not all(sections.values()):
        raise DataError(f"{name}: each heading needs a table below it, and all must be of one kind.")
    is_matrix = kinds == {"r"}
    lengths = {len(lines[0].counts) if is_matrix else len(lines) for lines in sections.values()}
    if len(lengths) > 1:
        raise DataError(f"{name}: the groups' tables have different numbers of years. Pad the shorter with zeros.")
    found = {group: list((_recoveries if is_matrix else _fates)(lines, name)) for group, lines in sections.items()}
    if not is_matrix:
        notes.remarks.append(
            "The table does not say which animal is which, so each row stands for one interval of one."
        )
    return _as_rows(found, lengths.pop(), declared, name, options, notes)


def _recoveries(lines: list[_Line], name: str) -> Iterator[_Animals]:
    """A row of recoveries for each year of banding, from that year on; and then the numbers banded."""
    *rows, banded = lines
    if len(banded.counts) != len(rows):
        raise DataError(
            f"{name}, line {banded.number}: the last row gives the numbers banded, one for each of the {len(rows)} "
            f"rows above it, but it has {len(banded.counts)}."
        )
    for year, (row, n_banded) in enumerate(zip(rows, banded.counts, strict=True)):
        if len(row.counts) != len(rows[0].counts) - year or min(row.counts) < 0 or sum(row.counts) > n_banded:
            raise DataError(
                f"{name}, line {row.number}: this row needs {len(rows[0].counts) - year} counts of recoveries, which "
                f"add up to no more than the {n_banded:,} banded."
            )
        yield from (_Animals(row.number, year, year + lag, count) for lag, count in enumerate(row.counts))
        yield _Animals(row.number, year, None, n_banded - sum(row.counts))


def _fates(lines: list[_Line], name: str) -> Iterator[_Animals]:
    """A row for each interval: the animals followed, and how many of them died."""
    for interval, row in enumerate(lines):
        if len(row.counts) != 2 or not 0 <= row.counts[1] <= row.counts[0]:
            raise DataError(f"{name}, line {row.number}: this row needs the number followed, and the number that died.")
        yield _Animals(row.number, interval, interval, row.counts[1])
        yield _Animals(row.number, interval, None, row.counts[0] - row.counts[1])


def _as_rows(
    found: dict[int, list[_Animals]], n_years: int, declared: Declared, name: str, options: ReadOptions, notes: Notes
) -> Rows:
    rows = [(number, each) for number, animals in enumerate(found.values()) for each in animals if each.size]
    origin = Origin(name, np.array([each.line for _, each in rows]))
    check_size(len(rows), 2 * n_years, origin)
    histories = np.zeros((len(rows), 2 * n_years), int)
    for history, (_, each) in zip(histories, rows, strict=True):
        history[2 * each.marked] = 1
        if each.died is not None:
            history[2 * each.died + 1] = 1
    marks = marks_from_histories(["".join(map(str, history)) for history in histories], origin)
    labels = [declared.group_labels.get(group, str(group)) for group in found]
    if options.groups is not None and not isinstance(options.groups, int):
        labels = names_list(options.groups)
    if len(set(labels)) != len(found):
        raise DataError(f"{name} has tables for {len(found)} groups, so groups= needs as many different labels.")
    groups = pd.DataFrame({"group": pd.Categorical.from_codes([number for number, _ in rows], labels)})
    has_groups = len(found) > 1
    counts = [each.size for _, each in rows]
    return Rows(
        marks,
        origin,
        counts,
        None,
        groups if has_groups else None,
        ["group"] * has_groups,
        notes,
        intervals=declared.intervals,
        are_pairs=True,
    )
