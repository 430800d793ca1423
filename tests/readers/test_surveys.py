"""The columns of a table of surveys, as covariates of the occasion. All data are made up."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, fit, mle

import bayescr as cr

CAPTURES = pd.DataFrame({"tag": list("abacbca"), "date": [f"2021-06-0{day}" for day in (1, 1, 2, 2, 3, 4, 4)]})
SURVEYS = pd.DataFrame({"date": [f"2021-06-0{day}" for day in (4, 1, 2, 3)], "Observer": list("YXYX")})
RECORDS = {"id": "tag", "time": "date"}
KEPT_CAPTURES = pd.DataFrame(
    {
        "tag": ["007", "b", "007", "c", "b"],
        "date": ["2020-06-01", "2020-06-01", "2020-06-03", "2021-06-01", "2021-06-02"],
        "pond": ["Écluse", "Mill", "Mill", "Mill", "Mill"],
        "sex": list("fmffm"),
    }
)
KEPT_SURVEYS = pd.DataFrame(
    {"date": KEPT_CAPTURES["date"].unique(), "observer": list("XYXY"), "rain": [0, 1.5, None, 2]}
)


def test_a_formula_uses_a_column_of_the_surveys():
    """X caught 3 of 6 possible, and Y 4 of 6, among the 3 animals that are known to be all."""
    data = cr.read(CAPTURES, **RECORDS, surveys=SURVEYS)
    assert data.occasion_covariates["Observer"].tolist() == list("XYXY")
    estimates = mle(cr.Closed(data, p="~ observer", N=3)).estimates
    np.testing.assert_allclose(estimates["p"], [3 / 6, 4 / 6, 3 / 6, 4 / 6], atol=1e-4)


def test_a_model_s_own_table_goes_before_the_surveys():
    data = cr.read(CAPTURES, **RECORDS, surveys=SURVEYS)
    own = {"time": data.calendar.occasion_labels, "Observer": list("XXYY")}
    estimates = mle(cr.Closed(data, p="~ Observer", N=3, covariates=own)).estimates
    np.testing.assert_allclose(estimates["p"], [4 / 6, 4 / 6, 3 / 6, 3 / 6], atol=1e-4)


def test_with_periods_they_mean_what_the_same_table_of_covariates_does():
    truth = cr.RobustDesign(cr.Captures.design(periods=[3, 2, 3]))
    rows, occasions = np.nonzero(truth.simulate({"p": 0.4, "s": 0.7, "r": [0.6, 0.2, 0.2]}, 80, random_seed=1).codes)
    table = pd.DataFrame({"period": [1, 1, 1, 2, 2, 3, 3, 3], "time": [1, 2, 3, 1, 2, 1, 2, 3]})
    table = table.assign(rain=[0, 3, 1, 4, 2, 0, 5, 1], winter=table["period"].map({1: 0.0, 2: 1.5, 3: 0.5}))
    surveys = table.drop(columns="time").assign(date=range(8))
    data = cr.read(pd.DataFrame({"tag": rows, "date": occasions}), **RECORDS, period="period", surveys=surveys)
    tables = [table[["period", "time", "rain"]], table[["period", "winter"]].drop_duplicates()]
    formulas = {"p": "~ rain", "s": "~ winter"}
    ours, theirs = (mle(cr.RobustDesign(data, **formulas, covariates=given)) for given in (None, tables))
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, abs=1e-6)
    assert data.select(period=2).occasion_covariates["rain"].tolist() == [4, 2]


def test_a_column_that_differs_within_an_occasion_is_left_out():
    surveys = SURVEYS.assign(date=["2021-06-01", "2021-06-02", "2021-06-03", "2021-06-09"], crew=[2, 2, 2, 3])
    data = cr.read(CAPTURES, **RECORDS, surveys=surveys, bin="week")
    assert data.occasion_covariates.to_dict("list") == {"crew": [2, 3]}
    assert "differ within an occasion, and were left out: Observer" in repr(data)


def test_a_missing_value_is_an_error_only_where_it_is_used():
    data = cr.read(CAPTURES, **RECORDS, surveys=SURVEYS.assign(rain=[1, 0, None, 2]))
    assert cr.Closed(data, p="~ observer").dims["p"]
    with pytest.raises(cr.ModelError, match="'rain' has no value for time 2021-06-02"):
        cr.Closed(data, p="~ rain")


def test_they_survive_saving_and_simulating(tmp_path):
    data = cr.read(CAPTURES, **RECORDS, surveys=SURVEYS.assign(rain=[1, 0, 4, 2]))
    result = fit(cr.Closed(data, p="~ observer"), draws=50, tune=100)
    result.save(tmp_path / "fit.nc")
    loaded = cr.load(tmp_path / "fit.nc").model
    assert loaded.data == data != cr.read(CAPTURES, **RECORDS)
    simulated = loaded.simulate({"p": [0.3, 0.5, 0.3, 0.5]}, 30, random_seed=1)
    assert len(mle(loaded.update(simulated, p="~ rain")).coefficients()) == 2


def test_a_study_is_not_resumed_with_other_values_of_one(tmp_path):
    def study(observers):
        data = cr.read(CAPTURES, **RECORDS, surveys=SURVEYS.assign(Observer=list(observers)))
        options = {"replicates": 1, "method": "mle", "executor": "serial", "directory": tmp_path}
        return cr.study(cr.Closed(data, p="~ observer"), {"p": 0.4}, N=50, **options)

    study("XYXY")
    with pytest.raises(cr.ModelError, match="another"):
        study("XXYY")


@pytest.mark.parametrize("ending", ["csv", "inp"])
@pytest.mark.parametrize("version", [1, 2])
def test_written_files_of_every_format_open_whole(version, ending, tmp_path):
    surveys = KEPT_SURVEYS if version == 2 else KEPT_SURVEYS[["date"]]
    data = cr.read(KEPT_CAPTURES, **RECORDS, state="pond", period="year", surveys=surveys, time_unit="day")
    kept = ROOT / f"tests/readers/kept/format{version}.{ending}"
    assert cr.read(kept) == data
    data.write(tmp_path / kept.name)
    assert (tmp_path / kept.name).read_text(encoding="utf-8") == kept.read_text(encoding="utf-8")


def test_a_later_format_is_refused(read):
    with pytest.raises(cr.DataError, match="has format 4, and this bayescr reads up to 3"):
        read('# bayescr 4 {}\n"ch"\n"10"\n')
