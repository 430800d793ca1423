"""Single animals' states against path enumeration; growth, MARK's derived values and forecasts against closed forms."""

import itertools

import numpy as np
import pytest
import xarray as xr
from cases import CASES, enumerated, random_theta
from helpers import fit, mle, simulated
from scipy import stats

import bayescr as cr
from bayescr.analysis.demography.paths import state_probabilities

DRAWS = ["chain", "draw"]


@pytest.mark.parametrize("name", CASES)
def test_state_probabilities_match_the_listed_lives(name):
    model, _, histories, _, total, joint = enumerated(name)
    found = state_probabilities(model.compiled, random_theta(model, 0)[None], None)
    expected = np.array([joint[history] / total[history] for history in histories])
    np.testing.assert_allclose(found["probability"][..., : expected.shape[-1]], expected, atol=1e-9)
    np.testing.assert_allclose(found["probability"].sum("state"), 1, atol=1e-9)
    assert (found["probability"].sel(state=found["path"]) > 0).all()


def test_the_path_is_the_most_probable_of_all():
    phi, p, psi = np.array([0.95, 0.8]), np.array([0.7, 0.15]), np.array([[0.6, 0.4], [0.35, 0.65]])
    move = np.block([[phi[:, None] * psi, 1 - phi[:, None]], [np.array([0, 0, 1])]])
    histories = ["A000A0", "B0A000", "A0000B", "A00000"]
    model = cr.ArnasonSchwarz(
        cr.Captures.from_histories(histories, ids=list("wxyz")),
        phi=xr.DataArray(phi, dims="state"),
        p=xr.DataArray(p, dims="state"),
        psi=psi,
    )
    paths = mle(model).state_probabilities()["path"]
    names, caught = ["A", "B", "gone"], [*p, 0]
    for tag, history in zip("wxyz", histories, strict=True):

        def chance(path, history=history):
            seen = [
                1 - caught[at] if mark == "0" else caught[at] * (mark == names[at])
                for mark, at in zip(history, path, strict=True)
            ]
            return np.prod(move[path[:-1], path[1:]]) * np.prod(seen)

        best = max(itertools.product(range(3), repeat=6), key=chance)
        assert paths.sel(animal=tag).values.tolist() == [names[at] for at in best]


def test_an_animal_is_alive_while_away_and_gone_once_lost():
    data = cr.Captures.from_histories(["100001", "001000", "110000"], [5, 5, -1], periods=[2, 2, 2])
    found = mle(cr.RobustDesign(data, s=0.8, gamma=0.3, p=0.5)).state_probabilities()
    assert found["alive"].sel(animal=1).values.tolist() == pytest.approx([1] * 6)
    assert found["probability"].sel(animal=1, occasion=3, state="away") == pytest.approx(0.3 / (0.3 + 0.7 * 0.25))
    assert found["path"].sel(animal=3).values.tolist() == ["1", "1", *["gone"] * 4]
    assert len(cr.table(found)) == 18


def test_mark_s_derived_values_for_the_dippers(real):
    result = cr.JollySeber(cr.read(real / "dipper.csv"), beta="~ 1").mle()
    assert result.expected("births").values == pytest.approx([47.473] * 6, abs=0.001)
    assert result.expected("gross births").values == pytest.approx([62.595] * 6, abs=0.001)
    assert result.expected("abundance").values[:5] == pytest.approx([24.33, 61.08, 81.64, 93.13, 99.56], abs=0.006)
    assert result.expected("gross N").item() == pytest.approx(399.90, abs=0.006) and result.sample_size == 519


@pytest.fixture(scope="module")
def model():
    design = cr.JollySeber(cr.Captures.design(6, times=[2000, 2002, 2004, 2006, 2008, 2010], intervals=[2] * 5))
    data = design.simulate({"beta": [0.5, *[0.1] * 5], "phi": 0.85, "p": 0.5}, 600, random_seed=1)
    rows = data.to_frame()
    lost = np.arange(len(rows)) % 9 == 0
    return design.update(
        cr.Captures.from_histories(rows["ch"], lost=lost, times=range(2000, 2011, 2), intervals=[2] * 5)
    )


