import formulaic
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from cases import random_theta
from helpers import fit, within_monte_carlo_error
from hypothesis import given
from hypothesis import strategies as st
from pytensor.compile.mode import Mode
from scipy import special, stats

import bayescr as cr
from bayescr.fast.tape_kernels import run
from bayescr.formulas.priors import Prior
from bayescr.formulas.tape import Tape
from bayescr.inference.prior_draws import draw_prior
from bayescr.inference.values import parameter_values

THREE = cr.Captures.design(4, states=["A", "B", "C"])
RAGGED = cr.Captures.design(periods={2014: 2, 2015: 4, 2016: 3}, states=3)


def prior_draws(model, n=20_000):
    return parameter_values(model.compiled, draw_prior(model.compiled, n, np.random.default_rng(0)), ["draw"])


@pytest.mark.parametrize(
    ("formula", "size", "dims"),
    [
        ("~ 1", 1, ()),
        ("~ time", 4, ("time",)),
        ("~ Time + I(Time**2)", 3, ("time",)),
        ("~ time + Time", 4, ("time",)),
        ("~ time * stratum", 12, ("time", "state")),
        ("~ time + state", 6, ("time", "state")),
        ("~ time * c", 7, ("time", "c")),
        ("~ state:Time", 4, ("time", "state")),
        ("~ 0 + Time", 1, ("time",)),
        ("~ I(time in [1, 2] and state != 'A')", 2, ("time", "state")),
        ("~ C(min(Time, 2))", 3, ("time",)),
    ],
)
def test_empty_and_aliased_columns_are_dropped(formula, size, dims):
    p = cr.Closed(THREE, p=formula).compiled.parameters.all["p"]
    assert (p.size, p.dims) == (size, dims)


@given(
    st.sampled_from(["~ state:x", "~ 0 + x", "~ state * x", "~ x * y", "~ x:y", "~ 0 + state + x + I(x**2)"]),
    st.floats(-300, 300),
)
def test_standardising_never_changes_the_model(formula, shift):
    table = pd.DataFrame({"time": [1, 2, 3, 4], "x": np.array([1.0, 4, 2, 8]) + shift, "y": [5.0, 3, 9, 4]})
    model = cr.Closed(THREE, p=formula, covariates=table)
    p = parameter_values(model.compiled, 0.3 * random_theta(model, 1))["p"].to_dataframe().reset_index().merge(table)
    matrix = np.asarray(formulaic.model_matrix(formula, p))
    matrix = matrix / np.linalg.norm(matrix, axis=0)
    fitted = matrix @ np.linalg.lstsq(matrix, special.logit(p["p"]))[0]
    np.testing.assert_allclose(fitted, special.logit(p["p"]), atol=1e-7)
    assert model.compiled.parameters.all["p"].size == np.linalg.matrix_rank(matrix)


def test_coefficients_are_in_the_covariates_own_units():
    model = cr.Closed(THREE, p="~ state + year", covariates={"time": [1, 2, 3, 4], "year": [2001, 2002, 2004, 2008]})
    values = parameter_values(model.compiled, random_theta(model, 0))
    assert values["p_term"].values.tolist() == ["Intercept", "state[B]", "state[C]", "year"]
    assert special.logit(values["p"].sel(time=4, state="C")) == pytest.approx(values["p_coef"].values @ [1, 0, 1, 2008])


def test_cells_that_do_not_exist_are_nan_and_free_shares_divide_the_rest():
    model = cr.MultiPeriodStopover(
        RAGGED, beta="~ time", phi="~ period:time", alpha=cr.Parameter(fixed={"period == 2015 and state == 1": 0.5})
    )
    values = parameter_values(model.compiled, random_theta(model, 0))
    assert values["beta"].notnull().sum("time").values.tolist() == [2, 4, 3]
    assert values["phi"].notnull().sum("time").values.tolist() == [1, 3, 2]
    np.testing.assert_allclose([values["beta"].sum("time"), values["alpha"].sum("state")], 1)
    assert values["alpha"].sel(period=2015, state="1") == 0.5
    assert np.ptp((values["alpha"].sel(state="2") / values["alpha"].sel(state="3")).values) < 1e-12


def test_the_logistic_curve_is_the_paper_s():
    model = cr.MultiPeriodStopover(RAGGED, beta=cr.LogisticCurve("~ period"))
    values = parameter_values(model.compiled, random_theta(model, 0)).sel(period=2016)
    arrived = special.expit(values["beta_intercept"].item() + values["beta_slope"].item() * np.arange(1, 4))
    np.testing.assert_allclose(values["beta"][:3], np.diff(arrived, prepend=0) / arrived[-1])


def test_values_go_by_label_where_they_have_coords():
    model = cr.CJS(cr.Captures.from_histories(["101"], times=[1981, 1982, 1983]), phi="~ time", p="~ time")
    by_time = xr.DataArray([0.9, 0.5, 0.2], {"time": [1983, 1982, 1981]})
    assert np.exp(model.evaluate({"phi": by_time, "p": by_time})["log_prob"]) == pytest.approx(0.2 * 0.5 * 0.5 * 0.9)


def test_uniform_priors_are_uniform():
    draws = prior_draws(cr.Closed(THREE, p="~ time * state", priors="uniform"))
    assert stats.kstest(draws["p"][:, 2, 1], "uniform").pvalue > 1e-3
    for shares in (draws["alpha"], draws["psi"][:, 1]):
        assert all(stats.kstest(column, stats.beta(1, 2).cdf).pvalue > 1e-3 for column in shares.T)


