"""Capture histories."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ..data.codes import first_captures, last_captures
from ..data.study import Study
from ..data.summaries import timed_encounters
from . import style
from .timelines import occasion_axis

_MOST_ANIMALS = 300


def plot_histories(data: Study, ax: Axes | None) -> Axes:
    found, (ax,) = timed_encounters(data), style.panels(ax, size=(8, 5))
    first, last = found.occasion[found.is_first], found.occasion[found.is_last]
    rows = found.row[found.is_first][np.lexsort((last, first))]
    # Evenly spaced animals, so that a large study keeps its proportions.
    places = np.unique(np.linspace(0, data.n_animals - 1, min(data.n_animals, _MOST_ANIMALS)).astype(np.int64))
    rows = rows[np.searchsorted(np.cumsum(data.counts[rows]), places, side="right")]
    codes, y = data.codes[rows], places + 1
    ends = first_captures(codes), last_captures(codes)
    ax.hlines(y, *ends, color="0.8", linewidth=0.5, zorder=1)
    size = np.clip(2500 / max(len(rows), 1), 7, 30)
    for number, (symbol, colour) in enumerate(zip(data.symbols, style.colours(len(data.symbols)), strict=True)):
        animal, occasion = np.nonzero(codes == data.events.code_of(symbol))
        marker = style.MARKERS[number % len(style.MARKERS)]
        ax.scatter(
            occasion,
            y[animal],
            size,
            color=colour,
            marker=marker,
            linewidths=0,
            zorder=2,
            label=style.literal(symbol) if len(data.symbols) > 1 else None,
        )
    if data.lost[rows].any():
        ax.scatter(
            ends[1][data.lost[rows]],
            y[data.lost[rows]],
            size * 1.5,
            color=style.BLACK,
            marker="x",
            linewidths=0.7,
            zorder=3,
            label="lost",
        )
    occasion_axis(ax, data.calendar)
    ax.yaxis.set_inverted(True)
    shown = f" ({len(rows)} of {data.n_animals:,} shown)" if len(rows) < data.n_animals else ""
    ax.set_ylabel(f"{'simulated animals' if data.simulated else 'animals'}, by first capture{shown}")
    style.legend(ax, "event" if data.other_events else "state" if len(data.symbols) > 1 else None, 20)
    for handle in ax.get_legend().legend_handles if ax.get_legend() else []:
        handle.set_sizes([30])
    return ax
