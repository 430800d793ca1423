"""PyMC's and ArviZ's functions on a fit's `idata`: fresh, relabelled, and loaded."""

import pickle
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from helpers import fit, unwarned
from pytensor.compile.mode import Mode
from scipy import stats

import bayescr as cr
from bayescr import stacks
from bayescr.analysis.posterior import criteria
from bayescr.fast.tape_kernels import run
from bayescr.formulas.tape import Tape
from bayescr.inference import latent_draws
from bayescr.inference.labels import Relabeller

KEPT = Path(__file__).parents[1] / "storage" / "kept"
UNCOMPILED = Mode(linker="py", optimizer=None)
DATA = cr.Captures.from_histories(
    ["11111", "11010", "01101", "10000", "00100", "01000", "00011", "10100", "00001"], [3, 4, 5, 9, 7, 8, 4, 5, 6]
)
pytestmark = [
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),  # NumPy's, about the sides of a switch not taken
]
az = stacks.arviz()


@pytest.fixture(scope="module")
def mixture():
    """Its classes switch labels, and p has a learned spread."""
    return fit(cr.Closed(DATA, p="~ time + mixture", mixtures=2), draws=100, tune=200)


def quickly():
    """PyMC 5 writes into these, so each call needs its own."""
    return {"progressbar": False, "compile_kwargs": {"mode": UNCOMPILED}}


def few(idata, step=10):
    return stacks.inference_data({"posterior": stacks.group(idata, "posterior").isel(draw=slice(None, None, step))})


def assert_pymc_has_the_fit_s_likelihood(result, graph, step=10):
    theirs = pm.stats.compute_log_likelihood(
        few(result.idata, step), model=graph, extend_inferencedata=False, **quickly()
    )
    ours = result.idata.log_likelihood["histories"][:, ::step]
    np.testing.assert_allclose(theirs["histories"], ours, atol=1e-7)


def test_the_free_variables_give_the_relabelled_parameters(mixture):
    graph = mixture.model.update().pymc_model
    posterior = stacks.group(few(mixture.idata), "posterior")
    free = posterior[[variable.name for variable in graph.free_RVs]]
    again = pm.compute_deterministics(free, model=graph, var_names=["p", "pi"], **quickly())
    for name in ("p", "pi"):
        np.testing.assert_allclose(again[name], posterior[name], atol=1e-8)
    assert "p_typical" not in mixture.posterior


@pytest.mark.parametrize(
    "arguments",
    [
        {"mixtures": 2, "p": "~ time:mixture"},
        {"mixtures": 3, "p": "~ time + mixture"},
        {"mixtures": 3, "p": "~ Time * mixture + (1|time)"},
        {"mixtures": 5},
    ],
    ids=str,
)
def test_relabelled_latent_values_keep_their_prior_density(arguments):
    compiled = cr.Closed(DATA, **arguments).compiled
    prior, relabeller = compiled.parameters.prior, Relabeller(compiled)
    latent = prior.draw(np.random.default_rng(0), 30)
    before = run(prior.to_coefficients, latent)
    after = relabeller.relabel(before)
    assert not np.allclose(before, after)
    pooled = latent_draws.relabelled(compiled.parameters, relabeller, latent, before, after)
    parts = [
        pooled[name] if part.effects else after[:, compiled.parameters.slices[name]]
        for name, part in prior.parts.items()
    ]
    np.testing.assert_allclose(run(prior.to_coefficients, np.hstack(parts)), after, rtol=1e-6, atol=1e-6)
    tape = Tape(prior.size)
    density = tape.finish(tape.join([prior.log_density(tape.inputs)]))
    np.testing.assert_allclose(run(density, np.hstack(parts)), run(density, latent), atol=1e-6)


@pytest.mark.filterwarnings("ignore:Estimated shape")  # ArviZ's, about so few draws
def test_pymc_s_log_likelihood_gives_the_fit_s_loo(mixture):
    idata = pickle.loads(pickle.dumps(mixture)).idata
    pm.stats.compute_log_likelihood(idata, model=mixture.model.pymc_model, **quickly())
    assert "animal" not in idata.log_likelihood["histories"].dims  # PyMC's has replaced the fit's own
    with unwarned():
        theirs = az.loo(idata, reff=criteria.relative_ess(mixture.posterior))
        assert (theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo) == pytest.approx(mixture.loo().elpd)


def test_the_log_prior_is_scipy_s(mixture):
    idata = pickle.loads(pickle.dumps(mixture.idata))
    pm.stats.compute_log_prior(idata, model=mixture.model.pymc_model, **quickly())
    draws, found = idata.posterior, idata.log_prior
    np.testing.assert_allclose(found["p_typical"], stats.logistic.logpdf(draws["p_typical"]))
    spread = np.exp(draws["p_log_spread_0"].values)
    np.testing.assert_allclose(found["p_deviations_0"], stats.t.logpdf(draws["p_deviations_0"], 4, scale=spread))


