"""How much of a posterior is the prior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from ... import limits
from ...analysis.posterior.posterior import Posterior
from ...arguments import Seed
from ...errors import warn
from ...formulas.population import PopulationPrior
from ...inference.labels import Relabeller
from ...inference.prior_draws import draw_prior
from ...inference.values import DRAW_DIMS, parameter_values
from ..tables import bound_names, chosen, flatten, tails

_WEAK_OVERLAP = 0.35  # Garrett & Zeger (2000)
_BINS = 40
_LEAST_ESS = 200


def overlap(fit: Posterior, random_seed: Seed) -> pd.DataFrame:
    model = fit.model
    theta = Relabeller(model).relabel(draw_prior(model, 4000, np.random.default_rng(random_seed)))
    values = chosen(parameter_values(model, theta, ["draw"]), None)
    names, prior = flatten(values, ["draw"])
    posterior = flatten(fit.values[list(values.data_vars)], DRAW_DIMS)[1].reshape(-1, len(names))
    shares = {}
    for name, before, after in zip(names, np.sort(prior, axis=0).T, posterior.T, strict=True):
        if before[0] < before[-1]:
            # On the scale of its own quantiles any prior is uniform, and the overlap is the same on every scale.
            counts = np.bincount(
                np.minimum(np.searchsorted(before, after) * _BINS // len(before), _BINS - 1), minlength=_BINS
            )
            shares[name] = np.minimum(counts / len(after), 1 / _BINS).sum()
    table = pd.DataFrame({"overlap": shares}).rename_axis("parameter")
    return table.assign(weak=table["overlap"] > _WEAK_OVERLAP)


def sensitivity(
    fit: Posterior, priors: Sequence[object] | Mapping[str, object] | None, interval: float
) -> pd.DataFrame:
    model = fit.model
    model.require_population("prior on N")
    assert model.population_priors is not None
    sizes = fit.values["N"].values.reshape(-1, model.strata.n_groups).astype(float)
    total, order = sizes.sum(axis=1), np.argsort(sizes.sum(axis=1))
    if priors is None:
        bounded = f"DiscreteUniform(0, {min(2 * int(np.median(total)), limits.POPULATION_RANGE)})"
        priors = ["1/N", "flat"] if model.strata.n_groups > 1 else ["1/N", "flat", bounded]
    options = (
        {key: PopulationPrior.of(prior) for key, prior in priors.items()}
        if isinstance(priors, Mapping)
        else {p.text: p for p in map(PopulationPrior.of, priors)}
    )
    fitted = sum(
        prior.log_density(np.maximum(column, 1)) for prior, column in zip(model.population_priors, sizes.T, strict=True)
    )
    rows = {}
    for name, prior in {"as fitted": None, **options}.items():
        log_weights = (
            np.zeros(len(total)) if prior is None else prior.log_density(np.maximum(sizes, 1)).sum(axis=1) - fitted
        )
        if not np.isfinite(log_weights).any():
            rows[name] = [np.nan] * 4 + [0.0]
            continue
        weights = special.softmax(log_weights)
        places = np.searchsorted(np.cumsum(weights[order]), [0.5, *tails(interval)])
        rows[name] = [*total[order][np.minimum(places, len(total) - 1)], weights @ total, 1 / (weights**2).sum()]
    columns = ["median", *bound_names(interval), "mean", "effective_draws"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="prior on N"), columns)
    few = table.index[table["effective_draws"] < min(_LEAST_ESS, len(total) / 4)].tolist()
    if few:
        cure = "Fit again with more draws." if model.strata.by_animal else "Refit with model.update(N=...)."
        warn(f"Too few draws carry the weight under {', '.join(few)}: N is sensitive to its prior. {cure}")
    if any(prior.is_proper for prior in model.population_priors):
        warn(
            "Reweighting cannot reach values of N that the fitted prior rules out. To widen it, "
            "refit with model.update(N=...)."
        )
    return table
