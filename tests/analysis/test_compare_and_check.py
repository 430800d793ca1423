import numpy as np
import pytest
from cases import CASES, enumerated
from helpers import fit, scenario_model, simulated, unwarned
from scipy import special

import bayescr as cr
from bayescr import stacks
from bayescr.analysis.posterior import criteria

az = stacks.arviz()


@pytest.fixture(scope="module")
def fits():
    model = scenario_model("simulated_closed_2_low")
    return {
        "Mh": fit(model, draws=1000),
        "M0": fit(model.update(p="~ 1"), draws=1000),
        "Mt": fit(model.update(p="~ time"), draws=1000),
    }


def test_loo_on_distinct_histories_is_arviz_s_on_the_animals(fits):
    result = fits["Mh"]
    theirs, ours = az.loo(result.idata, pointwise=True, reff=criteria.relative_ess(result.posterior)), result.loo()
    found = (
        (theirs.elpd, theirs.p, theirs.elpd_i)
        if hasattr(theirs, "elpd")
        else (theirs.elpd_loo, theirs.p_loo, theirs.loo_i)
    )
    assert (ours.elpd, ours.p, ours.se) == pytest.approx((*found[:2], theirs.se), abs=1e-8)
    np.testing.assert_allclose(ours.pointwise, found[2], atol=1e-10)
    np.testing.assert_allclose(ours.pareto_k, theirs.pareto_k, atol=1e-8)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # pandas', to ArviZ 0.23
def test_arviz_compares_the_fits_directly(fits):
    theirs, ours = az.compare({name: result.idata for name, result in fits.items()}), cr.compare(fits)
    assert list(theirs.index) == list(ours.index)
    np.testing.assert_allclose(theirs["weight"].astype(float), ours["weight"], atol=0.06)
    np.testing.assert_allclose(theirs["dse"].astype(float), ours["dse"], atol=0.06)


def test_waic():
    result = fit(cr.Closed(cr.datasets.load("hares")), draws=1000)
    table = result.idata.log_likelihood["histories"].values.reshape(2000, -1)
    assert result.waic().elpd == pytest.approx(
        (special.logsumexp(table, axis=0) - np.log(2000) - table.var(axis=0)).sum()
    )
    if hasattr(az, "waic"):
        theirs = az.waic(result.idata)
        assert (result.waic().elpd, result.waic().p, result.waic().se) == pytest.approx(
            (theirs.elpd_waic, theirs.p_waic, theirs.se)
        )


def test_loo_agrees_with_exact_refits():
    counts, p = np.array([9, 5, 2]), np.linspace(1e-4, 1 - 1e-4, 4000)
    k = np.arange(1, 4)[:, None]
    each = p**k * (1 - p) ** (4 - k) / (1 - (1 - p) ** 4)
    posterior = (each ** counts[:, None]).prod(axis=0)
    exact = np.log(posterior.sum() / (posterior / each).sum(axis=1))
    score = fit(cr.Closed(cr.Captures.from_frequencies(counts, 4)), draws=10_000).loo()
    np.testing.assert_allclose(score.pointwise, exact, atol=0.02)
    assert score.elpd == pytest.approx(counts @ exact, abs=0.06)


def test_a_large_table_on_disk_gives_the_same_score(fits, monkeypatch):
    monkeypatch.setattr(criteria, "_IN_MEMORY", 10)
    monkeypatch.setattr(criteria, "_BLOCK", 9000)
    result = fits["M0"]
    assert criteria.score(
        result.model.compiled, result._estimates.theta, result.posterior, "loo"
    ).elpd == pytest.approx(result.loo().elpd)


def test_an_influential_animal_is_named():
    data = cr.Captures.from_histories(["1" + "0" * 29, "11" + "0" * 28, "1" * 30], [10, 2, 1], ids=["a", "b", "greedy"])
    with pytest.warns(cr.FitWarning, match=r"Pareto k is above .*animal greedy"):
        fit(cr.Closed(data)).loo()


def test_fits_that_are_not_comparable_are_refused(fits):
    data = fits["Mh"].model.data
    others = {
        "states are pooled": cr.Closed(data.pool_states()),
        "conditional on first capture": cr.ArnasonSchwarz(data),
        "different data": scenario_model("simulated_closed_2_low", 2),
    }
    for reason, model in others.items():
        with pytest.raises(cr.ModelError, match=reason):
            cr.compare({"a": fits["Mh"], "b": fit(model, draws=100)})
    with pytest.raises(cr.ModelError, match="conditional on being seen"):
        cr.compare([fits["M0"].model.mle(), fits["M0"].model.mle(conditional=True)])


def test_aic_table():
    hares = cr.datasets.load("hares")
    table = cr.compare({"M0": cr.Closed(hares).mle(), "Mh": cr.Closed(hares, mixtures=2).mle()})
    assert list(table.index) == ["Mh", "M0"] and table["delta_aic"].iloc[1] == pytest.approx(
        2 * (39.4709 - 34.5744) - 4, abs=1e-3
    )
    assert table["weight"].iloc[0] == pytest.approx(special.expit(table["delta_aic"].iloc[1] / 2))


def test_averaging_mixes_the_posteriors(fits):
    average = cr.average(fits, weights={"Mh": 0.25, "M0": 0.75, "Mt": 0})
    mean = 0.25 * fits["Mh"].posterior["N"].mean() + 0.75 * fits["M0"].posterior["N"].mean()
    assert average.N.mean() == pytest.approx(mean.item(), abs=4 * average.N.std().item() / 2000**0.5)
    assert (average.abundance().sum("state") == average.N).all()
    assert cr.average(fits).weights.to_dict() == cr.compare(fits)["weight"].to_dict()


