"""Rank and average fits of the same data."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from .analysis.averaging import Average
from .analysis.comparison import ranking, require_comparable
from .analysis.posterior.posterior import Posterior
from .arguments import Seed
from .errors import ModelError, listing
from .fit import Fit
from .interrupts import interruptible
from .maximum_likelihood import MaximumLikelihood
from .model import Model
from .result import estimates_of

Result: TypeAlias = Fit[Model] | MaximumLikelihood[Model]
Results: TypeAlias = Mapping[Any, Result] | Sequence[Result]


def _named_estimates(fits: Results) -> dict[Hashable, Any]:
    """What stands behind each result, by its name or its number. They are all posteriors, or all maxima."""
    named: dict[Hashable, Any] = {}
    if isinstance(fits, Mapping):
        named.update(fits)
    elif isinstance(fits, Sequence):
        named.update(enumerate(fits, 1))
    kinds = {type(fit) for fit in named.values()}
    if kinds not in ({Fit}, {MaximumLikelihood}):
        raise ModelError("Give a dict from names to fits: all from model.fit(), or all from model.mle().")
    return {name: estimates_of(fit) for name, fit in named.items()}


@interruptible
def compare(fits: Results, ic: str | None = None) -> pd.DataFrame:
    """Rank fits of the same data, best first.

    Parameters
    ----------
    fits : dict
        Names to results of `Model.fit`, or of `Model.mle`.
    ic : {"loo", "waic", "aic"}, optional
        The default is LOO for posteriors, and AIC for maximum likelihood.

    Returns
    -------
    pandas.DataFrame
        For LOO and WAIC: `elpd` and its `se`; `p`; `elpd_diff`, the gap to the best, and its standard error `dse`;
        stacking `weight`; the number of `unreliable` animals; and the median `N`. For AIC: `aic`, `delta_aic`, Akaike
        `weight`, `n_parameters`, `log_likelihood` and `N`.

    Raises
    ------
    ModelError
        If the fits are of different data, or are conditional on different things.
    """
    return ranking(_named_estimates(fits), ic)


@interruptible
def average(
    fits: Results, ic: str = "loo", weights: Mapping[str, float] | None = None, random_seed: Seed = 0
) -> Average:
    """Model-averaged N and abundance, by drawing from each posterior in proportion to its weight.

    Models that fit the animals seen equally well can differ widely on those missed, and no criterion can choose between
    them. The average carries that disagreement only as far as the weights do.

    Parameters
    ----------
    fits : dict
        Names to results of `Model.fit`.
    ic : {"loo", "waic"}
        For the stacking weights of `compare`.
    weights : dict, optional
        Your own, by name.
    random_seed : int
    """
    named = _named_estimates(fits)
    for fit in named.values():
        if not isinstance(fit, Posterior):
            raise ModelError("average takes posteriors, from model.fit().")
        fit.model.require_population("N to average")
    require_comparable(named)
    shares = ranking(named, ic)["weight"] if weights is None else pd.Series(weights, dtype=float)
    if set(shares.index) != set(named) or not ((shares >= 0).all() and shares.sum() > 0):
        raise ModelError(f"weights needs a number, not negative, for each of {listing(named)}.")
    return Average(named, shares / shares.sum(), random_seed)
