"""MARK's .inp files, and E-SURGE's headed format."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arguments import names_list
from ..errors import DataError, listing
from . import cell_values
from .codes import marks_from_histories
from .column import Column
from .from_rows import Rows, whole_counts
from .options import ReadOptions
from .origin import Notes, Origin
from .table import Table

_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)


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
    """For a file with another ending: a history, a space, counts and a semicolon that ends the line."""
    return re.match(r"\s*[\w.]{2,}([ \t]+-?[0-9.]+)+[ \t]*;[ \t]*(\n|$)", _COMMENT.sub(" ", text[:100_000])) is not None


@dataclass
class Statements:
    """The statements of an .inp file, and what its optional PROC header says."""

    table: Table
    group_labels: list[str]
    intervals: list[float] | None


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


def statements(text: str, name: str) -> Statements:
    """Split an .inp file at its semicolons, or by lines if it has none."""
    text = without_comments(text, name)
    records, lines, labels, intervals, line = [], [], {}, None, 1
    for statement in text.split(";") if ";" in text else text.splitlines(keepends=True):
        body = statement.strip()
        if label := re.fullmatch(r"glabel\s*\(\s*([0-9]{1,6})\s*\)\s*=\s*(.*)", body, re.IGNORECASE):
            labels[int(label[1])] = label[2]
        elif gaps := re.fullmatch(r"time\s+intervals?((\s+[0-9]+(\.[0-9]*)?)+)", body, re.IGNORECASE):
            intervals = [float(gap) for gap in gaps[1].split()]
        elif body and not re.match(r"proc\s", body, re.IGNORECASE):
            records.append(body.split())
            lines.append(line + statement[: len(statement) - len(statement.lstrip())].count("\n"))
        line += statement.count("\n")
    cure = (
        "Each statement is a history, a count for each group, any covariates, and a semicolon; "
        "other text goes in /* */."
    )
    table = _tabulate(records, Origin(name, np.array(lines, int)), cure)
    if len(table.columns) < 2:
        raise table.origin.error(f"the history has no count. {cure}", 0)
    return Statements(table, [labels[number] for number in sorted(labels)], intervals)


def read_inp(found: Statements, options: ReadOptions, notes: Notes) -> Rows:
    """Tell groups from covariates, which the format does not do."""
    table, n_columns = found.table, len(found.table.columns) - 1
    numbers = np.column_stack(
        [cell_values.numbers(c, str(i), table, options.decimal)[c.index] for i, c in enumerate(table.columns[1:], 2)]
    )
    labels = (
        found.group_labels if options.groups is None or isinstance(options.groups, int) else names_list(options.groups)
    )
    names = names_list(options.covariates)
    n_groups = options.groups if isinstance(options.groups, int) else len(labels) if labels else None
    if n_groups is None:
        n_groups = n_columns - len(names) if options.covariates is not None else _infer_groups(numbers, table.origin)
    n_covariates = n_columns - n_groups
    if n_groups < 1 or n_covariates < 0 or (options.covariates is not None and len(names) != n_covariates):
        raise table.origin.error(
            f"it has {n_columns} columns after the history, which groups= and covariates= must add up to, "
            "with one group at least."
        )
    if n_columns > 1:
        notes.remarks.append(
            f"The columns after the history were read as {n_groups} of counts and {n_covariates} of covariates."
        )
    names = names or [f"x{number}" for number in range(1, n_covariates + 1)]
    covariates = {
        name: cell_values.covariate(c, name, table, options.decimal, notes)
        for name, c in zip(names, table.columns[1 + n_groups :], strict=True)
    }
    marks = marks_from_histories(table.columns[0].values, table.origin)
    rows = Rows(marks, table.origin, covariates=pd.DataFrame(covariates, index=range(len(table))), notes=notes)
    rows = _by_group(rows, table.columns[1 : 1 + n_groups], labels if len(labels) == n_groups else [], table, options)
    return replace(rows, intervals=found.intervals)


def _infer_groups(numbers: np.ndarray, origin: Origin) -> int:
    """Counts are whole, come first, and give every history an animal."""
    n_whole = int(np.cumprod((numbers == np.round(numbers)).all(axis=0)).sum())
    fits = [n for n in range(1, n_whole + 1) if (numbers[:, :n] != 0).any(axis=1).all()] or list(range(1, n_whole + 1))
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
    lost = None if rows.lost is None else rows.lost[row]
    return Rows(marks, rows.origin.take(row), counts[row, group], lost, covariates, ["group"], rows.notes)


def read_headed(text: str, name: str, options: ReadOptions, notes: Notes) -> Rows:
    """Columns headed H: (an occasion), S: (a count), RC: (lost on the last capture) and COV: or $COV: (a covariate)."""
    lines = [
        (number, line.replace(";", " ").split())
        for number, line in enumerate(without_comments(text, name).split("\n"), 1)
    ]
    lines = [(number, cells) for number, cells in lines if cells]
    heads = [(kind.upper().lstrip("$"), label) for kind, _, label in (cell.partition(":") for cell in lines[0][1])]
    origin = Origin(name, np.array([number for number, _ in lines[1:]], int))
    table = _tabulate([cells for _, cells in lines[1:]], origin, "Every row needs one entry for each heading.")
    if len(heads) != len(table.columns) or {kind for kind, _ in heads} - {"H", "S", "RC", "COV"}:
        raise origin.error(
            f"the header must have one of H:, S:, RC: and COV: for each of the {len(table.columns)} columns."
        )

    def headed(wanted: str) -> list[tuple[str, Column]]:
        return [(label, column) for (kind, label), column in zip(heads, table.columns, strict=True) if kind == wanted]

    covariates = {
        label or f"x{i}": cell_values.covariate(c, label, table, options.decimal, notes)
        for i, (label, c) in enumerate(headed("COV"), 1)
    }
    lost = [cell_values.flags(column, "RC:", origin) for _, column in headed("RC")]
    rows = Rows(
        cell_values.settle_blanks(cell_values.marks_of([column for _, column in headed("H")]), options), origin, None,
        np.any(lost, axis=0) if lost else None, pd.DataFrame(covariates, index=range(len(table))), notes=notes,
    )  # fmt: skip
    times, sizes = [label for label, _ in headed("H")], headed("S")
    if len(sizes) > 1:
        labels = names_list(options.groups) or [label for label, _ in sizes]
        rows = _by_group(
            rows,
            [column for _, column in sizes],
            labels if all(labels) and len(labels) == len(sizes) else [],
            table,
            options,
        )
    else:
        rows = replace(
            _by_group(rows, [sizes[0][1]], [], table, options) if sizes else rows, groups=names_list(options.groups)
        )
    return replace(rows, times=times if all(times) and len(set(times)) == len(times) else None)
