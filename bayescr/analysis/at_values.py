"""What a model says at values that the user gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..data.study import Study
from ..errors import ModelError, listing
from ..inference.compiled import CompiledModel

Values: TypeAlias = Mapping[Any, Any]  # a dict or a Dataset


def evaluate(model: CompiledModel, values: Values) -> xr.Dataset:
    """The probability of each history at given values."""
    log_prob, p_missed = model.likelihood.evaluate(model.likelihood.factors_from(values))
    strata = model.strata
    result = xr.Dataset({"log_prob": ("row", log_prob[strata.history_of])})
    if p_missed is not None and strata.by_animal:
        result["p_missed"] = "row", p_missed[strata.histories.stratum[strata.history_of]]
    elif p_missed is not None:
        result["p_missed"] = strata.labelled(p_missed)
    return result


def expected_abundance(
    model: CompiledModel, values: Values, N: Any, by: str | Sequence[str], marked: bool
) -> xr.DataArray:
    """The expected number of animals present given the histories: the papers' forward-backward estimate."""
    likelihood, strata, missed = model.likelihood, model.strata, None
    factors = likelihood.factors_from(values)
    log_prob, p_missed = likelihood.evaluate(factors)
    rows = np.flatnonzero(~np.isfinite(log_prob)[strata.history_of] & (model.data.counts > 0))
    if len(rows):
        raise ModelError(f"{model.data.origin.rows(rows)}: the history is impossible at these values.")
    if not marked:
        model.require_population("abundance")
        assert p_missed is not None
        missed = likelihood.seen() * p_missed / (1 - p_missed)
        N = values.get("N") if N is None else N
        if N is not None:
            beyond = strata.sizes(N) - strata.seen
            if (beyond < -1e-9).any() or ((beyond > 1e-9) & (strata.by_group(p_missed) == 0)).any():
                raise ModelError(
                    f"N must be at least the {listing(strata.seen)} seen, and no more if none can be missed."
                )
            share = missed / np.maximum(strata.by_group(missed), 1e-300)[strata.group_of] if strata.by_animal else 1
            missed = share * np.maximum(beyond, 0)[strata.group_of]
    return model.counting.label(likelihood.tally(factors, missed, model.counting.bins), by)


def simulate(model: CompiledModel, values: Values, N: Any, random_seed: Any) -> Study:
    """Simulate a study with the same design as the data, which may be a `Captures.design`."""
    rng = np.random.default_rng(random_seed)
    factors = model.likelihood.factors_from(values)
    animals = None
    N = values.get("N") if N is None else N
    if N is not None:
        model.require_population("N: the numbers marked come from the data, or from Captures.design(releases=...)")
        model.require_simulable(N)  # before a huge N can overflow
        animals = model.simulator.population(factors, np.round(model.strata.sizes(N)).astype(np.int64), rng)
    elif model.has_population:
        raise ModelError("Give N, the number of animals to simulate.")
    return model.simulator.captures(model.simulator.run(factors, animals, rng))
