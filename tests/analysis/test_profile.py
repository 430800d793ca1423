"""Profile intervals, against likelihoods that are written out here."""

import numpy as np
import pytest
from helpers import mle, simulated, unwarned
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats
from scipy.special import gammaln, xlogy

import bayescr as cr

HISTORIES = ["100", "010", "001", "110", "101", "011", "111"]
COUNTS = np.array([22, 12, 17, 6, 9, 4, 3])
CAUGHT = np.array([[int(code) for code in history] for history in HISTORIES])
DATA = cr.Captures.from_histories(HISTORIES, COUNTS)


def highest(function, low, high):
    found = optimize.minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-10})
    return found.x, -found.fun


def ends(profile, low, high, interval=0.95):
    """Where a log-likelihood of one variable has fallen by the cut-off, or else the end of its range."""
    best, top = highest(profile, low, high)
    least = top - stats.chi2.ppf(interval, 1) / 2
    return [
        end if profile(end) > least else optimize.brentq(lambda x: profile(x) - least, end, best) for end in (low, high)
    ]


def bounds(result, name, **options):
    return result.profile(name, **options)[["lower", "upper"]].to_numpy()[0]


def binomial(hits, trials):
    """The log-likelihood at the best probability."""
    return np.sum(xlogy(hits, hits / trials) + xlogy(trials - hits, 1 - hits / trials))


def ways(N, seen):
    return gammaln(N + 1) - gammaln(N - seen + 1)


def removal(catches):
    catches = np.array(catches)
    seen, waited = catches.sum(), catches @ np.arange(len(catches))
    return lambda N: ways(N, seen) + binomial(seen, seen + waited + len(catches) * (N - seen))


@settings(max_examples=15)
@given(st.integers(0, 40), st.integers(0, 40), st.sampled_from([0.8, 0.95, 0.99]))
def test_a_binomial_on_and_off_its_boundaries(alive, dead, interval):
    alive += not alive + dead
    result = mle(cr.CJS(cr.Captures.from_histories(["11"] * alive + ["10"] * dead), p=1))
    expected = ends(lambda phi: xlogy(alive, phi) + xlogy(dead, 1 - phi), 1e-12, 1 - 1e-12, interval)
    np.testing.assert_allclose(bounds(result, "phi", interval=interval), expected, atol=1e-5)


def test_a_coefficient_is_the_logit_of_its_cell():
    result = cr.CJS(cr.Captures.from_histories(["11", "10"], [7, 13]), p=1).mle()
    expected = special.logit(ends(lambda phi: 7 * np.log(phi) + 13 * np.log1p(-phi), 1e-9, 1 - 1e-9))
    np.testing.assert_allclose(bounds(result, "phi_coef"), expected, atol=1e-4)


@pytest.mark.parametrize("formula", ["~ 1", "~ time"])
def test_n_under_m0_and_mt(formula):
    seen, catches = COUNTS.sum(), COUNTS @ CAUGHT

    def profile(N):
        return ways(N, seen) + (binomial(catches, N) if formula == "~ time" else binomial(catches.sum(), 3 * N))

    result = cr.Closed(DATA, p=formula).mle()
    np.testing.assert_allclose(bounds(result, "N"), ends(profile, seen, 1e4), rtol=1e-5)
    # In a closed population, all N are present.
    np.testing.assert_allclose(bounds(result, "abundance[2]"), ends(profile, seen, 1e4), rtol=1e-4)


def test_the_summary_has_a_width_where_wald_has_none():
    result = cr.Removal(cr.Captures.from_removals([45, 8, 2])).mle()
    np.testing.assert_allclose(result.summary().iloc[0, 2:], ends(removal([45, 8, 2]), 55, 1e3), rtol=1e-5)
    assert result.summary(method="wald").iloc[0].tolist() == [55, 0, 55, 55]
    assert result.summary().loc["p"].equals(result.summary(method="wald").loc["p"])


def test_an_unbounded_n_has_an_infinite_upper_end():
    result = mle(cr.Removal(cr.Captures.from_removals([12, 9, 8])))
    lower, upper = bounds(result, "N")
    assert upper == np.inf and lower == pytest.approx(ends(removal([12, 9, 8]), 29, 1e6)[0], rel=1e-5)


def test_a_rate_that_falls_as_n_grows_reaches_zero():
    for conditional in (False, True):
        result = mle(cr.Closed(cr.Captures.from_frequencies([30], 5)), conditional=conditional)
        assert bounds(result, "p")[0] == 0 and bounds(result, "N")[1] == np.inf


def test_the_total_of_two_groups():
    catches = {"a": [40, 15, 5], "b": [30, 20, 9]}
    first, second = removal(catches["a"]), removal(catches["b"])

    def profile(total):
        return highest(lambda N: first(N) + second(total - N), 60, total - 59)[1]

    result = cr.Removal(cr.Captures.from_removals(catches), p="~ site").mle()
    np.testing.assert_allclose(bounds(result, "N_total"), ends(profile, 119.01, 1e3), rtol=1e-5)
    assert result.profile("N").index.tolist() == result.summary("N").index.tolist()


