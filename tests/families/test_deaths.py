"""Recoveries, live and dead encounters and known fates, against lives listed one by one and against MARK."""

import itertools
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from helpers import fit
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescr as cr

H = cr.Captures.from_histories
PAIRS = {"layout": "live-dead"}
chances = st.floats(0.05, 0.95)
BANDED = ["1D00", "10D0", "100D", "1000", "01D0", "010D", "0100", "001D", "0010"]


def from_pairs(rows, **options):
    return cr.read(pd.DataFrame({"ch": list(rows)}), **PAIRS, **options)


def listed_lives(v, lengths, state, is_here=True):
    """Each way in which an animal's remaining intervals can go: its chance, and what is written after its capture."""
    phi = v["phi"][state] ** lengths[0]
    nothing = "00" * (len(lengths) - 1)
    yield (1 - phi) * v["reporting"], "1" + nothing
    yield (1 - phi) * (1 - v["reporting"]) * v["resighting_if_dying"], "2" + nothing
    yield (1 - phi) * (1 - v["reporting"]) * (1 - v["resighting_if_dying"]), "0" + nothing
    stays = v["fidelity"] if is_here else v["returning"]
    for seen, mark in [(v["resighting"], "2"), (1 - v["resighting"], "0")]:
        if len(lengths) == 1:
            yield phi * seen, mark
            continue
        ways = [(1 - stays, state, False, "0")]
        for to in range(2):
            moves = stays * v["psi"][state][to]
            ways += [(moves * v["p"], to, True, "AB"[to]), (moves * (1 - v["p"]), to, True, "0")]
        for chance, to, here, live in ways:
            for onward, rest in listed_lives(v, lengths[1:], to, here):
                yield phi * seen * chance * onward, mark + live + rest


@settings(max_examples=5)
@given(st.lists(chances, min_size=10, max_size=10))
def test_barker_s_model_with_states_matches_every_life(numbers):
    names = ["p", "reporting", "fidelity", "returning", "resighting", "resighting_if_dying"]
    a, b = numbers[8:]
    values = dict(zip(names, numbers, strict=False)) | {"phi": numbers[6:8], "psi": [[a, 1 - a], [1 - b, b]]}
    lengths, expected = [1, 0.5, 2], defaultdict(float)
    for state, first in itertools.product(range(2), range(3)):
        for chance, rest in listed_lives(values, lengths[first:], state):
            expected["00" * first + "AB"[state] + rest] += chance
    model = cr.LiveDead(from_pairs(expected, intervals=lengths), phi="~ state", returning="~ 1")
    assert np.exp(model.evaluate(values)["log_prob"].values) == pytest.approx(list(expected.values()))


@settings(max_examples=10)
@given(st.lists(chances, min_size=3, max_size=3), st.lists(chances, min_size=3, max_size=3))
def test_both_forms_of_recovery_give_the_cells_of_the_recovery_matrix(phi, reporting):
    phi, recovery = np.array(phi), (1 - np.array(phi)) * reporting
    expected = []
    for first in range(3):
        cells = [phi[first:year].prod() * recovery[year] for year in range(first, 3)]
        expected += [*cells, 1 - sum(cells)]
    for name, values in [("reporting", reporting), ("recovery", recovery)]:
        model = cr.Recovery(H(BANDED), phi="~ time", **{name: "~ time"})
        assert np.exp(model.evaluate({"phi": phi, name: values})["log_prob"].values) == pytest.approx(expected)


def test_known_fates_count_only_the_intervals_that_were_followed():
    data = from_pairs(["101010", "101100", "100010", "001011", "100000"], intervals=[1, 2, 1])
    found = cr.KnownFate(data, phi="~ time").evaluate({"phi": [0.9, 0.8, 0.7]})["log_prob"]
    assert np.exp(found.values) == pytest.approx([0.9 * 0.64 * 0.7, 0.9 * 0.36, 0.9 * 0.7, 0.64 * 0.3, 0.9])


def test_causes_share_out_the_deaths():
    result = cr.KnownFate(H(["111", "1H0", "11H", "1W0", "11W"], [60, 8, 7, 3, 2]), dead=["H", "W"]).mle()
    assert result.estimates["causes"].values == pytest.approx([0.75, 0.25], abs=1e-5)
    assert result.estimates["phi"].item() == pytest.approx(129 / 149, abs=1e-5)


def test_brownie_s_survival_cannot_pass_the_share_that_is_not_recovered():
    all_reported = H(BANDED, [80, 48, 29, 43, 80, 48, 72, 80, 120])  # as expected of phi 0.6 and recovery 0.4
    model = cr.Recovery(all_reported, recovery="~ 1")
    assert fit(model).posterior["phi"].quantile(0.99) < 0.66
    with pytest.warns(cr.FitWarning, match="add up to more than 1"):
        model.update(phi=0.7).mle()
    with pytest.raises(cr.ModelError, match="add up to more than 1"):
        model.simulate({"phi": 0.9, "recovery": 0.5})


