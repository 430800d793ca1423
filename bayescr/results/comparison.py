"""Rank models of the same data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from ..arguments import require_one_of
from ..arrays import distinct
from ..errors import ModelError
from ..families.model import Model
from ..interrupts import interruptible
from .criteria import standard_error
from .fit import Fit
from .mle import MaximumLikelihood


def named_fits(fits: Any) -> dict[Any, Any]:
    named = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits, 1)) if isinstance(fits, Sequence) else {}
    kinds = {type(fit) for fit in named.values()}
    if kinds not in ({Fit}, {MaximumLikelihood}):
        raise ModelError("Give a dict from names to fits: all from model.fit(), or all from model.mle().")
    return named


def _why_not_comparable(one: Model, other: Model) -> str | None:
    a, b = one.data, other.data
    if (
        a.codes.shape != b.codes.shape
        or not np.array_equal(a.counts, b.counts)
        or ((a.codes > 0) != (b.codes > 0)).any()
    ):
        return "they were fitted to different data, or to the same animals in other rows"
    symbols = len(distinct([a.codes.ravel(), b.codes.ravel()], a.codes.size)[0])
    if symbols != len(np.unique(a.codes)) or symbols != len(np.unique(b.codes)):
        return (
            "their data have different states, or states are pooled in one and not in the other, "
            "so they predict different things"
        )
    same_losses = np.array_equal(a.lost | one._removes, b.lost | other._removes)
    if not same_losses or (a.kind == "frequencies") != (b.kind == "frequencies"):
        return "their data differ in the losses on capture, or in being frequencies"
    if one._has_population != other._has_population:
        return "one is conditional on first capture, and the other predicts it"
    if not one._has_population and ("alpha" in one._setup.tables) != ("alpha" in other._setup.tables):
        return "one is conditional on the state at first capture, and the other predicts it"
    return None


def _why_aic_differs(one: MaximumLikelihood, other: MaximumLikelihood) -> str | None:
    if one.conditional != other.conditional:
        return "one likelihood is conditional on being seen, and the other is not. Use mle(conditional=True) for both"
    if (
        one.model._has_population
        and not one.conditional
        and sorted(one.model._strata.seen) != sorted(other.model._strata.seen)
    ):
        return "they split N into different groups, which changes the likelihood's constant. Give both the same groups="
    return None


def require_comparable(fits: Mapping[Any, Any]) -> None:
    (first, reference), *rest = fits.items()
    for name, fit in rest:
        reason = _why_not_comparable(reference.model, fit.model)
        if reason is None and isinstance(fit, MaximumLikelihood):
            reason = _why_aic_differs(reference, fit)
        if reason is not None:
            raise ModelError(f"{first!r} and {name!r} are not comparable: {reason}.")


@interruptible
def compare(fits: Any, ic: str | None = None) -> pd.DataFrame:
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
    named = named_fits(fits)
    is_classical = isinstance(next(iter(named.values())), MaximumLikelihood)
    ic = ic or ("aic" if is_classical else "loo")
    require_one_of("ic", ic, ["aic"] if is_classical else ["loo", "waic"])
    require_comparable(named)
    table = _by_aic(named) if is_classical else _by_elpd(named, ic)
    if all(fit.model._has_population for fit in named.values()):
        table["N"] = [float(np.median(fit._total)) for fit in named.values()]
    table = table.sort_values("delta_aic" if is_classical else "elpd_diff", kind="stable").rename_axis("model")
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    table.attrs["ic"] = ic
    return table


def _by_aic(fits: Mapping[Any, MaximumLikelihood]) -> pd.DataFrame:
    table = pd.DataFrame(
        {key: [getattr(fit, key) for fit in fits.values()] for key in ("aic", "n_parameters", "log_likelihood")},
        list(fits),
    )
    table.insert(1, "delta_aic", table["aic"] - table["aic"].min())
    table.insert(2, "weight", special.softmax(-table["delta_aic"].to_numpy() / 2))
    return table


def _by_elpd(fits: Mapping[Any, Fit], ic: str) -> pd.DataFrame:
    scores = [fit.loo() if ic == "loo" else fit.waic() for fit in fits.values()]
    counts = next(iter(fits.values())).model.data.counts
    best = max(scores, key=lambda score: score.elpd)
    columns = {
        "elpd": [score.elpd for score in scores],
        "se": [score.se for score in scores],
        "p": [score.p for score in scores],
        "elpd_diff": [best.elpd - score.elpd for score in scores],
        "dse": [standard_error(best.pointwise - score.pointwise, counts, ic) for score in scores],
        "weight": _stacking(np.column_stack([score.pointwise for score in scores]), counts),
        "unreliable": [score.n_unreliable for score in scores],
    }
    return pd.DataFrame(columns, list(fits))


def _stacking(pointwise: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The weights whose mixture of the models predicts left-out animals best (Yao et al. 2018)."""
    density = np.exp(pointwise - pointwise.max(axis=1, keepdims=True))
    n_models = pointwise.shape[1]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        # The last term holds the weights' sum at 1 without a constraint.
        mixed = density @ weights
        return counts.sum() * weights.sum() - counts @ np.log(mixed), counts.sum() - (counts / mixed) @ density

    options = {"ftol": 1e-15, "gtol": 1e-9}
    weights = optimize.minimize(
        loss, np.full(n_models, 1 / n_models), jac=True, bounds=[(1e-12, 2)] * n_models, options=options
    ).x
    return (weights / weights.sum()).round(9)
