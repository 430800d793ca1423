import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import scenario_model, simulated, unwarned
from hypothesis import given
from hypothesis import strategies as st

import bayescr as cr
from bayescr.inference.objective import best_missed

M0 = cr.Closed(cr.Captures.design(5))
STUDY = {
    "truth": M0,
    "values": {"p": 0.3},
    "N": 100,
    "models": {"M0": {}, "Mt": {"p": "~ time"}},
    "replicates": 8,
    "random_seed": 3,
}


@pytest.fixture(scope="module")
def serial():
    return cr.study(**STUDY, executor="serial")


def test_the_table_is_the_summary_of_the_replicates(serial):
    rows = cr.study(**STUDY, executor="serial", summarise=False).query("model == 'M0' and parameter == 'N'")
    error, row = rows["estimate"] - 100, serial.query("model == 'M0' and parameter == 'N'").iloc[0]
    covered = ((rows["lower"] <= 100) & (rows["upper"] >= 100)).mean()
    assert row[["bias", "rmse", "coverage", "replicates", "failed"]].tolist() == pytest.approx(
        [error.mean(), np.sqrt((error**2).mean()), covered, 8, 0]
    )
    assert serial.query("model == 'Mt'")["parameter"].tolist() == ["N", *(f"p[{time}]" for time in range(1, 6))]


def test_results_depend_on_the_seed_alone(serial):
    with ThreadPoolExecutor(2) as threads:
        pd.testing.assert_frame_equal(cr.study(**STUDY, executor=threads), serial)
    pd.testing.assert_frame_equal(cr.study(**STUDY), serial)
    assert not cr.study(**STUDY | {"random_seed": 4}, executor="serial").equals(serial)


def test_how_many_visits():
    designs = {visits: cr.Closed(cr.Captures.design(visits)) for visits in (3, 8)}
    table = cr.study(
        designs,
        {"p": 0.3},
        100,
        replicates=4,
        method="nuts",
        abundance="occasion",
        executor="serial",
        draws=200,
        tune=200,
        chains=1,
    )
    width = table.query("parameter == 'N'").set_index("design")["width"]
    assert width[8] < width[3] / 2 and "abundance[1, 1]" in set(table["parameter"])


def test_failures_are_counted_and_shown():
    def fussy(data):
        if data.n_animals % 2:
            raise RuntimeError("odd")
        return cr.Closed(data)

    with pytest.warns(cr.FitWarning, match="fits failed: fussy: RuntimeError: odd"):
        table = cr.study(**STUDY | {"models": {"fussy": fussy}}, executor="serial")
    assert 0 < table["failed"][0] == table.attrs["failures"]["fussy: RuntimeError: odd"] == 8 - table["replicates"][0]


