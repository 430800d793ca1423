"""Figures as files."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arguments import require_one_of
from ..errors import ModelError
from ..output import replacing


def figure_of(axes: Axes | np.ndarray) -> Figure:
    """The figure on which a plot was drawn."""
    first = np.array(axes, dtype=object).ravel()[0]
    if not isinstance(first, Axes) or not isinstance(first.figure, Figure):
        raise ModelError(f"Give what a plot returned, such as fit.plot_abundance(), not a {type(axes).__name__}.")
    return first.figure


def save_plot(axes: Axes | np.ndarray, path: str | Path, dpi: int = 300) -> None:
    """Write a figure to a file. A failed write leaves the old one.

    Parameters
    ----------
    axes : matplotlib.axes.Axes, or an array of them
        What any of the plots returns.
    path : path
        Its ending chooses the format: .png, .pdf, .svg, .tif and so on.
    dpi : int
        Dots per inch, for formats that have them.

    Examples
    --------
    >>> import bayescr as cr
    >>> result = cr.Closed(cr.datasets.load("hares")).mle()
    >>> cr.save_plot(result.plot_N(), "hares.pdf")
    """
    figure, path = figure_of(axes), Path(path)
    kind = path.suffix.lower().removeprefix(".")
    require_one_of("The file's ending", kind, figure.canvas.get_supported_filetypes())
    with replacing(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=dpi)
