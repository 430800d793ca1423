"""Special cases and null values give the simpler model."""

import numpy as np
import pytest
import xarray as xr
from helpers import simulated
from scipy import special

import bayescr as cr

MOVEMENT = {"alpha": [0.3, 0.7], "psi": [[0.8, 0.2], [0.4, 0.6]], "p": [0.3, 0.6]}
OPEN = MOVEMENT | {"beta": [0.4, 0.1, 0.2, 0.1, 0.1, 0.1], "phi": 0.8}
ONE = cr.Stopover(cr.Captures.design(6, states=2), p="~ state").simulate(OPEN, 200, random_seed=1)
SEVERAL = cr.Captures.from_histories(ONE.to_frame()["ch"], periods=[2, 2, 2])
SEASONS = MOVEMENT | {"r": [0.5, 0.2, 0.3], "s": 0.7}


def assert_same(one, values, other, other_values):
    xr.testing.assert_allclose(one.evaluate(values), other.evaluate(other_values), atol=1e-10, rtol=0)
    how = {"N": one.data.n_animals + 9} if one.compiled.has_population else {"marked": True}
    np.testing.assert_allclose(
        one.expected_abundance(values, **how), other.expected_abundance(other_values, **how), atol=1e-9
    )


def test_one_period_is_stopover():
    assert_same(cr.MultiPeriodStopover(ONE, p="~ state"), OPEN, cr.Stopover(ONE, p="~ state"), OPEN)
    assert cr.MultiPeriodStopover(ONE).mle().aic == pytest.approx(cr.Stopover(ONE).mle().aic)


def test_stopover_without_age_is_jolly_seber():
    assert_same(cr.JollySeber(ONE, p="~ state"), OPEN, cr.Stopover(ONE, p="~ state", phi="~ age"), OPEN)


@pytest.mark.parametrize("family", [cr.Stopover, cr.MultiPeriodStopover])
def test_everyone_there_and_staying_is_closed(family):
    assert_same(
        family(ONE, p="~ state", phi=1, beta=[1, 0, 0, 0, 0, 0]), MOVEMENT, cr.Closed(ONE, p="~ state"), MOVEMENT
    )


def test_closed_within_periods_is_the_robust_design():
    assert_same(
        cr.MultiPeriodStopover(SEVERAL, p="~ state", phi=1, beta=[1, 0]),
        SEASONS,
        cr.RobustDesign(SEVERAL, p="~ state"),
        SEASONS,
    )


def test_one_visit_a_period_is_jolly_seber():
    data = ONE.pool_states()
    robust = cr.RobustDesign(cr.Captures.from_histories(data.to_frame()["ch"], periods=[1] * 6))
    assert_same(
        robust,
        {"r": OPEN["beta"], "s": 0.8, "p": 0.4},
        cr.JollySeber(data),
        {"beta": OPEN["beta"], "phi": 0.8, "p": 0.4},
    )


def test_one_class_is_no_mixture():
    plain = cr.Closed(ONE, p="~ state")
    assert_same(plain.update(mixtures=1, p="~ state + mixture"), MOVEMENT, plain, MOVEMENT)
    assert_same(plain.update(mixtures=3), MOVEMENT | {"pi": [0.2, 0.3, 0.5]}, plain, MOVEMENT)


def test_the_classes_of_binomial_beta_do_not_outlive_it():
    model = cr.Closed(cr.datasets.load("hares"), heterogeneity="binomial-beta")
    assert "pi" in model.dims and model.update(heterogeneity="beta").dims == {"p": {}, "rho": {}}


def test_removal_is_mb_without_recapture():
    removals = cr.Captures.from_removals([45, 11, 18, 8])
    histories = cr.Captures.from_histories(removals.to_frame()["ch"], removals.counts)
    trap_shy = cr.Closed(histories, p=cr.Parameter(fixed={"c == 1": 0}))
    xr.testing.assert_allclose(cr.Removal(removals).evaluate({"p": 0.4}), trap_shy.evaluate({"p": 0.4}))
    assert trap_shy.mle().estimates["N"] == pytest.approx(cr.Removal(removals).mle().estimates["N"].item())