def test_replicates_go_in_the_posterior_predictive_group(fits):
    result = fits["Mh"]
    check, data = result.check(100), result.model.data
    replicated = result.idata.posterior_predictive
    assert (
        replicated["caught"].dims == ("chain", "draw", "occasion", "state")
        and result.idata.observed_data["animals_seen"] == data.n_animals
    )
    np.testing.assert_array_equal(check.observed["m_array"], data.sufficient_statistics()["n"])
    assert (replicated["first_caught"].sum(["occasion", "state"]) == replicated["animals_seen"]).all()
    np.testing.assert_array_equal(check.abundance["conditional"], result.abundance().sel(draw=check.abundance["draw"]))
    assert (check.abundance["replicated"].sum("state") == check.abundance["conditional"].sum("state")).all()
    assert not check.abundance["replicated"].equals(check.abundance["conditional"])


def test_checks_pass_data_from_the_fitted_model():
    """Each statistic is tested at 1%, so three false alarms among these hundred would be very unlikely."""
    names = ["closed_3_low", "multi_period_1000", "overlapping", "hidden_removal"]
    tables = [fit(scenario_model(f"simulated_{name}", seed)).check(300).table for name in names for seed in (1, 2, 3)]
    assert sum(table["flagged"].sum() for table in tables) <= 2 and sum(map(len, tables)) > 80


@pytest.mark.parametrize(
    ("arguments", "values", "statistic"),
    [
        ({"phi": "~ I(age == 0)"}, {"phi": [0.5] + [0.85] * 5}, "transience"),
        ({"p": "~ just_caught"}, {"p": [0.3, 0.6]}, "trap dependence"),
        ({"psi": "~ previous:state:to"}, {"psi": [[[0.5, 0.5]] * 2, [[0.8, 0.2]] * 2, [[0.2, 0.8]] * 2]}, "memory"),
    ],
)
def test_each_aimed_statistic_finds_its_fault_and_its_advice_cures_it(arguments, values, statistic):
    model = simulated(
        cr.ArnasonSchwarz(cr.Captures.design(7, states=2, releases=150), **arguments),
        {"phi": 0.8, "p": 0.6, "psi": 0.5} | values,
    )
    table = fit(cr.ArnasonSchwarz(model.data)).check(200).table
    ((name, formula),) = arguments.items()
    assert table.loc[statistic, "p_value"] < 0.01
    assert f'try `model.update({name}="{formula}")`' in table.loc[statistic, "advice"]
    assert statistic not in fit(model).check(200).flagged


def test_the_pearson_statistic_is_the_textbook_one():
    model = simulated(cr.CJS(cr.Captures.design(4, releases=80)), {"phi": 0.7, "p": 0.5})
    result, table, total = model.mle(), model.data.m_array(), 0
    phi, p = result.estimates["phi"].item(), result.estimates["p"].item()
    for occasion, row in enumerate(table.to_numpy()):
        chances = phi * p * (phi * (1 - p)) ** np.arange(3 - occasion)
        expected = row[0] * np.append(chances, 1 - chances.sum())
        total += ((row[1 + occasion :] - expected) ** 2 / expected).sum()
    test = result.goodness_of_fit(125, executor="serial")
    assert test.statistic == pytest.approx(total)
    assert test.replicated.mean() == pytest.approx(6 - 2, abs=4 * (8 / 125) ** 0.5)


def test_the_prior_check_sees_a_prior_at_odds_with_the_data():
    hares = cr.datasets.load("hares")
    assert (
        "animals seen"
        in cr.Closed(hares, N="Poisson(1000)", p=cr.Parameter(prior="Beta(5, 5)")).prior_check(200).flagged
    )
    assert "animals seen" not in cr.Closed(hares).prior_check(200).flagged


@pytest.mark.parametrize("name", CASES)
def test_the_whole_workflow_runs_in_every_family(name, tmp_path):
    design, values, *_ = enumerated(name)
    if design.compiled.has_population:
        model = simulated(design, values, 300)
    else:
        model = design.update(design.simulate(values, random_seed=1))
    result = fit(model, draws=60, tune=150)
    result.save(tmp_path / "fit.nc")
    loaded, marked = cr.load(tmp_path / "fit.nc"), not model.compiled.has_population
    with unwarned():
        assert loaded.loo().elpd == pytest.approx(result.loo().elpd) and np.isfinite(result.waic().elpd)
        assert loaded.abundance(marked=marked).equals(result.abundance(marked=marked))
        assert loaded.check(20).table["p_value"].between(0, 1).all()
        assert repr(loaded) == repr(result) and repr(loaded.model) == repr(model) and loaded.model.data == model.data
        assert np.isfinite(loaded.coefficients()["median"]).all() and np.isfinite(model.mle(starts=1).aic)
        first = result.posterior.isel(chain=0, draw=0)
        np.testing.assert_allclose(
            model.evaluate(first)["log_prob"],
            model.compiled.likelihood.log_probs(result._estimates.theta[0])[model.compiled.strata.history_of],
        )


def test_a_large_log_likelihood_is_added_on_request(monkeypatch):
    """Under M0 an animal's score has a closed form."""
    monkeypatch.setattr("bayescr.fit._SMALL_LOG_LIKELIHOOD", 0)
    result = fit(cr.Closed(cr.Captures.from_histories(["100", "110", "111"], [9, 4, 2])), draws=100)
    assert not hasattr(result.idata, "log_likelihood")
    p, caught = result.posterior["p"].values[..., None], np.repeat([1, 2, 3], [9, 4, 2])
    expected = np.log(p**caught * (1 - p) ** (3 - caught) / (1 - (1 - p) ** 3))
    np.testing.assert_allclose(result.add_log_likelihood().log_likelihood["histories"], expected)
