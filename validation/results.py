"""Smooths, random walks, missing covariates, forecasts and tests, on data from a simulator that is all in this file."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from loky import get_reusable_executor
from scipy.special import expit

import bayescr as cr

from .tables import show

_SAMPLING = {"draws": 500, "tune": 500, "chains": 2, "cores": 1, "progressbar": False}
Outcome = dict[str, float]


def _histories(rng: np.random.Generator, first: np.ndarray, phi: np.ndarray, p: float) -> np.ndarray:
    """Animals that are marked on their `first` occasion. `phi` has the shape (animals, intervals)."""
    occasions = np.arange(phi.shape[1] + 1)
    dies = (rng.random(phi.shape) > phi) & (occasions[:-1] >= first[:, None])
    alive = (occasions >= first[:, None]) & (np.pad(dies.cumsum(axis=1), [(0, 0), (1, 0)]) == 0)
    return ((alive & (rng.random(alive.shape) < p)) | (occasions == first[:, None])).astype(int)


def _covers(values: object, truth: object) -> float:
    table = cr.table(values)
    return float(((table["2.5%"] <= truth) & (truth <= table["97.5%"])).mean())


def _smooth(rng: np.random.Generator) -> Outcome:
    def survival(weight: np.ndarray) -> np.ndarray:
        return expit(1.2 - 0.15 * (weight - 20) ** 2)

    weight, at = rng.normal(20, 2, 150).round(1), np.linspace(17, 23, 7)
    codes = _histories(rng, rng.integers(5, size=150), np.tile(survival(weight)[:, None], 5), 0.4)
    data = cr.Captures.from_histories(codes, covariates={"weight": weight})
    fit = cr.CJS(data, phi="~ s(weight)").fit(random_seed=rng, **_SAMPLING)
    return {"survival at 7 weights": _covers(fit.predict("phi", weight=at), survival(at))}


def _walk(rng: np.random.Generator) -> Outcome:
    phi = expit(0.6 + 0.7 * np.sin(np.arange(11) / 2))
    codes = _histories(rng, rng.integers(11, size=220), np.tile(phi, (220, 1)), 0.4)
    fit = cr.CJS(cr.Captures.from_histories(codes), phi="~ rw(time)").fit(random_seed=rng, **_SAMPLING)
    return {"survival in each year": _covers(fit.predict("phi", by="time"), phi)}


def _missing(rng: np.random.Generator) -> Outcome:
    size = rng.normal(size=400)
    codes = (rng.random((400, 6)) < expit(-1.2 + 0.7 * size)[:, None]).astype(int)
    seen = codes.any(axis=1)
    measured = np.where(rng.random(400) < 0.4, np.nan, size.round(1))
    data = cr.Captures.from_histories(codes[seen], covariates={"size": measured[seen]})
    result = cr.Closed(data, p="~ size", missing="size").mle()
    population, slope = (result.summary(name, method="wald").iloc[-1] for name in ("N", "p_coef"))
    return {
        "N": population["2.5%"] <= 400 <= population["97.5%"],
        "the slope": slope["2.5%"] <= 0.7 <= slope["97.5%"],
        "N, estimate over truth": population["estimate"] / 400,
    }


def _open_population(rng: np.random.Generator, years: int) -> np.ndarray:
    """Who is alive in each year, with survival and births that vary from year to year."""
    alive = np.zeros((200, years), bool)
    alive[:, 0] = True
    for year in range(1, years):
        alive[:, year] = alive[:, year - 1] & (rng.random(len(alive)) < expit(rng.normal(0.9, 0.3)))
        born = np.zeros((rng.poisson(alive[:, year - 1].sum() * rng.lognormal(np.log(0.27), 0.3)), years), bool)
        born[:, year] = True
        alive = np.vstack([alive, born])
    return alive


def _future(rng: np.random.Generator) -> Outcome:
    alive = _open_population(rng, 13)
    codes, present = alive[:, :8] & (rng.random((len(alive), 8)) < 0.4), alive.sum(axis=0)
    data = cr.Captures.from_histories(codes[codes.any(axis=1)].astype(int))
    model = cr.JollySeber(data, phi="~ time")
    fit, maximum = model.fit(random_seed=rng, **_SAMPLING), model.mle()
    forecast, change = fit.forecast(5), fit.growth().iloc[-1]
    counts = maximum.table("abundance")
    return {
        "the forecast, 1 year on": _covers(forecast.isel(occasion=0), present[8]),
        "the forecast, 5 years on": _covers(forecast.isel(occasion=4), present[12]),
        "the overall change": change["2.5%"] <= present[7] / present[0] <= change["97.5%"],
        "abundance, by maximum likelihood": ((counts["2.5%"] <= present[:8]) & (present[:8] <= counts["97.5%"])).mean(),
    }


def _no_effect(rng: np.random.Generator) -> Outcome:
    data = cr.Captures.from_histories(_histories(rng, rng.integers(6, size=300), np.full((300, 6), 0.7), 0.5))
    tests = data.tests()
    return {
        "a score test of time passes": cr.CJS(data).mle().score_test(phi="~ time").p >= 0.05,
        "the overall test passes": tests.loc["overall", "p"] >= 0.05,
        "the signed test of transience passes": tests.loc["3.SR", "p_signed"] >= 0.05,
    }


_STUDIES: list[tuple[str, Callable[[np.random.Generator], Outcome], int]] = [
    ("`s(weight)`: 150 animals, 6 occasions, p 0.4, a hump", _smooth, 60),
    ("`rw(time)`: 220 animals, 12 occasions, p 0.4, a wave", _walk, 60),
    ("`missing=`: closed, N 400, 6 occasions, 40% of sizes missing", _missing, 200),
    ("Jolly-Seber: about 200 alive, 8 years, p 0.4, varying years", _future, 100),
    ("CJS: 300 animals, 7 occasions, nothing varies", _no_effect, 200),
]


def _one(study: Callable[[np.random.Generator], Outcome], seed: int) -> Outcome:
    warnings.simplefilter("ignore", cr.FitWarning)
    return study(np.random.default_rng(seed))


def results() -> None:
    rows = []
    for title, study, n_sets in _STUDIES:
        outcomes = list(get_reusable_executor().map(_one, [study] * n_sets, range(n_sets)))
        for name in outcomes[0]:
            values = np.array([outcome[name] for outcome in outcomes], float)
            rows.append((title, n_sets, name, f"{values.mean():.2f} ± {values.std(ddof=1) / n_sets**0.5:.2f}"))
    show("Curves, gaps, forecasts and tests", ["study", "data sets", "of", "coverage, or share"], rows)
