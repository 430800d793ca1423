"""The share of a parameter's variation over time that a covariate explains."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ...errors import ModelError, choices, quietly
from ...formulas.curves import Term
from ...formulas.estimated import Estimated
from ...formulas.spec import as_parameter
from ...inference.compiled import CompiledModel
from ..estimates import Estimates
from ..maximum.maximum import Maximum, maximise
from ..noted_table import Table
from ..quantity import POINT, Points, Quantity
from ..tidying import table_of
from .observed import Observed
from .request import Request
from .values import prediction

_TIMES = ("period", "time")


def variation_explained(fit: Estimates, name: str, covariate: str, interval: float) -> Table:
    """From a posterior's random effects, or from the deviances of three maxima."""
    observed = Observed(fit.model, name)
    cells = observed.cells
    if not isinstance(cells, Estimated) or observed.categories:
        raise ModelError(f"This is for a probability with a formula of its own, such as survival, and not for {name}.")
    if covariate not in observed.variables:
        raise ModelError(f"The formula of {name} does not have {covariate!r}. {choices(covariate, observed.variables)}")
    times = [axis.name for axis in observed.axes_behind(covariate) if len(axis) > 1]
    if covariate in _TIMES or not times or not set(times) <= set(_TIMES):
        raise ModelError(f"{covariate} must be a covariate of the occasions or of the periods, such as rainfall.")
    if isinstance(fit, Maximum):
        return _by_deviance(fit, cells, covariate, ":".join(times))
    if not any(
        set(times) & {variable.lower() for part in term for variable in part.variables} for term in cells.formula.random
    ):
        raise ModelError(
            f"The formula leaves {name} no other way to vary, so there is nothing to measure {covariate} against. Fit "
            f'the model again with {name}="{cells.formula.text} + (1|{":".join(times)})".'
        )
    return table_of(fit.estimate(lambda _: _share_of_variance(observed, covariate, times)), interval)


def _share_of_variance(observed: Observed, covariate: str, times: list[str]) -> Quantity:
    """On the link scale: the variance of the covariate's part, over that and the variance of the rest."""
    cells, model = observed.cells, observed.model
    assert isinstance(cells, Estimated)
    request = Request(cells.name, by=tuple(times))
    with_it = prediction(model, request)
    without_it = prediction(model, request.setting(**{covariate: observed.sample(covariate).commonest}))

    def compute(points: Points) -> xr.DataArray:
        whole, rest = (each.compute(points).reset_coords(drop=True) for each in (with_it, without_it))
        is_free = (whole != whole.isel({POINT: 0})).any(POINT)  # a fixed cell is the same in every draw
        whole, rest = (each.copy(data=cells.link.forward(each.values)).where(is_free) for each in (whole, rest))
        explained = (whole - rest).var(times)
        return (explained / (explained + rest.var(times))).rename("share_explained")

    note = (
        f"This is the share of the variance of {cells.name} over {' and '.join(times)}, on the {cells.link.name} scale."
    )
    return Quantity(compute, "logit", [note, *with_it.notes])


def _by_deviance(fit: Maximum, cells: Estimated, covariate: str, time: str) -> Table:
    """The analysis of deviance of Skalski, Hoffmann and Smith (1993)."""
    model = fit.model
    if cells.name not in model.accepts:
        raise ModelError(f"{cells.name} is not an argument of {model.family}, so its formula cannot be changed.")

    def rest_of(term: Term) -> list[str]:
        return [part.text for part in term if covariate not in part.variables]

    constant = [":".join(rest_of(term)) or "1" for term in cells.formula.terms]
    by_time = [":".join([*rest_of(term), time]) for term in cells.formula.terms if len(rest_of(term)) < len(term)]
    constant += ["(1|id)"] * cells.formula.individual
    simplest, fullest = (_refitted(fit, cells.name, terms) for terms in (constant, [*constant, *by_time]))
    explained = 2 * (fit.log_likelihood - simplest.log_likelihood)
    left = 2 * (fullest.log_likelihood - fit.log_likelihood)
    df, df_left = fit.n_parameters - simplest.n_parameters, fullest.n_parameters - fit.n_parameters
    if df < 1 or df_left < 1:
        raise ModelError(
            f"The formula of {cells.name} already gives each {time} a value of its own, so {covariate} adds nothing "
            f"to measure. Leave {time} out of it."
        )
    ratio = np.divide(explained / df, left / df_left)
    row = {"share_explained": explained / (explained + left), "F": ratio, "df": df, "df_left": df_left}
    note = (
        f"This is an analysis of deviance, between a {cells.name} that is constant and one that is free in each {time}."
    )
    return Table.of(pd.DataFrame([row | {"p": special.fdtrc(df, df_left, max(ratio, 0))}]), [note])


def _refitted(fit: Maximum, name: str, terms: list[str]) -> Maximum:
    given = as_parameter(fit.model.arguments.get(name), name)
    model: CompiledModel = fit.model.compile_again(
        **{name: replace(given, formula=f"~ {' + '.join(terms)}", prior=None)}
    )
    with quietly():
        return maximise(model, fit.conditional, None, 0)
