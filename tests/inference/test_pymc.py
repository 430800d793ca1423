"""The fused Op that replaces the scan, and the PyMC model around them."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from cases import enumerated, random_theta
from helpers import fit, scenario_model, within_monte_carlo_error
from pytensor.compile.mode import Mode
from pytensor.graph import rewrite_graph
from pytensor.graph.traversal import ancestors
from pytensor.scan.op import Scan
from scans import assert_fast_equals_scan, evaluate

import bayescr as cr
from bayescr import stacks
from bayescr.fast.ops import Fused, fused_density
from bayescr.inference.free_variables import free_variables

# No C or Numba compilation, so that every case can afford a graph.
UNCOMPILED = Mode(linker="py", optimizer=None)
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, about the sides of a switch not taken


ANIMALS = cr.Captures.from_histories(
    ["1101", "0110", "1000", "0011", "1100", "0100"],
    [3, 2, 4, 1, -2, 5],
    covariates={"sex": list("fmfmfm"), "weight": [1.5, 2, 3, 2.5, 1, 4]},
)


def ops_in(graph):
    return {type(variable.owner.op) for variable in ancestors([graph]) if variable.owner}


def test_the_engine_argument_chooses_the_graph():
    fast, scan = (cr.Closed(ANIMALS, engine=engine).pymc_model for engine in ("fast", "scan"))
    assert Scan in ops_in(scan.logp()) and Scan not in ops_in(fast.logp())
    assert [variable.name for variable in fast.observed_RVs] == ["histories"] and not fast.potentials


def test_other_back_ends_get_the_scan():
    likelihood, x = cr.Closed(ANIMALS).compiled.likelihood, pt.dvector()
    density = fused_density(likelihood, likelihood.program, "test")(x)[0]
    assert any(issubclass(op, Fused) for op in ops_in(density))
    assert Scan in ops_in(rewrite_graph(density, include=["jax"]))


def test_second_derivatives_come_from_the_scan():
    model = cr.Closed(ANIMALS, p="~ Time")
    likelihood, theta = model.compiled.likelihood, random_theta(model, 0)

    def build(x):
        gradient = pytensor.grad(fused_density(likelihood, likelihood.program, "test")(x)[0], x)
        return pt.stack([pytensor.grad(gradient[i], x) for i in range(2)])

    weights = likelihood.weights()
    rows = [
        (likelihood.density(theta + h, weights)[1] - likelihood.density(theta - h, weights)[1]) / 2e-5
        for h in 1e-5 * np.eye(2)
    ]
    np.testing.assert_allclose(evaluate(build, theta), rows, rtol=1e-6)


def many_cells():
    design = cr.Captures.design(7, states=5, intervals=[0.1, 0.2, 0.1, 0.1, 0.3, 0.1])
    model = cr.JollySeber(design, phi="~ time + state", p="~ time")
    values = {"beta": 1 / 7, "alpha": 0.2, "psi": 0.2, "phi": 0.2, "p": 0.4}
    return model.update(model.simulate(values, 60, random_seed=1))


@pytest.mark.parametrize(
    ("name", "priors"),
    [(name, "pooled") for name in ("closed", "marked, classes", "multi-period", "closed, dwell", "many cells")]
    + [("multi-period", "uniform")],
)
def test_the_density_that_nutpie_gets_is_the_pymc_model_s(name, priors):
    model = (many_cells() if name == "many cells" else enumerated(name)[0]).update(priors=priors)
    likelihood, centring, gaps = model.compiled.likelihood, model.compiled.graph.centring, []
    logp = model.pymc_model.compile_logp(mode=UNCOMPILED)
    for seed in range(3):
        position = np.random.default_rng(seed).uniform(-1, 1, centring.prior.size)
        point = {}
        for key, part in centring.prior.parts.items():
            for variable in free_variables(key, part):
                value = model.pymc_model.rvs_to_values[model.pymc_model[variable.name]]
                point[value.name] = position[centring.prior.slices[key]][variable.places]
        gaps.append(logp(point) - likelihood.density(position, likelihood.weights(), centring.program)[0])
    assert np.ptp(gaps) < 1e-8


def test_scan_and_fast_path_agree_on_pooled_priors():
    model = many_cells()
    model = model.update(phi=cr.Parameter("~ time + state", fixed={"time == 2 and state == 1": 1}))
    program = model.compiled.likelihood.latent_program
    assert_fast_equals_scan(model, np.random.default_rng(0).uniform(-1, 1, program.n_inputs), program)


@pytest.fixture(scope="module")
def hares():
    return cr.Closed(cr.datasets.load("hares"))


def test_az_summary_works():
    assert "psi[1, 2]" in stacks.arviz().summary(fit(scenario_model("simulated_closed_2_low")).idata).index


@pytest.mark.parametrize(
    ("engine", "sampler"), [("fast", "pymc"), pytest.param("scan", "nutpie", marks=pytest.mark.slow)]
)
def test_the_other_sampler_and_engine_give_the_same_posterior(hares, engine, sampler):
    result = fit(hares.update(engine=engine), sampler=sampler, cores=1, tune=300)
    assert within_monte_carlo_error(result.posterior["N"], 75.62)


def test_any_pymc_distribution_is_a_prior(hares):
    p = np.linspace(0.2001, 0.2999, 2000)
    weights = p**145 * (1 - p) ** (408 - 145) / (1 - (1 - p) ** 6) ** 68
    result = fit(hares.update(p=cr.Parameter(prior=pm.Uniform.dist(0.2, 0.3))))
    assert within_monte_carlo_error(result.posterior["p"], np.average(p, weights=weights))
    assert result.posterior["p"].max() < 0.3


def test_fit_uses_what_the_user_added_to_the_pymc_model(hares):
    model = hares.update()
    with model.pymc_model:
        pm.Potential("tight", -0.5 * ((model.pymc_model["p"] - 0.2) / 0.001) ** 2)
    assert fit(model).posterior["p"].mean() == pytest.approx(0.2, abs=0.002)


def test_the_likelihood_goes_into_a_model_of_one_s_own():
    model = cr.CJS(ANIMALS, phi="~ time")
    with pm.Model() as own:
        phi = pm.Uniform("phi", shape=3, default_transform=None)
        model.add_likelihood({"phi": phi, "p": 0.4})
    expected = model.evaluate({"phi": [0.3, 0.5, 0.9], "p": 0.4})["log_prob"].values @ ANIMALS.counts
    assert own.compile_logp(mode=UNCOMPILED)({"phi": np.array([0.3, 0.5, 0.9])}) == pytest.approx(expected)
    draws = pm.draw(own["histories"], 20, random_seed=1, mode=UNCOMPILED)
    assert draws.shape == (20, 6) and 0 < draws.sum(axis=1).max() <= ANIMALS.n_animals
