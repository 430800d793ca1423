"""N, and abundance through time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..analysis.demography.series import Series
from ..analysis.estimates import Estimates
from ..analysis.quantity import sample_dims
from ..analysis.result_tables import abundance_with_errors
from ..analysis.tidying import bands_of, statistics_of
from ..arguments import require_one_of
from ..data.study import Study
from ..data.summaries import caught_by_period, timed_encounters
from . import style
from .timelines import Timeline, occasion_axis

_PRESENT = "present, 95%"


def plot_population(fit: Estimates, ax: Axes | None) -> Axes:
    fit.model.require_population("N")
    data = fit.model.data
    is_sampled = bool(sample_dims(fit.total))
    (ax,) = style.panels(ax, size=(7, 3.2 if is_sampled else 1.8))
    centre, lower, upper = bands_of(fit.statistics(str(fit.total.name))).values
    span = f"95%: {lower:,.0f} to {upper:,.0f}" if np.isfinite(upper) else "no upper bound"
    if is_sampled:
        _histogram(ax, fit.total.values.ravel())
    else:
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)
    if np.isfinite(lower):
        end = upper if np.isfinite(upper) else 3 * np.nanmax([lower, centre if np.isfinite(centre) else 0])
        ax.axvspan(lower - 0.5, end + 0.5, color=style.BLUE, alpha=0.12, linewidth=0, label=span)
    if np.isfinite(centre):
        ax.axvline(centre, color=style.BLUE, label=f"{'median' if is_sampled else 'estimate'}: {centre:,.0f}")
    ax.axvline(data.n_animals, color=style.BLACK, linestyle=":", label=f"seen: {data.n_animals:,}")
    ax.set_xlabel(f"number of animals (N){style.if_simulated(data)}")
    style.legend(ax)
    return ax


def _histogram(ax: Axes, draws: np.ndarray) -> None:
    end = np.quantile(draws, 0.995, method="inverted_cdf")
    width = max(1, int(np.ceil((end - draws.min()) / 50)))
    edges = np.arange(draws.min() - 0.5, end + width, width)
    ax.stairs(np.histogram(draws, edges)[0] / len(draws) / width, edges, fill=True, color=style.SKY)
    ax.set_ylabel("posterior probability")


def _bands(values: xr.DataArray) -> np.ndarray:
    return bands_of(statistics_of(values)).values


def plot_abundance(fit: Estimates, by: str, axes: Axes | Sequence[Axes] | np.ndarray | None) -> Axes | np.ndarray:
    require_one_of("by", by, ["occasion", "period"])
    data, abundance = fit.model.data, abundance_with_errors(fit, by)
    if by == "occasion":
        n_caught_states = 0 if fit.model.setup.has_own_states else len(data.states)
        return _by_occasion(data, abundance["state"].values, n_caught_states, _bands(abundance), axes)
    (ax,) = style.panels(axes)
    _totals(ax, data, Timeline.of_periods(data.calendar), caught_by_period(data), _bands(abundance))
    style.legend(ax)
    return ax


def _totals(ax: Axes, data: Study, timeline: Timeline, caught: np.ndarray, bands: np.ndarray) -> None:
    """The timeline may run on past the counts."""
    x = timeline.positions[: len(caught)]
    ax.bar(x, caught, 0.6 * timeline.spacing, color="0.75", label="caught")
    style.points_with_intervals(ax, x, bands, style.BLUE, _PRESENT)
    timeline.label(ax)
    style.count_axis(ax, f"animals{style.if_simulated(data)}")


def _by_occasion(
    data: Study,
    states: np.ndarray,
    n_caught_states: int,
    bands: np.ndarray,
    axes: Axes | Sequence[Axes] | np.ndarray | None,
) -> Axes | np.ndarray:
    calendar, caught = data.calendar, timed_encounters(data).table()
    is_long = min(data.periods) > 2 and data.n_occasions > 30
    draw = style.line_with_band if is_long else style.points_with_intervals
    timeline = Timeline.of_occasions(calendar) if len(data.periods) == 1 else None
    x = np.arange(data.n_occasions) if timeline is None else timeline.positions
    grid, columns = style.grid_of(axes, len(states))
    for number, (ax, state) in enumerate(zip(grid, states, strict=True)):
        if number < n_caught_states:
            ax.bar(x, caught[:, number], 0.8 * (timeline.spacing if timeline else 1), color="0.7", label="caught")
        for period in range(len(data.periods)):
            own = np.array(calendar.occasions(period))
            draw(ax, x[own], bands[:, own, number], style.BLUE, _PRESENT if period == 0 else None)
        if timeline is None:
            occasion_axis(ax, calendar, style.room_in(columns))
        else:
            timeline.label(ax, style.room_in(columns))
        style.count_axis(ax, "")
        if len(states) > 1:
            ax.set_title(f"state {style.literal(state)}", fontsize="medium", loc="left")
    style.label_outer(grid, columns, f"animals{style.if_simulated(data)}")
    style.legend(grid[columns - 1])
    return grid[0] if len(grid) == 1 else grid


def plot_forecast(fit: Estimates, forecast: xr.DataArray, ax: Axes | None) -> Axes:
    """The abundance so far, and then the forecast. The axis is in logs if the forecast is very wide."""
    data, series = fit.model.data, Series.of(fit.model)
    is_by_period = series.dim == "period"
    past = Timeline.of_periods(data.calendar) if is_by_period else Timeline.of_occasions(data.calendar)
    stride = np.ptp(past.positions) / series.intervals.sum() * forecast.attrs["step"]
    later = past.positions[-1] + stride * np.arange(1, forecast.sizes[series.dim] + 1)
    whole = Timeline(
        [*past.labels, *forecast[series.dim].values.tolist()], np.append(past.positions, later), past.title
    )
    caught = caught_by_period(data) if is_by_period else timed_encounters(data).table().sum(axis=1)
    counts = _bands(fit.abundance([series.dim]))
    (ax,) = style.panels(ax)
    _totals(ax, data, whole, caught, counts)
    future = np.column_stack([counts[:, -1], _bands(forecast)])
    style.line_with_band(ax, whole.positions[-len(later) - 1 :], future, style.VERMILION, "forecast, 95%", "--")
    if future.max() > 10 * counts.max():
        ax.set_yscale("log")
        ax.set_ylim(max(min(future.min(), counts.min()) / 2, 0.5), 1.5 * future.max())
    else:
        ax.set_ylim(0, 1.05 * max(future.max(), counts.max()))
    style.legend(ax)
    return ax
