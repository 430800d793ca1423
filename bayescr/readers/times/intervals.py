"""The time between occasions, and the unit of time to which survival then refers."""

from __future__ import annotations

import numpy as np

from ...data.origin import Notes
from ...data.text import is_year
from ...data.time_units import UNIT_NOTE
from ...errors import DataError, listing
from ..options import ReadOptions
from .visits import DAYS


def intervals_between(
    position: np.ndarray,
    period: np.ndarray,
    names: list[str],
    days: float | None,
    options: ReadOptions,
    notes: Notes,
    *,
    is_counted: bool,
) -> list[float]:
    """From each occasion to the next.

    `days` is the length of one unit of `position`, if the times are dates. With `is_counted` they are whole weeks,
    months or years, and survival refers to one of those.
    """
    gaps = np.diff(position)
    between = np.diff(period) > 0
    gaps[~between] = _in_units(gaps[~between], days, options.time_unit, is_counted, "occasions (phi)", notes)
    counted = _are_rising_numbers(names)
    years = counted and all(map(is_year, names))
    if days is not None and (options.period_unit is not None or not years):
        starts = position[np.flatnonzero(np.diff(period, prepend=-1))]
        steps = np.maximum(np.diff(starts), 1)
        gaps[between] = _in_units(steps, days, options.period_unit, False, "the starts of periods (s)", notes)
    elif between.any():
        steps = np.diff(list(map(float, names))) if counted else np.ones(between.sum())
        gaps[between] = _in_units(steps, None, options.period_unit, True, "periods (s)", notes, are_years=years)
    return gaps.tolist()


def _are_rising_numbers(names: list[str]) -> bool:
    if not all(name.isascii() and name.isdecimal() and len(name) < 10 for name in names):
        return False
    return bool((np.diff([int(name) for name in names]) > 0).all())


def _in_units(
    gaps: np.ndarray,
    days: float | None,
    unit: object,
    is_counted: bool,
    what: str,
    notes: Notes,
    *,
    are_years: bool = False,
) -> np.ndarray:
    """By default, survival is per bin or per unit of a numbered time; between plain dates, per typical interval."""
    if not len(gaps) or unit == "occasion":
        return np.ones(len(gaps))
    if unit is None:
        size = 1.0 if days is None or is_counted else float(np.median(gaps))
    elif isinstance(unit, str) and unit in DAYS and days is not None:
        size = DAYS[unit] / days
    elif isinstance(unit, int | float) and 0 < unit < np.inf:
        size = unit / (days or 1.0)
    else:
        raise DataError(
            f"The unit {unit!r} must be 'occasion', a positive number, or, with dates, one of {listing(DAYS)}."
        )
    if days is not None or (gaps != size).any():
        length = _length(size, DAYS["year"] if are_years else days)
        notes.remarks.append(f"{UNIT_NOTE} {what} is per {length}.")
    return gaps / size


def _length(size: float, days: float | None) -> str:
    if days is None:
        return f"{size:g} of the column's units"
    named = [name for name in ("day", "month", "year") if np.isclose(size * days, DAYS[name])]
    return named[0] if named else f"{size * days:.4g} days"
