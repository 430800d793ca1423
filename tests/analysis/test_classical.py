"""U-CARE's tests, against R2ucare's figures and against tables that can be counted by hand."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayescr as cr

histories = cr.Captures.from_histories


def figures(table):
    return [(round(row.statistic, 3), row.df) for row in table.itertuples()]


def test_the_dippers_by_sex(real):
    dippers = cr.read(real / "ed.inp", groups=["male", "female"])
    table = dippers.tests(by="group")
    assert table.loc["female", "statistic"].tolist() == pytest.approx([4.984, 2.041, 3.250, 0, 10.275], abs=0.002)
    assert table.loc["male", "statistic"].tolist()[:4] == pytest.approx([6.778, 0, 4.284, 0], abs=0.002)
    assert table.loc["female", "df"].tolist() == [5, 3, 4, 0, 12] and table.loc["male", "df"].tolist() == [
        5,
        2,
        2,
        0,
        9,
    ]
    assert figures(dippers.tests()) == figures(table.loc["all"])
    assert dippers.tests().c_hat == pytest.approx((10.275 + 6.778 + 4.284) / 21, abs=0.001)


def test_the_geese(real):
    table = cr.read(real / "geese.inp").tests()
    assert table["df"].tolist() == [12, 119, 20, 27, 19, 197]
    assert table["statistic"].tolist()[:3] == pytest.approx([117.753, 302.769, 472.855], abs=0.002)
    assert table["statistic"].tolist()[3:5] == pytest.approx([68.2, 20.99], abs=0.05)
    assert "previous:state:to" in repr(table) and "change the model" in repr(table)


def test_transience_is_one_table_and_the_lost_are_left_out():
    data = histories(["010", "011", "110", "111", "010"], [60, 20, 15, 25, -30])
    row = data.tests().loc["3.SR"]
    expected = stats.chi2_contingency([[60, 20], [15, 25]], correction=False)
    assert (row["statistic"], row["p"]) == pytest.approx((expected.statistic, expected.pvalue))
    assert row["z"] == pytest.approx(expected.statistic**0.5) and row["p_signed"] == pytest.approx(expected.pvalue / 2)


def test_a_sparse_table_has_fisher_s_test_and_trap_happiness_is_negative():
    row = histories(["1110", "1101", "1010", "1001"], [9, 1, 1, 3]).tests().loc["2.CT"]
    assert row["p"] == pytest.approx(stats.fisher_exact([[9, 1], [1, 3]]).pvalue) and row["z"] < 0


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(3, 6))
def test_how_the_rows_are_written_changes_nothing(seed, n_states, n_occasions):
    rng = np.random.default_rng(seed)
    codes = rng.integers(1, n_states + 1, (25, n_occasions)) * (rng.random((25, n_occasions)) < 0.5)
    codes = codes[codes.any(axis=1)]
    counts, states = rng.integers(1, 6, len(codes)), range(1, n_states + 1)
    table = histories(codes, counts, states).tests()
    one_each = rng.permutation(np.repeat(codes, counts, axis=0))
    with_a_gap = [[*row[:2], ".", *row[2:]] for row in one_each.tolist()]
    assert figures(histories(with_a_gap, states=states).tests()) == figures(table)
    assert (table["statistic"] >= 0).all() and table["df"].iloc[-1] == table["df"].iloc[:-1].sum()


def test_periods_count_as_occasions():
    by_period = ["110", "111", "010", "011"], [15, 25, 60, 20]
    within = ["".join("10" if mark == "1" else "00" for mark in row) for row in by_period[0]]
    table = histories(within, by_period[1], periods=[2, 2, 2]).tests()
    assert figures(table) == figures(histories(*by_period).tests())
    assert 's="~ I(age == 0)' in repr(table)


@pytest.mark.parametrize(
    ("fault", "test"),
    [({"phi": "~ I(age == 0)"}, "3.SR"), ({"p": "~ just_caught"}, "2.CT")],
)
def test_a_fault_is_named_and_its_cure_finds_the_truth(fault, test):
    model = cr.CJS(cr.Captures.design(7, releases=400), **fault)
    values = {"phi": [0.4, *[0.8] * 5], "p": 0.5} if test == "3.SR" else {"phi": 0.8, "p": [0.3, 0.7]}
    data = model.simulate(values, random_seed=1)
    advice = next(note for note in data.tests().attrs["notes"] if note.startswith(test))
    name, formula = re.search(r'try (\w+)="(.+)"', advice).groups()
    found = cr.CJS(data, **{name: formula}).mle().summary("phi").iloc[-1]
    assert abs(found["estimate"] - 0.8) < 4 * found["se"]


def test_a_measurement_makes_no_groups():
    with pytest.raises(cr.DataError, match="is a measurement"):
        cr.datasets.load("simulated_weights").tests(by="weight")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (histories(["11", "10"]), "three occasions"),
        (histories(["1?1", "121"], unknown="?"), "pool_states"),
        (histories(["1.1", "101"]), r"row 1: this animal was not looked for"),
        (cr.Captures.from_removals([9, 4, 1]), "need histories"),
    ],
)
def test_data_that_the_tests_do_not_suit_are_refused(data, message):
    with pytest.raises(cr.DataError, match=message):
        data.tests()
