"""Rank models of the same data."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from ..analysis.posterior.posterior import Posterior
from ..arguments import require_one_of
from ..arrays import distinct
from ..data.events import is_encounter
from ..errors import ModelError
from ..hmm.roles import Role
from ..inference.compiled import CompiledModel
from .maximum.maximum import Maximum
from .posterior.criteria import standard_error


def _why_not_comparable(one: CompiledModel, other: CompiledModel) -> str | None:
    a, b = one.data, other.data
    if (
        a.codes.shape != b.codes.shape
        or not np.array_equal(a.counts, b.counts)
        or (is_encounter(a.codes) != is_encounter(b.codes)).any()
    ):
        return "they were fitted to different data, or to the same animals in other rows"
    symbols = len(distinct([a.codes.ravel(), b.codes.ravel()], a.codes.size)[0])
    if symbols != len(np.unique(a.codes)) or symbols != len(np.unique(b.codes)):
        return (
            "their data have different states, or states are pooled in one and not in the other, "
            "so they predict different things"
        )
    same_losses = np.array_equal(a.lost | one.removes, b.lost | other.removes)
    if not same_losses or (a.kind == "frequencies") != (b.kind == "frequencies"):
        return "their data differ in the losses on capture, or in being frequencies"
    if one.has_population != other.has_population:
        return "one is conditional on first capture, and the other predicts it"
    if not one.has_population and (Role.FIRST_STATE in one.setup.roles) != (Role.FIRST_STATE in other.setup.roles):
        return "one is conditional on the state at first capture, and the other predicts it"
    return None


def _why_aic_differs(one: Maximum, other: Maximum) -> str | None:
    if one.conditional != other.conditional:
        return "one likelihood is conditional on being seen, and the other is not. Use mle(conditional=True) for both"
    if (
        one.model.has_population
        and not one.conditional
        and sorted(one.model.strata.seen) != sorted(other.model.strata.seen)
    ):
        return "they split N into different groups, which changes the likelihood's constant. Give both the same groups="
    return None


def require_comparable(fits: Mapping[Hashable, Posterior | Maximum]) -> None:
    (first, reference), *rest = fits.items()
    for name, fit in rest:
        reason = _why_not_comparable(reference.model, fit.model)
        if reason is None and isinstance(reference, Maximum) and isinstance(fit, Maximum):
            reason = _why_aic_differs(reference, fit)
        if reason is not None:
            raise ModelError(f"{first!r} and {name!r} are not comparable: {reason}.")


def ranking(named: Mapping[Hashable, Any], ic: str | None) -> pd.DataFrame:
    """The table of `compare`, for posteriors or for maxima."""
    is_classical = isinstance(next(iter(named.values())), Maximum)
    ic = ic or ("aic" if is_classical else "loo")
    require_one_of("ic", ic, ["aic"] if is_classical else ["loo", "waic"])
    require_comparable(named)
    table = _by_aic(named) if is_classical else _by_elpd(named, ic)
    if all(fit.model.has_population for fit in named.values()):
        table["N"] = [float(np.median(fit.total)) for fit in named.values()]
    table = table.sort_values("delta_aic" if is_classical else "elpd_diff", kind="stable").rename_axis("model")
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    table.attrs["ic"] = ic
    return table


def _by_aic(fits: Mapping[Hashable, Maximum]) -> pd.DataFrame:
    table = pd.DataFrame(
        {key: [getattr(fit, key) for fit in fits.values()] for key in ("aic", "n_parameters", "log_likelihood")},
        list(fits),
    )
    table.insert(1, "delta_aic", table["aic"] - table["aic"].min())
    table.insert(2, "weight", special.softmax(-table["delta_aic"].to_numpy() / 2))
    return table


def _by_elpd(fits: Mapping[Hashable, Posterior], ic: str) -> pd.DataFrame:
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
