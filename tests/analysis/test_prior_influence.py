"""Power scaling, against closed forms."""

import numpy as np
import pymc as pm
import pytest
from helpers import fit
from scipy import stats

import bayescr as cr
from bayescr.inference.log_prior import cures

KNOWN_FATES = cr.Captures.from_histories(["11", "10"], [16, 4])


def beta_influence(a, b):
    """With the prior Beta(a, b) raised to a power on the logit, the posterior is Beta(16 + power a, 4 + power b)."""
    ends = stats.beta(16 + a, 4 + b).ppf([0.025, 0.975])
    grid = np.linspace(0, 1, 200_001)[1:-1]
    reported = np.clip(grid, *ends)

    def moments(power):
        weights = stats.beta(16 + power * a, 4 + power * b).pdf(grid)
        mean = np.average(reported, weights=weights)
        return mean, np.average((reported - mean) ** 2, weights=weights)

    (low, wide), (_, variance), (high, narrow) = map(moments, (0.999, 1, 1.001))
    return (high - low) / 0.002 / np.sqrt(variance), (wide - narrow) / 0.002 / variance


@pytest.mark.parametrize(
    ("prior", "a", "b", "decides"),
    [(None, 1, 1, False), ("Beta(10, 10)", 10, 10, True), ("Beta(160, 40)", 160, 40, True)],
)
def test_shift_and_share_are_those_of_the_conjugate_posterior(prior, a, b, decides):
    result = fit(cr.CJS(KNOWN_FATES, p=1, phi=cr.Parameter(prior=prior)), draws=10_000)
    row, (shift, share) = result.prior_influence().loc["phi", "phi"], beta_influence(a, b)
    assert abs(row["shift"] - shift) < 4 * row["shift_error"] < 0.3
    assert abs(row["share"] - share) < 4 * row["share_error"] < 0.3
    assert row["decides"] == decides == any("The prior on phi decides" in text for text in result.warnings)


def test_a_prior_that_only_pymc_knows_is_scaled_in_the_same_way():
    same_as_beta = pm.Kumaraswamy.dist(1, 12)
    row = fit(cr.CJS(KNOWN_FATES, p=1, phi=cr.Parameter(prior=same_as_beta)), draws=3000).prior_influence().iloc[0]
    assert abs(row["shift"] - beta_influence(1, 12)[0]) < 4 * row["shift_error"]


def test_a_tight_prior_on_n_is_named_and_its_cure_works():
    model = cr.Closed(cr.Captures.from_frequencies([40, 5], 5), N="Poisson(90)")
    (warning,) = [text for text in fit(model, draws=2000).warnings if "The prior on" in text and "prior on N" in text]
    assert 'model.update(N="1/N")' in warning
    assert not fit(model.update(N="1/N"), draws=2000).prior_influence()["decides"].any()


@pytest.mark.parametrize("priors", ["pooled", "uniform"])
def test_no_prior_decides_on_the_dippers_or_the_geese(real, priors):
    dippers, geese = cr.read(real / "dipper.csv"), cr.read(real / "geese.inp")
    models = [cr.CJS(dippers), cr.CJS(dippers, phi="~ time"), cr.ArnasonSchwarz(geese, phi="~ state", p="~ state")]
    for model in models:
        assert model.update(priors=priors).fit(random_seed=1, progressbar=False).warnings == []


def test_a_model_with_nothing_free_has_an_empty_table():
    assert fit(cr.Closed(cr.datasets.load("hares"), p=0.3)).prior_influence().empty


def test_too_few_draws_are_refused():
    with pytest.raises(cr.ModelError, match="at least 100 draws"):
        fit(cr.CJS(KNOWN_FATES, p=1), draws=20).prior_influence()


@pytest.mark.parametrize(
    ("prior", "words"), [(None, 'under "sd" in the prior of p'), ({"sd": "HalfNormal(2)"}, "without it")]
)
def test_the_advice_on_a_spread_among_animals_knows_whose_prior_it_is(prior, words):
    model = cr.Closed(cr.datasets.load("hares"), p=cr.Parameter("~ (1|id)", prior=prior))
    assert words in cures(model.compiled.parameters.all)["p_sd_id"]
