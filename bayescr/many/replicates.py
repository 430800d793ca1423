"""One replicate of a simulation study: simulate, fit each model, and set the estimates beside the truth."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.maximum.maximum import Maximum
from ..analysis.tables import bound_names, cell_names, tails
from ..captures import Captures
from ..fast.tape_kernels import run
from ..formulas.tape import Tape
from ..hmm.losses import Losses
from ..inference.labels import Relabeller
from ..inference.values import DRAW_DIMS
from ..model import Model
from ..parallel.tasks import Failure
from ..result import estimates_of
from .one_fit import fit_one

_MOST_CLASSES = 6  # for trying every order


@dataclass(frozen=True)
class Plan:
    """All that a replicate depends on, but its number.

    A study whose directory has format 1 goes on as it began: with uniform priors, Wald intervals, and losses on capture
    that depend on the occasion alone.
    """

    truth: Model
    values: Mapping[str, Any]
    N: Any
    models: Mapping[str, Any]
    method: str
    abundance: Any
    interval: float
    seed: list[int]
    options: Mapping[str, Any]
    is_format_1: bool = False

    def simulate(self, number: int) -> Captures:
        truth = self.truth
        if self.is_format_1 and truth.data.lost.any():
            truth = truth.update()  # a copy, so that the user's model stays as it is
            truth.compiled.simulator.losses = Losses.by_occasion(truth.data)
        return truth.simulate(self.values, self.N, random_seed=[*self.seed, number])

    def model_of(self, name: str, data: Captures) -> Model:
        model = self.declared_model(name, data)
        return model.update(priors="uniform") if self.is_format_1 and model.priors != "uniform" else model

    def declared_model(self, name: str, data: Captures) -> Model:
        spec = self.models[name]
        if isinstance(spec, Mapping):
            return self.truth.update(data, **spec)
        return spec.update(data) if isinstance(spec, Model) else spec(data)


def _true_values(model: Model, values: Mapping[str, Any]) -> dict[str, xr.DataArray]:
    """The given values laid out over the model's cells, with those that follow from them."""
    parameters, tape = model.compiled.parameters, Tape(0)
    known = parameters.known(tape, values)
    table, found = parameters.tables(tape, known), {}
    for name, cells in (parameters.derived | parameters.estimated).items():
        if name in known or (name in parameters.derived and "beta" not in known):
            flat = run(tape.finish(tape.join([table(cells).yes])), np.zeros(0))
            found[name] = cells.labelled(flat.reshape(cells.shape))
    return found


def _estimates(result: Any, plan: Plan) -> dict[str, xr.DataArray]:
    """Each quantity's estimate, lower bound and upper bound, along "bound"."""
    arrays = {str(name): array for name, array in result.values.data_vars.items()}
    if plan.abundance is not None:
        arrays["abundance"] = result.abundance(plan.abundance)
    if isinstance(result, Maximum):
        summary = result.summary_by_cell(None, plan.interval, "wald" if plan.is_format_1 else "auto")
        table = summary[list(bound_names(plan.interval))]
        return {name: _with_bounds(array.rename(name), table) for name, array in arrays.items()}
    return {name: _with_quantiles(array, plan.interval) for name, array in arrays.items()}


def _with_bounds(estimate: xr.DataArray, table: pd.DataFrame) -> xr.DataArray:
    rows = np.vstack([estimate.values.ravel(), table.reindex(cell_names(estimate)).to_numpy().T])
    return estimate.expand_dims(bound=3).copy(data=rows.reshape(3, *estimate.shape))


def _with_quantiles(draws: xr.DataArray, interval: float) -> xr.DataArray:
    quantiles = np.quantile(draws.values, [0.5, *tails(interval)], axis=(0, 1), method="inverted_cdf")
    return draws.isel(dict.fromkeys(DRAW_DIMS, 0), drop=True).expand_dims(bound=3).copy(data=quantiles)


def _paired(
    estimates: Mapping[str, xr.DataArray], truth: Mapping[str, xr.DataArray]
) -> dict[str, tuple[xr.DataArray, xr.DataArray]]:
    """The quantities that have a truth: the fitted model may vary them more than it does, but not less."""
    pairs = {}
    for name, estimate in estimates.items():
        true = truth.get(name)
        if name == "N" and true is not None and estimate.ndim == 1:
            true = true.sum()
        if true is None or not set(true.dims) <= set(estimate.dims):
            continue
        overlaps = all(set(estimate[dim].values) & set(true[dim].values) for dim in true.dims)
        if overlaps and true.sizes.get("mixture") in (None, estimate.sizes.get("mixture")):
            laid_out = true.reindex_like(estimate).broadcast_like(estimate[0]).transpose(*estimate.dims[1:])
            pairs[name] = estimate.rename(name), laid_out
    return pairs


def _with_true_labels(
    pairs: dict[str, tuple[xr.DataArray, xr.DataArray]], model: Model
) -> dict[str, tuple[xr.DataArray, xr.DataArray]]:
    """Number the fitted classes so that they lie closest to the true ones."""
    alike = Relabeller(model.compiled).alike
    by_class = [name for name, (estimate, _) in pairs.items() if "mixture" in estimate.dims]
    if not by_class or len(alike) > _MOST_CLASSES:
        return pairs
    orders = [list(order) for order in itertools.permutations(range(len(alike))) if (alike[list(order)] == alike).all()]

    def reordered(name: str, order: list[int]) -> xr.DataArray:
        return pairs[name][0].isel(mixture=order).assign_coords(mixture=pairs[name][0]["mixture"])

    best = min(
        orders,
        key=lambda order: sum(float(((reordered(name, order)[0] - pairs[name][1]) ** 2).sum()) for name in by_class),
    )
    return pairs | {name: (reordered(name, best), pairs[name][1]) for name in by_class}


def run_replicate(plan: Plan, number: int) -> dict[str, Any]:
    """For each model: `rows` of parameter, truth, estimate, lower and upper, with its `warnings`; or its `error`."""
    data = plan.simulate(number)
    assert data.truth is not None
    truth = _true_values(plan.truth, plan.values)
    if "N" in data.truth:
        truth |= {"N": data.truth["N"], "N_total": data.truth["N"].sum()}
    if plan.abundance == "period":
        truth["abundance"] = data.truth["period_abundance"].rename(primary_period="period")
    elif plan.abundance == "occasion":
        truth["abundance"] = data.truth["abundance"]
    outcomes: dict[str, Any] = {}
    for name in plan.models:
        try:
            result = fit_one(plan.model_of(name, data), plan.method, [*plan.seed, number, 1], plan.options)
            pairs = _with_true_labels(_paired(_estimates(estimates_of(result), plan), truth), result.model)
        except Exception as error:  # the other models of this replicate still count
            outcomes[name] = {"error": Failure.of(error).message}
            continue
        rows = [
            [cell, true, *bounds]
            for estimate, actual in pairs.values()
            for cell, true, bounds in zip(
                cell_names(estimate, ["bound"]),
                actual.values.ravel().tolist(),
                estimate.values.reshape(3, -1).T.tolist(),
                strict=True,
            )
            if not np.isnan(true)
        ]
        outcomes[name] = {"rows": rows, "warnings": result.warnings}
    return outcomes
