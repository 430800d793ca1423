"""Tables with one row per capture."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import choices, listing, require_one_of
from . import cell_values
from .codes import Marks, check_size, encode, fold
from .from_rows import RESERVED_COLUMNS, Rows, names_list
from .occasions import Occasions, find_occasions
from .options import ReadOptions
from .origin import Notes
from .table import Column, Table

_RULES = ["first", "last", "commonest", "mean"]
_NO_TAG = cell_values.MISSING | {".", "none", "unknown", "untagged", "unmarked"}


def read_records(
    table: Table, surveys: Table | None, options: ReadOptions, notes: Notes
) -> tuple[Rows, Occasions, tuple[str, ...]]:
    """One row for each animal, in the order of their first rows; the occasions; and the states."""
    if table.separator == " ":  # an empty cell would shift the rest of its row
        table.refuse_short_rows()
    occasions = find_occasions(table, surveys, options, notes)
    table, tags, kept = _with_tags(table, options, notes)
    occasion = occasions.of_capture[kept]
    check_size(len(tags.texts), len(occasions.times), table.origin)
    table = replace(table, origin=replace(table.origin, ids=tags.values))
    code, states = _states(table, options, notes)
    unknown = len(states) + 1
    codes = _histories(table, tags, occasion, code, unknown, occasions, options, notes)
    lost_column, lost = table.optional(options.lost, "lost", ["lost"]), None
    if lost_column is not None:
        lost = _losses(table, lost_column, tags, occasion, codes)
    used = [table.position(name, "") for name in (options.id, options.time, options.state) if name is not None]
    used += [
        i for i, name in enumerate(table.names or []) if fold(name) == fold(str(options.period)) or i == lost_column
    ]
    covariates = _covariates(table, used, tags, occasion, options, notes)
    first_rows = np.full(len(tags.texts), len(table))
    np.minimum.at(first_rows, tags.index, np.arange(len(table)))
    marks = Marks(codes, ["0", *states, str(options.unknown)])
    return (
        Rows(marks, table.origin.take(first_rows), None, lost, covariates, names_list(options.groups), notes),
        occasions,
        states,
    )


def _with_tags(table: Table, options: ReadOptions, notes: Notes) -> tuple[Table, Column, np.ndarray]:
    tags = table.columns[table.position(options.id, "id")].as_tags()
    cell_values.refuse_rounded(tags, "tag", table.origin)
    folded = [text.casefold().rstrip() for text in tags.texts]
    untagged = np.array([text in _NO_TAG for text in folded], bool)[tags.index]
    if untagged.any() and (options.untagged is None or untagged.all()):
        raise table.origin.error(
            "the capture has no tag. Fill it in, or leave such captures out with untagged='drop'.",
            np.flatnonzero(untagged),
        )
    for text in (text for text in tags.texts if "\n" in text):
        raise table.origin.error(
            "the tag runs over several lines. Look for a quote that is not closed.", tags.rows_with(text)
        )
    bare = pd.Series(["".join(text.split()).lstrip("0") for text in folded], dtype=object)
    alike = bare.duplicated(keep=False).to_numpy() & np.array([text not in _NO_TAG for text in folded], bool)
    if alike.any():
        examples = listing(map(repr, tags.texts[alike][np.argsort(bare[alike].to_numpy(), kind="stable")]), 6)
        problem = f"Some tags differ only in case, spaces or leading zeros: {examples}."
        if options.similar_tags == "merge":
            spelling = dict(zip(bare[::-1], tags.texts[::-1], strict=True))
            tags = tags.mapped(
                {text: spelling[key].rstrip() for text, key in zip(tags.texts, bare, strict=True)}.__getitem__
            )
            notes.remarks.append(f"{problem} They were merged.")
        else:
            (notes.remarks if options.similar_tags else notes.doubts).append(
                f"{problem} They count as different animals; if they are not, say similar_tags='merge'."
            )
    kept = np.flatnonzero(~untagged)
    if untagged.any():
        notes.doubts.append(
            f"{untagged.sum():,} captures without a tag were left out: {table.origin.rows(np.flatnonzero(untagged))}."
        )
        table, tags = table.take(kept), tags.take(kept)
    return table, tags, kept


def _states(table: Table, options: ReadOptions, notes: Notes) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each capture's code, and the states."""
    if options.state is None:
        if options.states is not None and len(options.states) != 1:
            raise table.origin.error("states= needs state=, the column that holds them.")
        return np.ones(len(table), np.int8), tuple(names_list(options.states)) or ("1",)
    column = table.columns[table.position(options.state, "state")].mapped(cell_values.whole)
    unknown = None if options.unknown is None else str(options.unknown)
    for text in column.texts:
        blank = fold(text) in cell_values.MISSING and text not in (*names_list(options.states), unknown)
        if blank and unknown is not None:
            notes.remarks.append(
                f"{len(column.rows_with(text)):,} captures with the state {text!r} were read as unknown."
            )
            column = column.mapped(lambda own, text=text: unknown if own == text else own)  # type: ignore[misc]
        elif blank or text in ("0", "."):
            cure = (
                "Fill it in, or give unknown='?' to model it as not determined"
                if blank
                else "Rename it: in a history it means not caught"
            )
            raise table.origin.error(f"the state is {repr(text) if text else 'empty'}. {cure}.", column.rows_with(text))
    codes, states, merged = encode(
        Marks(column.index[:, None], column.texts.tolist()), table.origin, options.states, unknown
    )
    notes.doubts += merged
    return codes[:, 0], states


