"""What all figures share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from ..data.study import Study
from ..errors import ModelError

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, BLACK = "#cc79a7", "#56b4e9", "#000000"
MARKERS = "osD^vPX<>ph*"
DASHES = ("-", "--", "-.", ":")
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


def grid_of(axes: Axes | Sequence[Axes] | np.ndarray | None, n: int) -> tuple[np.ndarray, int]:
    """Panels that together suit a page, and how many stand in a row."""
    columns = 1 if n < 4 else 2 if n < 7 else 3
    size = {1: (7.5, 3.6 if n == 1 else 2.4), 2: (4.4, 2.3), 3: (3.4, 2.0)}[columns]
    return panels(axes, n, columns, size), columns


def room_in(columns: int) -> int:
    """About how many characters fit along one panel."""
    return {1: 70, 2: 42, 3: 45}[columns]


def label_outer(grid: np.ndarray, columns: int, ylabel: str) -> None:
    """Name the x axis under the lowest panels only, and the y axis once."""
    for ax in grid[:-columns]:
        ax.set_xlabel("")
    if len(grid) > 1 and all(ax.figure is grid[0].figure for ax in grid) and len(grid[0].figure.axes) == len(grid):
        grid[0].figure.supylabel(ylabel, fontsize="medium", multialignment="center")
    else:
        grid[0].set_ylabel(ylabel)


def if_simulated(data: Study) -> str:
    return ", simulated data" if data.simulated else ""


def interval_words(statistics: xr.Dataset, data: Study) -> str:
    """The second line of a y label."""
    return f"{next(iter(statistics.data_vars))}, 95%{if_simulated(data)}"


def label_ticks(ax: Axes, labels: Sequence[object], positions: ArrayLike | None = None, room: int = 60) -> None:
    """Label the x axis, with as many labels as fit in about `room` characters."""
    places = np.arange(len(labels)) if positions is None else np.asarray(positions)
    longest = max(len(str(label)) for label in labels)
    tilted = longest > 5 and (longest + 2) * len(labels) > room
    length = np.ptp(places) * len(labels) / max(len(labels) - 1, 1)
    least_gap = length * (5 if tilted else longest + 1.5) / room
    kept = [0]
    for number, place in enumerate(places[1:], 1):
        if place - places[kept[-1]] >= least_gap:
            kept.append(number)
    shown = [literal(labels[number]) for number in kept]
    if tilted:
        ax.set_xticks(places[kept], shown, rotation=35, ha="right")
    else:
        ax.set_xticks(places[kept], shown)


def count_axis(ax: Axes, label: str) -> None:
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylabel(label)


def points_with_intervals(
    ax: Axes, x: ArrayLike, bands: np.ndarray, colour: ColorType, label: str | None = None, marker: str = "o"
) -> None:
    """`bands` holds the median, lower and upper bounds."""
    ax.vlines(x, bands[1], bands[2], color=colour, linewidth=1.3 if np.size(x) < 40 else 0.8)
    ax.plot(x, bands[0], marker, color=colour, markersize=5 if np.size(x) < 40 else 3, label=label)


def line_with_band(
    ax: Axes, x: ArrayLike, bands: np.ndarray, colour: ColorType, label: str | None = None, dashes: str = "-"
) -> None:
    ax.fill_between(x, bands[1], bands[2], color=colour, alpha=0.22, linewidth=0)
    ax.plot(x, bands[0], color=colour, label=label, linestyle=dashes, linewidth=1.6)


def legend(ax: Axes, title: str | None = None, most: int = 14) -> None:
    """To the right of the axes, where it hides nothing; left out if it would be longer than they are."""
    if 0 < len(ax.get_legend_handles_labels()[0]) <= most:
        ax.legend(
            title=title and literal(title), loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small"
        )
