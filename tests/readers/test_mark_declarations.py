"""What MARK's files declare, and histories that hold deaths. All data are made up."""

import numpy as np
import pytest
from file_helpers import histories
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescr as cr

KNOWN_FATE = "101010 30;\n110000 5;\n101100 4;\n101011 3;\n001010 6;\n"
STRATA = """proc title ponds;
proc chmatrix occasions=3 groups=2 etype=Multistrata strata=3 icovar = 1 ICMeans NoHist hist=300;
 time interval .5 2;
 strata=B A U;
 icovariates adult;
 glabel(1)=Old birds; glabel(2)=Young;
AB0 5 0 1;
A0B 3 1 0;
proc estimate link=Sin varest=2ndPart;
 model={S(.)}; group=1 S rows=2 cols=2 Triang; 1 1; 1;
proc stop;
"""


@pytest.mark.parametrize("name", ["ponds.inp", "ponds.txt"])
@pytest.mark.parametrize("change", [str, lambda text: text.replace("proc", "PROC").replace("\n", "\r\n\r\n")])
def test_every_declaration_is_honoured(read, name, change):
    data = read(change(STRATA), name)
    assert (data.states, data.intervals) == (("B", "A", "U"), (0.5, 2))
    assert data.to_frame().astype({"group": str})[["ch", "freq", "group", "adult"]].values.tolist() == [
        ["AB0", 5, "Old birds", 1],
        ["A0B", 3, "Old birds", 0],
        ["A0B", 1, "Young", 0],
    ]
    assert "The commands for MARK" in repr(data)


def test_a_declared_covariate_is_no_second_group(read):
    text = "proc chmatrix occasions=3 groups=1 etype=Live icovar=1;\n110 1 0;\n101 1 1;\n011 1 1;\n"
    assert read(text, "a.inp").to_frame()[["freq", "x1"]].values.tolist() == [[1, 0], [1, 1], [1, 1]]
    with pytest.warns(cr.DataWarning, match="declares 1 groups, but was read with 2"):
        assert read(text, "a.inp", groups=2).n_animals == 5


def test_zeros_among_the_declared_intervals_make_periods(read):
    assert read("proc chmatrix occasions=4 etype=Robust;\ntime interval 0 1 0;\n1011 4;\n", "a.inp").periods == (2, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("proc chmatrix occasions=3 etype=Occupancy;\n101 5;", "line 1: this is MARK's data type for occupancy"),
        ("/* nests */\nNest survival group=1;\n1 8 8 0 1;\n3 6 9 1 1;", "line 2: .* for nest survival"),
        ("proc chmatrix occasions=4 etype=Live;\n101 5;", "declares occasions=4, but its histories have 3"),
        ("proc chmatrix groups=2 icovar=1;\n101 5 1;", "declares 2 groups and 1 covariates, but has 2 columns"),
        ("proc chmatrix strata=2;\nABC 5;", "declares strata=2, but its histories have A, B, C"),
        ("strata A B;\nA0C 5;", "line 2: 'C' is not one of the states"),
        ("time interval 1 x;\n101 5;", "line 1: 'time interval' must be followed by numbers"),
        ("proc chmatrix;\n101 5;\nproc chmatrix;\n110 1;", "line 3: a second data set starts here"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(read, text, message):
    with pytest.raises(cr.DataError, match=message):
        read(text, "a.inp")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (KNOWN_FATE, "a.inp"),
        ("10000000 60;\n11000000 14;\n10010000 6;\n10101011 2;\n00100000 55;\n00000011 15;\n", "a.inp"),
        ("ch\tfreq\n100000\t94\n110000\t10\n100100\t13\n001001\t5\n", "recoveries.txt"),
        ("ch,freq\nB0RD00,9\nB00D00,4\nB0R0R0,3\n00B00D,5\n", "states.csv"),
        ("ch,freq\n120210,9\n100201,4\n121000,3\n100000,20\n", "barker.csv"),
        ("ch,freq\n110100,9\n001101,14\n100000,30\n000010,20\n", "dying_twice.csv"),
    ],
)
def test_live_dead_pairs_are_noticed_and_layout_settles_it(read, text, name):
    with pytest.warns(cr.DataWarning, match="look like MARK's live-dead pairs.*layout='live-dead'.*layout='live'"):
        doubted = read(text, name)
    assert "live-dead" in repr(doubted)
    assert read(text, name, layout="live") == doubted
    if name == "dying_twice.csv":
        with pytest.raises(cr.DataError, match=f"{name}, lines 2.*3: .* dies twice"):
            read(text, name, layout="live-dead")
    else:
        assert read(text, name, layout="live-dead").n_occasions == doubted.n_occasions // 2 + 1


def test_a_declared_layout_ends_the_doubt_and_an_option_goes_before_it(read):
    assert read(f"proc chmatrix occasions=6 etype=Live;\n{KNOWN_FATE}", "a.inp").n_occasions == 6
    with pytest.warns(cr.DataWarning, match="declares known fates"):
        assert read(f"proc chmatrix occasions=3 etype=Known;\n{KNOWN_FATE}", "a.inp", layout="live").n_occasions == 6


def simulated(rng, n_occasions, cohorts, survival, capture, *, with_deaths):
    lines = []
    for first in rng.integers(cohorts, size=60):
        history, is_alive = "", True
        for occasion in range(n_occasions):
            is_seen = occasion == first or (occasion > first and is_alive and rng.random() < capture)
            dies = occasion >= first and is_alive and rng.random() > survival
            is_alive &= not dies
            history += str(int(is_seen)) + str(int(dies and rng.random() < 0.5)) * with_deaths
        lines.append(f"{history} 1;")
    return "\n".join(lines)


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from([4, 6, 8]), st.booleans(), st.floats(0.7, 0.9), st.floats(0.5, 0.9))
def test_simulated_deaths_always_warn_and_live_studies_never_do(read, seed, n_occasions, is_one_cohort, phi, p):
    design = np.random.default_rng(seed), n_occasions, 1 if is_one_cohort else n_occasions - 1, phi, p
    assert read(simulated(*design, with_deaths=False), "a.inp").n_occasions == n_occasions
    with pytest.warns(cr.DataWarning, match="live-dead"):
        read(simulated(*design, with_deaths=True), "a.inp")


@pytest.mark.parametrize(
    "name", ["mallards", "blackducks", "shelducks", "arkansas_geese_as_given", "arkansas_geese_barker"]
)
def test_real_files_with_deaths_warn(real, name):
    with pytest.warns(cr.DataWarning, match="layout="):
        cr.read(real / "more" / f"{name}.csv")


def test_lost_zeros_can_be_restored_in_a_mark_file(read):
    assert histories(read("101 1;\n11 2;\n110 1;\n", "a.inp", pad_to=3)) == ["101", "011", "110"]
