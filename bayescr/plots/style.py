"""What all figures share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from ..data.calendar import Calendar
from ..errors import ModelError

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, BLACK = "#cc79a7", "#56b4e9", "#000000"
MARKERS = "osD^vPX<>ph*"
QUANTILES = [0.5, 0.025, 0.975]
_DETACHED = ContextVar("detached", default=False)


@contextmanager
def detached() -> Iterator[None]:
    """Make figures that pyplot does not know of, so that none opens a window or shows in a notebook."""
    token = _DETACHED.set(True)
    try:
        yield
    finally:
        _DETACHED.reset(token)


def panels(
    axes: Axes | Sequence[Axes] | np.ndarray | None, n: int = 1, columns: int = 1, size: tuple[float, float] = (7, 3.6)
) -> np.ndarray:
    """The user's axes, or `n` new ones, each of about `size` inches."""
    if axes is not None:
        given = np.array(axes, dtype=object).ravel()
        if len(given) < n:
            raise ModelError(f"This plot needs {n} axes, but got {len(given)}.")
        return given[:n]
    if _DETACHED.get():
        make: Any = Figure
    else:
        from matplotlib.pyplot import figure as make
    rows = math.ceil(n / columns)
    figure = make(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    grid = np.ravel(figure.subplots(rows, columns))
    for ax in grid:
        ax.spines[["top", "right"]].set_visible(False)
    for ax in grid[n:]:
        ax.remove()
    return grid[:n]


def colours(n: int) -> list[ColorType]:
    named: list[ColorType] = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK]
    return named[:n] if n <= len(named) else list(matplotlib.colormaps["viridis"](np.linspace(0, 0.92, n)))


def literal(label: object) -> str:
    """A user's label, which Matplotlib must not read as mathematics."""
    return str(label).replace("$", r"\$")


def label_ticks(ax: Axes, labels: Sequence[object], positions: ArrayLike | None = None, room: int = 60) -> None:
    """Label the x axis, with as many labels as fit in about `room` characters."""
    positions = np.arange(len(labels)) if positions is None else np.asarray(positions)
    longest = max(len(str(label)) for label in labels)
    tilted = longest > 5 and (longest + 2) * len(labels) > room
    step = math.ceil(len(labels) * (5 if tilted else longest + 2) / room)
    shown = [literal(label) for label in labels[::step]]
    if tilted:
        ax.set_xticks(positions[::step], shown, rotation=35, ha="right")
    else:
        ax.set_xticks(positions[::step], shown)


def occasion_axis(ax: Axes, calendar: Calendar, room: int = 60) -> None:
    """Occasions along x, at 0, 1, 2...; with several periods, those are labelled and ruled off."""
    ax.set_xlim(-0.7, sum(calendar.periods) - 0.3)
    if len(calendar.periods) == 1:
        label_ticks(ax, calendar.occasion_labels, room=room)
        ax.set_xlabel("occasion")
        return
    label_ticks(ax, calendar.period_labels, calendar.starts + (np.array(calendar.periods) - 1) / 2, room)
    for start in calendar.starts[1:]:
        ax.axvline(start - 0.5, color="0.85", linewidth=0.7, zorder=0)
    ax.tick_params(axis="x", length=0, labelsize="medium" if room > 40 else "x-small")
    ax.set_xlabel("occasions, by period")


def count_axis(ax: Axes, label: str) -> None:
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.set_ylabel(label)


def points_with_intervals(
    ax: Axes, x: ArrayLike, bands: np.ndarray, colour: ColorType, label: str | None = None, marker: str = "o"
) -> None:
    """`bands` holds the median, lower and upper bounds."""
    ax.vlines(x, bands[1], bands[2], color=colour, linewidth=1.3)
    ax.plot(x, bands[0], marker, color=colour, markersize=5 if np.size(x) < 40 else 3, label=label)


def line_with_band(
    ax: Axes, x: ArrayLike, bands: np.ndarray, colour: ColorType, label: str | None = None, marker: str = ""
) -> None:
    ax.fill_between(x, bands[1], bands[2], color=colour, alpha=0.22, linewidth=0)
    ax.plot(x, bands[0], color=colour, label=label, marker=marker, markersize=3.5, linewidth=1.4)


def legend(ax: Axes, title: str | None = None, most: int = 14) -> None:
    """To the right of the axes, where it hides nothing; left out if it would be longer than they are."""
    if 0 < len(ax.get_legend_handles_labels()[0]) <= most:
        ax.legend(
            title=title and literal(title), loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small"
        )
