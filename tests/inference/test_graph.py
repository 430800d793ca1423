"""The PyMC graph runs from the priors through the named parameters to the histories, so `pm.do` reaches the data."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from cases import enumerated
from pymc.logprob.utils import ParameterValueError
from pytensor.compile.mode import Mode
from pytensor.graph import rewrite_graph
from pytensor.graph.traversal import ancestors
from scipy import special

import bayescr as cr
from bayescr.fast.ops import FusedByAnimal, FusedLikelihood, FusedLinks
from bayescr.fast.tape_kernels import run
from bayescr.inference.free_variables import all_latent_values, free_values
from bayescr.inference.values import parameter_values

UNCOMPILED = Mode(linker="py", optimizer=None)
pytestmark = [
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),  # NumPy's, about the sides of a switch not taken
]

ANIMALS = cr.Captures.from_histories(
    ["1101", "0110", "1000", "0011", "1100", "0110"],
    [3, 2, 4, 1, 2, 5],
    covariates={"sex": list("fmfmfm"), "weight": [1.5, 2, 3, 2.5, 1, 4]},
)
MOVERS = cr.Captures.from_histories(["AB0", "A0B", "BBA", "B00", "0AA"], [3, 2, 4, 1, 2])


def at_random(graph, outputs, seed=0):
    """Evaluate tensors of a model's value variables at one random point."""
    rng = np.random.default_rng(seed)
    shapes = pm.draw(graph.free_RVs, mode=UNCOMPILED, random_seed=0) if graph.free_RVs else []
    point = {}
    for variable, draw in zip(graph.free_RVs, shapes, strict=True):
        shape = draw.shape
        if getattr(graph.rvs_to_transforms[variable], "name", None) == "simplex":
            shape = (*shape[:-1], shape[-1] - 1)
        point[graph.rvs_to_values[variable].name] = rng.uniform(-1, 1, shape)
    return graph.compile_fn(outputs, inputs=graph.value_vars, on_unused_input="ignore", mode=UNCOMPILED)(point)


def by_animal_and_parameters(model, graph):
    """PyMC's log-likelihood of each animal, and the parameters that it says they have."""
    names = [name for name in model.dims if name in graph.named_vars]
    tensors = graph.replace_rvs_by_values([graph[name] for name in names])
    by_animal, *tables = at_random(graph, [*graph.logp([graph["histories"]], sum=False), *tensors])
    values = {}
    for name, table in zip(names, tables, strict=True):
        dims = graph.named_vars_to_dims.get(name, ())
        values[name] = xr.DataArray(table, {dim: list(graph.coords[dim]) for dim in dims}, dims)
    return by_animal, values


def given_seen(model, values):
    """The same from `evaluate`, which the tests of the HMM hold to an enumeration of paths."""
    result = model.evaluate(values)
    return np.repeat((result["log_prob"] - np.log1p(-result.get("p_missed", 0))).values, model.data.counts)


