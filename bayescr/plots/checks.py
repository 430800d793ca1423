"""Observed counts over their replicates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..analysis.checks.checks import CheckResult
from ..data.calendar import Calendar
from . import style
from .timelines import occasion_axis

_BY_OCCASION = {"caught": "Caught", "first_caught": "First captures", "last_caught": "Last captures"}
_BY_NUMBER = {
    "frequencies": ("Capture frequencies", "times caught"),
    "gaps": ("m-array, by gap", "occasions until the next capture"),
}


def plot_check(check: CheckResult, axes: Axes | Sequence[Axes] | np.ndarray | None) -> np.ndarray:
    names = [name for name in ("animals_seen", *_BY_OCCASION, *_BY_NUMBER) if name in check.observed]
    if "gaps" in names and not (check.observed["gaps"].any() or check.replicated["gaps"].any()):
        names = names[:2]  # without recaptures, as in removals, the rest would repeat these or be empty
    grid = style.panels(axes, len(names), 2, (5.2, 2.7))
    for ax, name in zip(grid, names, strict=True):
        observed, replicated = check.observed[name], check.replicated[name]
        if name == "animals_seen":
            _animals_seen(ax, observed.item(), replicated.values.ravel())
        elif name in _BY_OCCASION:
            _counts(ax, observed.sum("state").values, replicated.sum("state").values, _BY_OCCASION[name])
            occasion_axis(ax, _calendar(check), 50)
        else:
            title, meaning = _BY_NUMBER[name]
            highest = np.quantile(replicated.values, style.QUANTILES[-1], axis=(0, 1))
            length = np.flatnonzero(observed.values + highest).max(initial=0) + 1
            _counts(ax, observed.values[:length], replicated.values[..., :length], title)
            style.label_ticks(ax, range(1, length + 1), room=50)
            ax.set_xlabel(meaning)
    style.legend(grid[1])
    return grid


def _animals_seen(ax: Axes, observed: int, draws: np.ndarray) -> None:
    width = np.ptp(draws) // 25 + 1
    edges = np.arange(draws.min() - 0.5, draws.max() + width, width)
    ax.hist(draws, edges.tolist(), color=style.SKY)
    ax.axvline(observed, color=style.BLACK)
    ax.set(xlabel="animals", ylabel="replicates")
    title = "Animals seen" if np.ptp(draws) else "Animals seen (given by the design)"
    ax.set_title(title, loc="left", fontsize="medium")


def _counts(ax: Axes, observed: np.ndarray, replicated: np.ndarray, title: str) -> None:
    _, lower, upper = np.quantile(replicated, style.QUANTILES, axis=(0, 1))
    x, size = np.arange(len(observed)), 4 if len(observed) < 40 else 2
    outside = (observed < lower) | (observed > upper)
    ax.bar(x, upper - lower, 0.8, lower, color=style.SKY, label="replicates, 95%")
    ax.plot(x[~outside], observed[~outside], "o", color=style.BLACK, markersize=size, label="observed")
    ax.plot(
        x[outside],
        observed[outside],
        "X",
        color=style.VERMILION,
        markersize=size + 2,
        markeredgewidth=0,
        label="observed, outside",
    )
    ax.use_sticky_edges = False
    ax.autoscale(axis="y")
    style.count_axis(ax, "animals")
    ax.set_title(title, loc="left", fontsize="medium")


def _calendar(check: CheckResult) -> Calendar:
    periods = check.observed["period"].values.tolist()
    occasions = check.observed["occasion"].values.tolist()
    return Calendar.build(len(occasions), {label: periods.count(label) for label in dict.fromkeys(periods)}, occasions)
