"""MARK's .inp files, and E-SURGE's headed format."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arguments import names_list
from ...data.codes import Marks
from ...data.from_rows import Rows, whole_counts
from ...data.origin import Notes, Origin
from ...data.text import fold
from ...errors import DataError, listing
from ..options import ReadOptions
from ..tables import cell_values
from ..tables.column import Column
from ..tables.table import Table
from .mark_header import Declared

_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)
_DECLARATION = re.compile(r"\s*(proc (title|chmatrix)\b|[a-z ]+ group *= *[0-9]+ *;)", re.IGNORECASE)
_HISTORY = re.compile(r"\s*[\w.]{2,}([ \t]+-?[0-9.]+)+[ \t]*;[ \t]*(\n|$)")


def without_comments(text: str, name: str) -> str:
    """Blank the comments out, keeping the line numbers."""

    def blank(match: re.Match[str]) -> str:
        if not match[1]:
            line = text.count("\n", 0, match.start()) + 1
            raise DataError(f"{name}, line {line}: a comment opens with /* and never closes with */.")
        return " " + "\n" * match[0].count("\n")

    return _COMMENT.sub(blank, text)


def is_headed(text: str) -> bool:
    return re.match(r"\s*H:", _COMMENT.sub(" ", text[:100_000]), re.IGNORECASE) is not None


def looks_like_inp(text: str) -> bool:
    """For a file with another ending: a declaration; or a history, counts and a semicolon that ends the line."""
    start = _COMMENT.sub(" ", text[:100_000])
    return _DECLARATION.match(start) is not None or _HISTORY.match(start) is not None


@dataclass
class Statements:
    """The histories of an .inp file, and what it declares of them."""

    table: Table
    declared: Declared
    ignored_from: int | None  # the line at which the commands for MARK's own analysis start


def _tabulate(records: list[list[str]], origin: Origin, cure: str) -> Table:
    if not records:
        raise origin.error("there are no histories in it.")
    lengths = np.array([len(record) for record in records])
    usual = min(Counter(lengths.tolist()).items(), key=lambda item: (-item[1], item[0]))[0]
    if (lengths != usual).any():
        odd = np.flatnonzero(lengths != usual)
        raise origin.error(
            f"{listing([' '.join(records[odd[0]])])!r} has {lengths[odd[0]]} entries where most have {usual}. {cure}",
            odd,
        )
    return Table([Column.of(np.array(cells, object)) for cells in zip(*records, strict=True)], origin)


def split_statements(text: str, name: str) -> Iterator[tuple[int, str]]:
    """Split an .inp file at its semicolons, or by lines if it has none. Each statement comes with its line."""
    text = without_comments(text, name)
    next_line = 1
    for statement in text.split(";") if ";" in text else text.splitlines(keepends=True):
        body = statement.lstrip()
        if body:
            yield next_line + statement[: len(statement) - len(body)].count("\n"), body
        next_line += statement.count("\n")


def statements(text: str, name: str) -> Statements:
    """The histories of an .inp file, and its declarations."""
    records: list[list[str]] = []
    lines = []
    declared = Declared()
    ignored_from = None
    for line, body in split_statements(text, name):
        if records and re.match(r"proc\s+chmatrix", body, re.IGNORECASE):
            raise DataError(f"{name}, line {line}: a second data set starts here. Put each in a file of its own.")
        if records and ignored_from is None and re.match(r"proc\s", body, re.IGNORECASE):
            ignored_from = line
        if ignored_from is not None:
            continue
        if body[0].isdecimal() or not declared.take(body, Origin(name, np.array([line]))):
            records.append(body.split())
            lines.append(line)
    cure = (
        "Each statement is a history, a count for each group, any covariates, and a semicolon; "
        "other text goes in /* */."
    )
    table = _tabulate(records, Origin(name, np.array(lines, int)), cure)
    if len(table.columns) < 2:
        raise table.origin.error(f"the history has no count. {cure}", 0)
    return Statements(table, declared, ignored_from)


def read_inp(found: Statements, options: ReadOptions, notes: Notes) -> Rows:
    """The options go before what the file declares, and that before any guess."""
    table = found.table
    declared = found.declared
    marks = cell_values.split_histories(table.columns[0], table, options)
    are_pairs = _are_pairs(marks.index.shape[1], declared, table.origin, options, notes)
    n_groups, names = _groups_and_covariates(table, declared, options, notes)
    if options.groups is not None and not isinstance(options.groups, int):
        labels = names_list(options.groups)
    elif declared.group_labels and max(declared.group_labels) <= n_groups:
        labels = [declared.group_labels.get(number, str(number)) for number in range(1, n_groups + 1)]
    else:
        labels = []
    if found.ignored_from is not None:
        notes.remarks.append(f"The commands for MARK, from line {found.ignored_from} on, were not read.")
    covariates = {
        name: cell_values.covariate(column, name, table, options.decimal, notes)
        for name, column in zip(names, table.columns[1 + n_groups :], strict=True)
    }
    rows = Rows(marks, table.origin, covariates=pd.DataFrame(covariates, index=range(len(table))), notes=notes)
    rows = _by_group(rows, table.columns[1 : 1 + n_groups], labels, table, options)
    is_declared_live = declared.data_type is not None or "occasions" in declared.counts
    if are_pairs:
        return replace(rows, intervals=declared.intervals, states=declared.states, are_pairs=True)
    states = _declared_states(marks, declared, table.origin, options)
    return replace(rows, intervals=declared.intervals, states=states, may_be_pairs=not is_declared_live)


def _are_pairs(length: int, declared: Declared, origin: Origin, options: ReadOptions, notes: Notes) -> bool:
    """Whether the histories are live-dead pairs. Their length must agree with what the file declares."""
    pairs = declared.pairs(length)
    if pairs is not None and options.layout == "live":
        notes.doubts.append(f"The file declares {pairs}, but was read as live histories, as layout= says.")
        return False
    are_pairs = pairs is not None or options.layout == "live-dead"
    if "occasions" in declared.counts and declared.counts["occasions"] * (1 + are_pairs) != length:
        raise origin.error(
            f"it declares occasions={declared.counts['occasions']}, but its histories have {length} characters. "
            "Correct the one or the other."
        )
    return are_pairs


def _declared_states(marks: Marks, declared: Declared, origin: Origin, options: ReadOptions) -> list[str] | None:
    if options.states is not None:
        return None
    unknown = None if options.unknown is None else str(options.unknown)
    found = {fold(text) for text in marks.texts if text not in ("0", ".", unknown)}
    n_states = declared.counts.get("strata", max(len(found), len(declared.states or [])))
    if len(found) > n_states or (declared.states is not None and len(declared.states) != n_states):
        listed = f"it lists {listing(declared.states)} and " if declared.states else ""
        seen = listing(sorted(set(marks.texts) - {"0", "."}))
        raise origin.error(
            f"it declares strata={n_states}, but {listed}its histories have {seen}. Correct the one or the other."
        )
    return declared.states and [state for state in declared.states if state != unknown]


def _groups_and_covariates(
    table: Table, declared: Declared, options: ReadOptions, notes: Notes
) -> tuple[int, list[str]]:
    """How many columns count animals, and the names of the rest. The format itself does not tell them apart."""
    n_columns = len(table.columns) - 1
    n_declared = _declared_groups(declared, n_columns)
    if options.groups is not None:
        n_groups = options.groups if isinstance(options.groups, int) else len(names_list(options.groups))
    elif options.covariates is not None:
        n_groups = n_columns - len(names_list(options.covariates))
    elif n_declared is not None:
        n_groups = n_declared
        n_covariates = declared.counts.get("icovar", len(declared.covariates) or n_columns - n_groups)
        if not 1 <= n_groups <= n_columns or n_groups + n_covariates != n_columns:
            raise table.origin.error(
                f"it declares {n_groups} groups and {max(n_covariates, 0)} covariates, but has {n_columns} columns "
                "after the history. Correct its header, or say what they are with groups= and covariates=."
            )
    else:
        by_column = enumerate(table.columns[1:], 2)
        numbers = [cell_values.numbers(column, str(i), table, options.decimal)[column.index] for i, column in by_column]
        n_groups = _infer_groups(np.column_stack(numbers), table.origin)
    names = names_list(options.covariates)
    n_covariates = n_columns - n_groups
    if n_groups < 1 or n_covariates < 0 or (options.covariates is not None and len(names) != n_covariates):
        raise table.origin.error(
            f"it has {n_columns} columns after the history, which groups= and covariates= must add up to, "
            "with one group at least."
        )
    if n_declared not in (None, n_groups):
        notes.doubts.append(f"The file declares {n_declared} groups, but was read with {n_groups}, as the options say.")
    if n_columns > 1:
        notes.remarks.append(
            f"The columns after the history were read as {n_groups} of counts and {n_covariates} of covariates."
        )
    if not names and len(set(declared.covariates)) == n_covariates == len(declared.covariates):
        names = declared.covariates
    return n_groups, names or [f"x{number}" for number in range(1, n_covariates + 1)]


def _declared_groups(declared: Declared, n_columns: int) -> int | None:
    if "groups" in declared.counts:
        return declared.counts["groups"]
    if declared.group_labels:
        return max(declared.group_labels)
    if "icovar" in declared.counts or declared.covariates:
        return n_columns - declared.counts.get("icovar", len(declared.covariates))
    return None


def _infer_groups(numbers: np.ndarray, origin: Origin) -> int:
    """Guess how many columns are counts. Counts are whole, come first, and give every history an animal."""
    is_whole = (numbers == np.round(numbers)).all(axis=0)
    n_leading_whole = int(np.cumprod(is_whole).sum())
    possible = list(range(1, n_leading_whole + 1))
    fits = [n for n in possible if (numbers[:, :n] != 0).any(axis=1).all()] or possible
    if len(fits) > 1:
        raise origin.error(
            f"of the {numbers.shape[1]} columns after the history, the first {listing(fits, separator=' or ')} could "
            "be counts for groups, and the rest covariates. Say which with groups= (their labels, or how many) or "
            "covariates= (their names)."
        )
    return fits[0] if fits else 1


def _by_group(rows: Rows, columns: list[Column], labels: list[str], table: Table, options: ReadOptions) -> Rows:
    """One row for each history and group that has animals."""
    texts = [cell_values.counts(column, "count", table, options.decimal) for column in columns]
    counts = np.column_stack([whole_counts(values, len(table), table.origin) for values in texts])
    if len(columns) == 1 and not labels:
        return replace(rows, counts=counts[:, 0])
    labels = labels or [str(number) for number in range(1, len(columns) + 1)]
    if len(set(labels)) < len(labels) or "group" in rows.covariates:
        raise table.origin.error(
            f"the groups need different labels ({listing(labels)}), and no covariate may be called 'group'."
        )
    keep = counts != 0
    keep[:, 0] |= ~keep.any(axis=1)
    row, group = np.nonzero(keep)
    covariates = rows.covariates.iloc[row].reset_index(drop=True)
    covariates.insert(0, "group", pd.Categorical.from_codes(group, labels))
    marks = replace(rows.marks, index=rows.marks.index[row])
    lost = None if rows.lost is None else np.asarray(rows.lost)[row]
    return Rows(marks, rows.origin.take(row), counts[row, group], lost, covariates, ["group"], rows.notes)


class _Headed(NamedTuple):
    """A column of E-SURGE's format. One that is headed "$COV:sex" has the kind "COV" and the label "sex"."""

    kind: str
    label: str
    column: Column


