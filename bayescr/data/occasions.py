"""From the times of captures and surveys to a calendar of occasions."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import distinct
from ..errors import DataError, listing
from . import cell_values, dates
from .codes import check_size, fold, merge_spellings, natural_order
from .column import Column
from .options import ReadOptions
from .origin import Notes, Origin
from .table import Table

_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


@dataclass(frozen=True, eq=False)
class Visits:
    """For each row of a table: when it was, as a number and a label, and its period's label if it gives one."""

    position: np.ndarray
    label: Column
    period: Column | None
    origin: Origin
    days: float | None  # the length of one unit of `position`, if the times are dates


@dataclass(frozen=True, eq=False)
class Occasions:
    """The occasion of each capture, and the arguments of a `Calendar`."""

    of_capture: np.ndarray
    periods: dict[str, int] | None
    times: list[str]
    intervals: list[float]


def _filled(table: Table, name: str, argument: str) -> Column:
    column = table.columns[table.position(name, argument)]
    for text in (text for text in column.texts if fold(text) in cell_values.MISSING):
        raise table.origin.error(
            f"{name!r} is empty. Fill it in on every row, or remove the row.", column.rows_with(text)
        )
    return column


def _has(table: Table, name: str) -> bool:
    return fold(name) in map(fold, table.names or [])


def _mostly_dates(column: Column) -> bool:
    sample = column.texts[:20]
    return 2 * sum(map(dates.looks_like_date, sample)) >= len(sample)


def _visits(table: Table, options: ReadOptions, notes: Notes, order: list[str] | None, *, needs_period: bool) -> Visits:
    column, days = _filled(table, options.time, "time"), None
    if options.date_format is not None or _mostly_dates(column):
        days = dates.parse_dates(column, options.time, table.origin, options)
        if any(re.search("[0-9]:[0-9]{2}", text) for text in column.texts[:100]):
            notes.remarks.append("Times of day were set aside: a day is the shortest occasion.")
    else:
        position = cell_values.numbers(column, options.time, table, options.decimal)
        if options.bin is not None or (options.period in ("year", "month") and not _has(table, options.period)):
            days = dates.from_excel_serials(position)
            notes.remarks += [f"{options.time!r} was read as a spreadsheet's day numbers."] * (days is not None)
        if options.bin is not None and days is None:
            raise table.origin.error(
                f"bin= needs dates, but {options.time!r} has {column.texts[0]!r}. Give date_format= if that is one."
            )
    if days is not None:
        position, labels = dates.binned(days, options.bin or "day")
    elif np.isfinite(position).all():
        labels = np.array([f"{value:.15g}" for value in position])
    else:
        position, labels = _ranked(column, position, table, options, order)
    period = None
    if options.period is not None and _has(table, str(options.period)):
        period = _filled(table, options.period, "period").mapped(cell_values.whole)
        period = period.mapped(merge_spellings(period.texts.tolist(), np.bincount(period.index).tolist()).__getitem__)
    elif options.period in ("year", "month") and (days is not None or needs_period):
        source, found = (column, days) if days is not None else _other_dates(table, options, notes)
        period = Column(source.index, dates.binned(found, options.period)[1].astype(object)).mapped(str)
    elif options.period is not None and needs_period:
        table.position(options.period, "period")
    label = Column(column.index, labels.astype(object)).mapped(str)
    return Visits(
        position.astype(float)[column.index],
        label,
        period,
        table.origin,
        None if days is None else _DAYS[options.bin or "day"],
    )


