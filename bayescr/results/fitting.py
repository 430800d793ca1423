"""The steps of `Model.fit`."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from .. import __version__
from ..arguments import require_count, require_one_of
from ..engine.tape_kernels import run
from ..errors import ModelError, warn
from ..families.model import Model
from . import diagnostics, influence, sampling
from .climbing import may_have_modes
from .cores import available_cores
from .fit import Fit
from .identifiability import identifiability
from .labels import Relabeller
from .log_prior import cures, log_prior
from .maxima import rival_warnings
from .posterior import draw_population, parameter_values, with_population
from .tables import DRAW_DIMS

_MOST_FOR_RANK = 1_500  # coefficients; past this the check would take longer than users expect


def fit(
    model: Model,
    draws: int,
    tune: int,
    chains: int,
    random_seed: Any,
    cores: int | None,
    target_accept: float | None,
    sampler: str,
    progressbar: bool,
) -> Fit:
    model._require_data()
    require_one_of("sampler", sampler, ["nutpie", "pymc"])
    if target_accept is not None and not (isinstance(target_accept, float) and 0 < target_accept < 1):
        raise ModelError(f"target_accept must lie between 0 and 1, not {target_accept!r}.")
    if isinstance(random_seed, int | float | str):
        require_count("random_seed", random_seed, 0)
    sampler_seed, seed = np.random.default_rng(random_seed).integers(2**31, size=2).tolist()
    chains = require_count("chains", chains)
    prior = model._parameters.prior
    by_animal = any(cells.formula.individual for cells in model._parameters.estimated.values())
    is_hard = may_have_modes(model) or by_animal or bool(prior.pooled_terms)
    settings = sampling.Settings(
        draws=require_count("draws", draws),
        tune=require_count("tune", tune),
        chains=chains,
        cores=min(chains, available_cores()) if cores is None else require_count("cores", cores),
        target_accept=target_accept or (0.95 if is_hard else 0.9),
        sampler=sampler,
        progressbar=progressbar,
        seed=sampler_seed,
    )
    rank = identifiability(model) if model._parameters.size <= _MOST_FOR_RANK else None
    problems = diagnostics.data_warnings(model, rank, has_priors=True)
    for problem in problems:  # before the wait, so that the user can stop
        warn(problem)
    started = time.perf_counter()
    sampled = sampling.sample(model, settings)
    attrs = {
        "bayescr_version": __version__,
        "sampler": sampler,
        "tune": tune,
        "sampling_time": time.perf_counter() - started,
        "seed": seed,
    }

    shape, relabeller = sampled.latent.shape[:2], Relabeller(model)
    latent = sampled.latent.reshape(shape[0] * shape[1], prior.size)
    flat = run(prior.to_coefficients, latent)
    if relabeller.n_classes > 1:
        best = int(sampled.statistics["lp"].values.argmax()) if "lp" in sampled.statistics else 0
        flat = relabeller.relabel(flat, best)
        attrs["class_order"] = relabeller.description
    sizes = draw_population(model, flat, seed).reshape(*shape, -1) if model._has_population else None
    values = parameter_values(model, flat.reshape(*shape, flat.shape[1]), DRAW_DIMS)
    posterior = with_population(model, values, sizes, DRAW_DIMS).assign_attrs(attrs)
    statistics = sampled.statistics.assign_coords(chain=posterior["chain"], draw=posterior["draw"])

    later = diagnostics.posterior_warnings(model, posterior, statistics)
    later += diagnostics.quadrature_warnings(model, flat) + diagnostics.underflow_warnings(model._parameters, flat)
    if (modes := sampled.modes) is not None:
        confounded = [] if rank is None else rank.confounded
        later += rival_warnings(
            model, modes.density, modes.peaks, modes.heights, measure="log density", ignore=confounded
        )
    result = Fit(model, posterior, statistics, problems, log_prior(prior, latent, model._priors, posterior))
    if len(flat) >= influence.LEAST_DRAWS:
        later += influence.influence_warnings(result.prior_influence(), cures(model._parameters.all))
    for problem in later:
        warn(problem)
    result.warnings += later
    return result
