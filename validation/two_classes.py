"""M_h(2), written without the package: does `mle` find its maximum, and where do huge estimates of N come from?"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

import bayescr as cr
from bayescr.parallel.tasks import run_in_order

from .tables import REPLICATES, show


def _loss(x: np.ndarray, frequencies: np.ndarray) -> float:
    """Minus the log-likelihood, of log(N - n) and the logits of a class's share and of both classes' p."""
    seen, missed = frequencies.sum(), np.exp(np.clip(x[0], -30, 20))
    caught = np.arange(len(frequencies))
    by_class = [
        special.log_expit(sign * x[1]) + caught * special.log_expit(logit) + caught[::-1] * special.log_expit(-logit)
        for sign, logit in zip((1, -1), x[2:], strict=True)
    ]
    log_prob = np.logaddexp(*by_class)
    return special.betaln(seen, missed + 1) - special.gammaln(seen) - missed * log_prob[0] - frequencies @ log_prob


def _climb(frequencies: np.ndarray, start: Any) -> tuple[float, float]:
    found = optimize.minimize(_loss, start, (frequencies,), method="BFGS")
    return frequencies.sum() + np.exp(found.x[0]), -found.fun


def best(frequencies: np.ndarray) -> tuple[float, float]:
    """N and the log-likelihood at the best of 12 climbs. `frequencies` counts the animals caught 0, 1... times."""
    starts = [(3, share, logit, -0.8) for share, logit in itertools.product((-4, -2, 0), (-4, -2, 1, 4))]
    return max((_climb(frequencies, start) for start in starts), key=lambda found: found[1])


def _replicate(name: str, number: int) -> dict[str, float]:
    data = cr.datasets.load(name, [0, 0, number]).pool_states()
    frequencies = np.bincount((data.codes > 0).sum(axis=1), minlength=data.n_occasions + 1)
    model, rng = cr.Closed(data, mixtures=2), np.random.default_rng(number)
    ours = model.mle()
    size, highest = best(frequencies)
    return {
        "`mle()`": ours.estimates["N"].item(),
        "independent, best of 12 climbs": size,
        "independent, one climb from a random start": _climb(frequencies, [rng.uniform(0, 8), *rng.normal(0, 2, 3)])[0],
        "`mle(conditional=True)`": model.mle(conditional=True).estimates["N"].item(),
        "shortfall": highest - ours.log_likelihood,
        "cost": ours.log_likelihood - model.update(N=1000).mle().log_likelihood,
    }


def two_classes() -> None:
    columns = {}
    for states in (2, 3):
        tasks = [(f"simulated_closed_{states}_low", number) for number in range(REPLICATES["mle"])]
        found = pd.DataFrame(run_in_order(_replicate, tasks, None))
        shortfall, cost = found.pop("shortfall"), found.pop("cost")
        columns[f"{states} states, low"] = {
            **{name: f"{(~(N <= 120)).mean():.1%}; {(~(N <= 200)).mean():.1%}" for name, N in found.items()},
            "greatest shortfall of `mle()` in log-likelihood": f"{shortfall.max():.3f}",
            "median cost in log-likelihood of N = 1,000": f"{cost.median():.2f}",
        }
    show("M_h(2): estimates above 120; above 200", ["", *columns], pd.DataFrame(columns).reset_index().values)