def test_a_conditional_n_includes_the_chance_in_how_many_were_missed():
    """With p known there is nothing else, and the number seen is binomial."""
    seen, chance = COUNTS.sum(), 1 - 0.7**3
    result = cr.Closed(DATA, p=0.3).mle(conditional=True)

    def profile(N):
        return seen * np.log(chance) + (N - seen) * np.log1p(-chance) - binomial(seen, N)

    np.testing.assert_allclose(bounds(result, "N"), ends(profile, seen, 1e3), rtol=1e-5)


def test_with_individual_covariates_a_large_sample_gives_huggins_s_interval():
    rng = np.random.default_rng(0)
    weight = rng.normal(size=5_000).round(1)
    caught = (rng.random((5_000, 4)) < special.expit(0.4 * weight[:, None] - 0.7)).astype(int)
    seen = caught.any(axis=1)
    data = cr.Captures.from_histories(["".join(map(str, row)) for row in caught[seen]], covariates={"x": weight[seen]})
    result = cr.Closed(data, p="~ x").mle()
    width = np.diff(bounds(result, "N")).item()
    assert width == pytest.approx(2 * 1.96 * result.standard_errors["N"].item(), rel=0.01)


def test_other_cells_leave_their_boundaries_along_a_profile():
    """Both survival rates are estimated at 1. At each end, a refit with that cell fixed must fall by 1.92."""
    model = cr.CJS(cr.Captures.from_histories(["111", "101", "110", "011", "010"], [6, 8, 2, 5, 2]), phi="~ time")
    result = model.mle()
    assert (result.estimates["phi"].dropna("time") > 0.9999).all()
    for name, row in result.profile("phi").iterrows():
        refit = model.update(phi=cr.Parameter("~ time", fixed={f"time == {name[4]}": row["lower"]})).mle()
        assert result.log_likelihood - refit.log_likelihood == pytest.approx(1.9207, abs=2e-3) and row["upper"] == 1
    p = result.profile("p").loc["p", "upper"]
    assert result.log_likelihood - model.update(p=p).mle().log_likelihood == pytest.approx(1.9207, abs=2e-3)


def test_confounded_cells_have_no_interval_and_fixed_ones_no_width():
    with unwarned():
        table = cr.CJS(DATA, phi="~ time", p="~ time").mle().profile("p")
    assert table.loc["p[2]"].notna().all() and table.loc["p[3]", ["lower", "upper"]].isna().all()
    fixed = cr.CJS(DATA, p=cr.Parameter(fixed={"time == 3": 0.4})).mle()
    assert bounds(fixed, "p[3]").tolist() == [0.4, 0.4]


def test_printing_leaves_slow_profiles_to_the_summary(monkeypatch):
    monkeypatch.setattr("bayescr.analysis.maximum.maximum._MOST_WORK_TO_PRINT", 1)
    result = cr.CJS(cr.Captures.from_histories(["111", "101"], [10, 10]), phi="~ time").mle()
    before = repr(result)
    assert "phi[2] take a while" in before and result.summary().notna().all(axis=None) and repr(result) == before


@pytest.mark.parametrize(("name", "message"), [("q", "no estimate of 'q'"), ("p[9]", "no cell")])
def test_a_wrong_name_is_refused(name, message):
    with pytest.raises(cr.ModelError, match=message):
        cr.Closed(DATA, p="~ time").mle().profile(name)


def test_a_profile_keeps_to_the_highest_of_two_ridges():
    """In these sparse data a lower ridge lies just past the end of the interval."""
    design = cr.ArnasonSchwarz(cr.Captures.design(5, states=2, releases=15), phi="~ state", p="~ state")
    model = simulated(design, {"phi": 0.7, "p": 0.4, "psi": 0.5}, seed=18)
    result = model.mle()
    refit = model.update(p=cr.Parameter("~ state", fixed={"state == 1": bounds(result, "p[1]")[0]})).mle()
    assert result.log_likelihood - refit.log_likelihood == pytest.approx(1.9207, abs=2e-3)


def test_only_the_confounded_coefficients_lose_their_errors_and_profiles():
    design = cr.CJS(cr.Captures.design(4, releases=300), phi="~ time", p="~ time")
    result = mle(design.update(design.simulate({"phi": 0.7, "p": 0.5}, random_seed=1)))
    errors, table = result.coefficients()["se"], result.profile(["p[2]", "p_coef"])
    assert errors.index[errors.isna()].tolist() == ["phi_coef[time[3]]", "p_coef[time[4]]"]
    np.testing.assert_allclose(table.loc["p_coef[Intercept]"], special.logit(table.loc["p[2]"]), atol=1e-3)
    assert table.loc["p_coef[time[4]]", ["lower", "upper"]].isna().all()
