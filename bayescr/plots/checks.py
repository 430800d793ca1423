"""Observed counts over their replicates."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.calendar import Calendar
from ..results.checks import Check
from . import style

_BY_OCCASION = {"caught": "Caught", "first_caught": "First captures", "last_caught": "Last captures"}
_BY_NUMBER = {
    "frequencies": ("Capture frequencies", "times caught"),
    "gaps": ("m-array, by gap", "occasions until the next capture"),
}


def plot_check(check: Check, axes: Any) -> Any:
    names = [name for name in ("animals_seen", *_BY_OCCASION, *_BY_NUMBER) if name in check.observed]
    if "gaps" in names and not (check.observed["gaps"].any() or check.replicated["gaps"].any()):
        names = names[:2]  # without recaptures, as in removals, the rest would repeat these or be empty
    grid = style.panels(axes, len(names), 2, (5.2, 2.7))
    for ax, name in zip(grid, names, strict=True):
        observed, replicated = check.observed[name], check.replicated[name]
        if name == "animals_seen":
            draws = replicated.values.ravel()
            ax.hist(
                draws,
                np.arange(draws.min() - 0.5, draws.max() + np.ptp(draws) // 25 + 1, np.ptp(draws) // 25 + 1),
                color=style.SKY,
            )
            ax.axvline(observed.item(), color=style.BLACK)
            ax.set(xlabel="animals", ylabel="replicates")
            ax.set_title(
                "Animals seen" + " (given by the design)" * int(np.ptp(draws) == 0), loc="left", fontsize="medium"
            )
            continue
        if name in _BY_OCCASION:
            observed, replicated = observed.sum("state"), replicated.sum("state")
        real, bands = observed.values, np.quantile(replicated.values, style.QUANTILES, axis=(0, 1))
        length = len(real) if name in _BY_OCCASION else np.flatnonzero(real + bands[2]).max(initial=0) + 1
        x, real, bands = np.arange(length), real[:length], bands[:, :length]
        ax.bar(x, bands[2] - bands[1], 0.8, bands[1], color=style.SKY, label="replicates, 95%")
        outside = (real < bands[1]) | (real > bands[2])
        ax.plot(
            x[~outside], real[~outside], "o", color=style.BLACK, markersize=4 if length < 40 else 2, label="observed"
        )
        ax.plot(
            x[outside],
            real[outside],
            "X",
            color=style.VERMILION,
            markersize=6 if length < 40 else 4,
            markeredgewidth=0,
            label="observed, outside",
        )
        if name in _BY_OCCASION:
            style.occasion_axis(ax, _calendar(check), 50)
        else:
            style.label_ticks(ax, (x + 1).tolist(), room=50)
            ax.set_xlabel(_BY_NUMBER[name][1])
        ax.use_sticky_edges = False
        ax.autoscale(axis="y")
        style.count_axis(ax, "animals")
        ax.set_title(_BY_OCCASION.get(name) or _BY_NUMBER[name][0], loc="left", fontsize="medium")
    style.legend(grid[1])
    return grid


def _calendar(check: Check) -> Calendar:
    periods, occasions = check.observed["period"].values.tolist(), check.observed["occasion"].values.tolist()
    return Calendar.build(len(occasions), {label: periods.count(label) for label in dict.fromkeys(periods)}, occasions)
