"""A diagram of a model's states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from . import style

_BEND = 0.18  # keeps the arrow from A to B apart from that from B to A
_LABEL_AT = 0.4  # of the way along an arrow; at the middle, the labels of arrows that cross would collide


def plot_states(
    moves: Mapping[str, Mapping[str, Sequence[str]]], events: Mapping[str, Sequence[str]], axes: Axes | None
) -> Axes:
    """States on a circle. `moves` has the parameters by which each leads to each other, and `events` what it shows."""
    states = list(dict.fromkeys([*moves, *(end for ends in moves.values() for end in ends)]))
    side = 3.5 + 0.55 * len(states)
    (ax,) = style.panels(axes, size=(side * 1.25, side))
    angles = np.pi * (0.5 + (1 - 2 * np.arange(len(states))) / len(states))
    place = dict(zip(states, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    boxes = {}
    for state in states:
        lines = [state]
        if state in events:
            lines.append(f"seen as {', '.join(events[state])}" if events[state] else "never seen")
        if state in moves.get(state, {}):
            lines.append("can stay")
        colour = "#e3f1fa" if state in moves else "0.9"
        box = {"boxstyle": "round,pad=0.5", "facecolor": colour, "edgecolor": style.BLUE if state in moves else "0.5"}
        boxes[state] = ax.text(*place[state], style.literal("\n".join(lines)), ha="center", va="center", bbox=box)
    for state, ends in moves.items():
        for end in [end for end in ends if end != state]:
            colour = "0.15" if end in moves else "0.6"
            ends_at: dict[str, Any] = {"patchA": boxes[state].get_bbox_patch(), "patchB": boxes[end].get_bbox_patch()}
            look: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 14, "color": colour, "zorder": 4}
            ax.add_patch(
                FancyArrowPatch(place[state], place[end], connectionstyle=f"arc3,rad={_BEND}", **ends_at, **look)
            )
            if ends[end]:
                _label(ax, place[state], place[end], ", ".join(ends[end]))
    ax.set(xlim=(-1.6, 1.6), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()
    return ax


def _label(ax: Axes, start: np.ndarray, end: np.ndarray, text: str) -> None:
    """Put text on the curve that Matplotlib draws for a bent arrow."""
    across, up = end - start
    control = (start + end) / 2 + _BEND * np.array([up, -across])
    point = (1 - _LABEL_AT) ** 2 * start + 2 * _LABEL_AT * (1 - _LABEL_AT) * control + _LABEL_AT**2 * end
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
    ax.text(point[0], point[1], text, ha="center", va="center", fontsize="small", bbox=backing, zorder=5)
