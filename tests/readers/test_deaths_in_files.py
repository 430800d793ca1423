"""MARK's live-dead pairs, recovery matrices and tables of known fates."""

import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

import bayescr as cr

PAIRS = {"layout": "live-dead"}
MADE_UP = "ch,freq,sex\nA0B2A1,3,f\nB20H00,2,m\n00A0B0,5,m\n0000B1,1,f\n"
FOLLOWED = "101010 30;\n110000 5;\n100011 2;\n101000 4;\n"


def histories(data):
    return dict(data.to_frame()[["ch", "freq"]].values.tolist())


@pytest.mark.parametrize("declared", ["occasions=3 etype=Both", "occasions=3 etype=Known", "occasions=3"])
def test_declared_pairs_need_no_option(read, declared):
    assert read(f"proc chmatrix {declared};\n{FOLLOWED}", "a.inp") == read(FOLLOWED, "b.inp", **PAIRS)


def test_a_recovery_matrix_becomes_histories(read):
    data = read("recovery matrix group=1;\n12 7;\n15;\n200 220;", "a.inp")
    assert histories(data) == {"1100": 12, "1001": 7, "1000": 181, "0011": 15, "0010": 205}


def test_a_table_of_known_fates_gives_each_interval_its_own_share(read):
    data = read("known fate group=1;\n48 1;\n40 10;", "a.inp")
    assert cr.KnownFate(data, phi="~ time").mle().estimates["phi"].values == pytest.approx([47 / 48, 0.75], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1010 5;\n1111 1;", "line 2: the history '1111' dies twice"),
        ("1010 5;\n1110 1;", "line 2: the history '1110' is seen after it died"),
        ("1010 5;\n0100 1;", "line 2: .* is found before it was marked"),
        ("101 5;", "two characters for each occasion, and these have 3"),
        ("recovery matrix group=1;\n12 7;\n15;\n10 220;", "line 2: .* no more than the 10 banded"),
        ("known fate group=1;\n4 5;", "line 2: this row needs the number followed"),
    ],
)
def test_an_impossible_record_is_named(read, text, message):
    with pytest.raises(cr.DataError, match=message):
        read(text, "a.inp", **PAIRS)


@st.composite
def pairs(draw):
    first, last = sorted(draw(st.lists(st.integers(0, 3), min_size=2, max_size=2)))
    years = [draw(st.sampled_from("AB0" if year > first else "AB")) + draw(st.sampled_from("02")) for year in range(4)]
    years[last] = years[last][0] + draw(st.sampled_from("01H"))
    return "".join(pair if first <= year <= last else "00" for year, pair in enumerate(years))


@given(st.lists(pairs(), min_size=1, max_size=6, unique=True), st.sampled_from(["csv", "inp"]))
def test_pairs_come_back_as_they_were(read, tmp_path, rows, ending):
    data = read("".join(f"{row} 2;\n" for row in rows), "a.inp", **PAIRS)
    assert data.to_frame()["ch"].tolist() == rows
    data.write(tmp_path / f"copy.{ending}")
    assert cr.read(tmp_path / f"copy.{ending}") == data


@pytest.mark.parametrize("ending", ["csv", "inp"])
def test_kept_files_of_format_3_open_whole(read, ending):
    kept = ROOT / "tests/readers/kept"
    assert cr.read(kept / f"format3.{ending}") == read(MADE_UP, "a.csv", **PAIRS, times=[2001, 2002, 2003])
    assert cr.read(kept / f"format3_fates.{ending}") == cr.KnownFate(read(FOLLOWED, "a.inp", **PAIRS)).data


def test_the_geese_that_die_more_than_once_are_refused(real):
    with pytest.raises(cr.DataError, match="dies twice"):
        cr.read(real / "more/arkansas_geese_as_given.csv", **PAIRS)
