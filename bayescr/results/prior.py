"""How much of a posterior is the prior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .. import limits
from ..engine.tape_kernels import run
from ..errors import warn
from ..families.model import Model
from ..parameters.population import PopulationPrior
from .labels import Relabeller
from .posterior import parameter_values
from .tables import DRAW_DIMS, bound_names, chosen, flatten, tails

if TYPE_CHECKING:
    from .fit import Fit

_WEAK_OVERLAP = 0.35  # Garrett & Zeger (2000)
_BINS = 40
_LEAST_ESS = 200


def draw_prior(model: Model, n: int, rng: np.random.Generator) -> np.ndarray:
    """Coefficients from the prior, shape (n, size)."""
    if not model._parameters.needs_pymc:
        prior = model._parameters.prior
        return run(prior.to_coefficients, prior.draw(rng, n))
    import pymc as pm

    return pm.draw(model.pymc_model["coefficients"], n, random_seed=rng, mode="FAST_COMPILE")


def overlap(fit: Fit, random_seed: Any) -> pd.DataFrame:
    model = fit.model
    theta = Relabeller(model).relabel(draw_prior(model, 4000, np.random.default_rng(random_seed)))
    values = chosen(parameter_values(model, theta, ["draw"]), None)
    names, prior = flatten(values, ["draw"])
    posterior = flatten(fit.posterior[list(values.data_vars)], DRAW_DIMS)[1].reshape(-1, len(names))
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


def sensitivity(fit: Fit, priors: Sequence[Any] | Mapping[str, Any] | None, interval: float) -> pd.DataFrame:
    model = fit.model
    model._require_population("prior on N")
    assert model._priors is not None
    sizes = fit.posterior["N"].values.reshape(-1, model._strata.n_groups).astype(float)
    total, order = sizes.sum(axis=1), np.argsort(sizes.sum(axis=1))
    if priors is None:
        bounded = f"DiscreteUniform(0, {min(2 * int(np.median(total)), limits.POPULATION_RANGE)})"
        priors = ["1/N", "flat"] if model._strata.n_groups > 1 else ["1/N", "flat", bounded]
    options = (
        {key: PopulationPrior.of(prior) for key, prior in priors.items()}
        if isinstance(priors, Mapping)
        else {p.text: p for p in map(PopulationPrior.of, priors)}
    )
    fitted = sum(prior.log_density(np.maximum(column, 1)) for prior, column in zip(model._priors, sizes.T, strict=True))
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
        cure = "Fit again with more draws." if model._strata.by_animal else "Refit with model.update(N=...)."
        warn(f"Too few draws carry the weight under {', '.join(few)}: N is sensitive to its prior. {cure}")
    if any(prior.is_proper for prior in model._priors):
        warn(
            "Reweighting cannot reach values of N that the fitted prior rules out. To widen it, "
            "refit with model.update(N=...)."
        )
    return table
