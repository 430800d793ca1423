"""Captures that are given as counts alone: frequencies, removals, and the design of a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..arguments import require_count
from ..errors import DataError, choices
from .calendar import Calendar
from .codes import NOT_SAMPLED, check_size, state_names
from .from_rows import covariate_frame
from .origin import Origin
from .text import as_text


def _counts(values: Any, what: str, *, gaps: bool = False) -> np.ndarray:
    try:
        counts = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{what} must be numbers, in rows of one length.") from None
    wrong = ~((counts >= 0) & (counts == np.round(counts)) & np.isfinite(counts)) & ~(gaps & np.isnan(counts))
    if wrong.any() or not counts.size:
        found = f"entry {wrong.ravel().argmax() + 1} is {counts[wrong][0]:g}" if counts.size else "there are none"
        raise DataError(f"{what} must be whole numbers, none negative, but {found}.")
    if (counts > limits.ANIMALS).any():
        raise DataError(f"{what} may be at most {limits.ANIMALS:,} each, but one is {np.nanmax(counts):g}. Correct it.")
    return counts


def _fields(codes: np.ndarray, counts: np.ndarray, states: Sequence[str], kind: str, **more: Any) -> dict[str, Any]:
    defaults = {
        "lost": np.zeros(len(codes), bool),
        "calendar": Calendar.build(codes.shape[1]),
        "_covariates": pd.DataFrame(index=range(len(codes))),
    }
    return (
        {"codes": codes.astype(np.int8), "counts": counts.astype(np.int64), "states": tuple(states), "kind": kind}
        | defaults
        | more
    )


def frequencies(counts: Sequence[int], occasions: int) -> dict[str, Any]:
    """One history for each frequency, caught on the first occasions; models that could tell are refused."""
    occasions = require_count("occasions", occasions, error=DataError)
    numbers = _counts(counts, "The frequencies")
    times = np.flatnonzero(numbers) + 1
    if numbers.ndim != 1 or not len(times) or times[-1] > occasions:
        raise DataError(
            f"Give one list of the animals caught 1, 2... times, up to the {occasions} occasions, not all zero."
        )
    check_size(len(times), occasions, Origin())
    return _fields(np.arange(occasions) < times[:, None], numbers[times - 1], ["1"], "frequencies")


def removals(counts: Any, states: Sequence[object] | None, times: Sequence[Any] | None) -> dict[str, Any]:
    """One history for each site, state and visit."""
    names = ["1"] if states is None else state_names(states, Origin())
    if isinstance(counts, pd.DataFrame):
        if counts.index.has_duplicates:
            raise DataError("Each row of removals needs a site name of its own in the index.")
        counts = dict(zip(counts.index, counts.to_numpy(), strict=True)) if states is None else counts.to_numpy()
    elif (
        not isinstance(counts, Mapping)
        and hasattr(counts, "__len__")
        and len(counts)
        and np.ndim(next(iter(counts))) == 1 + (states is not None)
    ):
        counts = dict(enumerate(counts, 1))
    sites = counts if isinstance(counts, Mapping) else {None: counts}
    tables = [
        np.atleast_2d(_counts(series, "The removals" + ("" if site is None else f" at site {site}"), gaps=True))
        for site, series in sites.items()
    ]
    if not tables or any(table.ndim != 2 or len(table) != len(names) for table in tables):
        raise DataError(f"Each site needs one series of removals for each state, so {len(names)}.")
    n_visits = max(table.shape[1] for table in tables)
    check_size(len(tables) * len(names) * n_visits, n_visits, Origin())
    codes, numbers, site_of = [], [], []
    for site, table in zip(sites, tables, strict=True):
        made = np.pad(~np.isnan(table), ((0, 0), (0, n_visits - table.shape[1])))
        if (made != made[0]).any() or not made.any():
            raise DataError(
                f"At site {site or 1}, a visit has counts for all states or for none, and one must have them."
            )
        for state, visit in zip(*np.nonzero(made), strict=True):
            codes.append(np.where(np.arange(n_visits) == visit, state + 1, np.where(made[0], 0, NOT_SAMPLED)))
            numbers.append(table[state, visit])
            site_of.append(as_text(site))
    more: dict[str, Any] = {"lost": np.ones(len(codes), bool), "calendar": Calendar.build(n_visits, times=times)}
    if isinstance(counts, Mapping):
        more |= {"_covariates": pd.DataFrame({"site": site_of}), "groups": ("site",)}
    return _fields(np.array(codes), np.array(numbers), names, "removals", **more)


def design(
    occasions: int | None,
    periods: Any,
    states: int | Sequence[object],
    releases: Any,
    covariates: Any,
    not_sampled: Sequence[Any],
    times: Sequence[Any] | None,
    intervals: Sequence[float] | None,
    unknown: str | None,
) -> dict[str, Any]:
    """Rows that say only which kinds of animal there are, and when they are released."""
    if occasions is None and periods is not None:
        occasions = int(np.sum(list(periods.values()) if isinstance(periods, Mapping) else periods))
    n_occasions = require_count("occasions", occasions, error=DataError)
    check_size(1, n_occasions, Origin())
    calendar = Calendar.build(n_occasions, periods, times, intervals)
    unknown = None if unknown is None else as_text(unknown)
    if isinstance(states, int):
        n_states = require_count("states", states, error=DataError, most=limits.STATES, cure="Pool some of them.")
        states = range(1, n_states + 1)
    names = state_names(states, Origin(), unknown)
    labels = [str(label) for label in calendar.occasion_labels]
    for label in set(map(str, not_sampled)) - set(labels):
        raise DataError(f"not_sampled= names {label!r}, which is not an occasion. {choices(label, labels)}")
    blank = np.where(np.isin(labels, list(map(str, not_sampled))), NOT_SAMPLED, 0)
    codes, counts = blank[None], np.zeros(1)
    if releases is not None:
        table = _counts(releases, "releases=")
        if table.ndim == 0:
            table = table * (blank[:-1] == 0)
        table = table.reshape(len(table), -1)
        if len(table) > n_occasions or table.shape[1] not in (1, len(names)) or not table.any():
            raise DataError(
                f"releases= needs animals, in at most {n_occasions} rows of {len(names)}, one for each state."
            )
        table = np.broadcast_to(table, (len(table), len(names)))
        when, where = np.nonzero(table)
        if blank[when].any():
            raise DataError("releases= has animals on an occasion that is not sampled.")
        codes = np.where(np.arange(n_occasions) == when[:, None], where[:, None] + 1, blank)
        counts = table[when, where]
    kinds = covariate_frame(covariates, None, Origin())
    check_size(len(kinds) * len(codes), n_occasions, Origin())
    frame = kinds.iloc[np.repeat(np.arange(len(kinds)), len(codes))].reset_index(drop=True)
    more = {"calendar": calendar, "_covariates": frame, "unknown": unknown}
    return _fields(np.tile(codes, (len(kinds), 1)), np.tile(counts, len(kinds)), names, "design", **more)
