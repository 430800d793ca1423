"""Tables have one row for a value that cells share only because others are fixed."""

import numpy as np
import pytest
from helpers import fit, mle, unwarned

import bayescr as cr

HISTORIES = ["110100100000", "101000001000", "011000100010", "000110001001", "000001101000"]
DATA = cr.Captures.from_histories(HISTORIES, [5] * 5)
MODEL = cr.CJS(DATA, p=cr.Parameter("~ 1", fixed={"time == 8": 0}))


def test_every_table_has_one_row_for_each_value():
    maximum, posterior = mle(MODEL), fit(MODEL, draws=100)
    with unwarned():
        resampled = maximum.bootstrap(5, executor="serial")
    for result in (maximum, posterior, resampled):
        assert result.summary().index.tolist() == ["phi", "p", "p[8]"]
        assert "p[8]" in repr(result) and "p[7]" not in repr(result)
    assert maximum.summary().loc["p", "estimate"] == maximum.estimates["p"].sel(time=3)
    assert posterior.summary().loc["p", "mean"] == pytest.approx(posterior.posterior["p"].sel(time=3).mean().item())


def test_a_profile_takes_the_shared_name_or_a_cell_s_own():
    maximum = mle(MODEL)
    table = maximum.profile("p")
    assert table.index.tolist() == ["p", "p[8]"]
    np.testing.assert_allclose(maximum.profile("p[3]").loc["p[3]"], table.loc["p"])
    lower, upper = maximum.summary().loc["phi", ["2.5%", "97.5%"]]
    assert [lower, upper] == maximum.profile("phi").loc["phi", ["lower", "upper"]].tolist() and lower > 0.8


def test_the_formula_s_own_dimensions_stay():
    by_sex = cr.Captures.from_histories(HISTORIES, [5] * 5, covariates={"sex": list("fmfmf")})
    maximum = mle(MODEL.update(by_sex, p=cr.Parameter("~ sex", fixed={"time == 8": 0})))
    assert maximum.summary("p").index.tolist() == ["p[f]", "p[f, 8]", "p[m]", "p[m, 8]"]
    assert maximum.profile("p[m]").loc["p[m]", "estimate"] == maximum.estimates["p"].sel(sex="m", time=2)
    assert len(mle(cr.CJS(DATA, p="~ I(time > 5)")).summary("p")) == 11


def test_shares_that_a_fixed_cell_changes_keep_their_rows():
    data = cr.Captures.from_histories(["ABCA", "AABB", "BACC", "CCAB", "ACBA", "BBAA", "CAAC"], [5] * 7)
    psi = cr.Parameter("~ state:to", fixed={"time == 2 and state == 'A' and to == 'C'": 0.1})
    table = mle(cr.ArnasonSchwarz(data, psi=psi, p=1, phi=1)).summary("psi", method="wald")["estimate"]
    assert len(table) == 9 + 3
    assert table[["psi[A, A]", "psi[A, B]", "psi[A, C]"]].sum() == pytest.approx(1)
    assert table[["psi[2, A, A]", "psi[2, A, B]"]].sum() == pytest.approx(0.9)


def test_a_study_still_scores_every_cell():
    table = cr.study(MODEL, {"phi": 0.8, "p": 0.5}, replicates=2, executor="serial").set_index("parameter")
    assert table.loc["p[3]", "width"] == table.loc["p[9]", "width"] > 0