@pytest.mark.parametrize(("code", "cure"), [("R", "resighting="), ("X", "dead=")])
def test_a_code_that_does_not_behave_like_a_state_is_questioned(code, cure):
    with pytest.warns(cr.DataWarning, match=cure):
        cr.LiveDead(H(["1111", "11D0", f"1{code}00"]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cr.CJS(from_pairs(["1011"])), "Use LiveDead"),
        (lambda: cr.Recovery(H(["11D"])), "caught again alive. Use LiveDead"),
        (lambda: cr.Recovery(H(["10X"])), "have no D, only 1, X"),
        (lambda: cr.Recovery(from_pairs(["100H"]), dead="H"), "leave out dead=.* DH"),
        (lambda: cr.KnownFate(H(["11DD"])), "Write the death once"),
        (lambda: cr.KnownFate(H(["10D0"])), "interval of its death is not known"),
        (lambda: cr.LiveDead(H(["1D10"])), "Nothing can follow"),
        (lambda: cr.KnownFate(H(["11D", "111"])).mle().state_probabilities(), "censoring"),
    ],
)
def test_mistakes_say_what_to_do(build, message):
    with pytest.raises((cr.DataError, cr.ModelError), match=message):
        build()


NO_SIXTH_YEAR = {"time == 6": 0}
FIRST_YEAR = "~ I(banded == 'Young' and age == 0)"
BY_SITE = {"phi": "~ state", "reporting": "~ state", "p": cr.Parameter("~ state", NO_SIXTH_YEAR), "fidelity": 1}


@pytest.mark.filterwarnings("ignore::bayescr.FitWarning")
@pytest.mark.parametrize(
    ("file", "family", "arguments", "deviance", "phi"),
    [
        ("mallards_adult_array.inp", cr.Recovery, {}, 8658.2386, 0.63446),
        ("mallards_adult_array.inp", cr.Recovery, {"reporting": "~ time"}, 8635.1609, 0.63843),
        ("mallards_adult_array.inp", cr.Recovery, {"phi": "~ time", "recovery": "~ time"}, 8623.7404, 0.57906),
        ("mallards.csv", cr.Recovery, {"phi": FIRST_YEAR, "reporting": FIRST_YEAR}, 20755.7279, 0.64936),
        ("arkansas_geese_burnham.csv", cr.LiveDead, {}, 25763.519, 0.74005),
        ("arkansas_geese_barker.csv", cr.LiveDead, {"fidelity": 1}, 39553.463, 0.52238),
        ("shelducks_burnham.csv", cr.LiveDead, {"p": cr.Parameter(fixed=NO_SIXTH_YEAR)}, 14213.8705, 0.58943),
        ("shelducks.csv", cr.LiveDead, BY_SITE, 14581.3988, 0.56323),
    ],
)
def test_real_data_match_mark_and_an_independent_program(real, file, family, arguments, deviance, phi):
    source = real / "more" / file
    if file == "mallards.csv":
        source = pd.read_csv(source, dtype={"ch": str}).rename(columns={"age": "banded"})
    result = family(cr.read(source, **PAIRS), **arguments).mle()
    assert -2 * result.log_likelihood == pytest.approx(deviance, abs=1e-3)
    assert result.estimates["phi"].values.flat[0] == pytest.approx(phi, abs=2e-5)


def test_the_black_ducks_match_mark(real, monkeypatch):
    monkeypatch.setenv("BAYESCR_DATA", str(real))
    result = cr.KnownFate(cr.datasets.load("black_ducks"), phi="~ condition").mle()
    assert (result.aicc, result.sample_size) == (pytest.approx(136.5835, abs=1e-4), 284)
    assert result.estimates["phi_coef"].values == pytest.approx([-1.46137, 0.97462], abs=1e-3)


def test_a_short_first_year_is_found_and_the_advice_mends_it(tmp_path):
    plan = cr.Recovery(cr.Captures.design(8, releases=400), phi="~ age")
    data = plan.simulate({"phi": [0.3, *[0.8] * 6], "reporting": 0.3}, random_seed=1)
    plain = fit(cr.Recovery(data))
    assert 'phi="~ I(age == 0)"' in str(plain.check(200))
    mended = fit(plain.model.update(phi="~ I(age == 0)"))
    assert not mended.check(200).table["flagged"].any()
    mended.save(tmp_path / "fit.nc")
    assert cr.load(tmp_path / "fit.nc").model.data == data
