"""A second maximum that tells another story is found and shown. Nothing else raises that alarm."""

import numpy as np
import pytest
from helpers import fit, mle, simulated

import bayescr as cr
from bayescr.analysis.maximum.maxima import rival_warnings
from bayescr.inference.climbing import find_peaks
from bayescr.inference.objective import Objective

BY_STATE = {"phi": "~ state", "p": "~ state", "delta": "~ state"}


@pytest.fixture(scope="module")
def mirrored():
    """Data that stay the same when the two states are exchanged, so that each maximum has a twin.

    The state is nearly always determined in one true state, and seldom in the other.
    """
    model = cr.ArnasonSchwarz(cr.Captures.design(6, states=2, unknown="?", releases=60), **BY_STATE)
    values = {"phi": 0.9, "p": [0.2, 0.7], "delta": [0.1, 0.03], "alpha": [0.5, 0.5], "psi": [[0.9, 0.1], [0.1, 0.9]]}
    data = model.simulate(values, random_seed=1)
    symbols = np.array(["0", "1", "2", "?"])
    histories = ["".join(row) for row in symbols[data.codes]]
    twins = [history.translate(str.maketrans("12", "21")) for history in histories]
    return model.update(cr.Captures.from_histories(histories + twins, unknown="?"))


@pytest.mark.parametrize("seed", range(3))
def test_twin_maxima_are_both_shown(mirrored, seed):
    with pytest.warns(cr.FitWarning, match="another maximum"):
        result = mirrored.mle(random_seed=seed)
    first, second = result.estimates["p"].values
    assert f"p[1] is {first:.3f} or {second:.3f}" in result.warnings[0]


@pytest.mark.parametrize("seed", range(2))
def test_a_fit_shows_both_too(mirrored, seed):
    warnings = fit(mirrored, draws=100, tune=200, chains=1, random_seed=seed).warnings
    assert sum("another maximum" in text and "p[1] is" in text for text in warnings) == 1


def alarms(model, peaks):
    density = Objective(model.compiled, conditional=False)
    return rival_warnings(model.compiled, density, np.array(peaks), np.array([density(peak)[0] for peak in peaks]))


def test_a_ridge_and_exchanged_labels_raise_no_alarm():
    ridge = simulated(cr.CJS(cr.Captures.design(4, releases=80), phi="~ time", p="~ time"), {"phi": 0.6, "p": 0.5})
    classes = cr.Closed(cr.datasets.load("hares"), mixtures=2)
    for model in (ridge, classes):
        peaks, _ = find_peaks(
            model.compiled, Objective(model.compiled, conditional=False), 10, np.random.default_rng(0)
        )
        assert np.ptp(peaks, axis=0).max() > 1 and alarms(model, peaks) == []


def test_a_climb_that_stalled_on_flat_ground_raises_no_alarm():
    model = cr.CJS(cr.Captures.from_histories(["111", "101", "110", "100"], [3, 1, 2, 3]))
    result = model.mle()
    stalled = np.array([30.0, model.update(phi=1).mle()._estimates.theta[0, 0]])
    assert result.estimates["phi"] < 0.9 and model.update(phi=1).mle().log_likelihood > result.log_likelihood - 2
    assert alarms(model, [result._estimates.theta[0], stalled]) == []


@pytest.mark.parametrize("seed", range(3))
def test_the_finches(real, seed):
    result = mle(cr.ArnasonSchwarz(cr.read(real / "more/finches.csv"), unknown="3", **BY_STATE), random_seed=seed)
    assert -2 * result.log_likelihood == pytest.approx(2221.1451, abs=1e-3)
    (warning,) = result.warnings
    assert f"{-2222.1879 / 2:.3f}" in warning and "psi[1, 2] is 0.212 or 0.787" in warning