def _split_headed(text: str, name: str) -> tuple[Table, list[_Headed]]:
    """The table under the header, and what the header says of each column."""
    cells_by_line = {}
    for number, line in enumerate(without_comments(text, name).split("\n"), 1):
        if cells := line.replace(";", " ").split():
            cells_by_line[number] = cells
    header = cells_by_line.pop(min(cells_by_line))
    origin = Origin(name, np.array(list(cells_by_line), int))
    table = _tabulate(list(cells_by_line.values()), origin, "Every row needs one entry for each heading.")
    columns = []
    for heading, column in zip(header, table.columns, strict=False):
        kind, _, label = heading.partition(":")
        columns.append(_Headed(kind.upper().lstrip("$"), label, column))
    if len(header) != len(table.columns) or any(each.kind not in ("H", "S", "RC", "COV") for each in columns):
        raise origin.error(
            f"the header must have one of H:, S:, RC: and COV: for each of the {len(table.columns)} columns."
        )
    return table, columns


def _with_sizes(rows: Rows, sizes: list[_Headed], table: Table, options: ReadOptions) -> Rows:
    """Give the rows their counts. With several columns of counts, each is a group."""
    columns = [size.column for size in sizes]
    if len(sizes) > 1:
        labels = names_list(options.groups) or [size.label for size in sizes]
        are_usable = all(labels) and len(labels) == len(sizes)
        return _by_group(rows, columns, labels if are_usable else [], table, options)
    if sizes:
        rows = _by_group(rows, columns, [], table, options)
    return replace(rows, groups=names_list(options.groups))


def read_headed(text: str, name: str, options: ReadOptions, notes: Notes) -> Rows:
    """Columns headed H: (an occasion), S: (a count), RC: (lost on the last capture) and COV: or $COV: (a covariate)."""
    table, columns = _split_headed(text, name)

    def headed(kind: str) -> list[_Headed]:
        return [each for each in columns if each.kind == kind]

    covariates = {}
    for number, each in enumerate(headed("COV"), 1):
        values = cell_values.covariate(each.column, each.label, table, options.decimal, notes)
        covariates[each.label or f"x{number}"] = values
    losses = [cell_values.flags(each.column, "RC:", table.origin) for each in headed("RC")]
    marks = cell_values.marks_of([each.column for each in headed("H")])
    rows = Rows(
        cell_values.settle_blanks(marks, options),
        table.origin,
        lost=np.any(losses, axis=0) if losses else None,
        covariates=pd.DataFrame(covariates, index=range(len(table))),
        notes=notes,
    )
    rows = _with_sizes(rows, headed("S"), table, options)
    times = [each.label for each in headed("H")]
    are_distinct = all(times) and len(set(times)) == len(times)
    return replace(rows, times=times if are_distinct else None, may_be_pairs=True)