@pytest.mark.parametrize(
    ("arguments", "values"),
    [
        ({"unknown": "3"}, {"delta": 1}),
        ({"misclassification": True}, {"misclassification": np.eye(2)}),
        ({"p": "~ state + (1|id)"}, {"p_sd_id": 0}),
        ({"p": "~ state + (1|time)"}, {"p": xr.DataArray(MOVEMENT["p"], dims="state")}),
        ({"psi": "~ previous:state:to"}, {}),
        ({"phi": "~ state"}, {}),
        ({"dwell": cr.Dwell("negative-binomial")}, {"dwell_size": 1, "dwell_mean": [0.8 / 0.2, 0.6 / 0.4]}),
    ],
    ids=str,
)
def test_extensions_at_their_null_values(arguments, values):
    data = cr.Captures.from_histories(ONE.to_frame()["ch"], unknown=arguments.get("unknown"))
    assert_same(cr.Stopover(data, **{"p": "~ state"} | arguments), OPEN | values, cr.Stopover(ONE, p="~ state"), OPEN)


def test_an_ongoing_geometric_spell_is_markov():
    values = {"phi": 0.8, "p": 0.4}
    semi_markov = cr.ArnasonSchwarz(ONE, dwell="negative-binomial")
    assert_same(
        semi_markov,
        values | {"dwell_size": 1, "dwell_mean": [99, 1.5]},
        cr.ArnasonSchwarz(ONE),
        values | {"psi": [[0.99, 0.01], [0.4, 0.6]]},
    )


@pytest.mark.parametrize(
    ("arguments", "values"),
    [
        ({"gamma": "~ away"}, {"gamma": 0}),
        ({"alpha": "~ last:state"}, {}),
        ({"p": "~ state + tenure"}, {}),
        ({"s": "~ age"}, {}),
        ({"max_periods": 3}, {}),
    ],
    ids=str,
)
def test_multi_period_extensions_at_their_null_values(arguments, values):
    plain = cr.RobustDesign(SEVERAL, p="~ state")
    assert_same(plain.update(**arguments), SEASONS | values, plain, SEASONS)


def test_beta_heterogeneity_is_the_beta_function():
    model, k = cr.Closed(cr.datasets.load("hares"), heterogeneity="beta"), np.arange(7)
    result, exact = model.evaluate({"p": 0.25, "rho": 1 / 9}), special.betaln(2 + k, 6 + 6 - k) - special.betaln(2, 6)
    np.testing.assert_allclose([np.log(result["p_missed"]), *result["log_prob"]], exact, atol=1e-12)


def test_an_effect_of_each_animal_is_the_integral_over_the_plain_model():
    plain, (nodes, weights) = cr.CJS(ONE.pool_states()), np.polynomial.hermite_e.hermegauss(60)
    chances = [np.exp(plain.evaluate({"phi": special.expit(1 + 1.3 * z), "p": 0.4})["log_prob"]) for z in nodes]
    found = plain.update(phi="~ (1|id)").evaluate({"phi": special.expit(1), "phi_sd_id": 1.3, "p": 0.4})["log_prob"]
    np.testing.assert_allclose(found, np.log(weights @ np.array(chances) / weights.sum()), atol=1e-8)


def test_each_animal_with_a_covariate_is_the_plain_model_at_its_own_values():
    rng, histories = np.random.default_rng(0), ["1010", "0110", "0001", "1111"]
    columns = {"length": [3.0, 1, 2, 2]} | {f"weight{t}": rng.normal(size=4) for t in range(1, 5)}
    model = cr.Closed(cr.Captures.from_histories(histories, covariates=columns), p="~ weight + length")
    p = rng.uniform(0.2, 0.8, (4, 4))
    result = model.evaluate({"p": xr.DataArray(p, dims=("animal", "time"))})
    caught = model.data.codes == 1
    np.testing.assert_allclose(result["log_prob"], np.log(np.where(caught, p, 1 - p)).sum(axis=1))
    np.testing.assert_allclose(result["p_missed"], (1 - p).prod(axis=1))
    assert model.expected_abundance({"p": p})[0, 0] == pytest.approx((1 / (1 - (1 - p).prod(axis=1))).sum())


def test_groups_are_separate_populations():
    design = cr.Closed(cr.Captures.design(5, covariates={"sex": ["f", "m"]}), p="~ sex")
    model = simulated(design, {"p": [0.2, 0.5]}, {"f": 150, "m": 60})
    apart = [cr.Closed(model.data.select(model.data.covariates["sex"] == sex)).mle() for sex in "fm"]
    together = model.mle()
    np.testing.assert_allclose(together.estimates["N"], [result.estimates["N"] for result in apart], rtol=1e-5)
    assert together.aic == pytest.approx(sum(result.aic for result in apart))
    assert together.standard_errors["N_total"] == pytest.approx(
        np.hypot(*(result.standard_errors["N"].item() for result in apart)), rel=1e-3
    )
