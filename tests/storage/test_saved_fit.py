import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from helpers import ROOT, fit, unwarned

import bayescr as cr
from bayescr.formulas.priors import Prior
from bayescr.storage import families

KEPT = sorted((ROOT / "tests/storage/kept").glob("format[12]*.nc"))
KEPT_MAXIMA = sorted((ROOT / "tests/storage/kept").glob("format3*.nc"))
KEPT_CURVES = ROOT / "tests/storage/kept/curves_format2.nc"


@pytest.fixture(scope="module")
def result():
    frame = {"sex/age": pd.Categorical(["m", "f", "m", "f"], ["m", "f"]), "weight": [1.0, 2, 3, 5]}
    data = cr.Captures.from_histories(
        ["A0B", "0AA", "BB0", "00B"], [9, -4, 6, 7], ids=["007", "7", "x", "y"], covariates=frame, times=["a", "b", "c"]
    )
    weather = pd.DataFrame({"time": ["a", "b", "c"], "sky": pd.Categorical(["wet", "dry", "wet"], ["wet", "dry"])})
    p = cr.Parameter(
        "~ weight + `sex/age` + sky + (1|time)", prior={"weight": pm.Normal.dist(0, 0.5), "sd": "HalfNormal(0.5)"}
    )
    return fit(
        cr.Closed(
            data, p=p, covariates=weather, psi=xr.DataArray([[0.6, 0.4], [np.nan, np.nan]], dims=("state", "to"))
        ),
        draws=100,
    )


def test_a_loaded_fit_is_the_saved_one(result, tmp_path):
    result.check(20)
    result.save(tmp_path / "fit.nc")
    loaded = cr.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.posterior, result.posterior)
    xr.testing.assert_equal(loaded.abundance(["occasion", "sex/age"]), result.abundance(["occasion", "sex/age"]))
    assert (
        loaded.model.data == result.model.data
        and repr(loaded.model) == repr(result.model)
        and loaded.warnings == result.warnings
    )
    np.testing.assert_array_equal(
        loaded.idata.posterior_predictive["caught"], result.idata.posterior_predictive["caught"]
    )
    xr.testing.assert_equal(fit(loaded.model, draws=100).posterior, result.posterior)


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_fits_saved_by_earlier_releases_and_by_the_other_stack_open_whole(path, tmp_path, close_figures):
    """The stored log-probabilities pin what the draws mean. Never rewrite these files; add new ones."""
    loaded, expected = cr.load(path), pd.read_csv(path.with_suffix(".csv"))
    with unwarned():
        np.testing.assert_allclose(
            loaded.idata.log_likelihood["histories"].mean(["chain", "draw"]), expected["mean_log_likelihood"], atol=1e-9
        )
        assert loaded.model.data.simulated and loaded.model.data.truth["N"].sum() == 160
        assert (loaded.dynamics()["recruits"].sum("period") == loaded.posterior["N_total"]).all()
        loaded.report(tmp_path / "report.html")
        assert len(loaded.prior_overlap()) and len(cr.compare([loaded, fit(loaded.model, draws=60)])) == 2


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_a_saved_fit_keeps_the_priors_that_it_was_fitted_under(path, tmp_path):
    priors = "uniform" if path.stem.startswith("format1") else "pooled"
    loaded = cr.load(path)
    loaded.save(tmp_path / "again.nc")
    again = cr.load(tmp_path / "again.nc")
    assert loaded.model.priors == again.model.priors == again.model.update(gamma="~ away").priors == priors
    with xr.open_dataset(path, group="posterior", engine="h5netcdf") as stored:
        np.testing.assert_array_equal(again.posterior["p"], stored["p"])


@pytest.mark.parametrize("path", KEPT_MAXIMA, ids=lambda path: path.stem)
def test_saved_maxima_open_whole(path):
    loaded, expected = cr.load(path), pd.read_csv(path.with_suffix(".csv"), index_col=0)
    pd.testing.assert_frame_equal(loaded.coefficients(), expected, rtol=1e-4, check_index_type=False)
    assert loaded.c_hat == 1.2 and loaded.model.data.simulated


def test_the_bases_of_saved_curves_stay_the_same():
    """The file holds the parameter's values beside its coefficients, so each must still give the other."""
    loaded = cr.load(KEPT_CURVES)
    for name in ("phi", "p"):
        xr.testing.assert_allclose(loaded.parameter(name), loaded.posterior[name].dropna("time", how="all"))


def test_a_loaded_fit_has_the_same_prior_influence(result, tmp_path):
    result.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(cr.load(tmp_path / "fit.nc").prior_influence(), result.prior_influence())


def test_prior_influence_needs_no_stored_density_under_uniform_priors(result):
    flat = fit(result.model.update(priors="uniform"), draws=100)
    bare = cr.Fit(flat.model, flat.posterior, flat._estimates.groups["sample_stats"], [])
    pd.testing.assert_frame_equal(bare.prior_influence(), flat.prior_influence())


def test_a_prior_that_cannot_be_stored_is_said_and_the_draws_are_kept(tmp_path):
    plain = fit(cr.Closed(cr.datasets.load("hares")))
    model = plain.model.update(p=cr.Parameter(prior=pm.Triangular.dist(0, 1, 0.3)))
    assert Prior.of(pm.Triangular.dist(0, 1, 0.3)).text is None
    with pytest.warns(UserWarning, match="cannot hold a PyMC distribution"):
        cr.Fit(model, plain.posterior, plain._estimates.groups["sample_stats"], []).save(tmp_path / "fit.nc")
    loaded = cr.load(tmp_path / "fit.nc")
    assert loaded.loo().elpd == pytest.approx(plain.loo().elpd) and "could not be stored" in repr(loaded.model)
    with pytest.raises(cr.ModelError, match="could not be stored"):
        fit(loaded.model)


def test_opening_a_file_never_runs_code_from_it(result, tmp_path, monkeypatch):
    marker = tmp_path / "ran"
    table = {"family": "Closed", "p": f"~ I(open({str(marker)!r}, 'w'))"}
    monkeypatch.setattr("bayescr.report.saving.declaration", lambda model: (table, []))
    result.save(tmp_path / "fit.nc")
    with pytest.raises(cr.ModelError, match="not allowed"):
        cr.load(tmp_path / "fit.nc")
    assert not marker.exists()
    with pytest.raises(cr.ModelError, match="needs a family"):
        families.build({"family": "os.system"}, result.model.data)


def test_damaged_and_newer_files_are_refused(result, tmp_path):
    result.save(path := tmp_path / "fit.nc")
    (tmp_path / "half.nc").write_bytes(path.read_bytes()[:3000])
    with pytest.raises(cr.DataError, match="or is damaged"):
        cr.load(tmp_path / "half.nc")
    with h5py.File(path, "r+") as file:
        file.attrs["bayescr_format"] = 99
    with pytest.raises(cr.DataError, match="Upgrade"):
        cr.load(path)