@pytest.fixture(scope="module")
def posterior(model):
    return fit(model, draws=1000)


def test_expectations_follow_the_recursion_with_losses(model):
    result = model.mle()
    size, beta, phi = (result.estimates[name].values for name in ("N", "beta", "phi"))
    losses = model.data.sufficient_statistics()["lost"].values.ravel()
    expected = [size * beta[0]]
    for occasion in range(5):
        expected.append((expected[-1] - losses[occasion]) * phi**2 + size * beta[occasion + 1])
    np.testing.assert_allclose(result.expected("abundance"), expected)
    np.testing.assert_allclose(result.expected("gross births"), size * beta[1:] * np.log(phi**2) / (phi**2 - 1))


def test_errors_by_maximum_likelihood_are_about_the_posterior_s(model, posterior):
    result = model.mle()
    for table in (
        lambda each: each.table("abundance"),
        lambda each: each.growth(),
        lambda each: cr.table(each.expected("births")),
    ):
        np.testing.assert_allclose(table(result)["se"], table(posterior)["sd"], rtol=0.35)
    assert (result.table("abundance")["2.5%"] >= result.table("abundance")["caught"]).all()


def test_growth_is_the_ratio_of_abundances(posterior):
    table, present = posterior.growth().set_index(["quantity", "from"]), posterior.abundance(["occasion"]).values
    ratio, whole = present[..., 2] / present[..., 1], present[..., -1] / present[..., 0]
    assert table.loc[("growth", 2002), ["mean", "probability_of_decline"]].tolist() == pytest.approx(
        [ratio.mean(), (ratio < 1).mean()]
    )
    assert table.loc[("mean growth", 2000), "mean"] == pytest.approx((whole**0.1).mean())
    recruits = posterior.dynamics()["arrivals"].values[..., 2]
    assert table.loc[("recruitment", 2002), "mean"] == pytest.approx((recruits / present[..., 1]).mean())
    assert posterior.growth(start=2004, end=2008)["until"].tolist() == [2006, 2008, 2006, 2008, 2008, 2008]


def test_with_periods_recruits_are_those_of_dynamics():
    design = cr.RobustDesign(cr.Captures.design(periods=[2] * 3), gamma="~ 1")
    result = mle(simulated(design, {"r": [0.5, 0.3, 0.2], "s": 0.8, "gamma": 0.2, "p": 0.6}, 500))
    dynamics = result.dynamics()
    table = result.growth().query("quantity == 'recruitment'")
    np.testing.assert_allclose(table["estimate"], dynamics["recruits"].values[1:] / dynamics["attending"].values[:-1])
    np.testing.assert_allclose(result.expected("births"), result.estimates["N"] * result.estimates["r"][1:])


def test_a_forecast_is_student_s_t_about_the_drift(posterior):
    forecast = posterior.forecast(3)
    logs = np.log(posterior.abundance(["occasion"]).values)
    changes = np.diff(logs)
    scale = changes.std(axis=-1, ddof=1) * np.sqrt(3 + 3**2 / 5)
    t = (np.log(forecast.values[..., 2] + 1e-9) - logs[..., -1] - 3 * changes.mean(axis=-1)) / scale
    assert stats.kstest(t.ravel(), stats.t(4).cdf).pvalue > 0.001
    assert forecast["occasion"].values.tolist() == [2012, 2014, 2016] and "assumes" in repr(cr.table(forecast))
    with pytest.raises(cr.ModelError, match="It needs 3, and has 2"):
        posterior.forecast(1, start=2006)


@pytest.mark.parametrize(
    ("family", "message"), [(cr.CJS, "conditional on first capture"), (cr.Closed, "No animals join")]
)
def test_a_model_without_recruits_has_no_growth(family, message):
    with pytest.raises(cr.ModelError, match=message):
        mle(family(cr.Captures.from_histories(["110", "011", "101"], [9, 9, 9]))).growth()