def test_an_interrupted_study_resumes(serial, tmp_path):
    calls = []

    def counted(data):
        calls.append(data)
        if len(calls) == 1 + 4:  # the first call only shows the folder which model this is
            raise KeyboardInterrupt
        return cr.Closed(data)

    study = STUDY | {"models": {"M0": counted, "Mt": {"p": "~ time"}}, "executor": "serial", "directory": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        cr.study(**study)
    (tmp_path / "1-2.json").write_text('[{"rows"')
    pd.testing.assert_frame_equal(cr.study(**study), serial)
    assert len(calls) == (1 + 4) + (1 + 6)
    with pytest.raises(cr.ModelError, match="another design, values, models or seed"):
        cr.study(**study | {"values": {"p": 0.4}})


def test_a_study_does_not_resume_after_a_function_was_edited(tmp_path):
    study = STUDY | {"replicates": 2, "executor": "serial", "directory": tmp_path}
    first = cr.study(**study | {"models": {"mine": lambda data: cr.Closed(data)}})
    pd.testing.assert_frame_equal(cr.study(**study | {"models": {"mine": lambda data: cr.Closed(data)}}), first)
    with pytest.raises(cr.ModelError, match="another design, values, models or seed"):
        cr.study(**study | {"models": {"mine": lambda data: cr.Closed(data, p="~ time")}})


@given(st.integers(1, 3000), st.floats(-14, 3))
def test_the_best_N_is_where_the_binomial_term_stops_rising(seen, log_rate):
    log_missed = -np.exp(log_rate)
    missed = best_missed(seen, log_missed)
    slope = (1 / (missed + np.arange(1, seen + 1))).sum()
    assert slope <= -log_missed if missed == 0 else slope == pytest.approx(-log_missed, rel=1e-6)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_dask_cluster_survives_a_killed_worker(serial, tmp_path):
    from distributed import Client, LocalCluster

    def deadly(data):
        """The worker that starts the fourth replicate kills itself, once."""
        for number in range(100):
            try:
                (tmp_path / str(number)).touch(exist_ok=False)
            except FileExistsError:
                continue
            if number == 3:
                os._exit(1)
            return cr.Closed(data)

    model = cr.Closed(cr.datasets.load("hares"))
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path / "dask",
        "silence_logs": 50,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        table = cr.study(**STUDY | {"models": {"M0": deadly, "Mt": {"p": "~ time"}}}, executor=client)
        resamples = model.mle().bootstrap(130, executor=client)
        fits = cr.fit_candidates(model, {"mixtures": [1, 2]}, method="mle", random_seed=1, executor=client)
    pd.testing.assert_frame_equal(table, serial)
    assert (tmp_path / "8").exists() and fits["mixtures(2)"].log_likelihood == pytest.approx(-34.5744, abs=1e-4)
    xr.testing.assert_equal(resamples.estimates, model.mle().bootstrap(130, executor="serial").estimates)


def test_standard_errors_are_the_closed_forms():
    """For M0 (Darroch 1958), and for a survival rate that is seen directly."""
    result = simulated(M0, {"p": 0.2}, 20_000).mle()
    N, q = result.estimates["N"].item(), 1 - result.estimates["p"].item()
    assert result.standard_errors["N"].item() ** 2 == pytest.approx(N / (q**-5 + 4 - 5 / q), rel=2e-3)
    assert result.model.mle(conditional=True).standard_errors["N"].item() == pytest.approx(
        result.standard_errors["N"].item(), rel=2e-3
    )
    seen = cr.CJS(cr.Captures.from_histories(["11", "10"], [30, 70]), p=1).mle()
    assert seen.standard_errors["phi"].item() == pytest.approx(np.sqrt(0.3 * 0.7 / 100), rel=1e-5)


def test_the_bootstrap_agrees_with_the_hessian_and_compiles_nothing():
    from bayescr.fast.kernels import log_density

    result = simulated(M0, {"p": 0.3}, 2000).mle()
    compiled = len(log_density.signatures)
    full, seen_only = (result.bootstrap(400, include_missed=flag, executor="serial") for flag in (True, False))
    np.testing.assert_allclose(full.summary()["se"], result.summary()["se"], rtol=4 / np.sqrt(800))
    assert (
        seen_only.summary().loc["N", "se"] < full.summary().loc["N", "se"] and len(log_density.signatures) == compiled
    )
    np.testing.assert_allclose(full.abundance().isel(occasion=0, state=0), full.estimates["N"])


def test_the_parametric_bootstrap_rejects_a_wrong_model():
    model = simulated(cr.Closed(cr.Captures.design(4), p="~ time"), {"p": [0.2, 0.5, 0.3, 0.6]}, 200)
    p_values = [each.mle().goodness_of_fit(99, executor="serial").p_value for each in (model, model.update(p="~ 1"))]
    assert p_values[0] > 0.01 and p_values[1] == 0.01


def test_candidates_are_all_combinations():
    with unwarned():
        fits = cr.fit_candidates(
            scenario_model("simulated_closed_2_low"),
            {"p": ["~ 1", "~ state"], "psi": ["~ 1", "~ state:to"]},
            random_seed=1,
            draws=100,
        )
        assert len(cr.compare(fits, "waic")) == 4 and fits["p(~ state) psi(~ 1)"].posterior["p"].dims[-1] == "state"


@pytest.mark.parametrize("ic", ["aic", "loo"])
def test_stepping_up_stops_at_the_true_model(ic):
    truth = cr.CJS(cr.Captures.design(6, releases=400), phi="~ Time")
    model = simulated(truth, {"phi": 1 / (1 + np.exp(0.6 * np.arange(5) - 2)), "p": 0.5})
    options = {"draws": 400, "chains": 2} if ic == "loo" else {}
    with unwarned():
        fits = cr.step_up(
            model,
            {"phi": ["~ 1", "~ Time", "~ time * cohort"], "p": ["~ 1", "~ time * cohort"]},
            ic=ic,
            random_seed=1,
            executor="serial",
            **options,
        )
    assert next(iter(fits)) == "phi(~ Time) p(~ 1)" and len(fits) == 5
