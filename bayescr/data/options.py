"""The options of `read`, which documents them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, choices, listing, require_one_of

_FOR_RECORDS = (
    "state", "period", "bin", "surveys", "surveys_where", "dayfirst", "date_format", "time_unit", "period_unit",
    "conflicts", "changes", "untagged", "similar_tags",
)  # fmt: skip
_FOR_HISTORIES = (
    "history",
    "occasions",
    "count",
    "header",
    "blank",
    "pad_to",
    "periods",
    "times",
    "drop_unseen",
    "removals",
)
_CHOICES: dict[str, list[Any]] = {
    "bin": ["day", "week", "month", "year"],
    "blank": ["missed", "not sampled"],
    "conflicts": ["first", "last", "unknown"],
    "untagged": ["drop"],
    "similar_tags": ["merge", "keep"],
    "decimal": [".", ","],
    "header": [True, False],
    "removals": [True, False],
    "drop_unseen": [True, False],
    "dayfirst": [True, False],
}


@dataclass(frozen=True)
class ReadOptions:
    id: Any = None
    time: Any = None
    state: Any = None
    period: Any = None
    bin: Any = None
    surveys: Any = None
    surveys_where: Any = None
    dayfirst: Any = None
    date_format: Any = None
    time_unit: Any = None
    period_unit: Any = None
    conflicts: Any = None
    changes: Any = None
    untagged: Any = None
    similar_tags: Any = None
    history: Any = None
    occasions: Any = None
    count: Any = None
    header: Any = None
    blank: Any = None
    pad_to: Any = None
    periods: Any = None
    times: Any = None
    drop_unseen: Any = None
    removals: Any = None
    lost: Any = None
    covariates: Any = None
    groups: Any = None
    states: Any = None
    unknown: Any = None
    intervals: Any = None
    encoding: Any = None
    separator: Any = None
    decimal: Any = None
    sheet: Any = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> ReadOptions:
        """Refuse an option that is unknown, or that would be ignored."""
        for name in set(given) - set(cls.__dataclass_fields__):
            raise DataError(f"There is no reading option {name!r}. {choices(name, cls.__dataclass_fields__)}")
        given = {name: value for name, value in given.items() if value is not None}
        for name in set(given) & set(_CHOICES):
            require_one_of(name, given[name], _CHOICES[name], DataError)
        by_capture = "time" in given
        if by_capture and "id" not in given:
            raise DataError("A table with one row per capture needs id=, the column of tags, beside time=.")
        idle = [f"{name}=" for name in (_FOR_HISTORIES if by_capture else _FOR_RECORDS) if name in given]
        if idle:
            layout = (
                "tables of histories, not with time="
                if by_capture
                else "one row per capture, so id= and time= are needed too"
            )
            raise DataError(f"{listing(idle)} is for {layout}.")
        return cls(**given)


def listed(columns: object) -> list[object]:
    """An option that names none, one or several columns, as a list."""
    if columns is None:
        return []
    return list(columns) if isinstance(columns, list | tuple | range | pd.Index | np.ndarray) else [columns]
