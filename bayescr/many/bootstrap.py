"""The nonparametric bootstrap, and the parametric-bootstrap test of fit. Neither compiles anything."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import display
from ..arguments import require_count
from ..data.summaries import Events
from ..errors import ModelError, listing, warn
from ..results.labels import Relabeller
from ..results.mle import MaximumLikelihood, population_estimate
from ..results.objective import Objective
from ..results.posterior import parameter_values, with_population
from ..results.result import Result
from ..results.statistics import discrepancies
from ..results.tables import chosen, flatten, summarise
from .tasks import Failure, run_in_order

_CHUNK = 125


def _in_chunks(refit: Callable[..., Any], numbers: range, *arguments: Any) -> list[Any]:
    return [refit(number, *arguments) for number in numbers]


def _refit_all(refit: Callable[..., Any], n: int, executor: Any, *arguments: Any) -> dict[int, Any]:
    """The results of the refits that converged, by number."""
    chunks = [range(start, min(start + _CHUNK, n)) for start in range(0, n, _CHUNK)]
    outcomes = run_in_order(_in_chunks, [(refit, chunk, *arguments) for chunk in chunks], executor)
    errors = {outcome.message for outcome in outcomes if isinstance(outcome, Failure)}
    results = {
        number: result
        for chunk, outcome in zip(chunks, outcomes, strict=True)
        if not isinstance(outcome, Failure)
        for number, result in zip(chunk, outcome, strict=True)
        if result is not None
    }
    problem = f"{n - len(results):,} of {n:,} refits failed ({listing(errors, 2) or 'no maximum was found'})"
    if not results:
        raise ModelError(f"{problem}.")
    if len(results) < n:
        warn(f"{problem}, and are left out.")
    return results


def _resample(mle: MaximumLikelihood, seed: int, number: int, include_missed: bool) -> np.ndarray:
    strata, rng = mle.model._strata, np.random.default_rng([seed, number])
    counts, group_of = np.zeros(len(strata.counts)), strata.group_of[strata.histories.stratum]
    sizes = mle.estimates["N"].values.ravel() if include_missed else strata.seen
    for group in np.flatnonzero(strata.seen):
        seen = rng.binomial(round(sizes[group]), min(strata.seen[group] / round(sizes[group]), 1))
        counts[group_of == group] = rng.multinomial(seen, strata.counts[group_of == group] / strata.seen[group])
    return counts


def _refit_resample(number: int, mle: MaximumLikelihood, seed: int, include_missed: bool) -> Any:
    objective = Objective(mle.model, mle.conditional, _resample(mle, seed, number, include_missed))
    optimum = objective.from_nearby(mle._theta[0])
    return (optimum.theta, population_estimate(objective, optimum.theta)) if optimum.converged else None


class Bootstrap(Result):
    """The result of `MaximumLikelihood.bootstrap`. It has `abundance` and the other derived quantities, by `resample`.

    Attributes
    ----------
    estimates : xarray.Dataset
        By `resample`.
    n_failed : int
    """

    _leading = ("resample",)

    def __init__(
        self, mle: MaximumLikelihood, results: dict[int, Any], n: int, seed: int, include_missed: bool
    ) -> None:
        self.model, self._mle, self.n_failed = mle.model, mle, n - len(results)
        self._numbers, self._seed, self._include_missed = list(results), seed, include_missed
        self._coefficients = Relabeller(mle.model).align(
            np.array([theta for theta, _ in results.values()]), mle._theta[0]
        )
        sizes = np.array([size for _, size in results.values()]) if mle.model._has_population else None
        values = parameter_values(mle.model, self._coefficients, self._leading)
        self.estimates = self._values = with_population(mle.model, values, sizes, self._leading)

    @property
    def _theta(self) -> np.ndarray:
        return self._coefficients

    def _tally(self, draw: int) -> np.ndarray:
        model, theta = self.model, self._coefficients[draw]
        counts = _resample(self._mle, self._seed, self._numbers[draw], self._include_missed)
        missed = Objective(model, self._mle.conditional, counts).missed(theta) if model._has_population else None
        return model._likelihood.tally(model._likelihood.factors_at(theta), missed, model._counting.bins, counts=counts)

    def summary(self, var_names: str | Sequence[str] | None = None, interval: float = 0.95) -> pd.DataFrame:
        """The estimates, with bootstrap standard errors and percentile intervals."""
        table = summarise(chosen(self.estimates, var_names), interval, self._leading)
        names, estimate = flatten(self._mle.estimates)
        return pd.concat(
            [
                pd.Series(estimate, names, name="estimate").reindex(table.index),
                table["sd"].rename("se"),
                table.iloc[:, 1:3],
            ],
            axis=1,
        )

    def __repr__(self) -> str:
        return (
            f"Bootstrap of {len(self._numbers):,} resamples ({self.n_failed:,} "
            f"failed)\n{display.rounded(self.summary()).to_string(max_rows=60)}"
        )


def bootstrap(
    mle: MaximumLikelihood, resamples: int, random_seed: Any, include_missed: bool, executor: Any
) -> Bootstrap:
    if include_missed:
        mle.model._require_population("missed animals")
        _require_finite(mle)
    seed, n = int(np.random.default_rng(random_seed).integers(2**31)), require_count("resamples", resamples, 2)
    return Bootstrap(mle, _refit_all(_refit_resample, n, executor, mle, seed, include_missed), n, seed, include_missed)


def _require_finite(mle: MaximumLikelihood) -> None:
    if mle.model._has_population and not np.isfinite(mle.estimates["N"]).all():
        raise ModelError("N has no finite estimate, so there is no population to draw from.")


@dataclass(frozen=True, eq=False)
class GoodnessOfFit:
    """Pearson's `statistic` for the data, its values in the `replicated` data sets, and the `p_value`."""

    statistic: float
    replicated: xr.DataArray
    p_value: float
    n_failed: int

    def __repr__(self) -> str:
        return (
            f"Pearson chi-squared {self.statistic:.2f}, p = {self.p_value:.3f} from {len(self.replicated):,} replicates"
        )


