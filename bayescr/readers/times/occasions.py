"""From the times of captures and surveys to a calendar of occasions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import limits
from ...arrays import distinct
from ...data.codes import check_size
from ...data.origin import Notes
from ...data.text import fold, natural_order, without_numbers
from ...errors import listing
from ..options import ReadOptions
from ..tables.table import Table
from .intervals import intervals_between
from .visits import Visits, filled_column, read_visits


@dataclass(frozen=True, eq=False)
class Occasions:
    """The occasion of each capture, and the arguments of a `Calendar`."""

    of_capture: np.ndarray
    periods: dict[str, int] | None
    times: list[str]
    intervals: list[float] | None  # None if the user gave them
    of_survey: np.ndarray | None  # the occasion of each row of the table of surveys, if there is one

    @property
    def period_of(self) -> np.ndarray:
        """The period of each occasion, counted from 0."""
        lengths = list(self.periods.values()) if self.periods else [len(self.times)]
        return np.repeat(np.arange(len(lengths)), lengths)


def find_occasions(captures: Table, surveys: Table | None, options: ReadOptions, notes: Notes) -> Occasions:
    """Occasions are the surveys if there is a table of them, and else the times at which something was caught."""
    order = None if surveys is None else filled_column(surveys, options.time, "time").texts.tolist()
    listed = None if surveys is None else read_visits(surveys, options, Notes(), order, needs_period=False)
    caught = read_visits(captures, options, notes, order, needs_period=listed is None or listed.period is None)
    if listed is not None and listed.period is None and caught.period is not None:
        raise listed.origin.error(f"the table of surveys needs the column {options.period!r} too.")
    visits = listed or caught
    period_names, period = _periods(visits, notes)
    # An occasion is a period and a label. Find the first row of each, and then put them in the order of time.
    first, kind = distinct([period, visits.label.index], len(period))
    in_order, of_kind = distinct([period[first], visits.position[first]], len(first))
    first = first[in_order]
    of_visit = of_kind[kind]
    check_size(1, len(first), visits.origin)
    period = period[first]
    position = visits.position[first]
    labels = visits.label[first].tolist()
    restarts = bool((np.diff(position) <= 0).any())
    # Two periods may share a week or a month, but not a day.
    overlaps = (np.diff(position) < 0).any() or (restarts and options.bin in (None, "day"))
    if visits.days is not None and overlaps:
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
    intervals = None
    if options.intervals is None:
        is_binned = options.bin is not None
        intervals = intervals_between(position, period, period_names, visits.days, options, notes, is_counted=is_binned)
    return Occasions(of_capture, periods, labels, intervals, None if listed is None else of_visit)


def _periods(visits: Visits, notes: Notes) -> tuple[list[str], np.ndarray]:
    """The periods in order, and each row's."""
    if visits.period is None:
        return ["1"], np.zeros(len(visits.position), int)
    names = visits.period.texts.tolist()
    if len(names) > limits.OCCASIONS:
        raise visits.origin.error(
            f"there are {len(names):,} periods, past the limit of {limits.OCCASIONS:,}. Check period=."
        )
    start = np.full(len(names), np.inf)
    end = np.full(len(names), -np.inf)
    np.minimum.at(start, visits.period.index, visits.position)
    np.maximum.at(end, visits.period.index, visits.position)
    by_time = np.lexsort((end, start))
    numbered = len({without_numbers(name) for name in names}) == 1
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
        of_text = [folded.index(fold(text)) if fold(text) in folded else -1 for text in caught.period.texts]
        own = np.array(of_text)[caught.period.index]
    keys = zip((period if caught.period is not None else 0 * period).tolist(), position.tolist(), strict=True)
    surveyed = {key: number for number, key in enumerate(keys)}
    first, kind = distinct([own, caught.position], len(own))
    found = np.array([surveyed.get((own[row], caught.position[row]), -1) for row in first])[kind]
    if (found < 0).any():
        rows = np.flatnonzero(found < 0)
        raise caught.origin.error(
            f"there is a capture at {caught.label[rows[0]]}, which is not in the table of surveys, or not in the same "
            "period. Correct the capture, or add the survey.",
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
            f"Nothing was caught for a time after {listing(after, 4)}, so there is no occasion there and the interval "
            "is longer. If you did visit, list all visits with surveys=."
        )