def test_standard_logistic_coefficients_give_a_flat_dirichlet():
    model = cr.Closed(cr.Captures.design(2, states=5), p=0.5, psi=np.eye(5))
    alpha = parameter_values(model.compiled, np.random.default_rng(0).logistic(size=(20_000, 4)), ["draw"])["alpha"]
    assert all(stats.kstest(column, stats.beta(1, 4).cdf).pvalue > 1e-3 for column in alpha.T)


@pytest.mark.parametrize(
    ("name", "formula"),
    [("p", "~ time + state"), ("p", "~ state * Time"), ("alpha", "~ state + state:Time"), ("alpha", "~ state * Time")],
)
@pytest.mark.parametrize("priors", ["pooled", "uniform"])
def test_no_default_depends_on_the_order_of_levels(name, formula, priors):
    values = prior_draws(cr.Stopover(THREE, priors=priors, **{name: formula}))[name].isel(time=0)
    assert all(stats.ks_2samp(values[:10_000, 0], values[10_000:, other]).pvalue > 1e-3 for other in (1, 2))


@pytest.mark.parametrize(
    "arguments",
    [
        {"p": cr.Parameter("~ state", prior="Beta([2, 3, 4], 5)"), "psi": cr.Parameter(prior="Dirichlet([4, 2, 1])")},
        {"p": cr.Parameter("~ state + Time", prior={"Time": "Normal(0.3, 0.1)"}), "psi": "~ Time"},
        {"p": "~ state + (1|time)", "dwell": "poisson"},
        {"p": "~ time * state", "psi": "~ time:state:to"},
    ],
)
@pytest.mark.parametrize("priors", ["pooled", "uniform"])
def test_draws_from_a_prior_follow_its_density(arguments, priors):
    """Under any density, the score has mean 0, and its covariance with the variable is minus 1."""
    prior = cr.Closed(THREE, priors=priors, **arguments).compiled.parameters.prior
    tape = Tape(prior.size)
    program = tape.finish(tape.join([prior.log_density(tape.inputs)]))
    theta = prior.draw(np.random.default_rng(0), 20_000)
    score = np.hstack([(run(program, theta + h) - run(program, theta - h)) / 2e-5 for h in 1e-5 * np.eye(prior.size)])
    for values, mean in ((score, 0), (score * (theta - theta.mean(axis=0)), -1)):
        assert (np.abs(values.mean(axis=0) - mean) < 4.5 * values.std(axis=0) / np.sqrt(len(theta))).all()


@pytest.mark.parametrize(
    ("distribution", "support"),
    [
        (pm.Beta.dist(mu=0.3, sigma=0.1), "unit"),
        (pm.Uniform.dist(0.2, 0.9), "unit"),
        (pm.Uniform.dist(-5, 5), "real"),
        (pm.Gamma.dist(2, 3), "positive"),
        (pm.Exponential.dist(2), "positive"),
        (pm.HalfNormal.dist(2), "positive"),
        (pm.StudentT.dist(4, mu=1, sigma=2), "real"),
        (pm.Cauchy.dist(1, 2), "real"),
        (pm.LogNormal.dist(1, 2), "positive"),
        (pm.TruncatedNormal.dist(0.5, 2, lower=0), "positive"),
        (pm.HalfStudentT.dist(3, 2), "positive"),
        (pm.Kumaraswamy.dist(2, 3), "unit"),
        (pm.Laplace.dist(1, 2), "real"),
        (pm.Logistic.dist(1, 2), "real"),
        (pm.NegativeBinomial.dist(mu=50, alpha=3), "count"),
    ],
    ids=lambda value: value if isinstance(value, str) else value.owner.op.name,
)
def test_a_distribution_written_as_text_is_the_same_distribution(distribution, support):
    again, at = Prior.of(Prior.of(distribution).text), 7 if support == "count" else 0.4
    logps = [
        pm.logp(each, at).eval(mode=Mode(linker="py", optimizer=None)) for each in (distribution, again.distribution)
    ]
    assert again.support == support and logps[0] == pytest.approx(logps[1])


SIZES = np.arange(68, 400)


@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        ("flat", 0 * SIZES),
        ("DiscreteUniform(74, 80)", np.where((SIZES >= 74) & (SIZES <= 80), 0, -np.inf)),
        (pm.Poisson.dist(100), stats.poisson.logpmf(SIZES, 100)),
        ("NegativeBinomial(mu=50, alpha=20)", stats.nbinom.logpmf(SIZES, 20, 20 / 70)),
        (90, np.where(SIZES == 90, 0, -np.inf)),
    ],
    ids=["flat", "bounded", "poisson", "negative binomial", "known"],
)
def test_each_prior_on_n_gives_the_exact_posterior(prior, log_prior):
    model = cr.Closed(cr.datasets.load("hares"), N=prior, p=cr.Parameter(prior="Beta(3, 2)"))
    exact = special.softmax(
        log_prior
        + special.gammaln(SIZES + 1)
        - special.gammaln(SIZES - 67)
        + special.betaln(145 + 3, 6 * SIZES - 145 + 2)
    )
    posterior = fit(model, draws=3000).posterior
    assert within_monte_carlo_error(posterior["p"], exact @ (148 / (6 * SIZES + 5)))
    if prior == 90:
        assert (posterior["N"] == 90).all()
    else:
        assert within_monte_carlo_error(posterior["N"], exact @ SIZES)
        assert within_monte_carlo_error(posterior["N"] ** 2, exact @ SIZES**2)


def test_printing_shows_every_formula_and_prior():
    text = repr(
        cr.Stopover(
            THREE, phi=cr.Parameter("~ Age", prior="Normal(0, 2)"), p=cr.Parameter(fixed={"time == 1": 0}), N="flat"
        )
    )
    assert all(
        part in text
        for part in ("flat", "~ Age", "Normal(0, 2)", "0 where time == 1", "~ state:to", "share that stays")
    )
