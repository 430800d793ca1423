"""A fit gives every count that it can estimate, and NaN with a reason for the rest."""

import numpy as np
import pytest
from helpers import mle, simulated, unwarned

import bayescr as cr

HISTORIES = [f"{number:04b}" for number in (8, 12, 10, 9, 14, 13, 11, 15, 4, 6, 5, 7, 2, 3, 1)]
COUNTS = np.array([90, 30, 14, 6, 12, 5, 6, 5, 95, 32, 13, 12, 100, 35, 130])
DATA = cr.Captures.from_histories(HISTORIES, COUNTS)
BY_TIME = {"phi": "~ time", "p": "~ time"}


def jolly_seber(occasion):
    """The closed forms for the marked animals alive just before an occasion, and for all."""
    caught = np.array([[code == "1" for code in history] for history in HISTORIES])
    before, now, after = caught[:, :occasion].any(axis=1), caught[:, occasion], caught[:, occasion + 1 :].any(axis=1)
    n, m, r, z = (COUNTS @ which for which in (now, now & before, now & after, before & ~now & after))
    marked = m + n * z / r
    return {"marked": marked, "newly marked": n - m, "all": n * marked / m}


def with_reason(compute, reason):
    with pytest.warns(cr.FitWarning, match=reason):
        found = compute()
    assert reason in found.attrs["not_estimable"]
    return found


@pytest.mark.parametrize(("conditional", "tolerance"), [(True, 1e-5), (False, 0.01)])
def test_the_jolly_seber_estimates(conditional, tolerance):
    """The closed forms maximise the conditional likelihood. The term for N moves them by an animal or two."""
    result = mle(cr.JollySeber(DATA, **BY_TIME), conditional=conditional)
    expected = [np.nan, jolly_seber(1)["all"], jolly_seber(2)["all"], np.nan]
    np.testing.assert_allclose(with_reason(result.abundance, "redundant").values.ravel(), expected, rtol=tolerance)
    assert with_reason(lambda: result.abundance("period"), "redundant").isnull().all()


def test_dynamics_give_the_jolly_seber_births():
    second, third = jolly_seber(1), jolly_seber(2)
    phi = third["marked"] / (second["marked"] + second["newly marked"])
    dynamics = with_reason(mle(cr.JollySeber(DATA, **BY_TIME), conditional=True).dynamics, "redundant")
    np.testing.assert_allclose(dynamics["arrivals"], [np.nan, np.nan, third["all"] - phi * second["all"], np.nan], 1e-4)
    assert dynamics["stopover_duration"].isnull().all()


def test_the_marked_animals_alive_on_the_last_occasion_are_confounded():
    result = mle(cr.CJS(DATA, **BY_TIME))
    alive = [jolly_seber(occasion)["marked"] + jolly_seber(occasion)["newly marked"] for occasion in (1, 2)]
    found = with_reason(lambda: result.abundance(marked=True), "redundant")
    np.testing.assert_allclose(found.values.ravel(), [COUNTS[:8].sum(), *alive, np.nan], rtol=1e-5)


def test_an_occasion_without_captures_has_no_abundance():
    data = cr.Captures.from_histories([f"{history[:2]}0{history[2:]}" for history in HISTORIES], COUNTS)
    found = with_reason(mle(cr.JollySeber(data, **BY_TIME)).abundance, "other values fit these data")
    expected = [np.nan, jolly_seber(1)["all"], np.nan, jolly_seber(2)["all"], np.nan]
    np.testing.assert_allclose(found.values.ravel(), expected, rtol=0.01)


def test_one_infinite_group_leaves_the_others():
    alone = cr.Removal(cr.Captures.from_removals([40, 15, 5])).mle().abundance(["occasion"])
    result = mle(cr.Removal(cr.Captures.from_removals({"a": [40, 15, 5], "b": [3, 5, 4]}), p="~ site"))
    found = with_reason(lambda: result.abundance(["site", "occasion"]), "N for site b has no finite estimate")
    np.testing.assert_allclose(found, [alone, [np.nan] * 3], rtol=1e-5)
    assert with_reason(result.abundance, "site b").isnull().all()


def test_a_redundant_robust_design_with_a_finite_n():
    """In the last period, an animal that is away cannot be told from one that has died."""
    model = cr.RobustDesign(cr.Captures.design(periods=[3, 3, 3]), s="~ period", gamma="~ period")
    model = simulated(model, {"s": 0.8, "gamma": 0.2, "p": 0.5, "r": [0.6, 0.2, 0.2]}, 2_000)
    result = mle(model)
    truth = model.data.truth["period_abundance"].values.ravel()
    np.testing.assert_allclose(result.abundance("period").values.ravel(), truth, rtol=0.05)
    standing = with_reason(lambda: result.abundance("standing"), "redundant")
    assert standing.isnull().values.tolist() == [[False] * 4, [False] * 4, [False, False, True, True]]


def test_the_bootstrap_leaves_out_the_same():
    resamples = mle(cr.JollySeber(DATA, **BY_TIME)).bootstrap(5, executor="serial")
    found = with_reason(resamples.abundance, "redundant")
    assert (found.isnull().squeeze("state") == [True, False, False, True]).all()
    assert resamples.summary().loc[["N", "p[1]"], "se"].isna().all()


def test_a_profile_of_abundance_is_blank_where_the_estimate_is():
    result = mle(cr.JollySeber(DATA, **BY_TIME))
    with unwarned():
        assert result.profile("abundance[1]").isna().all(axis=None)
    row = result.profile("abundance[2]").iloc[0]
    assert row["lower"] < jolly_seber(1)["all"] < row["upper"]


def test_an_ordinary_fit_has_no_blanks():
    found = cr.JollySeber(DATA).mle().abundance()
    assert found.notnull().all() and not found.attrs
