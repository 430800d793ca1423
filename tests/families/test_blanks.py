"""Blanks in a covariate that changes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import fit, mle, unwarned

import bayescr as cr

HISTORIES = ["1101", "1010", "1000", "1110", "0110", "0101", "0100", "0011", "0010"]
ADULT = pd.DataFrame(
    {
        "adult1": [0, 1, 0, 1, None, None, None, None, None],
        "adult2": [1, 1, 1, 1, 0, 1, 0, None, None],
        "adult3": [1, 1, 1, 1, 1, 1, 1, 0, 1],
    },
    dtype=float,
)


def captures(covariates=ADULT, histories=HISTORIES, counts=None):
    return cr.Captures.from_histories(histories, counts, ids=list("abcdefghi"), covariates=covariates)


def with_blank(row, column):
    covariates = ADULT.copy()
    covariates.loc[row, column] = np.nan
    return covariates


def test_blanks_before_marking():
    result = mle(cr.CJS(captures(), phi="~ adult"))
    assert result.log_likelihood == pytest.approx(-13.138, abs=5e-4)
    np.testing.assert_array_equal(result.estimates["phi"].isnull(), ADULT.isna())


@pytest.mark.parametrize(
    "arguments",
    [
        {"phi": "~ adult + (1|id)", "quadrature": 5},
        {"phi": "~ adult * mixture", "mixtures": 2},
        {"phi": "~ adult + cohort"},
        {"phi": cr.Parameter("~ 1", fixed={"adult != 1": 0.5})},
        {"psi": "~ adult", "unobservable": "away"},
    ],
    ids=["id", "mixture", "cohort", "condition", "psi"],
)
def test_the_likelihood_is_that_of_any_filling(arguments):
    blank, filled = (cr.CJS(captures(table), **arguments) for table in (ADULT, ADULT.fillna(1)))
    values = {"phi": 0.7, "p": 0.4, "phi_sd_id": 0.5, "pi": 0.5, "psi": 0.5}
    values = {name: values[name] for name in blank.dims}
    xr.testing.assert_allclose(blank.evaluate(values), filled.evaluate(values))
    assert blank.identifiability().rank == filled.identifiability().rank


def test_the_scale_of_the_prior_comes_from_the_known_values_alone():
    """A filled-in number would stay behind when the real ones are moved, and so change their scale."""
    original, moved = (cr.CJS(captures(table), phi="~ adult + Time") for table in (ADULT, 1000 + 50 * ADULT))
    theta = np.linspace(-1, 1, original.compiled.parameters.size)
    np.testing.assert_allclose(
        original.compiled.likelihood.log_probs(theta), moved.compiled.likelihood.log_probs(theta)
    )


def test_a_fit_is_checked_simulated_and_saved_with_its_blanks(tmp_path):
    result = fit(cr.CJS(captures(), phi="~ adult"), draws=100)
    result.save(tmp_path / "fit.nc")
    loaded = cr.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.model.data.covariates, ADULT)
    pd.testing.assert_frame_equal(loaded.check(20).table, result.check(20).table)
    assert "phi[5, 1]" not in loaded.summary().index and "phi[5, 2]" in loaded.summary().index
    immortal = result.model.simulate({"phi": 1, "p": 1}, random_seed=1)
    assert immortal.to_frame()["ch"].tolist() == ["1111"] * 4 + ["0111"] * 3 + ["0011"] * 2


@pytest.mark.parametrize("arguments", [{"phi": "~ adult"}, {"phi": "~ adult + (1|id)"}, {"p": "~ I(2 * adult)"}])
def test_a_blank_that_is_read_names_the_animal_and_the_column(arguments):
    """Animal c was never seen again, but may have lived on."""
    with pytest.raises(cr.DataError, match=r"row 3 \(animal c\): 'adult' is missing .*column 'adult3'"):
        cr.CJS(captures(with_blank(2, "adult3").assign(adult4=1.0)), **arguments)


def test_a_model_with_n_reads_every_occasion():
    with pytest.raises(cr.DataError, match=r"\(animal e\).*'adult1'.*Other rows that lack a value: 4"):
        cr.Closed(captures(ADULT.assign(adult4=1.0)), p="~ adult")


def test_a_blank_on_an_occasion_without_sampling():
    dotted = [history[:2] + "." + history[3] if row == 2 else history for row, history in enumerate(HISTORIES)]
    table = with_blank(2, "adult3").assign(adult4=1.0)
    blank, filled = (mle(cr.CJS(captures(each, dotted), p="~ adult")) for each in (table, table.fillna(7)))
    assert blank.log_likelihood == pytest.approx(filled.log_likelihood, abs=1e-5)


def test_blanks_after_a_loss_are_fitted_but_never_simulated(tmp_path, close_figures):
    table, counts = with_blank(1, "adult3"), [1, -1, 1, 1, 1, 1, 1, 1, 1]
    blank, filled = (cr.CJS(captures(each, counts=counts), phi="~ adult") for each in (table, table.fillna(7)))
    assert mle(blank).log_likelihood == pytest.approx(mle(filled).log_likelihood, abs=1e-5)
    result = fit(blank, draws=40, tune=100)
    for simulating in (result.check, mle(blank).goodness_of_fit, lambda: blank.simulate({"phi": 0.5, "p": 0.5})):
        with pytest.raises(cr.DataError, match=r"\(animal b\).*'adult3'.*may outlive"):
            simulating()
    with unwarned():
        result.report(tmp_path / "report.html")
    assert "There is no predictive check" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_blank_in_one_of_two_constant_covariates_is_named():
    with pytest.raises(cr.DataError, match=r"\(animal e\).*'weight' is missing"):
        cr.CJS(captures(pd.DataFrame({"weight": ADULT["adult1"] + 3, "length": range(9)})), phi="~ weight + length")