def _ranked(
    column: Column, numbers: np.ndarray, table: Table, options: ReadOptions, order: list[str] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Times in words: in the order of the survey table, or by their numbers if they differ in nothing else (S1, S2)."""
    folded = [fold(text) for text in column.texts]
    if (
        order is None
        and len({re.sub("[0-9]+", "#", text) for text in folded}) == 1
        and len(re.findall("[0-9]+", folded[0])) == 1
    ):
        return np.array([float(re.findall("[0-9]+", text)[0]) for text in folded]), np.array(folded).astype(object)
    if order is None:
        text = column.texts[~np.isfinite(numbers)][0]
        raise table.origin.error(
            f"{text!r} in the column {options.time!r} is neither a number nor a date, so it has no place in time. "
            "Correct it, give date_format=, or list the occasions in order with surveys=.",
            column.rows_with(text),
        )
    ranks = [fold(text) for text in order]
    position = np.array([ranks.index(text) if text in ranks else -1 for text in folded])
    return position, np.array(
        [order[rank] if rank >= 0 else text for rank, text in zip(position, column.texts, strict=True)]
    )


def _other_dates(table: Table, options: ReadOptions, notes: Notes) -> tuple[Column, np.ndarray]:
    found = [name for name, column in zip(table.names or [], table.columns, strict=True) if _mostly_dates(column)]
    if len(found) != 1:
        raise table.origin.error(
            f"period={options.period!r} needs a column of that name, or exactly one column of dates."
        )
    notes.remarks.append(f"Periods are the {options.period}s of {found[0]!r}.")
    column = _filled(table, found[0], "period")
    return column, dates.parse_dates(column, found[0], table.origin, options)


def find_occasions(captures: Table, surveys: Table | None, options: ReadOptions, notes: Notes) -> Occasions:
    """Occasions are the surveys if there is a table of them, and else the times at which something was caught."""
    order = None if surveys is None else _filled(surveys, options.time, "time").texts.tolist()
    listed = None if surveys is None else _visits(surveys, options, Notes(), order, needs_period=False)
    caught = _visits(captures, options, notes, order, needs_period=listed is None or listed.period is None)
    if listed is not None and listed.period is None and caught.period is not None:
        raise listed.origin.error(f"the table of surveys needs the column {options.period!r} too.")
    visits = listed or caught
    period_names, period = _periods(visits, notes)
    first, kind = distinct([period, visits.label.index], len(period))
    in_order, of_kind = distinct([period[first], visits.position[first]], len(first))
    first, of_visit = first[in_order], of_kind[kind]
    check_size(1, len(first), visits.origin)
    period, position, labels = period[first], visits.position[first], visits.label[first].tolist()
    restarts = bool((np.diff(position) <= 0).any())
    if visits.days is not None and (np.diff(position) < 0).any() | (restarts and options.bin in (None, "day")):
        clash = int(np.flatnonzero(np.diff(position) <= 0)[0])
        raise visits.origin.error(
            f"periods {period_names[period[clash]]} and {period_names[period[clash + 1]]} overlap in time. "
            "Correct the date or the period.",
            first[clash : clash + 2],
        )
    of_capture = of_visit if listed is None else _match(caught, period_names, period, position, restarts)
    if listed is None:
        _note_gaps(position, period, labels, options, visits, notes)
    if len(set(labels)) < len(labels):
        labels = [f"{period_names[number]}/{label}" for number, label in zip(period, labels, strict=True)]
    periods = dict(zip(period_names, np.bincount(period).tolist(), strict=True)) if visits.period is not None else None
    return Occasions(
        of_capture, periods, labels, _intervals(position, period, period_names, visits.days, options, notes)
    )


def _periods(visits: Visits, notes: Notes) -> tuple[list[str], np.ndarray]:
    """The periods in order, and each row's."""
    if visits.period is None:
        return ["1"], np.zeros(len(visits.position), int)
    names = visits.period.texts.tolist()
    if len(names) > limits.OCCASIONS:
        raise visits.origin.error(
            f"there are {len(names):,} periods, past the limit of {limits.OCCASIONS:,}. Check period=."
        )
    start, end = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(start, visits.period.index, visits.position)
    np.maximum.at(end, visits.period.index, visits.position)
    by_time = np.lexsort((end, start))
    numbered = len({re.sub("[0-9]+", "#", fold(name)) for name in names}) == 1
    if visits.days is not None or (not numbered and (start[by_time][1:] > end[by_time][:-1]).all()):
        ordered = [names[number] for number in by_time]
    elif numbered:
        ordered = natural_order(names)
    else:
        ordered = names
        notes.doubts.append(f"The periods were taken in the order in which they first appear: {listing(names)}.")
    return ordered, np.array([ordered.index(name) for name in names])[visits.period.index]


def _match(caught: Visits, names: list[str], period: np.ndarray, position: np.ndarray, restarts: bool) -> np.ndarray:
    """Find each capture's survey."""
    if restarts and caught.period is None:
        raise caught.origin.error(
            "the times start again in each period, so the captures need the column of periods too."
        )
    own = np.zeros(len(caught.position), int)
    if caught.period is not None:
        folded = [fold(name) for name in names]
        own = np.array([folded.index(fold(t)) if fold(t) in folded else -1 for t in caught.period.texts])[
            caught.period.index
        ]
    keys = zip((period if caught.period is not None else 0 * period).tolist(), position.tolist(), strict=True)
    surveyed = {key: number for number, key in enumerate(keys)}
    first, kind = distinct([own, caught.position], len(own))
    found = np.array([surveyed.get((own[row], caught.position[row]), -1) for row in first])[kind]
    if (found < 0).any():
        rows = np.flatnonzero(found < 0)
        raise caught.origin.error(
            f"there is a capture at {caught.label[rows[0]]}, which is not in the table of surveys, "
            "or not in the same period. "
            "Correct the capture, or add the survey.",
            rows,
        )
    return found


def _note_gaps(
    position: np.ndarray, period: np.ndarray, labels: list[str], options: ReadOptions, visits: Visits, notes: Notes
) -> None:
    steps = np.diff(position)[np.diff(period) == 0]
    counted = options.bin is not None or visits.days is None
    if counted and len(steps) and np.median(steps) == 1 and (steps > 1).any():
        after = [labels[i] for i in np.flatnonzero((np.diff(position) > 1) & (np.diff(period) == 0))]
        notes.doubts.append(
            f"Nothing was caught for a time after {listing(after, 4)}, "
            "so there is no occasion there and the interval is "
            "longer. If you did visit, list all visits with surveys=."
        )


def _intervals(
    position: np.ndarray, period: np.ndarray, names: list[str], days: float | None, options: ReadOptions, notes: Notes
) -> list[float]:
    gaps, between = np.diff(position), np.diff(period) > 0
    gaps[~between] = _in_units(
        gaps[~between], days, options.time_unit, options.bin is not None, "occasions (phi)", notes
    )
    counted = (
        all(name.isascii() and name.isdecimal() and len(name) < 10 for name in names)
        and (np.diff(list(map(int, names))) > 0).all()
    )
    years = counted and all(len(name) == 4 for name in names)
    if days is not None and (options.period_unit is not None or not years):
        starts = position[np.flatnonzero(np.diff(period, prepend=-1))]
        gaps[between] = _in_units(
            np.maximum(np.diff(starts), 1), days, options.period_unit, False, "the starts of periods (s)", notes
        )
    elif between.any():
        steps = np.diff(list(map(float, names))) if counted else np.ones(between.sum())
        gaps[between] = _in_units(steps, None, options.period_unit, True, "periods (s)", notes)
    return gaps.tolist()


def _in_units(
    gaps: np.ndarray, days: float | None, unit: object, is_counted: bool, what: str, notes: Notes
) -> np.ndarray:
    """By default, survival is per bin or per unit of a numbered time; between plain dates, per typical interval."""
    if not len(gaps) or unit == "occasion":
        return np.ones(len(gaps))
    if unit is None:
        size = 1.0 if days is None or is_counted else float(np.median(gaps))
    elif isinstance(unit, str) and unit in _DAYS and days is not None:
        size = _DAYS[unit] / days
    elif isinstance(unit, int | float) and 0 < unit < np.inf:
        size = unit / (days or 1.0)
    else:
        raise DataError(
            f"The unit {unit!r} must be 'occasion', a positive number, or, with dates, one of {listing(_DAYS)}."
        )
    if days is not None or (gaps != size).any():
        length = f"{size * days:.4g} days" if days is not None else f"{size:g} of the column's units"
        notes.remarks.append(f"Survival between {what} is per {'day' if length == '1 days' else length}.")
    return gaps / size
