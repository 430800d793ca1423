"""Run NUTS, and return the coefficients' draws."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from .. import stacks
from ..errors import warn
from ..families.model import Model
from .modes import starting_points

_STATISTICS = {
    "lp": ("logp", "lp"),
    "diverging": ("diverging",),
    "energy": ("energy",),
    "step_size": ("step_size",),
    "n_steps": ("n_steps",),
    "tree_depth": ("depth", "tree_depth"),
    "acceptance_rate": ("mean_tree_accept", "acceptance_rate"),
}
_MOST_FOR_LOW_RANK = 500  # coefficients; past this, adapting the correlations costs more than it saves


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int
    chains: int
    cores: int
    target_accept: float
    sampler: str
    progressbar: bool
    seed: int


def sample(model: Model, settings: Settings) -> tuple[np.ndarray, xr.Dataset]:
    """Coefficients of shape (chains, draws, size), and the sampler's statistics."""
    shape = settings.chains, settings.draws
    if model._parameters.size == 0 and not model._pymc_model_was_edited:
        return np.zeros((*shape, 0)), xr.Dataset({"diverging": (("chain", "draw"), np.zeros(shape, bool))})
    stacks.arviz()
    with threadpool_limits(1):
        run = _with_pymc if settings.sampler == "pymc" else _with_nutpie
        trace = run(model, settings, starting_points(model, settings.seed))
    posterior = stacks.group(trace, "posterior")
    found = stacks.group(trace, "sample_stats")
    if "coefficients" not in posterior:
        raise KeyboardInterrupt
    theta = posterior["coefficients"].values
    statistics = {
        name: (("chain", "draw"), found[alias].values)
        for name, aliases in _STATISTICS.items()
        for alias in aliases
        if alias in found
    }
    chains, draws = _finished(np.isfinite(theta).all(axis=-1).sum(axis=1), settings)
    return theta[chains, :draws], xr.Dataset(statistics).isel(chain=chains, draw=slice(draws))


def _finished(lengths: np.ndarray, settings: Settings) -> tuple[np.ndarray, int]:
    """After Ctrl-C, chains have different lengths: keep the largest block of chains by draws."""
    if not lengths.any():
        raise KeyboardInterrupt("Stopped during warm-up, so there are no draws to keep.")
    draws = int(max(lengths, key=lambda length: length * (lengths >= length).sum()))
    chains = np.flatnonzero(lengths >= draws)
    if len(chains) < settings.chains or draws < settings.draws:
        warn(f"Sampling was stopped early. The fit has {len(chains)} chains of {draws:,} draws.")
    return chains, draws


def _initial_values(model: Model, theta: np.ndarray) -> dict[str, np.ndarray]:
    """For PyMC. Under a default prior, a variable is the coefficients themselves; the rest start where PyMC likes."""
    variables = {variable.name: variable for variable in model.pymc_model.free_RVs}
    return {
        f"{name}_link": theta[place][: variables[f"{name}_link"].type.shape[0]]
        for name, place in model._parameters.slices.items()
        if f"{name}_link" in variables
    }


def _with_nutpie(model: Model, settings: Settings, start: Callable[[int], np.ndarray]) -> Any:
    import nutpie

    if model._parameters.needs_pymc or model._setup.options.engine == "scan" or model._pymc_model_was_edited:
        initial = _initial_values(model, start(settings.seed))
        compiled = nutpie.compile_pymc_model(
            model.pymc_model, var_names=["coefficients"], initial_points=initial, jitter_rvs=set()
        )
        first = compiled.initial_point_func(settings.seed)
        compiled = replace(
            compiled, initial_point_func=lambda seed: first + np.random.default_rng(seed).uniform(-0.2, 0.2, len(first))
        )
    else:
        from ..engine.callbacks import for_nutpie

        # The same log density as the PyMC model's, up to a constant, with the priors on the kernel's own tape.
        compiled = for_nutpie(model._likelihood, model._likelihood.posterior_program, start)
    adaptation = stacks.low_rank_adaptation() if model._parameters.size <= _MOST_FOR_LOW_RANK else {}
    return nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores,
        seed=settings.seed,
        target_accept=settings.target_accept,
        progress_bar=settings.progressbar,
        save_warmup=False,
        **adaptation,
    )


def _with_pymc(model: Model, settings: Settings, start: Callable[[int], np.ndarray]) -> Any:
    import pymc as pm

    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)  # its summary names variables that users never see
    try:
        return pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=settings.cores,
            random_seed=settings.seed,
            target_accept=settings.target_accept,
            progressbar=settings.progressbar,
            nuts_sampler="pymc",
            initvals=[_initial_values(model, start(settings.seed + chain)) for chain in range(settings.chains)],
            init="adapt_diag",
            var_names=["coefficients"],
            compute_convergence_checks=False,
            model=model.pymc_model,
        )
    finally:
        logger.setLevel(level)
