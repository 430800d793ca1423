"""Any sampler's run of `pymc_model` becomes a whole fit. The hares under M0 have a posterior that is known exactly."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from helpers import fit, unwarned, within_monte_carlo_error
from scipy import special

import bayescr as cr
from bayescr import stacks

P = np.linspace(0.15, 0.55, 40_001)
P_SEEN = 1 - (1 - P) ** 6
LOG_DENSITY = 145 * np.log(P) + (408 - 145) * np.log(1 - P) - 68 * np.log(P_SEEN)
WEIGHTS = special.softmax(LOG_DENSITY)
MEAN_P, MEAN_N = WEIGHTS @ P, WEIGHTS @ (68 / P_SEEN)
SD_P = np.sqrt(WEIGHTS @ (P - MEAN_P) ** 2)


@pytest.fixture(scope="module")
def hares():
    return cr.Closed(cr.datasets.load("hares"))


@pytest.fixture(scope="module")
def own(hares):
    return fit(hares, draws=50, tune=100)


@pytest.mark.filterwarnings("ignore:There are not enough devices", "ignore:overflow encountered in cast")
@pytest.mark.parametrize("sampler", ["pymc", "nutpie", "numpyro"])
def test_each_sampler_gives_the_exact_posterior(hares, sampler):
    if sampler == "numpyro":
        pytest.importorskip("numpyro")
    options = {"chains": 1, "cores": 1, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}
    idata = pm.sample(800, tune=200, model=hares.pymc_model, nuts_sampler=sampler, **options)
    np.testing.assert_allclose(idata.posterior["histories_p_missed"], (1 - idata.posterior["p"]) ** 6)
    with unwarned():
        result = hares.from_idata(idata)
    np.testing.assert_allclose(result.posterior["p"], idata.posterior["p"])
    assert within_monte_carlo_error(result.posterior["p"], MEAN_P)
    assert within_monte_carlo_error(result.posterior["N"], MEAN_N)
    p = result.posterior["p"].values.ravel()
    gaps = result.idata.sample_stats["lp"].values.ravel() - np.interp(p, P, LOG_DENSITY) - np.log(p * (1 - p))
    assert np.ptp(gaps) < 1e-4
    assert result.posterior.attrs["tune"] == 200 and not any("ADVI" in text for text in result.warnings)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_advi_s_draws_make_a_fit_that_warns_and_can_be_saved_and_reported(hares, tmp_path, close_figures):
    optimiser = pm.adagrad(learning_rate=0.3)
    approximation = pm.fit(4000, model=hares.pymc_model, obj_optimizer=optimiser, random_seed=1, progressbar=False)
    with pytest.warns(cr.FitWarning) as caught:
        result = hares.from_idata(approximation.sample(500, random_seed=1))
    assert any("ADVI" in str(warning.message) for warning in caught)
    assert result.posterior["p"].mean() == pytest.approx(MEAN_P, abs=SD_P / 2)
    assert result.posterior["p"].std() == pytest.approx(SD_P, rel=0.3)
    result.save(tmp_path / "fit.nc")
    loaded = cr.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded.abundance(), result.abundance())
    with unwarned():
        loaded.report(tmp_path / "report.html")
    assert "ADVI" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:`find_MAP` will")  # PyMC 6 announces changes to its defaults
def test_find_map_finds_the_peak(hares):
    peak = pm.find_MAP(model=hares.pymc_model, progressbar=False)
    assert peak["p"] == pytest.approx(P[np.argmax(LOG_DENSITY + np.log(P * (1 - P)))], abs=1e-4)  # on the logit scale


def test_classes_are_relabelled(hares):
    model = hares.update(mixtures=2, priors="uniform")
    noise = np.random.default_rng(0).normal(0, 0.05, (2, 20, 3))
    switched = np.array([[-1.5, 0.5, 1.0], [0.5, -1.5, -1.0]])[:, None] + noise
    draws = {
        "p_link": (("chain", "draw", "a"), switched[..., :2]),
        "pi_link": (("chain", "draw", "b"), switched[..., 2:]),
    }
    with unwarned():
        result = model.from_idata(stacks.inference_data({"posterior": xr.Dataset(draws)}))
    np.testing.assert_allclose(result.posterior["p"], special.expit(np.sort(switched[..., :2])))
    np.testing.assert_allclose(result.idata.posterior["p_link"], np.sort(switched[..., :2]))
    assert (result.posterior["pi"].sel(mixture=1) > 0.5).all()


def test_the_user_s_own_variables_stay_with_the_draws(hares, own):
    model = hares.update()
    with model.pymc_model:
        pm.Deterministic("odds", model.pymc_model["p"] / (1 - model.pymc_model["p"]))
    posterior = stacks.group(own.idata, "posterior")
    idata = stacks.inference_data(
        {"posterior": posterior.assign(odds=np.exp(posterior["p_link"][..., 0]).drop_vars("p_link_dim_0"))}
    )
    with unwarned():
        np.testing.assert_array_equal(model.from_idata(idata).idata.posterior["odds"], idata.posterior["odds"])
    with pytest.raises(cr.ModelError, match="have odds"):
        hares.from_idata(idata)


def test_a_fit_s_own_idata_is_refused_for_other_data_or_another_prior_on_n(hares, own):
    fewer = hares.data.select(np.arange(len(hares.data.counts)) > 0)
    for other in (hares.update(fewer), hares.update(N="flat")):
        with pytest.raises(cr.ModelError, match="other data, or of another prior on N"):
            other.from_idata(own.idata)


def test_an_update_says_that_it_drops_what_was_added(hares):
    model = hares.update()
    with model.pymc_model:
        pm.Potential("belief", -model.pymc_model["p"])
    with pytest.warns(UserWarning, match="not in the updated model"):
        model.update(N="flat")


def test_draws_of_another_model_are_refused(hares, own):
    posterior = stacks.group(own.idata, "posterior")
    wrong = {
        "takes what pm.sample returns": {"prior": posterior},
        "lack p_link": {"posterior": posterior.drop_vars("p_link")},
        "draws of p are not": {"posterior": posterior.assign(p=posterior["p"] / 2)},
        "p was replaced": {"posterior": posterior.drop_vars("p"), "constant_data": xr.Dataset({"p": 0.3})},
        "other data": {"posterior": posterior, "observed_data": xr.Dataset({"histories": ("history", [1, 2])})},
    }
    for message, groups in wrong.items():
        with pytest.raises(cr.ModelError, match=message):
            hares.from_idata(stacks.inference_data(groups))
