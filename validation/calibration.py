"""Simulation-based calibration (Talts et al. 2018): a truth drawn from the prior has a uniform rank in its
posterior."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import stats

import bayescr as cr
from bayescr.many.tasks import Failure, run_in_order
from bayescr.results.posterior import parameter_values
from bayescr.results.tables import DRAW_DIMS, flatten

from .tables import show

REPLICATES, RANKS, BINS, THIN = 100, 100, 10, 4
design = cr.Captures.design
_N = "NegativeBinomial(100, 10)"
MODELS = {
    "Closed": lambda: cr.Closed(design(5, states=2), p="~ state + c", N=_N),
    "ArnasonSchwarz": lambda: cr.ArnasonSchwarz(design(5, states=2, releases=15), phi="~ state", p="~ state"),
    "ArnasonSchwarz, two classes": lambda: cr.CJS(
        design(6, releases=30), mixtures=2, phi="~ mixture", p=cr.Parameter("~ mixture", fixed={"mixture == 1": 0.7})
    ),
    "Stopover": lambda: cr.Stopover(design(5, states=2), beta=cr.LogisticCurve(), phi="~ Age", N=_N),
    "JollySeber": lambda: cr.JollySeber(design(5, states=2, not_sampled=[3]), N="DiscreteUniform(50, 150)"),
    "MultiPeriodStopover": lambda: cr.MultiPeriodStopover(
        design(periods=[3, 2, 3], states=2), s="~ age", p="~ state", N=_N
    ),
    "RobustDesign": lambda: cr.RobustDesign(design(periods=[2, 2, 2], states=2), gamma="~ 1", N="Poisson(100)"),
    "Removal": lambda: cr.Removal(design(6), unobservable=["hidden"], p="~ Time", N=_N),
}


def _ranks(name: str, number: int) -> pd.Series:
    """Ties, which counts have, are broken at random."""
    truth = MODELS[name]()
    rng = np.random.default_rng([list(MODELS).index(name), number])
    values = parameter_values(truth, truth._parameters.draw_prior(rng, 1)[0])
    if truth._priors:
        values["N"] = truth._priors[0].draw(rng)
    data = truth.simulate(values, random_seed=rng)
    fit = truth.update(data).fit(THIN * (RANKS - 1), 300, 1, rng, progressbar=False)
    abundance = fit.abundance(marked=not truth._has_population).drop_vars(["period", "time"])
    names, draws = flatten(fit.posterior.assign(abundance=abundance).isel(draw=slice(None, None, THIN)), DRAW_DIMS)
    true = pd.Series(*flatten(values.assign(abundance=data.truth["abundance"].drop_vars(["period", "time"])))[::-1])[
        names
    ].to_numpy()
    ranks = (draws[0] < true).sum(axis=0) + rng.integers((draws[0] == true).sum(axis=0) + 1)
    return pd.Series(ranks, names)


def calibration() -> None:
    rows = []
    for name in MODELS:
        outcomes = run_in_order(_ranks, [(name, number) for number in range(REPLICATES)], None)
        ranks = pd.DataFrame([outcome for outcome in outcomes if not isinstance(outcome, Failure)])
        # Nothing caught means nothing to fit. Leaving those out depends on the data alone, so it biases nothing.
        unexpected = {o.message for o in outcomes if isinstance(o, Failure) and "No animal was caught" not in o.message}
        assert not unexpected, unexpected
        p_values = ranks.apply(
            lambda column: (
                stats.chisquare(np.bincount(column.dropna().astype(int) * BINS // RANKS, minlength=BINS)).pvalue
            )
        )
        kinds = ranks.columns.str.partition("[").get_level_values(0)

        def verdict(which: np.ndarray, ranks: pd.DataFrame = ranks, p_values: pd.Series = p_values) -> str:
            if not which.any():
                return ""
            inside = ranks.loc[:, which].stack().dropna().between(5, RANKS - 6).mean()
            return f"{inside:.2f}; p = {min(1, p_values[which].min() * which.sum()):.2f}"

        rows.append(
            [
                name,
                len(ranks),
                verdict(kinds == "N"),
                verdict(kinds == "abundance"),
                verdict(~kinds.isin(["N", "abundance"])),
            ]
        )
    show(
        "Coverage of 90% intervals; test of uniform ranks",
        ["family", "data sets", "N", "abundance by occasion and state", "other parameters"],
        rows,
    )


def _flags(name: str, number: int) -> pd.Series:
    scenario = cr.datasets.scenario(name)
    model = scenario.model.update(scenario.model.simulate(scenario.values, scenario.N, number))
    return model.fit(300, 300, 1, number, progressbar=False).check(300).table["flagged"]


def false_alarms() -> None:
    name = "simulated_closed_2_low"
    flags = pd.DataFrame(run_in_order(_flags, [(name, number) for number in range(100)], None)).astype(float)
    row = [name, f"{flags.stack().mean():.1%}", f"{(flags == 1).any(axis=1).mean():.0%}"]
    show("Checks of the true model, 100 data sets", ["design", "statistics flagged", "data sets with any flag"], [row])