MODELS = {
    "curve and dwell": lambda: enumerated("stopover, curve and dwell")[0],
    "multi-period": lambda: enumerated("multi-period")[0],
    "zeros": lambda: enumerated("closed, zeros")[0],
    "marked, classes": lambda: enumerated("marked, classes")[0],
    "individuals": lambda: cr.Closed(ANIMALS, p="~ weight + (1|time) + (1|id)"),
    "own priors": lambda: cr.ArnasonSchwarz(
        MOVERS,
        phi=cr.Parameter(prior=pm.Uniform.dist(0.2, 0.9)),
        p=cr.Parameter("~ state + Time", prior={"Time": "Laplace(0, 1)"}),
        psi=cr.Parameter(prior="Dirichlet([2, 3])"),
    ),
    "own priors, uniform": lambda: cr.Closed(
        ANIMALS, p=cr.Parameter("~ Time + c + (1|time)", prior={"Time": "Normal(0, 2)"}), priors="uniform"
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_is_that_of_the_named_parameters(name):
    model = MODELS[name]()
    by_animal, values = by_animal_and_parameters(model, model.pymc_model)
    np.testing.assert_allclose(by_animal, given_seen(model, values), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_free_variables_and_latent_values_are_one_to_one(name):
    compiled = (model := MODELS[name]()).compiled
    graph, prior = model.pymc_model, compiled.parameters.prior
    variables = [*graph.free_RVs, *(graph[place.name] for place in compiled.parameters.layout.places)]
    draws = pm.draw(variables, 3, mode=UNCOMPILED, random_seed=1)
    drawn = {variable.name: draw for variable, draw in zip(variables, draws, strict=True)}
    latent = all_latent_values(prior, drawn, (1, 3))[0]
    for key, part in prior.parts.items():
        for variable, values in free_values(key, part, latent[:, prior.slices[key]]).items():
            np.testing.assert_allclose(values, drawn[variable], rtol=1e-8)
    theta = run(prior.to_coefficients, latent)
    for key, values in parameter_values(compiled, theta, ["draw"]).items():
        np.testing.assert_allclose(values, drawn[key], rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("engine", ["fast", "scan"])
def test_do_on_a_parameter_gives_the_closed_form(engine):
    graph = pm.do(cr.Closed(ANIMALS, engine=engine).pymc_model, {"p": 0.3})
    caught = np.repeat([3, 2, 1, 2, 2, 2], ANIMALS.counts)
    expected = caught * np.log(0.3) + (4 - caught) * np.log(0.7) - np.log(1 - 0.7**4)
    p_missed = graph.replace_rvs_by_values([graph["histories_p_missed"]])
    found = at_random(graph, [*graph.logp([graph["histories"]], sum=False), *p_missed])
    np.testing.assert_allclose(found[0], expected)
    assert found[1] == pytest.approx(0.7**4)


def test_do_on_rows_of_shares_leaves_the_other_parameters_free():
    model, psi = cr.ArnasonSchwarz(MOVERS), np.array([[0.9, 0.1], [0.4, 0.6]])
    by_animal, values = by_animal_and_parameters(model, pm.do(model.pymc_model, {"psi": psi}))
    np.testing.assert_array_equal(values["psi"], psi)
    np.testing.assert_allclose(by_animal, given_seen(model, values))


def test_do_upstream_reaches_the_parameter_and_the_data():
    model = cr.Closed(ANIMALS, p="~ Time + (1|time)")
    graph = pm.do(model.pymc_model, {"p_coef": np.array([-1.0, 0.5]), "p_sd_time": 0.0})
    by_animal, values = by_animal_and_parameters(model, graph)
    p = special.expit(-1 + 0.5 * np.arange(4))
    np.testing.assert_allclose(values["p"], p)
    np.testing.assert_allclose(by_animal, given_seen(model, {"p": p}))


def test_do_on_a_curve_and_on_its_slope():
    model = cr.Stopover(ANIMALS, beta=cr.LogisticCurve(), phi="~ 1", p="~ 1")
    by_animal, values = by_animal_and_parameters(model, pm.do(model.pymc_model, {"beta_slope": 0.7}))
    assert values["beta_slope"] == 0.7
    np.testing.assert_allclose(by_animal, given_seen(model, values))
    beta = np.array([0.4, 0.3, 0.2, 0.1])
    by_animal, values = by_animal_and_parameters(model, pm.do(model.pymc_model, {"beta": beta}))
    np.testing.assert_allclose(by_animal, given_seen(model, {"beta": beta, "phi": values["phi"], "p": values["p"]}))


def test_a_parameter_too_large_to_store_is_reached_through_its_coefficients():
    weight = np.linspace(-1, 1, 1300)
    model = cr.Closed(cr.Captures.from_histories(["1010"] * 1300, covariates={"w": weight}), p="~ w + Time")
    assert "p" not in model.pymc_model.named_vars
    by_term = {"Intercept": 0.2, "w": 0.7, "Time": 0.0}
    graph = pm.do(model.pymc_model, {"p_coef": np.array([by_term[term] for term in model.pymc_model.coords["p_term"]])})
    p = special.expit(0.2 + 0.7 * weight)
    expected = 2 * np.log(p * (1 - p)) - np.log(1 - (1 - p) ** 4)
    np.testing.assert_allclose(at_random(graph, graph.logp([graph["histories"]], sum=False))[0], expected)


def test_fixed_cells_keep_their_values_under_do():
    model = cr.Closed(ANIMALS, p=cr.Parameter("~ time", fixed={"time == 2": 0.5}))
    graph = pm.do(model.pymc_model, {"p": np.full(4, 0.3)})
    with pytest.warns(UserWarning, match="the fixed value is used"):
        by_animal = at_random(graph, graph.logp([graph["histories"]], sum=False))[0]
    np.testing.assert_allclose(by_animal, given_seen(model, {"p": [0.3, 0.5, 0.3, 0.3]}))


@pytest.mark.parametrize(
    ("change", "message"), [({"phi": 1.2}, "between 0 and 1"), ({"psi": np.full((2, 2), 0.4)}, "must sum to 1")]
)
def test_an_impossible_intervention_is_refused(change, message):
    graph = pm.do(cr.ArnasonSchwarz(MOVERS, phi="~ 1").pymc_model, change)
    with pytest.raises(cr.ModelError, match=message):
        graph.logp()
    with pytest.raises(cr.ModelError, match=message):
        pm.draw(graph["histories"], mode=UNCOMPILED)


def test_a_random_intervention_has_no_density_outside_its_range():
    graph = cr.ArnasonSchwarz(MOVERS).pymc_model
    shrunk = pm.do(graph, {"psi": graph["phi"].mean() * np.full((2, 2), 0.5)})
    with pytest.raises(ParameterValueError, match="shares sum to 1"):  # a compiled density is minus infinity
        at_random(shrunk, shrunk.logp())


def test_other_counts_are_refused():
    graph = cr.Closed(ANIMALS).pymc_model
    with pytest.raises(cr.ModelError, match="counts are part of the model"):
        pm.observe(graph, {"histories": np.ones(5, int)}).logp()


def test_the_density_and_its_gradient_stay_exact_where_p_rounds_to_one():
    graph = cr.Closed(ANIMALS).pymc_model
    outputs = [graph.logp([graph["histories"]]), graph.dlogp()]
    density, gradient = graph.compile_fn(outputs, inputs=graph.value_vars, mode=UNCOMPILED)({"p_link": [60.0]})
    misses = 4 * ANIMALS.n_animals - np.dot([3, 2, 1, 2, 2, 2], ANIMALS.counts)
    assert density == pytest.approx(-60 * misses)
    assert gradient == pytest.approx([-misses - 1])


def test_another_prior_on_n_is_a_factor_apart_from_the_histories():
    graph = pm.do(cr.Closed(ANIMALS, N="Poisson(30)").pymc_model, {"p": 0.3})
    by_animal, of_number = at_random(graph, graph.logp([graph["histories"], graph["histories_seen"]], sum=False))
    np.testing.assert_allclose(by_animal, given_seen(cr.Closed(ANIMALS), {"p": 0.3}))
    p_seen = 1 - 0.7**4  # the number seen is Poisson(30 p_seen), and the density leaves out what is constant
    assert of_number == pytest.approx(ANIMALS.n_animals * np.log(p_seen) + 30 * (1 - p_seen))


@pytest.mark.parametrize("N", ["1/N", "flat"])
def test_a_sampler_s_density_is_one_call_of_the_kernel(N):
    density = rewrite_graph(cr.Closed(ANIMALS, p="~ time + sex", N=N).pymc_model.logp(), include=["canonicalize"])
    nodes = {variable.owner for variable in ancestors([density]) if variable.owner}
    kernels = [type(node.op) for node in nodes if isinstance(node.op, FusedLikelihood | FusedByAnimal | FusedLinks)]
    assert kernels == [FusedLikelihood]


def test_the_picture_of_the_model_has_its_arrows():
    pytest.importorskip("graphviz")
    source = pm.model_to_graphviz(cr.CJS(ANIMALS, phi="~ 1", p="~ weight").pymc_model).source
    arrows = {tuple(line.split()[:3:2]) for line in source.splitlines() if "->" in line}
    of_p = {("p_typical", "p_coef"), ("p_contrasts", "p_coef"), ("p_coef", "p"), ("p", "histories")}
    assert arrows == {("phi_link", "phi"), ("phi", "histories"), *of_p}
