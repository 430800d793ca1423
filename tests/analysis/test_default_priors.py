"""Sparse data, simulated without the package, on which a flat prior for each cell gives a narrow, wrong interval."""

import itertools
from functools import cache

import numpy as np
import pytest
import xarray as xr
from helpers import fit, within_monte_carlo_error

import bayescr as cr
from validation.defaults import model_of, posterior_and_truth
from validation.designs import DESIGNS

FAULTS = [
    ("closed, sparse", "N", "p"),
    ("stopover, curve", "N", "p"),
    ("robust, sparse", "abundance", "p"),
    ("long and stable", "first abundance", "beta"),
    ("robust, long", "first abundance", "r"),
    ("ten sites", "fidelity", "psi"),
    ("CJS, weeks in years", "survival", "phi"),
]
SEEDS = range(3)


@cache
def fitted(name, seed, priors="pooled"):
    study = DESIGNS[name].truth.simulate(np.random.default_rng(seed))
    return study, fit(model_of(DESIGNS[name], study, priors=priors), draws=2000, tune=300, chains=1)


def errors(name, quantity, priors):
    """For each data set, the mean over cells of the error of the median, in posterior standard deviations."""
    found = []
    for seed in SEEDS:
        draws, true = posterior_and_truth(DESIGNS[name], *fitted(name, seed, priors))[quantity]
        found.append(((np.median(draws, axis=0) - true) / draws.std(axis=0)).mean())
    return np.array(found)


@pytest.mark.parametrize(("name", "quantity", "prior"), FAULTS)
def test_the_default_is_right_where_uniform_priors_are_wrong_and_say_so(name, quantity, prior):
    noise = 1 / np.sqrt(len(SEEDS))
    assert abs(errors(name, quantity, "pooled").mean()) < 2.5 * noise < abs(errors(name, quantity, "uniform").mean())
    for seed in SEEDS:
        flat, pooled = fitted(name, seed, "uniform")[1], fitted(name, seed, "pooled")[1]
        assert any(f"The prior on {prior} " in text and 'update(priors="pooled")' in text for text in flat.warnings)
        assert not any("The prior on" in text or "divergence" in text for text in pooled.warnings)


def test_a_stable_population_is_not_reported_as_growing():
    for seed in SEEDS:
        study, result = fitted("long and stable", seed, "pooled")
        draws, true = posterior_and_truth(DESIGNS["long and stable"], study, result)["trend"]
        assert 0.005 < (draws > true).mean() < 0.995


def test_one_day_with_ten_times_the_effort_comes_through():
    p = fitted("closed, one big day", 0)[1].posterior["p"].median(["chain", "draw"]).values
    assert p[4] / np.delete(p, 4).mean() == pytest.approx(10, rel=0.3)


def test_a_pond_that_nobody_leaves_comes_through():
    staying = np.diag(fitted("six ponds, one never left", 0)[1].posterior["psi"].median(["chain", "draw"]))
    assert staying[2] > 0.95 and staying[1] < 0.65


def test_a_year_with_no_recruits_comes_through():
    arrivals = fitted("a year with no recruits", 0)[1].dynamics()["arrivals"].median(["chain", "draw"]).values
    assert arrivals[4] < 0.3 * np.delete(arrivals, [0, 4]).mean()


@pytest.mark.parametrize("formula", ["~ 1", "~ time"])
def test_the_posterior_of_survival_over_an_interval_is_the_same_in_any_unit(formula):
    histories = DESIGNS["CJS, weeks in years"].truth.simulate(np.random.default_rng(0)).histories
    draws = []
    for unit in (1, 1 / 52, 365):
        data = cr.Captures.from_histories(histories, intervals=[unit] * 5)
        phi = fit(cr.CJS(data, phi=formula), draws=2000).posterior["phi"].values
        draws.append(phi.reshape(2, 2000, -1) ** unit)
    for other, power in itertools.product(draws[1:], (1, 2)):
        gaps = xr.DataArray(other**power - draws[0] ** power)
        assert all(within_monte_carlo_error(gaps[..., cell], 0) for cell in range(gaps.shape[-1]))


def test_survival_that_is_too_small_to_store_is_said_to_be():
    data = cr.Captures.from_histories(["11", "10"], [2, 60], intervals=[1 / 365])
    assert any("Give the intervals in a shorter unit" in text for text in fit(cr.CJS(data, p=1)).warnings)


def test_a_pooled_posterior_equals_the_prior_weighted_by_the_likelihood():
    """The prior is written out from the manual, and the likelihood of M_t in closed form."""
    histories = DESIGNS["closed, few animals"].truth.simulate(np.random.default_rng(0)).histories
    histories = [history + history[:2] for history in histories]
    caught = np.array([[mark != "0" for mark in history] for history in histories])
    rng, n = np.random.default_rng(0), 1_000_000
    order = (np.arange(6) - 2.5) / np.arange(6).std()
    spread = rng.lognormal(np.log(0.5), 0.75, (n, 1))
    logit = rng.logistic(size=(n, 1)) + rng.normal(0, 0.5, (n, 1)) * order + spread * rng.standard_t(4, (n, 6))
    log_missed = -np.logaddexp(0, logit).sum(axis=1)
    log_weights = logit @ caught.sum(axis=0) + len(caught) * (log_missed - np.log(-np.expm1(log_missed)))
    weights = np.exp(log_weights - log_weights.max())
    p = fit(cr.Closed(cr.Captures.from_histories(histories), p="~ time"), draws=4000).posterior["p"]
    expected = np.average(1 / (1 + np.exp(-np.clip(logit, -50, 50))), axis=0, weights=weights)
    np.testing.assert_allclose(p.mean(["chain", "draw"]), expected, atol=0.006)
