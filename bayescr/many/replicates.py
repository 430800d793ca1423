"""One replicate of a simulation study: simulate, fit each model, and set the estimates beside the truth."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis.maximum.maximum import Maximum
from ..analysis.posterior.posterior import Posterior
from ..analysis.tables import bound_names, cell_names, tails
from ..captures import Captures
from ..fast.tape_kernels import run
from ..fit import Fit
from ..formulas.tape import Tape
from ..hmm.losses import Losses
from ..hmm.roles import Role
from ..inference.labels import Relabeller
from ..inference.values import DRAW_DIMS
from ..model import Model
from ..parallel.tasks import Failure
from ..result import estimates_of
from .one_fit import Fitted, fit_one

_MOST_CLASSES = 6  # for trying every order

# A model to fit: changes to the true model, a model whose data are replaced, or a function of the data.
ModelSpec: TypeAlias = Mapping[str, Any] | Model | Callable[[Captures], Model]
PopulationSize: TypeAlias = float | Mapping[str, float] | xr.DataArray | None


class Score(NamedTuple):
    """One cell's true value and its estimate. A study's directory holds these as lists, in this order."""

    parameter: str
    truth: float
    estimate: float
    lower: float
    upper: float


class Outcome(TypedDict, total=False):
    """How one model did in one replicate, as it is stored: `rows` and `warnings`, or else an `error`."""

    rows: list[Score]
    warnings: list[str]
    error: str


class _Pair(NamedTuple):
    """A quantity's estimate and truth over the same cells."""

    estimate: xr.DataArray  # its first dimension, "bound", holds the estimate, the lower bound and the upper bound
    truth: xr.DataArray


@dataclass(frozen=True)
class Plan:
    """All that a replicate depends on, but its number.

    A study whose directory has format 1 goes on as it began: with uniform priors, Wald intervals, and losses on capture
    that depend on the occasion alone.
    """

    truth: Model
    values: Mapping[str, object]
    N: PopulationSize
    models: Mapping[str, ModelSpec]
    method: str
    abundance: str | None
    interval: float
    seed: list[int]
    options: Mapping[str, object]
    is_format_1: bool = False

    def simulate(self, number: int) -> Captures:
        """The data of one replicate."""
        truth = self.truth
        if self.is_format_1 and truth.data.lost.any():
            truth = truth.update()  # a copy, so that the user's model stays as it is
            truth.compiled.simulator.losses = Losses.by_occasion(truth.data)
        return truth.simulate(self.values, self.N, random_seed=[*self.seed, number])

    def model_of(self, name: str, data: Captures) -> Model:
        """The model that is fitted under this name."""
        model = self.declared_model(name, data)
        return model.update(priors="uniform") if self.is_format_1 and model.priors != "uniform" else model

    def declared_model(self, name: str, data: Captures) -> Model:
        """The model as the user declared it, whatever the directory's format."""
        spec = self.models[name]
        if isinstance(spec, Mapping):
            return self.truth.update(data, **spec)
        return spec.update(data) if isinstance(spec, Model) else spec(data)


def _true_values(model: Model, values: Mapping[str, object]) -> dict[str, xr.DataArray]:
    """The given values laid out over the model's cells, with those that follow from them."""
    parameters = model.compiled.parameters
    tape = Tape(0)
    known = parameters.known(tape, values)
    table = parameters.tables(tape, known)
    found = {}
    for name, cells in (parameters.derived | parameters.estimated).items():
        # Shares that are given for beta itself say nothing of its curve's intercept.
        can_be_derived = name in parameters.derived and model.compiled.setup.roles.name(Role.ARRIVAL) not in known
        if name in known or can_be_derived:
            program = tape.finish(tape.join([table(cells).yes]))
            flat = run(program, np.zeros(0))
            found[name] = cells.labelled(flat.reshape(cells.shape))
    return found


def _truth(plan: Plan, data: Captures) -> dict[str, xr.DataArray]:
    """The true value of all that is scored in one replicate."""
    assert data.truth is not None
    truth = _true_values(plan.truth, plan.values)
    if "N" in data.truth:
        truth |= {"N": data.truth["N"], "N_total": data.truth["N"].sum()}
    if plan.abundance == "period":
        truth["abundance"] = data.truth["period_abundance"].rename(primary_period="period")
    elif plan.abundance == "occasion":
        truth["abundance"] = data.truth["abundance"]
    return truth


def _estimates(fitted: Fitted, plan: Plan) -> dict[str, xr.DataArray]:
    """Each quantity's estimate, lower bound and upper bound, along "bound"."""
    if isinstance(fitted, Fit):
        draws = _quantities(estimates_of(fitted), plan)
        return {name: _with_quantiles(array, plan.interval) for name, array in draws.items()}
    maximum = estimates_of(fitted)
    arrays = _quantities(maximum, plan)
    summary = maximum.summary_by_cell(None, plan.interval, "wald" if plan.is_format_1 else "auto")
    table = summary[list(bound_names(plan.interval))]
    return {name: _with_bounds(array.rename(name), table) for name, array in arrays.items()}


