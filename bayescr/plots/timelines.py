"""Time along the x axis, under the data's own years or dates, and spaced as it was."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from ..arrays import Floats
from ..data.calendar import Calendar
from . import style

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_YEARS = range(1800, 2200)


def _as_days(labels: Sequence[object]) -> Floats | None:
    """Matplotlib's numbers for labels that are all dates."""
    if not all(_DATE.fullmatch(str(label)) for label in labels):
        return None
    days = pd.to_datetime(list(map(str, labels)), errors="coerce")
    return None if days.hasnans else dates.date2num(days)


def _title(labels: Sequence[object], otherwise: str) -> str:
    if all(label in _YEARS for label in labels):
        return "year"
    return otherwise if _as_days(labels) is None else "date"


@dataclass(frozen=True, eq=False)
class Timeline:
    """Some times, and where they stand along the axis."""

    labels: Sequence[object]
    positions: Floats
    title: str

    @classmethod
    def of(cls, labels: Sequence[object], intervals: Sequence[float] | Floats, title: str) -> Timeline:
        days = _as_days(labels)
        if days is None and len(intervals):
            days = np.cumsum([0, *intervals]) / np.median(intervals)
        return cls(labels, np.zeros(1) if days is None else days, _title(labels, title))

    @classmethod
    def of_occasions(cls, calendar: Calendar) -> Timeline:
        """For a study with one period."""
        return cls.of(calendar.occasion_labels, calendar.intervals, "occasion")

    @classmethod
    def of_periods(cls, calendar: Calendar) -> Timeline:
        """Periods that have only numbers stand at the dates on which they began."""
        began = [calendar.occasion_labels[start] for start in calendar.starts]
        is_dated = _title(calendar.period_labels, "") == "" and _as_days(began) is not None
        is_numbered = all(isinstance(label, int) for label in calendar.period_labels)
        return cls.of(began if is_dated and is_numbered else calendar.period_labels, calendar.between_periods, "period")

    @property
    def spacing(self) -> float:
        """The room that one time has, for the width of a bar."""
        gaps = np.diff(self.positions)
        return float(max(gaps.min(), np.ptp(self.positions) / 150)) if len(gaps) else 1.0

    def label(self, ax: Axes, room: int = 60) -> None:
        margin = max(0.7 * self.spacing, 0.02 * np.ptp(self.positions))
        ax.set_xlim(self.positions[0] - margin, self.positions[-1] + margin)
        ax.set_xlabel(self.title)
        if self.title != "date":
            style.label_ticks(ax, self.labels, self.positions, room)
            return
        locator = dates.AutoDateLocator(minticks=2, maxticks=max(room // 7, 5))
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def occasion_axis(ax: Axes, calendar: Calendar, room: int = 60) -> None:
    """Occasions along x, at 0, 1, 2...; with several periods, those are labelled and ruled off."""
    ax.set_xlim(-0.7, sum(calendar.periods) - 0.3)
    if len(calendar.periods) == 1:
        style.label_ticks(ax, calendar.occasion_labels, room=room)
        ax.set_xlabel(_title(calendar.occasion_labels, "occasion"))
        return
    periods = Timeline.of_periods(calendar)
    labels = [str(label)[:7] for label in periods.labels] if periods.title == "date" else periods.labels
    style.label_ticks(ax, labels, calendar.starts + (np.array(calendar.periods) - 1) / 2, room)
    for start in calendar.starts[1:]:
        ax.axvline(start - 0.5, color="0.85", linewidth=0.7, zorder=0)
    ax.tick_params(axis="x", length=0, labelsize="medium" if room > 50 else "x-small")
    ax.set_xlabel(f"occasions, by {'month' if periods.title == 'date' else periods.title}")
