"""Which columns of a table of captures belong to the animal, and what to do with one that changes."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...arguments import names_list, require_one_of
from ...data.from_rows import RESERVED_COLUMNS
from ...data.origin import Notes
from ...data.text import fold
from ...errors import DataError, choices, listing
from ..options import ReadOptions
from ..tables import cell_values, words
from ..tables.column import Column
from ..tables.table import Table
from .reused_tags import reuse_hint

_RULES = ["first", "last", "commonest", "mean"]


def animal_covariates(
    table: Table, used: list[int], tags: Column, occasion: np.ndarray, options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """Carry each column that belongs to the animal; one that was asked for, or sex, may not change without a rule."""
    names, changes = table.names or [], options.changes
    rules, common_rule = {}, changes
    if isinstance(changes, Mapping):
        rules = {table.position(name, "changes"): rule for name, rule in changes.items()}
        common_rule = None
    for rule in [*rules.values(), *([] if common_rule is None else [common_rule])]:
        require_one_of("changes", rule, _RULES, DataError)
    asked = {
        table.position(name, "covariates"): name
        for name in (*names_list(options.covariates), *names_list(options.groups))
    }
    others = {i: name for i, name in enumerate(names) if i not in used and (options.covariates is None or i in rules)}
    carried: dict[str, pd.Series] = {}
    for i, name in sorted((others | asked).items()):
        if not any(table.columns[i].texts) and i not in asked:
            continue
        own_notes = Notes()
        column = table.columns[i]
        meanings = cell_values.distinct_values(column, name, table, options.decimal, own_notes)
        level_of, levels = pd.factorize(meanings)
        index, by_animal = level_of[column.index], np.full(len(tags.texts), -1)
        known = index >= 0 if (level_of < 0).any() else slice(None)
        by_animal[tags.index[known]] = index[known]
        changing = np.unique(tags.index[(index >= 0) & (by_animal[tags.index] != index)])
        per_animal = pd.Series(np.append(levels, np.nan)[by_animal], dtype=meanings.dtype)
        rule = rules.get(i, common_rule)
        if len(changing):
            rows = np.flatnonzero(tags.index == changing[0])
            values = pd.Series(meanings[column.index], dtype=meanings.dtype)
            problem = (
                f"{name!r} changes in {len(changing):,} animals, first from "
                f"{listing(values[rows].dropna().unique(), 2, ' to ')}"
            )
            cure = f"Correct it, or choose changes={{{name!r}: 'first'}} (or 'last', 'commonest', 'mean')."
            reuse = reuse_hint(table, tags, index, options) if words.is_lifelong(name) else None
            is_needed = i in asked or re.fullmatch("sex|gender", fold(name)) is not None
            if reuse is not None and rule is None and is_needed:
                raise table.origin.error(f"{problem}. {reuse} If they are not reused, correct {name!r}.", rows)
            if reuse is not None:
                notes.doubts.append(f"{problem}. {reuse}")
            if rule is None and is_needed:
                raise table.origin.error(f"{problem}. {cure}", rows)
            if rule is None:
                if len(changing) > (np.bincount(tags.index) > 1).sum() / 2:
                    notes.remarks.append(f"{name!r} belongs to captures rather than animals, and was left out.")
                else:
                    notes.doubts.append(f"{problem} ({table.origin.rows(rows)}), and was left out. {cure}")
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
        frame = frame.iloc[np.argsort(-sizes.to_numpy(), kind="stable")]
        rule = "first"
    return frame.groupby("animal")["value"].agg(rule).reindex(range(len(tags.texts)))
