"""Runs of misses that are shared, and computed a row at a time. tests/scans.py holds small cases to the scan."""

from unittest import mock

import numpy as np
import pytest
from cases import on_network, random_theta, split_at_encounters

import bayescr as cr
from bayescr.fast.network import Network


def assert_same_as_whole_periods(model, **split):
    with mock.patch("bayescr.fast.factorise.MANY_EDGES", np.inf):
        plain = on_network(model.compiled.likelihood, Network)
    with split_at_encounters(**split):
        swept = on_network(model.compiled.likelihood, Network)
    theta = random_theta(model, 1)
    found, expected = (each.density(theta, each.weights()) for each in (swept, plain))
    assert np.isfinite(expected.value)
    np.testing.assert_allclose(found.value, expected.value, rtol=1e-12)
    np.testing.assert_allclose(found.gradient, expected.gradient, rtol=1e-8, atol=1e-8)
    return swept.log_probs(theta)


def ponds(n_states, days):
    """Simulated: seasons in which an animal tends to come back to the pond that it last left."""
    design = cr.MultiPeriodStopover(cr.Captures.design(periods=[days] * 3, states=n_states), psi="~ 1")
    values = {"r": 1 / 3, "s": 0.8, "beta": 1 / days, "phi": 0.8, "p": 0.4, "psi": 1 / n_states, "alpha": 1 / n_states}
    data = design.simulate(values, 60, random_seed=1)
    return design.update(data, phi="~ Age", p="~ Time + state", alpha="~ I(last == state)")


@pytest.mark.parametrize("wide", [False, True])
def test_more_states_than_one_batch_holds(wide):
    assert_same_as_whole_periods(ponds(18, 3), wide=wide)


@pytest.mark.parametrize("wide", [False, True])
def test_very_long_runs_of_misses_do_not_underflow(wide):
    misses = "0" * 1000
    data = cr.Captures.from_histories([f"{misses}12{misses}", f"1{misses}{misses}2", f"2{misses}1{misses}"])
    log_probs = assert_same_as_whole_periods(cr.Closed(data, p="~ state"), wide=wide)
    assert (log_probs < np.log(1e-300)).all()


def test_many_states_are_swept_a_row_at_a_time():
    likelihood = ponds(10, 8).compiled.likelihood
    with split_at_encounters(wide=False):
        one_at_a_time = on_network(likelihood, Network)
    assert likelihood.network.n_terms < one_at_a_time.network.n_terms / 2
