"""AICc, overdispersion, averaging, score tests and estimable combinations."""

import pickle
import runpy

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, fit, mle, simulated, unwarned
from scipy import stats

import bayescr as cr

FLOOD = {"time": [1, 2, 3, 4, 5, 6], "flood": [0, 1, 1, 0, 0, 0]}


@pytest.fixture(scope="module")
def birds():
    return cr.datasets.load("simulated_weights")


@pytest.fixture(scope="module")
def results(birds):
    return {phi: cr.CJS(birds, phi=phi).mle() for phi in ("~ 1", "~ sex", "~ time")}


def test_the_dippers(real):
    model = cr.CJS(cr.read(real / "dipper.csv"), covariates=FLOOD)
    constant = model.mle()
    assert constant.sample_size == 426 and constant.aicc == pytest.approx(670.8377 + 12 / 423, abs=1e-4)
    combinations = mle(model.update(phi="~ time", p="~ time")).combinations()
    assert combinations["combination"].tolist() == ["phi[6] * p[7]"]
    assert combinations["estimate"].item() == pytest.approx(52 / 98, abs=1e-5)  # recaptures over the last releases
    assert combinations["se"].item() == pytest.approx((52 * 46 / 98**3) ** 0.5, rel=1e-3)


def test_the_dippers_example(real, tmp_path, monkeypatch, close_figures):
    """Lebreton et al. (1992) have 0.607 in normal years and 0.469 in floods."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BAYESCR_DATA", str(real))
    with unwarned():
        names = runpy.run_path(ROOT / "examples/dippers.py")
    best = names["results"][names["ranking"].index[0]]
    assert best.predict("phi", flood=[0, 1]).values == pytest.approx([0.6071, 0.4688], abs=1e-4)
    assert (tmp_path / "dippers.png").is_file()


def test_the_black_ducks_have_mark_s_aicc(real):
    """A known fate is a capture that never fails. A duck is lost when it is no longer followed."""
    ducks = pd.read_csv(real / "more/blackducks.csv", dtype={"ch": str})
    weeks = np.array([list(row) for row in ducks["ch"]], int).reshape(len(ducks), -1, 2)
    followed, died = weeks[..., 0], weeks[..., 1]
    codes = np.pad(followed, [(0, 0), (0, 1)]) | np.pad(followed - died, [(0, 0), (1, 0)])
    data = cr.Captures.from_histories(codes, lost=~died.any(axis=1), covariates=ducks[["condition"]])
    result = cr.CJS(data, phi="~ condition", p=1).mle()
    assert (result.sample_size, result.aicc) == (284, pytest.approx(136.5835, abs=1e-4))


def test_sample_sizes_are_mark_s():
    data = cr.Captures.from_histories(["111", "011", "100", "110"], [2, 3, 4, -5])
    sizes = [mle(family(data)).sample_size for family in (cr.CJS, cr.JollySeber, cr.Closed)]
    assert sizes == [4 + 3 + 4 + 5, 6 + 6 + 4 + 10, 14 * 3]


def test_overdispersion_is_the_same_as_having_fewer_animals():
    histories, counts = (
        ["1100", "1010", "1000", "0110", "0101", "0100", "0011", "1111"],
        np.array([4, 2, 9, 3, 1, 8, 3, 1]),
    )
    few = cr.CJS(cr.Captures.from_histories(histories, counts)).mle()
    many = cr.CJS(cr.Captures.from_histories(histories, 3 * counts)).mle(c_hat=3)
    assert many.aic == pytest.approx(few.aic) and "QAICc" in repr(pickle.loads(pickle.dumps(many)))
    for table in (
        lambda each: each.summary(),
        lambda each: each.profile("phi"),
        lambda each: cr.table(each.survival(2)),
    ):
        np.testing.assert_allclose(table(many), table(few), rtol=1e-3)
    np.testing.assert_allclose(many.summary(c_hat=1)["se"], few.summary()["se"] / 3**0.5, rtol=1e-3)
    with pytest.warns(cr.FitWarning, match="use 1"):
        few.with_c_hat(0.8)


def test_qaicc_and_its_weights(results):
    table = cr.compare(results, ic="aicc", c_hat=1.5)
    size, k = results["~ 1"].sample_size, table["n_parameters"]
    expected = -2 * table["log_likelihood"] / 1.5 + 2 * k + 2 * k * (k + 1) / (size - k - 1)
    np.testing.assert_allclose(table["aicc"], expected)
    np.testing.assert_allclose(
        table["weight"], np.exp(-table["delta_aicc"] / 2) / np.exp(-table["delta_aicc"] / 2).sum()
    )
    with pytest.raises(cr.ModelError, match="different values of c_hat"):
        cr.compare([results["~ 1"], results["~ sex"].with_c_hat(2)])


def test_an_average_has_unconditional_errors(results):
    averaged = cr.average(results)
    weights = cr.compare(results, ic="aicc")["weight"][list(results)].to_numpy()
    cells = [
        results[phi].summary().loc[cell] for phi, cell in zip(results, ["phi", "phi[m]", "phi[2013]"], strict=True)
    ]
    estimates, errors = np.array([[cell["estimate"], cell["se"]] for cell in cells]).T
    mean = weights @ estimates
    row = averaged.table("phi").query("sex == 'm' and time == 2013").iloc[0]
    assert (row["estimate"], row["se"]) == pytest.approx(
        (mean, (weights @ (errors**2 + (estimates - mean) ** 2)) ** 0.5)
    )
    assert averaged.predict("phi", sex="m", time=2013).item() == pytest.approx(mean) and "phi[m, 2013]" in repr(
        averaged
    )


def test_a_model_that_cannot_estimate_a_cell_is_left_out_of_it(birds, results):
    both = {"constant": results["~ 1"], "redundant": mle(cr.CJS(birds, phi="~ time", p="~ time"))}
    with pytest.warns(cr.FitWarning, match=r"50% of the weight cannot estimate phi\[2017\]"):
        phi = cr.average(both, weights={"constant": 1, "redundant": 1}).parameter("phi")
    assert phi.sel(time=2017) == pytest.approx(results["~ 1"].estimates["phi"])


def test_n_and_abundance_are_averaged_too(birds):
    results = [cr.JollySeber(birds, p=p).mle() for p in ("~ 1", "~ Time")]
    averaged = cr.average(results, weights={1: 0.5, 2: 0.5})
    assert averaged.N.item() == pytest.approx(np.mean([each.estimates["N"] for each in results]))
    np.testing.assert_allclose(
        averaged.table("abundance")["estimate"], sum(each.abundance() for each in results)[:, 0] / 2
    )
    assert averaged.summary().loc["N", "2.5%"] > birds.n_animals


def test_an_average_refuses_different_units_of_time():
    results = [mle(cr.CJS(cr.Captures.from_histories(["110", "101", "100"], intervals=[gap, gap]))) for gap in (1, 7)]
    with pytest.raises(cr.ModelError, match="different intervals"):
        cr.average(results)


def test_posteriors_without_n_are_mixed_by_weight(birds):
    fits = {phi: fit(cr.CJS(birds, phi=phi), draws=100, tune=100) for phi in ("~ 1", "~ sex")}
    gap = cr.average(fits, weights={"~ 1": 0.25, "~ sex": 0.75}).predict("phi", by="sex").diff("sex")
    assert (gap == 0).mean() == 0.25


def test_a_score_test_of_two_proportions_is_pearson_s():
    data = cr.Captures.from_histories(["11", "10"] * 2, [30, 20, 22, 38], covariates={"sex": list("ffmm")})
    test = cr.CJS(data, p=1).mle().score_test(phi="~ sex")
    expected = stats.chi2_contingency([[30, 20], [22, 38]], correction=False).statistic
    assert test.df == 1 and test.statistic == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("family", "changes"),
    [
        (cr.ArnasonSchwarz, {"psi": "~ time:state:to"}),
        (cr.JollySeber, {"p": "~ Time + state"}),
        (cr.Closed, {"p": "~ c"}),
    ],
)
def test_a_score_test_is_near_the_likelihood_ratio(family, changes):
    design = family(cr.Captures.design(5, states=2, **({"releases": 300} if family is cr.ArnasonSchwarz else {})))
    values = {"phi": 0.8, "p": 0.5, "psi": [[0.7, 0.3], [0.4, 0.6]], "alpha": 0.5, "beta": 0.2}
    model = simulated(
        design, {name: values[name] for name in design.dims}, None if family is cr.ArnasonSchwarz else 3000
    )
    smaller, larger = model.mle(), model.update(**changes).mle()
    test = smaller.score_test(**changes)
    assert test.df == larger.n_parameters - smaller.n_parameters
    assert test.statistic == pytest.approx(2 * (larger.log_likelihood - smaller.log_likelihood), rel=0.1, abs=0.1)


@pytest.mark.parametrize("changes", [{"phi": "~ time"}, {"phi": "~ sex"}, {"mixtures": 2}])
def test_a_model_that_is_not_larger_has_no_score_test(results, changes):
    with pytest.raises(cr.ModelError, match="special case"):
        results["~ sex"].score_test(**changes)


def test_the_combinations_of_a_removal_study_with_a_hidden_state():
    """Two are products. The third is the chance of staying uncaught in view, less that of coming into view."""
    result = mle(cr.Removal(cr.datasets.load("simulated_hidden_removal"), unobservable=["hidden"]))
    table = result.combinations().set_index("combination")
    assert len(table) == 3 and {"alpha[1] * p", "psi[hidden, 1] * p"} < set(table.index)
    other = mle(result.model, random_seed=5).combinations().set_index("combination")
    np.testing.assert_allclose(other["estimate"], table["estimate"], atol=0.01)


def test_a_model_of_full_rank_has_no_combinations(results):
    assert results["~ 1"].combinations().empty
