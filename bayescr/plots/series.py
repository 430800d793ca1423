"""Several series of estimates along one axis: in one panel if they are few, and otherwise in a panel each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from ..arrays import Floats
from . import style

WORDS = {
    "mixture": "class",
    "tenure": "periods since recruitment",
    "TrueAge": "age",
    "Elapsed": "time since the start",
    "c": "caught before",
    "just_caught": "caught last time",
    "last": "last state",
    "previous": "previous state",
}
_MOST_PANELS = 30
_MOST_POINTS_TOGETHER, _MOST_CURVES_TOGETHER = 4, 7  # series in one panel


@dataclass(frozen=True)
class XAxis:
    """What runs along x.

    Attributes
    ----------
    dim : str
    positions : ndarray
    label : function
        Given axes and the room in characters, it sets the ticks and the title.
    spacing : float, optional
        The room for the points of all series at one position. Without it, they are drawn as curves.
    """

    dim: str
    positions: Floats
    label: Callable[[Axes, int], None]
    spacing: float | None = 1.0

    @classmethod
    def of_levels(cls, dim: str, labels: Sequence[object], title: str | None = None, *, joined: bool = False) -> XAxis:
        def label(ax: Axes, room: int) -> None:
            style.label_ticks(ax, labels, room=room)
            ax.set(xlim=(-0.6, len(labels) - 0.4), xlabel=style.literal(title or WORDS.get(dim, dim)))

        return cls(dim, np.arange(len(labels), dtype=float), label, None if joined else 1.0)


def _parts(bands: xr.DataArray, dims: Sequence[str]) -> Iterator[tuple[str, xr.DataArray]]:
    """For each combination of some dimensions, its label and its part of the array."""
    for place in np.ndindex(*(bands.sizes[dim] for dim in dims)):
        part = bands.isel(dict(zip(dims, place, strict=True)))
        yield style.literal(", ".join(str(part[dim].item()) for dim in dims)), part


def _named(dims: Sequence[str]) -> str:
    return ", ".join(WORDS.get(dim, dim) for dim in dims)


Extra = Callable[[Axes, xr.DataArray, ColorType, int], None]  # adds to a series, given its colour and its number


def draw_series(bands: xr.DataArray, x: XAxis, ylabel: str, ax: Axes | None, extra: Extra | None = None) -> np.ndarray:
    """Draw an array over "band", the x axis and any other dimensions. Returns the panels."""
    others = [str(dim) for dim in bands.dims if dim not in ("band", x.dim)]
    by_panel = [] if ax is not None else _panel_dims(bands, others, x)
    by_colour = [dim for dim in others if dim not in by_panel]
    every_panel = [(label, part) for label, part in _parts(bands, by_panel) if part.notnull().any()] or [("", bands)]
    panels = every_panel[:_MOST_PANELS]
    grid, columns = style.grid_of(ax, len(panels))
    shown = [label for label, part in _parts(bands, by_colour) if part.notnull().any()]
    colours = dict(zip(shown, style.colours(len(shown)), strict=True))
    for axes, (title, panel) in zip(grid, panels, strict=True):
        for label, part in _parts(panel, by_colour):
            if part.notnull().any():
                number = shown.index(label)
                _draw_one(axes, x, part.transpose("band", x.dim).values, colours[label], label, number, len(shown))
                if extra is not None:
                    extra(axes, part, colours[label], number)
        x.label(axes, style.room_in(columns))
        if by_panel:
            axes.set_title(f"{style.literal(_named(by_panel))} {title}", fontsize="medium", loc="left")
    style.legend(grid[min(columns, len(grid)) - 1], _named(by_colour))
    style.label_outer(grid, columns, ylabel)
    if len(every_panel) > len(panels):
        grid[0].figure.suptitle(f"The first {len(panels)} of {len(every_panel):,} panels", fontsize="medium")
    return grid


def _panel_dims(bands: xr.DataArray, others: list[str], x: XAxis) -> list[str]:
    """The longest dimensions, until the rest fit in one panel."""
    most = _MOST_CURVES_TOGETHER if x.spacing is None else _MOST_POINTS_TOGETHER
    chosen: list[str] = []
    for dim in sorted(others, key=lambda dim: -bands.sizes[dim]):
        if np.prod([bands.sizes[other] for other in others if other not in chosen]) > most:
            chosen.append(dim)
    return chosen


def _draw_one(ax: Axes, x: XAxis, bands: Floats, colour: ColorType, label: str, number: int, n_series: int) -> None:
    """Series differ in their markers or dashes too, so that they stay apart in grey."""
    if x.spacing is None:
        style.line_with_band(ax, x.positions, bands, colour, label or None, style.DASHES[number % len(style.DASHES)])
        return
    shift = 0.6 * x.spacing * (number - (n_series - 1) / 2) / max(n_series, 3)
    marker = style.MARKERS[number % len(style.MARKERS)]
    style.points_with_intervals(ax, x.positions + shift, bands, colour, label or None, marker)
