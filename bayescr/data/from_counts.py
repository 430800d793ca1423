"""Captures that are given as counts alone: frequencies, removals, and the design of a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import limits
from ..arguments import require_count
from ..errors import DataError, choices
from .calendar import Calendar, Periods, period_sizes
from .codes import check_size, state_names
from .events import NOT_SAMPLED, NOT_SEEN, encounter_code, is_sampled
from .from_rows import covariate_frame
from .origin import Origin
from .text import as_text


def _counts(values: object, what: str, *, gaps: bool = False) -> np.ndarray:
    """Counts as floats, checked to be whole and not negative. With `gaps`, some may be NaN."""
    try:
        counts = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{what} must be numbers, in rows of one length.") from None
    is_count = (counts >= 0) & (counts == np.round(counts)) & np.isfinite(counts)
    is_gap = gaps & np.isnan(counts)
    wrong = ~is_count & ~is_gap
    if wrong.any() or not counts.size:
        found = f"entry {wrong.ravel().argmax() + 1} is {counts[wrong][0]:g}" if counts.size else "there are none"
        raise DataError(f"{what} must be whole numbers, none negative, but {found}.")
    if (counts > limits.ANIMALS).any():
        raise DataError(f"{what} may be at most {limits.ANIMALS:,} each, but one is {np.nanmax(counts):g}. Correct it.")
    return counts


def _fields(
    codes: np.ndarray, counts: np.ndarray, states: Sequence[str], kind: str, **more: object
) -> dict[str, object]:
    """The fields of a `Study`. Those in `more` take the place of the defaults."""
    return {
        "codes": codes.astype(np.int8),
        "counts": counts.astype(np.int64),
        "states": tuple(states),
        "kind": kind,
        "lost": np.zeros(len(codes), bool),
        "calendar": Calendar.build(codes.shape[1]),
        "_covariates": pd.DataFrame(index=range(len(codes))),
        **more,
    }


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
    codes = np.where(np.arange(occasions) < times[:, None], encounter_code(0), NOT_SEEN)
    return _fields(codes, numbers[times - 1], ["1"], "frequencies")


def _by_site(counts: Any, *, has_states: bool) -> object:
    """A mapping from each site to its removals. Those of one unnamed site are returned as they are."""
    if isinstance(counts, pd.DataFrame):
        if counts.index.has_duplicates:
            raise DataError("Each row of removals needs a site name of its own in the index.")
        if has_states:  # then the rows are the states of one site
            return counts.to_numpy()
        return dict(zip(counts.index, counts.to_numpy(), strict=True))
    if isinstance(counts, Mapping) or not hasattr(counts, "__len__") or not len(counts):
        return counts
    first_entry = next(iter(counts))
    is_list_of_sites = np.ndim(first_entry) == (2 if has_states else 1)
    return dict(enumerate(counts, 1)) if is_list_of_sites else counts


def removals(counts: object, states: Sequence[object] | None, times: Sequence[object] | None) -> dict[str, Any]:
    """The fields of a removal study, with one history for each site, state and visit."""
    names = ["1"] if states is None else state_names(states, Origin())
    counts = _by_site(counts, has_states=states is not None)
    sites = counts if isinstance(counts, Mapping) else {None: counts}
    tables = []  # for each site, shape (states, visits)
    for site, series in sites.items():
        what = "The removals" if site is None else f"The removals at site {site}"
        tables.append(np.atleast_2d(_counts(series, what, gaps=True)))
    if not tables or any(table.ndim != 2 or len(table) != len(names) for table in tables):
        raise DataError(f"Each site needs one series of removals for each state, so {len(names)}.")
    n_visits = max(table.shape[1] for table in tables)
    check_size(len(tables) * len(names) * n_visits, n_visits, Origin())

    codes = []
    numbers = []
    site_of = []
    for site, table in zip(sites, tables, strict=True):
        made = np.pad(~np.isnan(table), ((0, 0), (0, n_visits - table.shape[1])))
        if (made != made[0]).any() or not made.any():
            raise DataError(
                f"At site {site or 1}, a visit has counts for all states or for none, and one must have them."
            )
        never_caught = np.where(made[0], NOT_SEEN, NOT_SAMPLED)
        for state, visit in zip(*np.nonzero(made), strict=True):
            codes.append(np.where(np.arange(n_visits) == visit, encounter_code(state), never_caught))
            numbers.append(table[state, visit])
            site_of.append(as_text(site))
    more: dict[str, object] = {"lost": np.ones(len(codes), bool), "calendar": Calendar.build(n_visits, times=times)}
    if isinstance(counts, Mapping):
        more |= {"_covariates": pd.DataFrame({"site": site_of}), "groups": ("site",)}
    return _fields(np.array(codes), np.array(numbers), names, "removals", **more)


def _never_caught(calendar: Calendar, not_sampled: Sequence[object]) -> np.ndarray:
    """The history with no capture: zeros, and the code of a dot on the occasions that are not sampled."""
    labels = [str(label) for label in calendar.occasion_labels]
    skipped = [str(label) for label in not_sampled]
    for label in skipped:
        if label not in labels:
            raise DataError(f"not_sampled= names {label!r}, which is not an occasion. {choices(label, labels)}")
    return np.where(np.isin(labels, skipped), NOT_SAMPLED, NOT_SEEN)


def _released(releases: ArrayLike, never_caught: np.ndarray, n_states: int) -> tuple[np.ndarray, np.ndarray]:
    """A history for each occasion and state in which animals are released, and their numbers."""
    n_occasions = len(never_caught)
    table = _counts(releases, "releases=")
    if table.ndim == 0:  # the same number on every occasion that is sampled, but the last
        table = table * is_sampled(never_caught[:-1])
    table = table.reshape(len(table), -1)
    if len(table) > n_occasions or table.shape[1] not in (1, n_states) or not table.any():
        raise DataError(f"releases= needs animals, in at most {n_occasions} rows of {n_states}, one for each state.")
    table = np.broadcast_to(table, (len(table), n_states))
    occasion, state = np.nonzero(table)
    if not is_sampled(never_caught[occasion]).all():
        raise DataError("releases= has animals on an occasion that is not sampled.")
    codes = np.where(np.arange(n_occasions) == occasion[:, None], encounter_code(state[:, None]), never_caught)
    return codes, table[occasion, state]


def design(
    occasions: int | None,
    periods: Periods | None,
    states: int | Sequence[object],
    releases: ArrayLike | None,
    covariates: object,
    not_sampled: Sequence[object],
    times: Sequence[object] | None,
    intervals: Sequence[float] | None,
    unknown: str | None,
) -> dict[str, Any]:
    """The fields of a study without data. Its rows say which kinds of animal there are, and when they are released."""
    if occasions is None and periods is not None:
        occasions = int(np.sum(period_sizes(periods) if isinstance(periods, Mapping) else periods))
    n_occasions = require_count("occasions", occasions, error=DataError)
    check_size(1, n_occasions, Origin())
    calendar = Calendar.build(n_occasions, periods, times, intervals)
    unknown = None if unknown is None else as_text(unknown)
    if isinstance(states, int):
        n_states = require_count("states", states, error=DataError, most=limits.STATES, cure="Pool some of them.")
        states = range(1, n_states + 1)
    names = state_names(states, Origin(), unknown)
    never_caught = _never_caught(calendar, not_sampled)
    if releases is None:
        codes = never_caught[None]
        counts = np.zeros(1)
    else:
        codes, counts = _released(releases, never_caught, len(names))

    # Every kind of animal has the same releases.
    kinds = covariate_frame(covariates, None, Origin())
    check_size(len(kinds) * len(codes), n_occasions, Origin())
    frame = kinds.iloc[np.repeat(np.arange(len(kinds)), len(codes))].reset_index(drop=True)
    codes = np.tile(codes, (len(kinds), 1))
    counts = np.tile(counts, len(kinds))
    return _fields(codes, counts, names, "design", calendar=calendar, _covariates=frame, unknown=unknown)
