"""N, and abundance through time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..analysis.posterior.posterior import Posterior
from ..arguments import require_one_of
from ..data.events import is_encounter
from ..data.study import Study
from ..data.summaries import timed_encounters
from . import style


def plot_population(fit: Posterior, ax: Axes | None) -> Axes:
    fit.model.require_population("N")
    draws, seen = fit.total.values.ravel(), fit.model.data.n_animals
    (ax,) = style.panels(ax, size=(7, 3.2))
    median, lower, upper, end = np.quantile(draws, [*style.QUANTILES, 0.995], method="inverted_cdf")
    width = max(1, int(np.ceil((end - draws.min()) / 50)))
    edges = np.arange(draws.min() - 0.5, end + width, width)
    ax.stairs(np.histogram(draws, edges)[0] / len(draws) / width, edges, fill=True, color=style.SKY)
    ax.axvspan(
        lower - 0.5, upper + 0.5, color=style.BLUE, alpha=0.1, linewidth=0, label=f"95%: {lower:,.0f} to {upper:,.0f}"
    )
    ax.axvline(median, color=style.BLUE, label=f"median: {median:,.0f}")
    ax.axvline(seen, color=style.BLACK, linestyle=":", label=f"seen: {seen:,}")
    ax.set(xlabel="N (simulated data)" if fit.model.data.simulated else "N", ylabel="posterior probability")
    style.legend(ax)
    return ax


def plot_abundance(fit: Posterior, by: str, axes: Axes | Sequence[Axes] | np.ndarray | None) -> Axes | np.ndarray:
    require_one_of("by", by, ["occasion", "period"])
    data, abundance = fit.model.data, fit.abundance(by)
    bands = np.quantile(abundance.values, style.QUANTILES, axis=(0, 1))
    label = "animals (simulated)" if data.simulated else "animals"
    if by == "period":
        return _by_period(data, bands, label, axes)
    return _by_occasion(data, abundance["state"].values, bands, label, axes)


def _by_period(
    data: Study, bands: np.ndarray, label: str, axes: Axes | Sequence[Axes] | np.ndarray | None
) -> Axes | np.ndarray:
    (ax,) = style.panels(axes)
    x = np.arange(len(data.periods))
    caught = data.counts @ np.logical_or.reduceat(is_encounter(data.codes), data.calendar.starts, axis=1)
    ax.bar(x, caught, 0.5, color="0.8", label="caught")
    style.points_with_intervals(ax, x, bands, style.BLUE, "present, 95%")
    style.label_ticks(ax, data.calendar.period_labels)
    style.count_axis(ax, label)
    ax.set_xlabel("period")
    style.legend(ax)
    return ax


def _by_occasion(
    data: Study, states: np.ndarray, bands: np.ndarray, label: str, axes: Axes | Sequence[Axes] | np.ndarray | None
) -> Axes | np.ndarray:
    calendar, caught = data.calendar, timed_encounters(data).table()
    is_long = min(data.periods) > 2 and data.n_occasions > 30
    draw = style.line_with_band if is_long else style.points_with_intervals
    columns = 1 if len(states) < 4 else 2 if len(states) < 7 else 3
    size = {1: (8, 3.6 if len(states) == 1 else 2.4), 2: (5, 2.3), 3: (3.8, 2.1)}[columns]
    grid = style.panels(axes, len(states), columns, size)
    for number, (ax, state) in enumerate(zip(grid, states, strict=True)):
        if number < len(data.states):
            ax.bar(np.arange(data.n_occasions), caught[:, number], 0.8, color="0.7", label="caught")
        for period in range(len(data.periods)):
            x = np.array(calendar.occasions(period))
            name = "present, 95%" if period == 0 else None
            draw(ax, x, bands[:, x, number], style.BLUE, name)
        style.occasion_axis(ax, calendar, 80 // columns + 10)
        style.count_axis(ax, label if number % columns == 0 else "")
        if number < len(states) - columns:
            ax.set_xlabel("")
        if len(states) > 1:
            ax.set_title(f"state {style.literal(state)}", fontsize="medium", loc="left")
    style.legend(grid[columns - 1])
    return grid[0] if len(grid) == 1 else grid
