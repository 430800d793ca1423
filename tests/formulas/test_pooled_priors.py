"""What the default priors say before any data."""

import numpy as np
import pytest
from cases import CASES, design_model, enumerated, random_theta
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayescr as cr
from bayescr.fast.tape_kernels import run
from bayescr.inference.prior_draws import draw_prior
from bayescr.inference.values import parameter_values

design = cr.Captures.design


def prior_draws(model, n=10_000, seed=0):
    return parameter_values(model.compiled, draw_prior(model.compiled, n, np.random.default_rng(seed)), ["draw"])


def is_uniform(draws):
    return stats.kstest(draws, "uniform").pvalue > 1e-3


def are_alike(one, other):
    return stats.ks_2samp(one, other).pvalue > 1e-3


def test_the_typical_probability_is_uniform_however_many_cells_there_are():
    for occasions in (1, 3):
        p = prior_draws(cr.Closed(design(occasions), p="~ time"))["p"]
        assert is_uniform(special.expit(special.logit(p).mean("time")))
    assert is_uniform(prior_draws(cr.Closed(design(201), p="~ time"), 2000)["p"].median("time"))


@pytest.mark.parametrize("steps", [2, 4, 30])
def test_the_share_present_at_the_start_is_uniform_however_long_the_study(steps):
    assert is_uniform(prior_draws(cr.JollySeber(design(steps)))["beta"][:, 0])
    assert is_uniform(prior_draws(cr.JollySeber(design(steps), beta="~ 1"))["beta"][:, 0])
    assert is_uniform(prior_draws(cr.RobustDesign(design(periods=[2] * steps)))["r"][:, 0])


def test_recruits_are_expected_in_proportion_to_the_time_that_they_had():
    beta = prior_draws(cr.JollySeber(design(4, intervals=[1, 10, 1])))["beta"]
    assert np.log(beta[:, 2] / beta[:, 1]).mean() == pytest.approx(np.log(10), abs=0.1)


@pytest.mark.parametrize("formula", ["~ state:to", "~ 1"])
@pytest.mark.parametrize("n_states", [2, 3, 12])
def test_staying_is_as_likely_as_not_however_many_sites_there_are(n_states, formula):
    staying = prior_draws(cr.Closed(design(2, states=n_states), psi=formula), 4000)["psi"][:, 1, 1]
    assert (staying > 0.5).mean() == pytest.approx(0.5, abs=0.03) and (staying > 0.95).mean() > 0.04


def test_six_sites_are_alike_whatever_their_order():
    draws = prior_draws(cr.Closed(design(2, states=6), p="~ state"))
    early, late = draws.isel(draw=slice(5000)), draws.isel(draw=slice(5000, None))
    assert are_alike(early["alpha"][:, 0], late["alpha"][:, 4]) and are_alike(early["p"][:, 0], late["p"][:, 3])
    assert are_alike(early["psi"][:, 0, 1], late["psi"][:, 4, 0])


@given(st.sampled_from([1 / 365, 1 / 12, 7, 365]), st.sampled_from(["~ 1", "~ time", "~ time:state"]))
def test_survival_over_an_interval_has_the_same_prior_in_any_unit(unit, formula):
    def log_survival(length):
        model = cr.ArnasonSchwarz(design(6, states=2, releases=1, intervals=[length] * 5), phi=formula)
        return special.log_expit(
            draw_prior(model.compiled, 50, np.random.default_rng(0))[:, model.compiled.parameters.slices["phi"]]
        )

    np.testing.assert_allclose(log_survival(unit) * unit, log_survival(2) * 2, rtol=1e-8)


@pytest.mark.parametrize("unit", [1 / 52, 1, 365])
def test_constant_survival_is_uniform_over_an_interval(unit):
    assert is_uniform(prior_draws(cr.CJS(design(3, releases=1, intervals=[unit] * 2)))["phi"] ** unit)


@pytest.mark.parametrize("unit", [1 / 52, 365])
def test_a_regression_of_survival_has_the_same_level_and_like_slopes_in_any_unit(unit):
    def survival(length):
        model = cr.CJS(design(4, releases=1, intervals=[length] * 3), phi="~ Time")
        return prior_draws(model)["phi"].values ** length

    here, there = survival(1), survival(unit)
    assert is_uniform(there[:, 1])
    ordinary = np.abs(here[:, 1] - 0.7) < 0.05
    slopes = [np.median(np.abs(values[ordinary, 2] - values[ordinary, 1])) for values in (here, there)]
    assert slopes[1] == pytest.approx(slopes[0], rel=0.15)