def _quantities(result: Maximum | Posterior, plan: Plan) -> dict[str, xr.DataArray]:
    arrays = {str(name): array for name, array in result.values.data_vars.items()}
    if plan.abundance is not None:
        arrays["abundance"] = result.abundance(plan.abundance)
    return arrays


def _with_bounds(estimate: xr.DataArray, table: pd.DataFrame) -> xr.DataArray:
    """A maximum with its interval, from a table that has a row for each cell."""
    bounds = table.reindex(cell_names(estimate)).to_numpy().T
    rows = np.vstack([estimate.values.ravel(), bounds])
    return estimate.expand_dims(bound=3).copy(data=rows.reshape(3, *estimate.shape))


def _with_quantiles(draws: xr.DataArray, interval: float) -> xr.DataArray:
    """A posterior's median with its equal-tailed interval."""
    quantiles = np.quantile(draws.values, [0.5, *tails(interval)], axis=(0, 1), method="inverted_cdf")
    one_draw = draws.isel(dict.fromkeys(DRAW_DIMS, 0), drop=True)
    return one_draw.expand_dims(bound=3).copy(data=quantiles)


def _paired(estimates: Mapping[str, xr.DataArray], truth: Mapping[str, xr.DataArray]) -> dict[str, _Pair]:
    """The quantities that have a truth: the fitted model may vary them more than it does, but not less."""
    pairs = {}
    for name, estimate in estimates.items():
        true = truth.get(name)
        if name == "N" and true is not None and estimate.ndim == 1:
            true = true.sum()
        if true is None or not set(true.dims) <= set(estimate.dims):
            continue
        overlaps = all(set(estimate[dim].values) & set(true[dim].values) for dim in true.dims)
        has_same_classes = true.sizes.get("mixture") in (None, estimate.sizes.get("mixture"))
        if overlaps and has_same_classes:
            laid_out = true.reindex_like(estimate).broadcast_like(estimate[0]).transpose(*estimate.dims[1:])
            pairs[name] = _Pair(estimate.rename(name), laid_out)
    return pairs


def _with_true_labels(pairs: dict[str, _Pair], model: Model) -> dict[str, _Pair]:
    """Number the fitted classes so that they lie closest to the true ones."""
    alike = Relabeller(model.compiled).alike
    by_class = {name: pair for name, pair in pairs.items() if "mixture" in pair.estimate.dims}
    if not by_class or len(alike) > _MOST_CLASSES:
        return pairs
    every_order = [list(order) for order in itertools.permutations(range(len(alike)))]
    allowed = [order for order in every_order if (alike[order] == alike).all()]

    def squared_error(order: list[int]) -> float:
        errors = [_reordered(pair.estimate, order).isel(bound=0) - pair.truth for pair in by_class.values()]
        return sum(float((error**2).sum()) for error in errors)

    best = min(allowed, key=squared_error)
    return pairs | {name: _Pair(_reordered(pair.estimate, best), pair.truth) for name, pair in by_class.items()}


def _reordered(estimate: xr.DataArray, order: list[int]) -> xr.DataArray:
    return estimate.isel(mixture=order).assign_coords(mixture=estimate["mixture"])


def _scores(pair: _Pair) -> list[Score]:
    """A score for each cell that has a true value."""
    names = cell_names(pair.estimate, ["bound"])
    truths = pair.truth.values.ravel().tolist()
    estimates, lowers, uppers = pair.estimate.values.reshape(3, -1).tolist()
    scores = [Score(*cell) for cell in zip(names, truths, estimates, lowers, uppers, strict=True)]
    return [score for score in scores if not np.isnan(score.truth)]


def run_replicate(plan: Plan, number: int) -> dict[str, Outcome]:
    """Simulate one data set, and fit and score each model."""
    data = plan.simulate(number)
    truth = _truth(plan, data)
    outcomes: dict[str, Outcome] = {}
    for name in plan.models:
        try:
            result = fit_one(plan.model_of(name, data), plan.method, [*plan.seed, number, 1], plan.options)
            estimates = _estimates(result, plan)
            pairs = _with_true_labels(_paired(estimates, truth), result.model)
        except Exception as error:  # the other models of this replicate still count
            outcomes[name] = {"error": Failure.of(error).message}
            continue
        rows = [score for pair in pairs.values() for score in _scores(pair)]
        outcomes[name] = {"rows": rows, "warnings": result.warnings}
    return outcomes
