"""A covariate with gaps: the likelihood is the average over the values of the animals that have it."""

import numpy as np
import pytest
from helpers import fit, mle
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import bayescr as cr
from bayescr.formulas.missing import gauss_nodes

HISTORIES = ["110", "101", "100", "111", "010", "110", "100"]
WEIGHTS = np.array([-1, 0.5, 0.5, 2, -1, np.nan, np.nan])
KNOWN = WEIGHTS[:5]


def log_probs(model, name, intercept, slope):
    """With the other parameter fixed."""
    compiled = model.compiled
    theta = compiled.parameters.estimated[name].scheme.from_natural @ [intercept, slope]
    return compiled.likelihood.log_probs(theta, given_seen=True)[compiled.strata.history_of]


@given(st.integers(0, 10**6), st.integers(1, 60))
def test_the_nodes_have_the_sample_s_moments(seed, size):
    rng = np.random.default_rng(seed)
    sample, weights = rng.gamma(2, size=size).round(1) - 2, rng.integers(1, 5, size).astype(float)
    nodes, chances = gauss_nodes(sample, weights, 12)
    for power in range(8):
        assert chances @ nodes**power == pytest.approx(np.average(sample**power, weights=weights), abs=1e-8)


def test_given_release_it_is_the_mean_of_the_probabilities():
    model = cr.CJS(
        cr.Captures.from_histories(HISTORIES, covariates={"weight": WEIGHTS}), phi="~ weight", p=0.6, missing="weight"
    )
    phi = expit(0.2 + 0.9 * KNOWN)
    never_again = 1 - phi * 0.6
    expected = [
        phi[0] * 0.6 * never_again[0],
        (phi * 0.6 * never_again).mean(),
        (1 - phi + phi * 0.4 * never_again).mean(),
    ]
    np.testing.assert_allclose(np.exp(log_probs(model, "phi", 0.2, 0.9)[[0, 5, 6]]), expected)


def test_with_n_it_is_the_mean_of_the_probabilities_given_capture():
    """The known values are of animals that were seen, so each must be conditioned on that before the mean is taken."""
    model = cr.Closed(
        cr.Captures.from_histories(HISTORIES, covariates={"weight": WEIGHTS}), p="~ weight", missing="weight"
    )
    p = expit(-0.4 + 1.2 * KNOWN)
    seen = 1 - (1 - p) ** 3
    expected = [(p**2 * (1 - p) / seen)[0], (p**2 * (1 - p) / seen).mean(), (p * (1 - p) ** 2 / seen).mean()]
    np.testing.assert_allclose(np.exp(log_probs(model, "p", -0.4, 1.2)[[0, 5, 6]]), expected)
    compiled, theta = model.compiled, np.array([0.3, 0.8])
    weights = compiled.likelihood.weights()
    slopes = [
        (compiled.likelihood.density(theta + step, weights)[0] - compiled.likelihood.density(theta - step, weights)[0])
        / 2e-6
        for step in 1e-6 * np.eye(2)
    ]
    np.testing.assert_allclose(compiled.likelihood.density(theta, weights)[1], slopes, rtol=1e-6)


def test_a_category_is_summed_over_its_shares_in_the_animal_s_own_group():
    columns = {"sex": ["f", "m", "m", "f", "f", None, None], "site": list("aaabbab")}
    data = cr.Captures.from_histories(HISTORIES, covariates=columns, groups="site")
    found = np.exp(log_probs(cr.CJS(data, phi="~ sex", p=1 - 1e-12, missing="sex"), "phi", 0.5, -1))
    female, male = expit([0.5, -0.5])
    assert found[5:] == pytest.approx([female * (1 - female) / 3 + male * (1 - male) * 2 / 3, 1 - female])


@pytest.fixture(scope="module")
def gappy():
    rows = cr.datasets.load("simulated_weights").to_frame()
    rows.loc[rows.index % 3 == 0, "weight"] = np.nan
    return cr.Captures.from_histories(rows["ch"], covariates=rows[["sex", "weight"]])


def test_a_fit_is_whole(gappy, tmp_path):
    result = fit(cr.CJS(gappy, phi="~ sex + weight", missing={"weight": "~ sex"}), draws=60, tune=100)
    slope = result.coefficients().loc["phi_coef[weight]"]
    assert abs(slope["mean"] - 0.25) < 4 * slope["sd"] and "phi_coef[weight]" in repr(result)
    result.save(tmp_path / "fit.nc")
    loaded = cr.load(tmp_path / "fit.nc")
    np.testing.assert_allclose(loaded.predict("phi", weight=20), result.predict("phi", weight=20))
    assert loaded.model.data.covariates["weight"].isna().sum() == 158
    assert (loaded.check(20).replicated["animals_seen"] == 474).all()


def test_it_must_be_asked_for(gappy):
    with pytest.raises(cr.DataError, match="missing='weight'"):
        cr.CJS(gappy, phi="~ weight")
    assert cr.CJS(gappy, missing="weight").mle().aic == cr.CJS(gappy).mle().aic
    with pytest.raises(cr.ModelError, match="Did you mean 'weight'"):
        cr.CJS(gappy, missing="wieght")


def test_gaps_that_go_with_the_history_are_a_warning():
    rng = np.random.default_rng(1)
    weight = np.where(np.arange(200) < 60, np.nan, rng.normal(size=200))
    data = cr.Captures.from_histories(["100"] * 100 + ["110", "101"] * 50, covariates={"weight": weight})
    assert "seen again less often" in mle(cr.CJS(data, phi="~ weight", missing="weight")).warnings[0]
