"""The occasions of a study: their periods, labels and spacing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import require_count
from ..errors import DataError, listing
from .text import label_text

Label = int | str
Periods = Sequence[int] | Mapping[Any, int]  # the number of occasions in each period, perhaps under its label


def as_labels(values: Sequence[object]) -> tuple[Label, ...]:
    """Whole numbers if all are written as such (2014, "2014"), else text."""
    texts = [label_text(value) for value in values]
    whole = all(text.isascii() and text.lstrip("-").isdigit() and len(text) < 18 for text in texts)
    if whole and all(text.count("-") < 2 and str(int(text)) == text for text in texts):
        return tuple(map(int, texts))
    return tuple(texts)


@dataclass(frozen=True)
class Calendar:
    """Occasions in primary periods. `intervals` runs through all periods, with one entry between two occasions."""

    periods: tuple[int, ...]
    period_labels: tuple[Label, ...]
    occasion_labels: tuple[Label, ...]
    intervals: tuple[float, ...]

    @classmethod
    def build(
        cls,
        n_occasions: int,
        periods: Periods | None = None,
        times: Sequence[object] | None = None,
        intervals: Sequence[float] | None = None,
    ) -> Calendar:
        """Check what the user said of the occasions, and fill in the rest."""
        gaps = None if intervals is None else _numbers(intervals)
        if gaps is not None and (gaps == 0).any():
            periods = _periods_from_zeros(gaps, n_occasions, periods)
            gaps = np.where(gaps == 0, 1.0, gaps)
        if periods is None:
            periods = [n_occasions]
        lengths = _period_lengths(periods, n_occasions)
        names = list(periods) if isinstance(periods, Mapping) else list(range(1, len(periods) + 1))
        labels = as_labels(range(1, n_occasions + 1) if times is None else list(times))
        if len(labels) != n_occasions or len(set(labels)) != n_occasions:
            raise DataError(f"times= needs {n_occasions} different labels, one for each occasion: {listing(labels)}.")
        spacing = _spacing(gaps, lengths)
        return cls(lengths, as_labels(names), labels, tuple(spacing.tolist()))

    @property
    def starts(self) -> np.ndarray:
        """The first occasion of each period, counted from 0."""
        return np.cumsum([0, *self.periods[:-1]])

    @property
    def period_of(self) -> np.ndarray:
        """The period of each occasion, counted from 0."""
        return np.repeat(np.arange(len(self.periods)), self.periods)

    @property
    def between_periods(self) -> np.ndarray:
        """The time from each period to the next."""
        return np.array(self.intervals)[self.starts[1:] - 1]

    @property
    def within_periods(self) -> np.ndarray:
        """The other intervals."""
        return np.delete(self.intervals, self.starts[1:] - 1)

    @property
    def has_own_labels(self) -> bool:
        """Whether the occasions have labels other than their numbers, such as dates."""
        return self.occasion_labels != tuple(range(1, sum(self.periods) + 1))

    @property
    def time_labels(self) -> tuple[Label, ...]:
        """Labels of the occasions within a period: the data's own if there is one period, else 1, 2, 3..."""
        return self.occasion_labels if len(self.periods) == 1 else tuple(range(1, max(self.periods) + 1))

    def occasions(self, period: int) -> range:
        """The occasions of one period, counted from 0 through the study."""
        start = sum(self.periods[:period])
        return range(start, start + self.periods[period])

    def of_period(self, period: int, *, renumber: bool) -> Calendar:
        """One period alone. With `renumber`, occasions that were just numbered through the study count from 1."""
        span = self.occasions(period)
        labels = self.occasion_labels[span.start : span.stop]
        if renumber and not self.has_own_labels:
            labels = tuple(range(1, len(span) + 1))
        intervals = self.intervals[span.start : span.stop - 1]
        return Calendar.build(len(span), {self.period_labels[period]: len(span)}, labels, intervals)

    def coords(self) -> dict[str, Any]:
        """Xarray coordinates for an `occasion` dimension."""
        time = np.arange(sum(self.periods)) - self.starts[self.period_of]
        return {
            "occasion": list(self.occasion_labels),
            "period": ("occasion", np.array(self.period_labels)[self.period_of]),
            "time": ("occasion", np.array(self.time_labels)[time]),
        }

    def name(self, occasion: int) -> str:
        """An occasion, for a message."""
        period = int(self.period_of[occasion])
        within = f" (period {self.period_labels[period]}, time {occasion - self.starts[period] + 1})"
        return f"occasion {self.occasion_labels[occasion]}{within if len(self.periods) > 1 else ''}"


def _numbers(intervals: Sequence[float]) -> np.ndarray:
    try:
        gaps = np.array(intervals, dtype=float)
    except (TypeError, ValueError):
        gaps = np.array(np.nan)
    if gaps.ndim != 1 or not (np.isfinite(gaps) & (gaps >= 0)).all():
        raise DataError(f"intervals= must be a list of lengths of time, none negative, not {intervals!r}.")
    return gaps


def period_sizes(periods: Periods) -> list[int]:
    """The number of occasions in each period, whether or not the periods are named."""
    return list(periods.values() if isinstance(periods, Mapping) else periods)


def _period_lengths(periods: Periods, n_occasions: int) -> tuple[int, ...]:
    """The same, checked to be whole numbers that add up to the occasions."""
    if not isinstance(periods, Mapping) and np.ndim(periods) != 1:
        raise DataError(f"periods= takes the number of occasions in each period, like [5, 5, 4], not {periods!r}.")
    lengths = tuple(require_count("Each entry of periods=", size, error=DataError) for size in period_sizes(periods))
    if sum(lengths) != n_occasions:
        raise DataError(
            f"periods= adds up to {sum(lengths)} occasions ({listing(lengths)}), but the histories have "
            f"{n_occasions}. Give the number of occasions in each period."
        )
    return lengths


def _spacing(gaps: np.ndarray | None, lengths: tuple[int, ...]) -> np.ndarray:
    """The time from each occasion to the next. `gaps` may give all of them, or just those between periods."""
    n_intervals = sum(lengths) - 1
    spacing = np.ones(n_intervals)
    if gaps is None:
        return spacing
    if len(gaps) == n_intervals:
        return gaps
    if len(lengths) > 1 and len(gaps) == len(lengths) - 1:
        spacing[np.cumsum(lengths)[:-1] - 1] = gaps
        return spacing
    between = f", or the {len(lengths) - 1} between periods" if len(lengths) > 1 else ""
    raise DataError(f"intervals= has {len(gaps)} entries. Give the {n_intervals} between occasions{between}.")


def _periods_from_zeros(gaps: np.ndarray, n_occasions: int, periods: Periods | None) -> Periods:
    """RMark marks the occasions of one primary period by intervals of zero. Any `periods` given must agree."""
    if len(gaps) != n_occasions - 1:
        raise DataError(f"intervals= has {len(gaps)} entries, but {n_occasions} occasions have {n_occasions - 1}.")
    lengths = np.diff([0, *(np.flatnonzero(gaps) + 1), n_occasions]).tolist()
    if periods is None:
        return lengths
    if period_sizes(periods) != lengths:
        raise DataError(f"The zeros in intervals= make periods of {listing(lengths)} occasions, unlike periods=.")
    return periods
