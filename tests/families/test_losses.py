"""Replicates copy how losses on capture depended on the animal's history."""

import numpy as np
import pytest
from helpers import mle, unwarned
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import bayescr as cr
from bayescr.hmm.losses import Losses
from validation.advice import model_with_losses, quick_fit

RULES = {
    "recapture": lambda history, state, group, occasion: len(history) > 0,
    "third capture": lambda history, state, group, occasion: len(history) == 2,
    "twice in a period": lambda history, state, group, occasion: any(t // 3 == occasion // 3 for t in history),
    "long marked": lambda history, state, group, occasion: bool(history) and occasion - history[0] >= 4,
    "marked in another period": lambda history, state, group, occasion: (
        bool(history) and history[0] // 3 < occasion // 3
    ),
    "state and group": lambda history, state, group, occasion: state == 2 and group == "m",
    "late recapture": lambda history, state, group, occasion: bool(history) and occasion >= 6,
}


def under(rule, codes, groups):
    """Histories cut short at the first capture that a rule removes, and whether each was."""
    codes, lost = codes.copy(), np.zeros(len(codes), bool)
    for row, group in enumerate(groups):
        history = []
        for occasion in np.flatnonzero(codes[row]):
            if rule(history, codes[row, occasion], group, occasion):
                codes[row, occasion + 1 :], lost[row] = 0, True
                break
            history.append(occasion)
    return codes, lost


@pytest.mark.parametrize("name", RULES)
def test_simulated_data_keep_the_study_s_rule(name):
    rng = np.random.default_rng(0)
    codes = rng.integers(1, 3, (1500, 9)) * (rng.random((1500, 9)) < 0.3)
    codes = codes[codes.any(axis=1)]
    sex = rng.choice(["f", "m"], len(codes))
    codes, lost = under(RULES[name], codes, sex)
    data = cr.Captures.from_histories(codes, periods=[3] * 3, lost=lost, covariates={"sex": sex}, groups="sex")
    values = {"r": [0.6, 0.2, 0.2], "s": 0.9, "p": 0.3, "psi": 0.5, "alpha": 0.5}
    new = cr.RobustDesign(data).simulate(values, {"f": 300, "m": 300}, random_seed=1)
    right_codes, right_lost = under(RULES[name], new.codes, new.covariates["sex"])
    assert new.n_lost > 50
    np.testing.assert_array_equal(new.codes, right_codes)
    np.testing.assert_array_equal(new.lost, right_lost)


def test_rates_are_the_data_s_shares_and_an_unseen_cell_falls_back():
    """A tenth of first captures are lost, and half of second ones. No animal was caught a third time."""
    data = cr.Captures.from_histories(["1000", "1000", "1100", "1100"], [-100, 700, -100, 100])
    rates = Losses.learned(data, np.zeros(4, int)).rates(np.array([[1, 0, 1, 1]]), np.zeros(1, int))
    np.testing.assert_allclose(rates, [[0.1, 0, 0.5, 0.5]])


@given(arrays(np.int8, (12, 5), elements=st.integers(0, 2)), arrays(bool, 12))
def test_the_rates_of_the_data_s_own_captures_add_up_to_its_losses(codes, lost):
    codes[~codes.any(axis=1), 0] = 1
    data = cr.Captures.from_histories(codes, periods=[2, 3], lost=lost)
    group = np.arange(12) % 2
    for losses in (Losses.learned(data, group), Losses.by_occasion(data)):
        assert losses.rates(data.codes, group).sum() == pytest.approx(lost.sum())


def test_dots_after_a_loss_do_not_hide_the_replicate():
    data = cr.Captures.from_histories(["11..", "1111"], [-500, 500])
    new = cr.CJS(data).simulate({"phi": 1.0, "p": 1.0}, random_seed=1)
    assert 400 < new.n_lost < 600
    assert (new.codes[~new.lost] == 1).all()


def test_the_rule_by_occasion_draws_what_it_always_has():
    data = cr.Captures.from_histories(["11..", "1010", "0110", "0101", "1000"], [-3, 2, -2, 3, 2])
    model = cr.CJS(data)
    model.compiled.simulator.losses = Losses.by_occasion(data)
    new = model.simulate({"phi": 0.9, "p": 0.7}, random_seed=1).to_frame()
    assert (
        " ".join(new["ch"] + np.where(new["lost"], "x", ""))
        == "0100x 0100x 0101 0111 0100 1100x 1100x 1100x 1100x 10.. 11.. 10.."
    )


@pytest.mark.parametrize("family", ["Closed", "ArnasonSchwarz", "JollySeber", "RobustDesign"])
def test_removing_recaptures_is_no_sign_of_heterogeneity(family):
    with unwarned():
        check = quick_fit(model_with_losses(family, "every recapture", 0), 0).check(60)
    assert "heterogeneity" not in check.flagged
    assert not check.replicated["frequencies"].sel(times_caught=slice(3, None)).any()


def test_a_wrong_model_is_still_flagged():
    model = model_with_losses("Closed", "half of recaptures", 0, p=lambda m: 0.15 + 0.6 * m.kind)
    with unwarned():
        assert "heterogeneity" in quick_fit(model, 0).check(100).flagged


def test_the_prior_check_and_the_test_of_fit_copy_the_rule_too():
    model = model_with_losses("Closed", "every recapture", 0)
    assert not model.prior_check(20).replicated["frequencies"].sel(times_caught=slice(3, None)).any()
    assert mle(model).goodness_of_fit(40, executor="serial").p_value > 0.025