def test_posterior_predictive_counts_have_their_expected_values():
    data = cr.Captures.from_histories(["111", "110", "101", "100"], [50, 30, 10, 110])
    result = fit(cr.CJS(data, phi="~ 1", p="~ time"), draws=200, tune=200)
    drawn = pm.sample_posterior_predictive(result.idata, model=result.model.pymc_model, random_seed=1, **quickly())
    phi = result.posterior["phi"]
    first, second = (result.posterior["p"].isel(time=time) for time in (-2, -1))
    always = 200 * phi * first * phi * second
    counts = drawn.posterior_predictive["histories"].values
    assert (counts.sum(axis=-1) == 200).all()
    of_always = counts[..., drawn.observed_data["histories"].values == 50].ravel()
    errors = of_always - always.values.ravel()
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(400)
    assert errors.std() == pytest.approx(np.sqrt((always * (1 - always / 200)).mean().item()), rel=0.15)


def test_prior_predictive_counts_have_their_expected_values():
    graph = cr.CJS(cr.Captures.from_histories(["11", "10"], [1, 99]), phi="~ 1", p="~ 1").pymc_model
    drawn = pm.sample_prior_predictive(400, model=graph, random_seed=1, compile_kwargs={"mode": UNCOMPILED})
    again = drawn.prior_predictive["histories"].values[0][:, drawn.observed_data["histories"].values == 1].ravel()
    assert abs(again.mean() - 25) < 4 * again.std() / np.sqrt(400)  # the product of two uniforms has mean 1/4
    assert np.corrcoef(again, (drawn.prior["phi"] * drawn.prior["p"]).values.ravel())[0, 1] > 0.97


def test_posterior_predictive_sampling_follows_an_intervention(mixture):
    graph = pm.do(mixture.model.pymc_model, {"p": np.ones(mixture.posterior["p"].shape[2:])})
    drawn = pm.sample_posterior_predictive(few(mixture.idata), model=graph, random_seed=1, **quickly())
    counts = drawn.posterior_predictive["histories"].values
    n_seen = DATA.n_animals
    assert (counts.max(axis=-1) == n_seen).all() and (counts.sum(axis=-1) == n_seen).all()  # each, on every occasion


def test_a_loaded_fit_has_the_same_free_variables(mixture, tmp_path):
    mixture.save(tmp_path / "fit.nc")
    loaded = cr.load(tmp_path / "fit.nc")
    xr.testing.assert_allclose(stacks.group(loaded.idata, "posterior"), stacks.group(mixture.idata, "posterior"))
    assert_pymc_has_the_fit_s_likelihood(loaded, loaded.model.pymc_model)


def test_pymc_takes_a_file_of_format_1():
    loaded = cr.load(KEPT / "format1_python3.11.nc")
    assert_pymc_has_the_fit_s_likelihood(loaded, loaded.model.pymc_model)


def test_a_file_without_the_free_variables_of_its_pooled_priors_is_refused():
    loaded = cr.load(KEPT / "format2_python3.11.nc")
    with pytest.raises(cr.ModelError, match="does not hold the free variables"):
        pm.sample_posterior_predictive(loaded.idata, model=loaded.model.pymc_model, **quickly())


def test_latent_values_are_solved_for_where_only_one_set_gives_the_coefficients():
    prior = cr.Closed(DATA, p="~ c").compiled.parameters.prior.parts["p"]
    latent = prior.draw(np.random.default_rng(0), 5)
    np.testing.assert_allclose(latent_draws.solved(prior, latent_draws.coefficients(prior, latent)), latent, atol=1e-8)


def test_free_variables_that_cannot_be_recovered_are_never_drawn_from_the_prior(mixture):
    bare = cr.Fit(mixture.model, mixture.posterior, stacks.group(mixture.idata, "sample_stats"), [])
    graph = bare.model.pymc_model
    with pytest.raises(cr.ModelError, match="does not hold the free variables"):
        pm.sample_posterior_predictive(bare.idata, model=graph, **quickly())
    for compute in (pm.stats.compute_log_likelihood, pm.stats.compute_log_prior):
        with pytest.raises(KeyError, match="p_"):
            compute(bare.idata, model=graph, **quickly())
    with pytest.raises(cr.ModelError, match="not finite"):
        bare.model.from_idata(bare.idata)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")  # Matplotlib's, to ArviZ
def test_arviz_plots_the_draws(mixture, close_figures):
    plot = az.plot_trace(mixture.idata, var_names=["N"])
    trace = plot[0, 1] if isinstance(plot, np.ndarray) else plot.viz["plot"]["N"].item()
    np.testing.assert_array_equal(trace.lines[0].get_ydata(), mixture.posterior["N"][0])
