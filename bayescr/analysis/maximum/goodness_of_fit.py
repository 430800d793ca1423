"""The parametric-bootstrap test of fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ... import limits
from ...arguments import Seed, require_count, seed_from
from ...errors import DataError, ModelError
from ...inference.objective import Objective
from ...parallel.refits import refit_all
from ...parallel.retries import retry_note
from ...parallel.tasks import ExecutorOption
from ..statistics import discrepancies
from .maximum import Maximum


@dataclass(frozen=True, eq=False)
class GoodnessOfFit:
    """Pearson's `statistic` for the data, its values in the `replicated` data sets, and the `p_value`."""

    statistic: float
    replicated: xr.DataArray
    p_value: float
    n_failed: int
    n_retried: int = 0  # tasks that were run again because their workers died

    def __repr__(self) -> str:
        return (
            f"Pearson chi-squared {self.statistic:.2f}, p = {self.p_value:.3f} from {len(self.replicated):,} replicates"
        ) + retry_note(self.n_retried)


def _chi_squared(
    objective: Objective, theta: np.ndarray, codes: np.ndarray, counts: np.ndarray, lost: np.ndarray
) -> float:
    model = objective.model
    animals = objective.seen + objective.missed(theta) if model.has_population else None
    pairs = model.simulator.expected_pairs(model.likelihood.factors_at(theta), animals)
    encounters = model.encounters(codes, counts, lost)
    return discrepancies(encounters, pairs, first_captures=model.has_population)[0]


def _refit_replicate(number: int, mle: Maximum, seed: int) -> float | None:
    model = mle.model
    theta = mle.theta[0]
    rng = np.random.default_rng([seed, number])
    factors, animals = model.likelihood.factors_at(theta), None
    if model.has_population:
        animals = model.simulator.population(factors, np.round(mle.estimates["N"].values.ravel()).astype(np.int64), rng)
    study = model.simulator.run(factors, animals, rng)
    objective = Objective(model, mle.conditional, likelihood=model.simulator.likelihood_of(study)[0])
    optimum = objective.from_nearby(theta)
    if not optimum.converged:
        return None
    return _chi_squared(objective, optimum.theta, study.codes, np.ones(len(study.codes)), study.lost)


def goodness_of_fit(mle: Maximum, replicates: int, random_seed: Seed, executor: ExecutorOption) -> GoodnessOfFit:
    data = mle.model.data
    n = require_count("replicates", replicates, 2, most=limits.REPLICATES, cure="A thousand are usually enough.")
    if data.kind == "frequencies":
        raise ModelError("This test needs the histories. For frequencies, use model.fit().check().")
    mle.require_finite("there is no population to draw from")
    if mle.model.simulator.obstacle is not None:
        raise DataError(mle.model.simulator.obstacle)
    present = data.counts > 0
    statistic = _chi_squared(mle.objective, mle.theta[0], data.codes[present], data.counts[present], data.lost[present])
    results, n_retried = refit_all(_refit_replicate, n, executor, mle, seed_from(random_seed))
    values = np.array(list(results.values()))
    p_value = (1 + (values >= statistic).sum()) / (1 + len(values))
    return GoodnessOfFit(statistic, xr.DataArray(values, dims="replicate"), float(p_value), n - len(values), n_retried)