@given(st.floats(1e-3, 1e3), st.floats(-1e3, 1e3), st.sampled_from(["p", "psi", "beta"]))
def test_no_default_depends_on_the_units_of_a_covariate(scale, shift, name):
    def draws(x):
        model = cr.Stopover(design(4, states=2), covariates={"time": [1, 2, 3, 4], "x": x}, **{name: "~ x"})
        return prior_draws(model, 20)[name]

    x = np.array([1.0, 4, 2, 8])
    np.testing.assert_allclose(draws(scale * x + shift), draws(x), atol=1e-7)


def test_two_ways_to_write_one_model_have_one_prior():
    one, other = (cr.Closed(design(6, states=2), p=formula) for formula in ("~ time:state", "~ state * time"))
    assert are_alike(
        *(draws["p"][:, 0, 0] - draws["p"][:, 2, 1] for draws in (prior_draws(one), prior_draws(other, seed=1)))
    )


def test_a_prior_on_one_coefficient_is_exactly_that_and_the_level_stays_uniform():
    p = cr.Parameter("~ year", prior={"year": "Normal(0.2, 0.05)"})
    draws = prior_draws(cr.Closed(design(3), p=p, covariates={"time": [1, 2, 3], "year": [2001, 2002, 2003]}))
    assert stats.kstest(draws["p_coef"].sel(p_term="year"), stats.norm(0.2, 0.05).cdf).pvalue > 1e-3
    assert is_uniform(draws["p"][:, 1])


ROUTES = {"state": list("112233"), "to": list("231312"), "route": list("abcdef")}
ODD = {
    "a factor for each route": lambda: cr.Closed(design(2, states=3), psi="~ route", covariates=ROUTES),
    "destinations only": lambda: cr.Closed(design(2, states=2), psi="~ to"),
    "five sites and dwell": lambda: cr.Closed(design(3, states=5), dwell="poisson"),
    "one site never left": lambda: cr.Closed(
        design(2, states=5), psi=cr.Parameter(fixed={"state == 1 and to == 1": 1})
    ),
    "fidelity known": lambda: cr.Closed(design(2, states=5), psi=cr.Parameter(fixed={"state == 1 and to == 1": 0.5})),
    "no founders": lambda: cr.Stopover(design(8), beta=cr.Parameter(fixed={"time == 1": 0})),
    "ragged": lambda: cr.MultiPeriodStopover(design(periods=[1, 6, 3, 2, 7]), p="~ period:time", s="~ period"),
    "no intercept": lambda: cr.Closed(design(6, states=2), p="~ 0 + state:Time", psi="~ 0 + Time"),
}


@pytest.mark.parametrize("name", [*CASES, *ODD])
def test_the_prior_rules_out_no_value_that_the_formulas_allow(name):
    model = ODD[name]() if name in ODD else design_model(CASES[name])
    prior, theta = model.compiled.parameters.prior, random_theta(model, 0)
    draws = draw_prior(model.compiled, 3 * len(theta) + 10, np.random.default_rng(0))
    assert np.linalg.matrix_rank(draws - draws.mean(axis=0), 1e-6) == len(theta)
    np.testing.assert_allclose(run(prior.to_coefficients, prior.nearest(theta)), theta, atol=0.05)


@pytest.mark.parametrize("name", CASES)
def test_latent_values_and_their_coefficients_give_one_likelihood(name):
    likelihood = enumerated(name)[0].compiled.likelihood
    prior, weights = likelihood.parameters.prior, likelihood.weights()
    latent = prior.draw(np.random.default_rng(0), 1)[0]
    direct = likelihood.density(latent, weights, likelihood.latent_program)[0]
    assert direct == pytest.approx(likelihood.density(run(prior.to_coefficients, latent), weights)[0], rel=1e-9)


def test_an_unknown_set_of_priors_is_refused():
    with pytest.raises(cr.ModelError, match=r"pooled.*uniform"):
        cr.Closed(design(3), priors="flat")
