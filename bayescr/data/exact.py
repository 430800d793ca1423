"""Captures as plain lists and dicts, with nothing lost: for saved fits, and for what .inp and CSV cannot say."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .calendar import Calendar
from .captures import Captures
from .origin import Origin


def describe_study(data: Captures) -> dict[str, Any]:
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


def _column_type(values: pd.Series) -> Any:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.categories.tolist()
    return (
        "flag" if pd.api.types.is_bool_dtype(values) else "number" if pd.api.types.is_numeric_dtype(values) else "text"
    )


def plain_values(values: pd.Series) -> list[Any]:
    """A column as JSON holds it."""
    return [None if pd.isna(value) else value for value in values.astype(object).tolist()]


def rebuild(
    study: Mapping[str, Any],
    codes: Any,
    counts: Any,
    lost: Any,
    covariates: Mapping[str, Sequence[Any]],
    origin: Origin,
    notes: Sequence[str] = (),
) -> Captures:
    """The inverse of `describe_study`, given the rows. Raises ValueError, KeyError or TypeError if they do not fit."""
    codes, columns = np.array(codes, np.int8), {}
    for name, kind in study["covariates"].items():
        values = [np.nan if value is None else value for value in covariates[name]]
        if isinstance(kind, list):
            columns[name] = pd.Series(pd.Categorical(values, categories=kind))
        else:
            complete_flags = kind == "flag" and None not in covariates[name]
            columns[name] = pd.Series(values, dtype=bool if complete_flags else float if kind == "number" else object)
    periods = dict(zip(study["period_labels"], study["periods"], strict=True))
    calendar = Calendar.build(codes.shape[1], periods, study["times"], study["intervals"])
    counts, lost = np.array(counts, np.int64), np.array(lost, bool)
    n_symbols = len(study["states"]) + (study["unknown"] is not None)
    if (
        codes.min() < -1
        or codes.max() > n_symbols
        or counts.min() < 0
        or {counts.shape, lost.shape} != {codes.shape[:1]}
    ):
        raise ValueError("the histories do not fit their description")
    return Captures(
        codes, counts, lost, tuple(study["states"]), calendar, pd.DataFrame(columns, index=range(len(codes))), origin,
        tuple(study["groups"]), study["unknown"], study["kind"], tuple(notes), study["simulated"],
    )  # fmt: skip
