"""Models whose histories share little: individual covariates, random effects, and many hidden states.

The peers in JAX need ``pip install ".[numpyro]"``.
"""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np
import xarray as xr
from scipy import special

import bayescr as cr
from bayescr.analysis.tables import convergence
from bayescr.fast.network import Network
from bayescr.fast.portions import SharedDensity
from bayescr.inference.centring import Centring

from .measure import process, report, seconds
from .peers import covariate_kernel

_PSI = 0.1 + 0.7 * np.eye(3)
_CHAINS, _DRAWS, _FEW_DRAWS = 2, 500, 150


def _weighed(n_states: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The simulated histories, weights and first occasions of the peers, with states that follow `_PSI`."""
    caught, weight, first = covariate_kernel.simulate()
    rng = np.random.default_rng(2)
    states = np.zeros_like(caught)
    if n_states > 1:
        states[:, 0] = rng.integers(n_states, size=len(caught))
        for occasion in range(1, caught.shape[1]):
            thresholds = _PSI.cumsum(axis=1)[states[:, occasion - 1], :-1]
            states[:, occasion] = (rng.random((len(caught), 1)) > thresholds).sum(axis=1)
    return caught * (states + 1), weight, first


def model_of(name: str) -> cr.Model:
    if name == "salamanders":
        p = cr.Parameter("~ (1|period:time)", fixed={"period == 2014 and state not in [7, 8, 9]": 0})
        simple = cr.read_model("models/salamanders.toml")
        return simple.update(p=p, phi="~ Age", alpha="~ state + I(last == state)", gamma="~ away")
    if name == "30 states":
        design = cr.ArnasonSchwarz(cr.Captures.design(10, states=30, releases=10), psi="~ 1")
        return design.update(design.simulate({"phi": 0.8, "p": 0.4, "psi": 0.01 + 0.7 * np.eye(30)}, random_seed=1))
    codes, weight, _ = _weighed(3 if name == "three states" else 1)
    data = cr.Captures.from_histories(codes, covariates={"weight": weight})
    p = {"one state": "~ time", "(1|id)": "~ time + (1|id)", "three states": "~ state"}[name]
    return cr.ArnasonSchwarz(data, phi="~ time + weight", p=p)


@contextmanager
def _one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _in_turns(*works: Callable[[], object], rounds: int = 20) -> list[float]:
    """The least time of each. They take turns, so that a busy moment on the machine falls on all alike."""
    return np.min([[seconds(work, 3) for work in works] for _ in range(rounds)], axis=0).tolist()


def _gradient(model: cr.Model, *, by_circuits: bool = False) -> Callable[[], object]:
    """As `fit` calls it, with the priors."""
    likelihood = model.compiled.likelihood
    prior = likelihood.parameters.prior
    program = Centring(likelihood, np.ones(prior.size), prior.random_terms).program
    if by_circuits:
        likelihood = likelihood.with_histories(likelihood.histories, likelihood.counts)
        likelihood.network = Network(likelihood.trellis, likelihood.lanes, likelihood.histories)
    position, weights = np.full(program.n_inputs, 0.1), likelihood.weights()
    return lambda: likelihood.density(position, weights, program)


def _gradient_through_pymc(model: cr.Model) -> Callable[[], object]:
    import nutpie

    compiled = nutpie.compile_pymc_model(model.pymc_model, var_names=[])
    point = np.full(compiled.n_dim, 0.1)
    return lambda: compiled.logp_func(point)


def _gradient_by_jax(
    model: cr.Model, log_likelihood: Callable[..., object], *others: np.ndarray
) -> Callable[[], object]:
    """It also checks that the peer has our log-likelihood. `others` are p, and any psi."""
    import jax

    a, b = np.linspace(0.5, 1.5, model.data.n_occasions - 1), 0.4
    compiled = jax.jit(jax.value_and_grad(lambda arguments: log_likelihood(*arguments)))
    arguments = jax.device_put((a, b, *others))
    weight = xr.DataArray(np.array(model.dims["phi"]["weight"]), dims="weight")
    phi = special.expit(xr.DataArray(a, dims="time") + b * weight)
    ours = model.evaluate({"phi": phi} | dict(zip(["p", "psi"], others, strict=False)))["log_prob"].sum()
    np.testing.assert_allclose(compiled(arguments)[0], ours, rtol=1e-10)
    return lambda: jax.block_until_ready(compiled(arguments))


def _milliseconds(*times: float) -> str:
    return ", ".join(f"{taken * 1e3:.2f} ms" for taken in times)


def _compare(measure: str, slower: float, faster: float, target: float, *, at_least: bool) -> None:
    report(measure, _milliseconds(slower, faster), slower / faster, target, at_least)


def covariate_gradients() -> None:
    with _one_core():
        from .peers import covariate_jax

        model, (caught, weight, first) = model_of("one state"), _weighed(1)
        steps = caught.shape[1] - 1
        p = np.full(steps, 0.5)
        arguments = np.ones(steps), 0.4, p, weight, caught.T.astype(float).copy(), first, *np.zeros((2, steps))
        *ours, by_hand, by_jax = _in_turns(
            _gradient(model),
            _gradient_through_pymc(model),
            lambda: covariate_kernel.log_likelihood(*arguments),
            _gradient_by_jax(model, covariate_jax.one_state(caught, weight, first), p),
        )
        for way, taken in zip(("`fit()`", "`pymc_model`"), ours, strict=True):
            _compare(
                f"a covariate, through {way}, over a kernel for that one model", taken, by_hand, 2.5, at_least=False
            )
            _compare(f"a covariate: JAX, over ours through {way}", by_jax, taken, 2, at_least=True)

        model = model_of("(1|id)")
        times = _in_turns(_gradient(model, by_circuits=True), _gradient(model), rounds=4)
        _compare("the same with `(1\\|id)` on p: circuits, over blocks", *times, 10, at_least=True)

        model = model_of("three states")
        peer = _gradient_by_jax(model, covariate_jax.several_states(*_weighed(3)), np.array([0.4, 0.5, 0.6]), _PSI)
        _compare("three states and a covariate: JAX, over ours", *_in_turns(peer, _gradient(model)), 2, at_least=True)


def numpyro_draws() -> np.ndarray:
    import jax
    import numpyro
    from numpyro import distributions

    from .peers import covariate_jax

    caught, weight, first = _weighed(1)
    log_likelihood, steps = covariate_jax.one_state(caught, weight, first), caught.shape[1] - 1

    def model() -> None:
        a = numpyro.sample("a", distributions.Normal(0, 1.8).expand([steps]))
        b = numpyro.sample("b", distributions.Normal(0, 1))
        p = numpyro.sample("p", distributions.Uniform().expand([steps]))
        numpyro.factor("histories", log_likelihood(a, b, p))

    sampler = numpyro.infer.NUTS(model, dense_mass=True)
    run = numpyro.infer.MCMC(
        sampler, num_warmup=_DRAWS, num_samples=_DRAWS, num_chains=_CHAINS, chain_method="parallel", progress_bar=False
    )
    run.run(jax.random.key(1))
    draws = run.get_samples(group_by_chain=True)
    return np.concatenate([draws["a"][..., :-1], draws["b"][..., None], draws["p"][..., :-1]], axis=-1)


def our_draws() -> np.ndarray:
    posterior = model_of("one state").fit(_DRAWS, _DRAWS, _CHAINS, 1, progressbar=False).posterior
    coefficients = posterior["phi_coef"].values  # the intercept, the later times against the first, and the slope
    by_time = coefficients[..., :1] + np.concatenate([0 * coefficients[..., :1], coefficients[..., 1:-2]], axis=-1)
    return np.concatenate([by_time, coefficients[..., -1:], posterior["p"].values[..., :-1]], axis=-1)


def least_ess(draws: np.ndarray) -> float:
    return float(convergence(np.asarray(draws), "bulk")[0].min())


def beside_numpyro() -> None:
    """Whole processes. The last survival and recapture are confounded, so neither side's ESS counts them."""
    imports = "from benchmarks import published_models as b"
    ours = f"{imports}; print(b.least_ess(b.our_draws()))"
    theirs = (
        f"import numpyro; numpyro.set_host_device_count({_CHAINS}); {imports}; print(b.least_ess(b.numpyro_draws()))"
    )
    (our_time, _, our_ess), (their_time, _, their_ess) = process(ours, empty_caches=True), process(theirs)
    our_rate, their_rate = float(our_ess) / our_time, float(their_ess) / their_time
    label = f"a covariate, {_CHAINS} chains of {_DRAWS}, whole process with empty caches"
    report(f"{label}: NumPyro's time, over ours", f"{their_time:.0f} s, {our_time:.0f} s", their_time / our_time, None)
    report(
        f"{label}: least ESS per second, over NumPyro's",
        f"{our_rate:.1f}/s, {their_rate:.1f}/s",
        our_rate / their_rate,
        None,
    )


def rich_salamanders() -> None:
    """Beside the same model with whole seasons as the only shared pieces, which is how a small model is written."""
    with _one_core():
        started = time.perf_counter()
        model = model_of("salamanders")
        n_terms = model.compiled.likelihood.network.n_terms
        built = time.perf_counter() - started
        with mock.patch("bayescr.fast.factorise.MANY_EDGES", np.inf):
            started = time.perf_counter()
            by_seasons = _gradient(model, by_circuits=True)
            built_by_seasons = time.perf_counter() - started
        times = _in_turns(by_seasons, _gradient(model), rounds=8)
    _compare("the rich salamanders, a gradient: by whole seasons, over ours", *times, 20, at_least=True)
    detail = f"{n_terms:,} terms; by whole seasons, {built_by_seasons:.0f} s"
    report("building that model: seconds", detail, built, 10)


_AFTER = """
import json, time
from benchmarks.published_models import model_of
started = time.perf_counter()
fit = model_of({name!r}).fit(**{run}, random_seed=1, progressbar=False)
found = dict(fit=time.perf_counter() - started)
marked = not fit.model.compiled.has_population
replicates = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"] // 8  # as 500 are of 4,000 by default
steps = dict(abundance=lambda: fit.abundance(marked=marked), loo=fit.loo, check=lambda: fit.check(replicates))
for step, work in steps.items():
    started = time.perf_counter()
    work()
    found[step] = time.perf_counter() - started
print(json.dumps(found))
"""


def _after_the_fit(name: str, label: str, **run: int) -> None:
    _, memory, printed = process(_AFTER.format(name=name, run=run))
    found = json.loads(printed)
    for step in ("abundance", "loo", "check"):
        detail = f"{found[step]:.1f} s, {found['fit']:.1f} s"
        report(f"{label}: {step}() over the fit", detail, found[step] / found["fit"], 1)
    report(f"{label}: peak GB", "", memory, 2)


def after_the_fit() -> None:
    _after_the_fit("one state", "a covariate")
    _after_the_fit("30 states", "30 states")


def after_a_short_fit() -> None:
    """A default fit of each of these takes many minutes, so its warm-up, draws and replicates are cut in proportion."""
    for name in ("three states", "(1|id)", "salamanders"):
        label = {"(1|id)": "`(1\\|id)`", "salamanders": "the rich salamanders"}.get(name, name)
        _after_the_fit(name, f"{label}, 2 chains of {_FEW_DRAWS}", draws=_FEW_DRAWS, tune=_FEW_DRAWS, chains=_CHAINS)


def spare_cores() -> None:
    """The gradient as one chain computes it, alone and with a helper."""
    for name, label in (("three states", "three states and a covariate"), ("(1|id)", "`(1\\|id)`")):
        likelihood = model_of(name).compiled.likelihood
        theta = likelihood.parameters.centre + 0.1
        with ThreadPoolExecutor(1) as helpers:
            densities = [SharedDensity(likelihood, likelihood.search_program, helpers, n) for n in (1, 2)]
            times = _in_turns(*(partial(density, theta) for density in densities))
        report(f"{label}, a gradient: one core, over two", _milliseconds(*times), times[0] / times[1], None)


_MANY = """
import time, numpy as np, bayescr as cr
from benchmarks.measure import seconds
from benchmarks.peers.covariate_kernel import simulate
caught, weight, _ = simulate({n})
data = cr.Captures.from_histories(caught, covariates=dict(weight=weight.round({digits})))
started = time.perf_counter()
likelihood = cr.CJS(data, phi={phi!r}, p="~ time").compiled.likelihood
arguments = likelihood.parameters.centre, likelihood.weights(), likelihood.search_program
likelihood.density(*arguments)
print(time.perf_counter() - started, seconds(lambda: likelihood.density(*arguments), 10))
"""


def _growth(label: str, phi: str, digits: int) -> None:
    found = []
    for n in (100_000, 1_000_000):
        _, memory, printed = process(_MANY.format(n=n, phi=phi, digits=digits))
        built, gradient = map(float, printed.split())
        found.append((gradient * 1e3, built, memory))
    for measure, unit, few, many in zip(("a gradient", "building", "memory"), ("ms", "s", "GB"), *found, strict=True):
        detail = f"{many:.3g} {unit}, {few:.3g} {unit}"
        report(f"{label}, a million animals over 100,000: {measure}", detail, many / few, 12)


def a_million_animals() -> None:
    """A million distinct weights in each of 14 intervals would pass the limit on a parameter's cells."""
    process(_MANY.format(n=10_000, phi="~ weight", digits=15))  # fills the caches
    _growth("`phi ~ weight`", "~ weight", digits=15)
    _growth("`phi ~ time + weight`, to 3 decimals", "~ time + weight", digits=3)
