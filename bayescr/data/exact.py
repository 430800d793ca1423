"""A study as plain lists and dicts, with nothing lost: for saved fits, and for what .inp and CSV cannot say."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .calendar import Calendar
from .events import Event, Events
from .origin import Origin
from .study import Study

Description: TypeAlias = dict[str, Any]  # as JSON holds it
ColumnType: TypeAlias = str | list[object]  # "flag", "number" or "text"; or the levels of a factor


def describe_study(data: Study) -> Description:
    """All but the rows."""
    calendar = data.calendar
    return {
        "states": list(data.states),
        "unknown": data.unknown,
        "periods": list(calendar.periods),
        "period_labels": list(calendar.period_labels),
        "times": list(calendar.occasion_labels),
        "intervals": list(calendar.intervals),
        "groups": list(data.groups),
        "kind": data.kind,
        "simulated": data.simulated,
        "covariates": {name: _column_type(values) for name, values in data.covariates.items()},
    }


def describe_extras(data: Study) -> Description:
    """Entries to add to the study for what few data have: covariates of the occasions, and a family's own events."""
    columns = {
        name: {"type": _column_type(values), "values": plain_values(values)}
        for name, values in data.occasion_covariates.items()
    }
    extras = {"occasion_covariates": columns, "events": [asdict(event) for event in data.other_events]}
    return {key: entry for key, entry in extras.items() if entry}


def _column_type(values: pd.Series) -> ColumnType:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.categories.tolist()
    if pd.api.types.is_bool_dtype(values):
        return "flag"
    return "number" if pd.api.types.is_numeric_dtype(values) else "text"


def plain_values(values: pd.Series) -> list[object]:
    """A column as JSON holds it."""
    return [None if pd.isna(value) else value for value in values.astype(object).tolist()]


def rebuild(
    study: Description,
    codes: ArrayLike,
    counts: ArrayLike,
    lost: ArrayLike,
    covariates: Mapping[str, Sequence[object]],
    origin: Origin,
    notes: Sequence[str] = (),
) -> Study:
    """The inverse of `describe_study`, given the rows. Raises ValueError, KeyError or TypeError if they do not fit."""
    codes = np.array(codes, np.int8)
    columns = {name: _column(kind, covariates[name]) for name, kind in study["covariates"].items()}
    stored = study.get("occasion_covariates", {})
    surveys = pd.DataFrame({name: _column(column["type"], column["values"]) for name, column in stored.items()})
    periods = dict(zip(study["period_labels"], study["periods"], strict=True))
    calendar = Calendar.build(codes.shape[1], periods, study["times"], study["intervals"])
    counts, lost = np.array(counts, np.int64), np.array(lost, bool)
    others = tuple(Event(**event) for event in study.get("events", ()))
    events = Events.of(study["states"], study["unknown"], others)
    if (
        not events.are_known(codes)
        or counts.min() < 0
        or {counts.shape, lost.shape} != {codes.shape[:1]}
        or (stored and len(surveys) != codes.shape[1])
    ):
        raise ValueError("the histories do not fit their description")
    return Study(
        codes=codes,
        counts=counts,
        lost=lost,
        states=tuple(study["states"]),
        calendar=calendar,
        _covariates=pd.DataFrame(columns, index=range(len(codes))),
        origin=origin,
        groups=tuple(study["groups"]),
        unknown=study["unknown"],
        kind=study["kind"],
        notes=tuple(notes),
        simulated=study["simulated"],
        _occasion_covariates=surveys if stored else None,
        other_events=others,
    )


def _column(kind: ColumnType, stored: Sequence[object]) -> pd.Series:
    values = [np.nan if value is None else value for value in stored]
    if isinstance(kind, list):
        return pd.Series(pd.Categorical(values, categories=kind))
    complete_flags = kind == "flag" and None not in stored
    return pd.Series(values, dtype=bool if complete_flags else float if kind == "number" else object)