def _chi_squared(
    objective: Objective, theta: np.ndarray, codes: np.ndarray, counts: np.ndarray, lost: np.ndarray
) -> float:
    model = objective.model
    animals = objective.seen + objective.missed(theta) if model._has_population else None
    pairs = model._simulator.expected_pairs(model._likelihood.factors_at(theta), animals)
    events = Events.of(codes, counts, lost | model._removes, len(model.data.symbols))
    return discrepancies(events, pairs, first_captures=model._has_population)[0]


def _refit_replicate(number: int, mle: MaximumLikelihood, seed: int) -> float | None:
    model, theta, rng = mle.model, mle._theta[0], np.random.default_rng([seed, number])
    factors, animals = model._likelihood.factors_at(theta), None
    if model._has_population:
        animals = model._simulator.population(
            factors, np.round(mle.estimates["N"].values.ravel()).astype(np.int64), rng
        )
    study = model._simulator.run(factors, animals, rng)
    objective = Objective(model, mle.conditional, likelihood=model._simulator.likelihood_of(study)[0])
    optimum = objective.from_nearby(theta)
    return (
        _chi_squared(objective, optimum.theta, study.codes, np.ones(len(study.codes)), study.lost)
        if optimum.converged
        else None
    )


def goodness_of_fit(mle: MaximumLikelihood, replicates: int, random_seed: Any, executor: Any) -> GoodnessOfFit:
    data, n = mle.model.data, require_count("replicates", replicates, 2)
    if data.kind == "frequencies":
        raise ModelError("This test needs the histories. For frequencies, use model.fit().check().")
    _require_finite(mle)
    present = data.counts > 0
    statistic = _chi_squared(
        mle._objective, mle._theta[0], data.codes[present], data.counts[present], data.lost[present]
    )
    values = np.array(
        list(
            _refit_all(
                _refit_replicate, n, executor, mle, int(np.random.default_rng(random_seed).integers(2**31))
            ).values()
        )
    )
    p_value = (1 + (values >= statistic).sum()) / (1 + len(values))
    return GoodnessOfFit(statistic, xr.DataArray(values, dims="replicate"), float(p_value), n - len(values))
