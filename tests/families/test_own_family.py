"""A family from outside the package, with an event of its own: examples/found_dead.py."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, fit, mle
from hypothesis import given
from hypothesis import strategies as st

import bayescr as cr
from examples.found_dead import FoundDead

TRUTH = {"S": 0.7, "r": 0.3, "p": 0.5}
chances = st.floats(0.02, 0.98)


def by_summing_over_deaths(history, S, r, p):
    """The probability of a history given its marking, summed over the last occasion on which the animal was alive."""
    marked, final = history.index("1"), len(history) - 1
    total = 0.0
    for last_alive in range(history.rindex("1"), final + 1):
        while_alive, afterwards = history[marked + 1 : last_alive + 1], history[last_alive + 1 :]
        if "D" in while_alive + afterwards[1:]:
            continue
        life = np.prod([S * (p if symbol == "1" else 1 - p) for symbol in while_alive])
        death = (1 - S) * (r if afterwards[0] == "D" else 1 - r) if afterwards else 1.0
        total += life * death
    return total


def possible_histories(n_occasions):
    texts = map("".join, itertools.product("01D", repeat=n_occasions))
    return [text for text in texts if "1" in text and by_summing_over_deaths(text, 0.5, 0.5, 0.5) > 0 and starts(text)]


def starts(text):
    return text.lstrip("0").startswith("1")


@pytest.fixture(scope="module")
def every_history():
    return FoundDead(cr.Captures.from_histories(possible_histories(4)))


@pytest.fixture(scope="module")
def result():
    data = FoundDead(cr.Captures.design(6, releases=80)).simulate(TRUTH, random_seed=1)
    return fit(FoundDead(data))


def test_the_example_is_short_and_uses_only_public_names():
    source = (ROOT / "examples/found_dead.py").read_text(encoding="utf-8")
    assert len(source.splitlines()) < 60
    assert "._" not in source.replace(".__init__", "")


@given(S=chances, r=chances, p=chances)
def test_each_history_has_the_probability_of_the_closed_form(every_history, S, r, p):
    histories = every_history.data.to_frame()["ch"]
    found = np.exp(every_history.evaluate({"S": S, "r": r, "p": p})["log_prob"].values)
    np.testing.assert_allclose(found, [by_summing_over_deaths(history, S, r, p) for history in histories])
    assert found.sum() == pytest.approx(4)  # once for each occasion of marking


def test_a_death_is_reported_by_the_state_in_which_the_animal_last_was():
    model = FoundDead(cr.Captures.from_histories(["A0D", "BB0"]), r="~ state")
    psi = xr.DataArray([[0.9, 0.1], [0.4, 0.6]], dims=("state", "to"))
    values = {"S": 0.7, "p": 0.5, "psi": psi, "r": xr.DataArray([0.2, 0.8], dims="state")}
    expected = 0.7 * 0.5 * 0.3 * (0.9 * 0.2 + 0.1 * 0.8)
    assert np.exp(model.evaluate(values)["log_prob"][0].item()) == pytest.approx(expected)


def test_its_matrices_show_its_own_status_and_event(every_history):
    observation = every_history.matrices(TRUTH)["observation"].sel(occasion=3)
    assert observation.sel(hidden="just died", event="D").item() == pytest.approx(TRUTH["r"])
    assert observation.sel(hidden="present", event="D").item() == 0


def test_both_estimates_recover_the_truth(result):
    maximum = mle(result.model)
    for name, truth in TRUTH.items():
        draws = result.posterior[name]
        assert abs(draws.mean() - truth) < 3 * draws.std()
        assert abs(maximum.estimates[name] - draws.mean()) < 0.5 * draws.std()


def test_the_check_raises_false_alarms_no_more_often_than_it_says(result):
    """Each statistic is flagged at the 1% level, so more than 2 flags in 35 has a chance of 1 in 200."""
    studies = [result.model.simulate(TRUTH, random_seed=seed) for seed in range(2, 6)]
    fits = [result, *(fit(FoundDead(data)) for data in studies)]
    flags = pd.concat([each.check(500).table["flagged"] for each in fits])
    assert len(flags) == 35
    assert flags.sum() <= 2


def test_the_check_sees_a_wrong_model_and_advises_in_the_family_s_own_names():
    design = FoundDead(cr.Captures.design(6, releases=200), p="~ time")
    p = xr.DataArray([0.2, 0.8, 0.2, 0.8, 0.2], dims="time")
    data = design.simulate(TRUTH | {"p": p}, random_seed=1)
    advice = str(fit(FoundDead(data)).check())
    assert 'model.update(p="~ (1|time)")' in advice
    assert 'model.update(S="~ (1|time)")' in advice
    assert "phi" not in advice


def test_a_saved_fit_opens_only_with_its_class(result, tmp_path):
    result.save(tmp_path / "fit.nc")
    with pytest.raises(cr.ModelError, match=r"load\(path, family=FoundDead\)"):
        cr.load(tmp_path / "fit.nc")
    with pytest.raises(cr.ModelError, match="the model is a FoundDead, but family= gives CJS"):
        cr.load(tmp_path / "fit.nc", family=cr.CJS)
    loaded = cr.load(tmp_path / "fit.nc", family=FoundDead)
    assert loaded.model.data == result.model.data
    pd.testing.assert_frame_equal(loaded.summary(), result.summary())
    assert loaded.loo().elpd == result.loo().elpd


def test_its_data_can_be_written_and_its_model_sent_to_a_worker(result, tmp_path):
    result.model.data.write(tmp_path / "data.csv")
    assert cr.read(tmp_path / "data.csv") == result.model.data
    assert pickle.loads(pickle.dumps(result.model)).data == result.model.data


def test_plots_and_the_report_use_its_words(result, tmp_path, close_figures):
    assert "chance that a death is reported" in result.plot_parameter("r").get_ylabel()
    result.report(tmp_path / "report.html")
    assert "found dead" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_replicate_loses_no_animal_that_was_found_dead():
    data = cr.Captures.from_histories(["110", "1D0", "100"], counts=[-200, 200, 200])
    frame = FoundDead(data).simulate(TRUTH, random_seed=1).to_frame()
    assert frame["lost"].any()
    assert frame["ch"].str.contains("D").any()
    assert not frame.loc[frame["lost"], "ch"].str.contains("D").any()


@pytest.mark.parametrize(
    ("history", "words"), [("1D1", "Nothing can follow once it was found dead"), ("0D0", "cannot be found dead on")]
)
def test_an_impossible_history_is_named(history, words):
    with pytest.raises(cr.ModelError, match=f"row 2: the history {history}.*{words}"):
        FoundDead(cr.Captures.from_histories(["110", history]))


def test_a_family_without_the_event_refuses_it(result):
    with pytest.raises(cr.ModelError, match="is for live captures, but some of these animals were found dead"):
        cr.CJS(result.model.data)


class FirstRelease(cr.Model):
    """As the manual of the first release taught it."""

    def __init__(self, data, *, phi=None, p=None, N=None, **options):
        super().__init__(data, {"phi": phi, "p": p, "N": N}, options)

    def _declare(self, setup, *, phi, p):
        setup.classes()
        setup.shares("alpha", None, [setup.state], "~ state")
        setup.probability("phi", phi, [setup.intervals(), setup.state])
        setup.movement(None, [])
        setup.capture(p, [setup.occasions()])

    def _live(self, life):
        life.weigh("pi")
        life.arrive()
        for is_last in life.occasions():
            life.observe()
            life.close_occasion()
            if not is_last:
                life.survive()
                life.move()


class ExtendsAnOldHook(cr.CJS):
    def _live(self, life):
        self.was_called = True
        super()._live(life)


def test_the_hooks_of_the_first_release_still_work():
    data = cr.Captures.from_histories(["101", "011"])
    values = {"phi": 0.5, "p": 0.5}
    assert FirstRelease(data).evaluate(values)["p_missed"] == pytest.approx(0.34375)
    extended = ExtendsAnOldHook(data)
    assert extended.was_called
    xr.testing.assert_equal(extended.evaluate(values), cr.CJS(data).evaluate(values))
