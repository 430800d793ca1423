"""A parameter against time, age, a group or a covariate."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from ..analysis.estimates import Estimates
from ..analysis.predictions.observed import Observed
from ..analysis.predictions.request import Request
from ..analysis.predictions.values import prediction
from ..analysis.quantity import Source, notes_of
from ..analysis.tidying import bands_of, statistics_of
from ..arrays import at_most
from ..data.calendar import Calendar
from ..data.expressions import ALIASES, Factor
from ..data.text import label_text
from ..errors import ModelError, choices
from ..formulas.elapsed import TRUE_AGE
from ..formulas.estimated import Estimated
from ..inference.values import link_of
from . import style
from .series import WORDS, XAxis, draw_series
from .timelines import Timeline, occasion_axis

_POINTS_OF_A_CURVE = 100
_MOST_IN_A_RUG = 500
_MOST_AGES = 40  # that are drawn as points
_HEIGHT_OF_A_RUG = 0.025  # of the axes


class _Subject:
    """What a parameter varies with, in one model or in any of several."""

    def __init__(self, source: Source, name: str) -> None:
        every = [Observed(model, name) for model in source.models]
        self.first = every[0]
        self.model = self.first.model
        for_fixing = [own.cells.dims_for_fixing if isinstance(own.cells, Estimated) else [] for own in every]
        self.dims = list(dict.fromkeys(dim for own in every for dim in own.factors))
        self.modelled = [
            dim
            for dim in self.dims
            if any(dim in own.factors and dim not in fixing for own, fixing in zip(every, for_fixing, strict=True))
        ]
        self.covariates = {
            variable: own
            for own in every
            for variable in own.variables
            if not {variable, variable.lower()} & set(own.factors)
        }
        self.measured = [variable for variable, own in self.covariates.items() if own.is_of_the_animal(variable)]

    def chosen_axis(self, request: Request, against: str | None) -> str | None:
        if against is None:
            ordered = [
                name for name in (TRUE_AGE, "time", "age", "period") if name in (*self.modelled, *self.covariates)
            ]
            options = [*self.measured, *ordered, *self.modelled[::-1]]
            return next((name for name in options if name not in request.given), None)
        against = ALIASES.get(against, against)
        against = against.lower() if against.istitle() and against.lower() in self.dims else against
        if against not in (*self.dims, *self.covariates):
            valid = [*self.dims, *self.covariates]
            raise ModelError(f"{request.name} does not vary with {against!r}. {choices(against, valid)}")
        return against

    def usual_series(self, against: str | None) -> list[str]:
        """The dimensions that each get a series: all but those of time, or beside a covariate only kinds of animal."""
        if against in self.covariates:
            own = self.covariates[against]
            behind = {axis.name for axis in own.axes_behind(against)} if against not in self.measured else set()
            kinds = [dim for dim in self.modelled if dim == "state" or self.model.setup.variables.is_group(dim)]
            levels = [name for name in self.measured if isinstance(self.covariates[name].sample(name).values, Factor)]
            return [dim for dim in (*kinds, *levels) if dim not in behind and not own.is_grouping(dim)]
        return [dim for dim in self.modelled if against == "time" or dim not in ("time", "period", "cohort")]


def plot_parameter(source: Source, request: Request, against: str | None, ax: Axes | None) -> Axes:
    """`request.by` names the series. The result is the first panel."""
    subject, name = _Subject(source, request.name), request.name
    against = subject.chosen_axis(request, against)
    is_as_it_stands = not request.given and against not in subject.covariates and not subject.measured
    by = [dim for dim in request.by or subject.usual_series(against) if dim != against and dim not in request.values]
    curve = _curve(subject, against, request)
    request = replace(
        request, by=(*by, *([against] if against and against not in request.values and curve is None else []))
    )
    if curve is not None:
        request = request.setting(**{str(against): curve})
    if isinstance(source, Estimates) and is_as_it_stands and set(request.by) == set(subject.dims):
        statistics, notes = source.statistics(name), []  # which for maximum likelihood has profile intervals
    else:
        values = source.estimate(partial(prediction, request=request))
        statistics, notes = statistics_of(values), notes_of(values)
    bands = bands_of(statistics)
    bands, x = _x_axis(
        bands.expand_dims({"": [name]}) if against is None else bands, against or "", subject, curve is not None
    )
    rug = None if curve is None else partial(_rug, subject.covariates[str(against)], str(against))
    words = subject.model.setup.roles.words(name)
    named = style.literal(name if words == name else f"{words} ({name})")
    grid = draw_series(bands, x, f"{named}\n{style.interval_words(statistics, subject.model.data)}", ax, rug)
    _share_limits(grid, is_probability=link_of(subject.model.parameters, name) == "logit")
    _say(grid, [note for note in notes if " is held at " in note or " is averaged over " in note])
    return grid[0]


def _curve(subject: _Subject, against: str | None, request: Request) -> np.ndarray | None:
    """The values along which to draw a curve; None for what has levels."""
    if against not in subject.covariates:
        return None
    observed = subject.covariates[against]
    sample = observed.sample(against)
    fewest = _MOST_AGES if against == TRUE_AGE else 2
    if isinstance(sample.values, Factor) or observed.is_read_as_levels(against) or len(sample.distinct) <= fewest:
        return None
    if np.ndim(request.values.get(against, 0)):
        return np.asarray(request.values[against])
    return np.linspace(sample.values.min(), sample.values.max(), _POINTS_OF_A_CURVE)


def _x_axis(bands: xr.DataArray, dim: str, subject: _Subject, is_curve: bool) -> tuple[xr.DataArray, XAxis]:
    calendar = subject.model.data.calendar
    if dim not in bands.dims:
        raise ModelError(f"{dim} runs along the x axis, so give it a list of values, or leave it out.")
    if is_curve:

        def label(ax: Axes, _: int) -> None:
            ax.set_xlabel(style.literal(WORDS.get(dim, dim)))

        return bands, XAxis(dim, bands[dim].values.astype(float), label, None)
    if dim == "time" and "period" in bands.dims and len(calendar.periods) > 1:
        return _by_occasion(bands, calendar)
    if dim == "period" or (dim in ("time", "cohort") and len(calendar.periods) == 1):
        labels = calendar.period_labels if dim == "period" else calendar.occasion_labels
        timeline = Timeline.of_periods(calendar) if dim == "period" else Timeline.of_occasions(calendar)
        if dim == "cohort":
            timeline = (
                replace(timeline, title=f"{timeline.title} of first capture") if timeline.title != "date" else timeline
            )
        return bands.reindex({dim: list(labels)}), XAxis(dim, timeline.positions, timeline.label, timeline.spacing)
    title = {"age": _age_words(subject), "time": "occasion within the period"}.get(dim)
    return bands, XAxis.of_levels(dim, [label_text(label) for label in bands[dim].values.tolist()], title)


def _age_words(subject: _Subject) -> str:
    if "time" not in subject.first.offered:
        return "periods since recruitment"
    return f"occasions since {'arrival' if subject.model.has_population else 'first capture'}"


def _by_occasion(bands: xr.DataArray, calendar: Calendar) -> tuple[xr.DataArray, XAxis]:
    place = {dim: xr.DataArray(calendar.coords()[dim][1], dims="occasion") for dim in ("period", "time")}
    whole = bands.reindex(period=list(calendar.period_labels), time=list(calendar.time_labels))

    def label(ax: Axes, room: int) -> None:
        occasion_axis(ax, calendar, room)

    return whole.sel(place), XAxis("occasion", np.arange(sum(calendar.periods), dtype=float), label)


def _rug(observed: Observed, variable: str, ax: Axes, series: xr.DataArray, colour: ColorType, number: int) -> None:
    """A tick for each value in the data; for a covariate of the animals, those of the series' own group."""
    variables = observed.model.setup.variables
    groups = [str(name) for name in series.coords if series[name].ndim == 0 and variables.is_group(str(name))]
    is_by_group = bool(groups) and variables.is_column(variable)
    if not is_by_group and any(each.get_gid() == "rug" for each in ax.collections):
        return
    values = np.asarray(observed.sample(variable).values)
    if is_by_group:
        rows = observed.model.data.counts > 0
        for axis in map(variables.data_axis, groups):
            rows &= np.array(axis.labels)[axis.rows] == str(series[axis.name].item())
        values = np.asarray(variables.in_rows(variable))[rows]
    values = np.sort(values[np.isfinite(values)])
    bottom = number * _HEIGHT_OF_A_RUG * is_by_group
    ax.vlines(
        values[at_most(_MOST_IN_A_RUG, len(values))],
        bottom,
        bottom + _HEIGHT_OF_A_RUG,
        color=colour if is_by_group else "0.3",
        linewidth=0.6,
        alpha=0.6,
        transform=ax.get_xaxis_transform(),
        gid="rug",
    )


def _share_limits(grid: np.ndarray, *, is_probability: bool) -> None:
    lowest, highest = min(ax.get_ylim()[0] for ax in grid), max(ax.get_ylim()[1] for ax in grid)
    for ax in grid:
        ax.set_ylim((0, min(1.02, 1.15 * highest)) if is_probability else (lowest, highest))


def _say(grid: np.ndarray, notes: Sequence[str]) -> None:
    """State what was held, above the figure."""
    text = style.literal(textwrap.fill(" ".join(notes), 100))
    if notes and len(grid) == 1:
        grid[0].set_title(text, fontsize="small", loc="left", color="0.3")
    elif notes and not grid[0].figure.get_suptitle():
        grid[0].figure.suptitle(text, fontsize="small", color="0.3")
