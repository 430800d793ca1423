"""Parameters: against time, age or a covariate; arrival and retention; movement."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..analysis.posterior.posterior import Posterior
from ..arrays import at_most
from ..data.expressions import Factor
from ..errors import ModelError, choices, listing
from ..formulas.estimated import Estimated
from ..hmm.roles import Role
from ..inference.values import DRAW_DIMS, parameter_values
from . import style

_AXIS_LABELS = {"age": "age", "time": "occasion", "mixture": "class", "tenure": "periods since recruitment"}
_MOST_VALUES = 20_000_000  # draws times cells
_MOST_POINTS = 600


def _draws(fit: Posterior, name: str) -> xr.DataArray:
    """A parameter along "draw", thinned if it has very many cells."""
    cells = fit.model.parameters.estimated.get(name)
    if cells is None:
        return (
            fit.parameter(name)
            .stack(sample=DRAW_DIMS, create_index=False)
            .drop_vars(DRAW_DIMS)
            .rename(sample="draw")
            .transpose("draw", ...)
        )
    theta = fit.theta[at_most(_MOST_VALUES // cells.fixed.size, len(fit.theta))]
    return parameter_values(fit.model, theta, ["draw"], name)[name]


def _series(values: xr.DataArray, along: str) -> Iterator[tuple[str, np.ndarray]]:
    """For each combination of the other dimensions that has values: its label, and draws of shape (draws, along)."""
    others = [str(dim) for dim in values.dims if dim not in ("draw", along)]
    for place in np.ndindex(*(values.sizes[dim] for dim in others)):
        part = values.isel(dict(zip(others, place, strict=True))).transpose("draw", along)
        if part.notnull().any():
            yield style.literal(", ".join(str(part[dim].item()) for dim in others)), part.values


def _others(values: xr.DataArray, along: str) -> str:
    return ", ".join(_AXIS_LABELS.get(str(dim), str(dim)) for dim in values.dims if dim not in ("draw", along))


def plot_parameter(fit: Posterior, name: str, against: str | None, ax: Axes | None) -> Axes:
    values, cells = _draws(fit, name), fit.model.parameters.all.get(name)
    dims = [str(dim) for dim in values.dims if dim != "draw"]
    covariates = [v for v in (cells.formula.variables if cells else ()) if v.lower() not in dims and v not in dims]
    measured = [dim for dim in dims if values[dim].dtype.kind == "f"]
    against = against.lower() if against and against.istitle() and against.lower() in dims else against
    if against is None:
        ordered = [dim for dim in ("time", "age", "period") if dim in dims]
        against = next(iter([*measured, *(covariates if "animal" in dims else []), *ordered, *dims[::-1]]), None)
    if against is not None and against not in (*dims, *covariates):
        raise ModelError(f"{name} does not vary with {against!r}. {choices(against, [*dims, *covariates])}")
    (ax,) = style.panels(ax)
    if cells is not None and against in covariates:
        _against_covariate(ax, values, cells, str(against))
    else:
        values, against = (values.expand_dims({"": [name]}, 1), "") if against is None else (values, against)
        series = list(_series(values, against))
        labels = values[against].values.tolist()
        for number, ((label, draws), colour) in enumerate(zip(series, style.colours(len(series)), strict=True)):
            bands = np.quantile(draws, style.QUANTILES, axis=0)
            marker = style.MARKERS[number % len(style.MARKERS)]
            if against in measured:
                style.line_with_band(ax, labels, bands, colour, label or None)
            else:
                x = np.arange(len(labels)) + 0.6 * (number - (len(series) - 1) / 2) / max(len(series), 3)
                style.points_with_intervals(ax, x, bands, colour, label or None, marker)
        if against not in measured:
            style.label_ticks(ax, labels)
            ax.set_xlim(-0.6, len(labels) - 0.4)
        style.legend(ax, _others(values, against))
    words = fit.model.setup.roles.words(name)
    named = name if words == name else f"{name}: {words}"
    ax.set(
        xlabel=style.literal(_AXIS_LABELS.get(str(against), against)), ylabel=f"{style.literal(named)}\n(median, 95%)"
    )
    if cells is not None and cells.link.name.endswith("logit"):
        ax.set_ylim(0, min(1.0, 1.15 * ax.get_ylim()[1]))
    return ax


def _against_covariate(ax: Axes, values: xr.DataArray, cells: Estimated, name: str) -> None:
    """One point for each cell that the formula models; so for psi, not for staying."""
    modelled = cells.free[cells.free_cells.design_row >= 0]
    modelled = modelled[at_most(_MOST_POINTS, len(modelled))]
    x = cells.column(modelled)(name)
    bands = np.quantile(values.values.reshape(len(values), -1)[:, modelled], style.QUANTILES, axis=0)
    style.points_with_intervals(ax, x.codes if isinstance(x, Factor) else x, bands, style.BLUE)
    if isinstance(x, Factor):
        style.label_ticks(ax, x.labels)


def _curves(ax: Axes, values: xr.DataArray, along: str, x: np.ndarray) -> None:
    series = list(_series(values, along))
    for number, ((label, draws), colour) in enumerate(zip(series, style.colours(len(series)), strict=True)):
        style.line_with_band(
            ax,
            x,
            np.quantile(draws, style.QUANTILES, axis=0),
            colour,
            label or None,
            style.MARKERS[number % len(style.MARKERS)],
        )
    ax.set_ylim(0, 1.02)
    style.legend(ax, _others(values, along))


def plot_arrival(fit: Posterior, ax: Axes | None) -> Axes:
    if Role.ARRIVAL not in fit.model.setup.roles:
        raise ModelError("This model has no beta: all its animals are there from the start.")
    beta, (ax,) = _draws(fit, fit.model.setup.roles[Role.ARRIVAL]), style.panels(ax)
    _curves(ax, beta.cumsum("time", skipna=False), "time", np.arange(beta.sizes["time"]))
    style.label_ticks(ax, beta["time"].values.tolist())
    ax.set(xlabel="occasion", ylabel="share arrived (median, 95%)")
    return ax


def plot_retention(fit: Posterior, ax: Axes | None) -> Axes:
    """For an animal that arrives on the first occasion, and stays in its state."""
    model = fit.model
    name = model.setup.roles.name(Role.SURVIVAL)
    if name is None:
        raise ModelError("This model has no phi: its animals stay throughout.")
    phi, calendar = _draws(fit, name), model.data.calendar
    phi = phi.isel({"cohort": 0} if "cohort" in phi.dims else {}, drop=True)
    longest = int(np.argmax(calendar.periods))
    n_steps = min([calendar.periods[longest] - 1, *(phi.sizes[dim] for dim in ("time", "age") if dim in phi.dims)])
    step = xr.DataArray(np.arange(n_steps), dims="step")
    gaps = np.ones((len(calendar.periods), n_steps))
    for period, row in enumerate(gaps):
        own = calendar.intervals[calendar.starts[period] :][: min(calendar.periods[period] - 1, n_steps)]
        row[: len(own)] = own
    power = (
        xr.DataArray(gaps, dims=("period", "step"))
        if "period" in phi.dims
        else xr.DataArray(gaps[longest], dims="step")
    )
    phi = phi.isel({dim: step for dim in ("time", "age") if dim in phi.dims})
    phi = phi.drop_vars(["time", "age"], errors="ignore")
    stays = np.max([stay or np.inf for stay in np.atleast_1d(np.array(model.arguments.get("max_stay"), object))])
    staying = (phi**power * (step + 1 < stays)).cumprod("step", skipna=False).pad(step=(1, 0), constant_values=1)
    (ax,) = style.panels(ax)
    _curves(ax, staying, "step", np.arange(n_steps + 1))
    style.label_ticks(ax, list(range(n_steps + 1)))
    start = " on the first" if "time" in model.parameters.all[name].dims else ""
    ax.set(
        xlabel=f"occasions since {'arrival' if model.has_population else 'release'}{start}",
        ylabel="share still present (median, 95%)",
    )
    return ax


def plot_transitions(fit: Posterior, ax: Axes | None, where: Mapping[str, object]) -> Axes:
    if len(fit.model.setup.states) < 2:
        raise ModelError("There is one state, so there are no transitions.")
    name = fit.model.setup.roles[Role.MOVEMENT]
    psi = _draws(fit, name).mean("draw", skipna=False)
    for dim, label in where.items():
        options = [str(item) for item in psi[dim].values] if dim in psi.dims[:-2] else []
        if str(label) not in options:
            raise ModelError(f"{name} has no matrix with {dim}={label!r}. {choices(label, options or psi.dims[:-2])}")
        psi = psi.isel({dim: options.index(str(label))})
    averaged = list(psi.dims[:-2])
    states = [style.literal(state) for state in psi["state"].values]
    matrix = psi.mean(averaged).values
    side = min(3.2 + 0.33 * len(states), 10)
    (ax,) = style.panels(ax, size=(side + 1, side))
    image = ax.imshow(matrix, cmap="Blues", vmin=0, vmax=1)
    for (row, column), value in np.ndenumerate(matrix if len(states) <= 20 else np.zeros((0, 0))):
        if value >= 0.0005:
            text = f"{value:.2f}" if len(states) < 6 else f"{value:.3f}".lstrip("0")
            ax.text(
                column,
                row,
                text,
                ha="center",
                va="center",
                color="white" if value > 0.55 else "black",
                fontsize=10 if len(states) < 6 else 8,
            )
    ax.set_xticks(range(len(states)), states, rotation=35 if max(map(len, states)) > 6 else 0)
    ax.set_yticks(range(len(states)), states)
    chosen = [f"{dim} {label}" for dim, label in where.items()]
    if averaged:
        chosen.append(f"averaged over {listing(averaged)}")
    ax.set(xlabel="to", ylabel="from", title=style.literal(", ".join([name, *chosen])))
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="posterior mean")
    return ax