def _histories(
    table: Table,
    tags: Column,
    occasion: np.ndarray,
    code: np.ndarray,
    unknown: int,
    occasions: Occasions,
    options: ReadOptions,
    notes: Notes,
) -> np.ndarray:
    codes = np.zeros((len(tags.texts), len(occasions.times)), np.int8)
    cell, flat = tags.index * codes.shape[1] + occasion, codes.reshape(-1)
    known = code != unknown
    flat[cell] = code
    flat[cell[known]] = code[known]  # a state that was determined once on an occasion is determined
    clash = np.flatnonzero(np.isin(cell, cell[known & (flat[cell] != code)]) & known)
    if len(clash):
        if options.conflicts is None or (options.conflicts == "unknown" and options.unknown is None):
            raise table.origin.error(
                f"the animal has two states on occasion {occasions.times[occasion[clash[0]]]} ({len(np.unique(cell[clash])):,} such cases). "
                "Correct them, or choose conflicts='first' or 'last' (in the order of the rows), or conflicts='unknown' with unknown='?'.",
                clash[cell[clash] == cell[clash[0]]],
            )
        ordered = clash if options.conflicts == "first" else clash[::-1]
        winners = ordered[np.unique(cell[ordered], return_index=True)[1]]
        flat[cell[winners]] = unknown if options.conflicts == "unknown" else code[winners]
        notes.remarks.append(
            f"{len(winners):,} cases of two states on one occasion were settled as {options.conflicts!r}: {table.origin.rows(clash)}."
        )
    if repeats := len(cell) - int(np.count_nonzero(codes)):
        notes.remarks.append(f"{repeats:,} rows repeat an animal within an occasion, and count once.")
    return codes


def _losses(table: Table, column: int, tags: Column, occasion: np.ndarray, codes: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(cell_values.flags(table.columns[column], (table.names or [])[column], table.origin))
    last = codes.shape[1] - 1 - (codes[tags.index[rows], ::-1] > 0).argmax(axis=1)
    if (occasion[rows] < last).any():
        raise table.origin.error(
            "the animal is lost here, but is caught again later. Correct one of the records.",
            rows[occasion[rows] < last],
        )
    return np.bincount(tags.index[rows], minlength=len(codes)) > 0


def _covariates(
    table: Table, used: list[int], tags: Column, occasion: np.ndarray, options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """Carry each column that belongs to the animal; one that was asked for, or sex, may not change without a rule."""
    names, changes = table.names or [], options.changes
    for rule in changes.values() if isinstance(changes, Mapping) else [changes] * (changes is not None):
        require_one_of("changes", rule, _RULES, lambda message: table.origin.error(message))  # type: ignore[arg-type]
    rules = (
        {table.position(name, "changes"): rule for name, rule in changes.items()}
        if isinstance(changes, Mapping)
        else {}
    )
    asked = {
        table.position(name, "covariates"): name
        for name in (*names_list(options.covariates), *names_list(options.groups))
    }
    others = {i: name for i, name in enumerate(names) if i not in used and (options.covariates is None or i in rules)}
    recaptured, carried = max(int((np.bincount(tags.index) > 1).sum()), 1), {}
    for i, name in sorted((others | asked).items()):
        if not any(table.columns[i].texts) and i not in asked:
            continue
        own_notes = Notes()
        values = cell_values.covariate(table.columns[i], name, table, options.decimal, own_notes)
        index, levels = pd.factorize(values)
        by_animal = np.full(len(tags.texts), -1)
        by_animal[tags.index[index >= 0]] = index[index >= 0]
        changing = np.unique(tags.index[(index >= 0) & (by_animal[tags.index] != index)])
        per_animal = pd.Series(np.append(np.asarray(levels), np.nan)[by_animal], dtype=values.dtype)
        rule = rules.get(i) if isinstance(changes, Mapping) else changes
        if len(changing):
            rows = np.flatnonzero(tags.index == changing[0])
            problem = f"{name!r} changes in {len(changing):,} animals, first from {listing(values[rows].dropna().unique(), 2, ' to ')}"
            cure = f"Correct it, or choose changes={{{name!r}: 'first'}} (or 'last', 'commonest', 'mean')."
            if rule is None and (i in asked or re.fullmatch("sex|gender", fold(name))):
                raise table.origin.error(f"{problem}. {cure}", rows)
            if rule is None:
                often = len(changing) > recaptured / 2
                (notes.remarks if often else notes.doubts).append(
                    f"{name!r} belongs to captures rather than animals, and was left out."
                    if often
                    else f"{problem} ({table.origin.rows(rows)}), and was left out. {cure}"
                )
                continue
            per_animal = _settle(values, tags, occasion, rule, name, table)
            notes.remarks.append(f"{problem}; the {rule} value was taken.")
        notes.doubts += own_notes.doubts
        while name in RESERVED_COLUMNS or name in carried:
            name += "_"
        carried[name] = per_animal
    return pd.DataFrame(carried, index=range(len(tags.texts)))


def _settle(values: pd.Series, tags: Column, occasion: np.ndarray, rule: str, name: str, table: Table) -> pd.Series:
    frame = pd.DataFrame({"animal": tags.index, "value": values}).iloc[np.argsort(occasion, kind="stable")].dropna()
    if rule == "mean" and values.dtype == object:
        raise table.origin.error(f"{name!r} is not a number, so it has no mean. {choices(rule, _RULES[:-1])}")
    if rule == "commonest":  # the earliest, in a tie
        sizes = frame.groupby(["animal", "value"])["value"].transform("size")
        frame, rule = frame.iloc[np.argsort(-sizes.to_numpy(), kind="stable")], "first"
    return frame.groupby("animal")["value"].agg(rule).reindex(range(len(tags.texts)))
