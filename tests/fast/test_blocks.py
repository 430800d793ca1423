"""The path for histories that share nothing. tests/hmm/test_scan.py holds it to the scan on every small case."""

import re

import numba
import numpy as np
import pymc as pm
import pytest
from cases import on_network, random_theta
from helpers import fit, mle
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import special

import bayescr as cr
from bayescr.fast.batch import WIDTH, load, store
from bayescr.fast.blocks import functions
from bayescr.fast.blocks.network import BlockNetwork
from bayescr.fast.network import Network

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, at the ends of the range


@numba.njit
def apply_functions(numbers):
    x, results = load(numbers, 0), np.empty(4 * WIDTH)
    store(results, 0, functions.exp(x))
    store(results, 1, functions.log(x))
    store(results, 2, functions.sigmoid(x))
    store(results, 3, functions.log_add(x, x * 0.5))
    return results.reshape(4, WIDTH)


EXTREMES = [0.0, 5e-324, 1e-310, 1.0, 1 - 1e-16, 1 + 3e-16, 709.7, 709.8, -708.5, -745.0, -746.0, 1e308, -1.0]


@given(st.lists(st.floats(-750, 750) | st.floats(0, 1e300), min_size=WIDTH, max_size=WIDTH))
@example([*EXTREMES, -np.inf, np.nan, 2**0.5])
def test_the_functions_of_a_batch_are_as_exact_as_numpy_s(numbers):
    x = np.array(numbers)
    expected = [np.exp(x), np.log(x), 1 / (1 + np.exp(-x)), np.logaddexp(x, x / 2)]
    found = apply_functions(x)
    np.testing.assert_allclose(found[:3], expected[:3], rtol=1e-15, atol=1e-323)
    np.testing.assert_allclose(found[3], expected[3], rtol=1e-15, atol=1e-15)


def test_their_arithmetic_is_packed():
    apply_functions(np.ones(WIDTH))
    assembly = apply_functions.inspect_asm(apply_functions.signatures[0])
    packed = r"mulpd|fmadd\d*pd|fmla\S*\s+v\d|fmul\S*\s+v\d"  # on x86, and on ARM
    assert len(re.findall(packed, assembly)) > 50
    assert not re.search(r"\b_?(exp|log)\b(?!\w)", re.sub(r"(?m)^\s*\.(ascii|asciz|file).*$", "", assembly))


@pytest.fixture(scope="module")
def birds():
    """Simulated: survival rises with weight, and males are easier to catch."""
    rng = np.random.default_rng(1)
    n_animals, n_occasions = 2000, 6
    weight, is_male = rng.normal(size=n_animals), rng.random(n_animals) < 0.5
    marked = rng.integers(n_occasions - 1, size=n_animals)[:, None]
    occasion = np.arange(n_occasions)
    survives = rng.random((n_animals, n_occasions)) < special.expit(1 + 0.6 * weight)[:, None]
    is_alive = np.cumprod(survives | (occasion <= marked), axis=1).astype(bool)
    is_caught = rng.random((n_animals, n_occasions)) < np.where(is_male, 0.7, 0.4)[:, None]
    histories = (occasion == marked) | ((occasion > marked) & is_alive & is_caught)
    covariates = {"weight": weight, "sex": np.where(is_male, "m", "f"), "site": rng.integers(20, size=n_animals)}
    return cr.Captures.from_histories(histories, covariates=covariates)


@pytest.fixture(scope="module")
def model(birds):
    return cr.CJS(birds, phi="~ weight", p="~ sex")


def assert_same_as_circuits(model, theta):
    by_blocks, by_circuits = (on_network(model.compiled.likelihood, kind) for kind in (BlockNetwork, Network))
    found, expected = (each.density(theta, each.weights()) for each in (by_blocks, by_circuits))
    assert np.isfinite(expected.value)
    np.testing.assert_allclose(found.value, expected.value, rtol=1e-12)
    np.testing.assert_allclose(found.gradient, expected.gradient, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(by_blocks.log_probs(theta), by_circuits.log_probs(theta), rtol=1e-12, atol=1e-14)


def test_blocks_are_chosen_where_little_can_be_shared(model):
    assert isinstance(model.compiled.likelihood.network, BlockNetwork)
    assert isinstance(model.update(phi="~ sex * time").compiled.likelihood.network, Network)


@pytest.mark.parametrize("phi", ["~ weight + (1|site)", "~ time * weight + sex"])
def test_what_many_animals_share_is_gathered_rightly(model, phi):
    model = model.update(phi=phi)
    assert_same_as_circuits(model, random_theta(model, 1))


@pytest.mark.parametrize("mixtures", [1, 2])
def test_very_long_histories_do_not_underflow(mixtures):
    histories = ["1" + "0" * 1998 + "1", "10" * 1000, "1" * 2000, "0" * 1998 + "10"]
    data = cr.Captures.from_histories(histories, covariates={"weight": [1.0, 2.0, 4.0, 3.0]})
    model = cr.CJS(data, phi="~ weight", mixtures=mixtures)
    assert_same_as_circuits(model, random_theta(model, 1))


def test_an_impossible_history_spoils_no_other_in_its_block():
    model = cr.CJS(cr.Captures.from_histories(["101", "111", "110"]))
    likelihood = on_network(model.compiled.likelihood, BlockNetwork)
    found = likelihood.evaluate(likelihood.factors_from({"phi": 0.5, "p": 1.0})).log_prob
    np.testing.assert_allclose(np.exp(found[model.compiled.strata.history_of]), [0, 0.25, 0.25])


def test_a_fit_recovers_the_truth_and_agrees_with_the_maximum(model):
    draws, maximum = fit(model).posterior["phi_coef"], mle(model).estimates["phi_coef"]
    mean, sd = draws.mean(["chain", "draw"]), draws.std(["chain", "draw"])
    assert (abs(mean - [1.0, 0.6]) < 3 * sd).all()
    assert (abs(mean - maximum) < 0.3 * sd).all()


def test_the_pymc_model_runs_on_blocks_too(model):
    values = {"phi_coef": np.array([0.9, 0.5]), "p": np.array([0.4, 0.7])}
    graph = pm.do(model.pymc_model, values)
    by_animal = graph.compile_logp([graph["histories"]], sum=False)(graph.initial_point())[0]
    phi = special.expit(0.9 + 0.5 * model.data.covariates["weight"].to_numpy())
    is_one_recapture = (model.data.to_frame()["ch"] == "000011").to_numpy()
    p = np.where(model.data.covariates["sex"] == "m", 0.7, 0.4)
    np.testing.assert_allclose(by_animal[is_one_recapture], np.log(phi * p)[is_one_recapture])
