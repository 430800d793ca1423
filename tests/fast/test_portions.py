"""One gradient, shared between threads."""

import itertools
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from cases import on_network, random_theta
from helpers import fit, needs_posix, python_s_own_ctrl_c

import bayescr as cr
from bayescr.fast import portions
from bayescr.fast.blocks.network import BlockNetwork
from bayescr.fast.network import Network


@pytest.fixture(scope="module")
def model():
    """Simulated: heavier animals are easier to catch."""
    rng = np.random.default_rng(1)
    weight = rng.normal(size=150)
    caught = rng.random((len(weight), 5)) < 1 / (1 + np.exp(-0.5 * weight[:, None]))
    seen = caught.any(axis=1)
    return cr.Closed(cr.Captures.from_histories(caught[seen], covariates={"weight": weight[seen]}), p="~ weight")


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(portions, "TERMS_IN_A_PORTION", 1)


def test_a_quick_model_is_left_whole(model):
    assert portions.count_portions(model.compiled.likelihood) == 1


def test_compiled_callers_need_no_second_copy_of_the_kernel(model):
    kernel = model.compiled.likelihood.network.kernel
    fit(model, draws=5, tune=5)
    assert {signature[-2:] for signature in kernel.signatures} == {(numba.int64, numba.int64)}


@pytest.mark.parametrize("kind", [Network, BlockNetwork])
def test_the_portions_add_up_to_the_whole_on_any_number_of_threads(model, kind, as_if_large):
    likelihood, theta = on_network(model.compiled.likelihood, kind), random_theta(model, 1)
    program = likelihood.search_program
    assert portions.count_portions(likelihood) == 12
    with ThreadPoolExecutor(4) as helpers:
        alone, *shared = (portions.SharedDensity(likelihood, program, helpers, n)(theta) for n in (1, 2, 5))
    whole = likelihood.density(theta, likelihood.weights(), program)
    np.testing.assert_allclose(alone.value, whole.value, rtol=1e-13)
    np.testing.assert_allclose(alone.gradient, whole.gradient, rtol=1e-11)
    for density in shared:
        assert density.value == alone.value
        np.testing.assert_array_equal(density.gradient, alone.gradient)


def test_spare_cores_help_a_chain_and_leave_its_draws_the_same(model, as_if_large, monkeypatch):
    helped = []
    submit = ThreadPoolExecutor.submit

    def spy(executor, work, *arguments):
        helped.append("SharedDensity" in work.__qualname__)
        return submit(executor, work, *arguments)

    monkeypatch.setattr(ThreadPoolExecutor, "submit", spy)
    n_threads = threading.active_count()
    alone = fit(model, draws=150, tune=150, cores=1).posterior["p_coef"]
    assert not any(helped)
    shared = fit(model, draws=150, tune=150, cores=6).posterior["p_coef"]
    assert any(helped)
    np.testing.assert_array_equal(shared, alone)
    assert not [thread for thread in threading.enumerate()[n_threads:] if thread.name.startswith("ThreadPool")]

    monkeypatch.undo()
    whole = fit(model).posterior["p_coef"]
    draws = ["chain", "draw"]
    assert (abs(shared.mean(draws) - whole.mean(draws)) < 0.5 * whole.std(draws)).all()


@needs_posix
def test_ctrl_c_stops_the_chain_and_its_helpers_and_keeps_the_draws(model, as_if_large, monkeypatch):
    calls = itertools.count()
    density = portions.SharedDensity.__call__

    def pressing(self, inputs):
        if next(calls) == 3000:
            os.kill(os.getpid(), signal.SIGINT)
        return density(self, inputs)

    monkeypatch.setattr(portions.SharedDensity, "__call__", pressing)
    with python_s_own_ctrl_c():
        result = fit(model, draws=100_000, tune=50, chains=1, cores=2)
    assert 0 < result.posterior.sizes["draw"] < 100_000
    assert any("stopped early" in warning for warning in result.warnings)
