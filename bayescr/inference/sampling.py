"""Run NUTS, and return its draws."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from .. import interrupts, stacks
from .centring import Centring
from .compiled import CompiledModel
from .modes import Modes, find_modes
from .values import DRAW_DIMS

_STATISTICS = {
    "lp": ("logp", "lp"),
    "diverging": ("diverging",),
    "energy": ("energy",),
    "step_size": ("step_size",),
    "n_steps": ("n_steps",),
    "tree_depth": ("depth", "tree_depth"),
    "acceptance_rate": ("mean_tree_accept", "acceptance_rate"),
}
_MOST_FOR_LOW_RANK = 500  # latent values; past this, adapting the correlations costs more than it saves

Chains = Callable[[], tuple[np.ndarray, Any]]  # runs them, and returns the latent values and the sampler's trace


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


@dataclass(frozen=True, eq=False)
class Draws:
    """The prior's latent values, of shape (chains, draws, size); the sampler's statistics; and where chains began."""

    latent: np.ndarray
    statistics: xr.Dataset
    modes: Modes | None


def sample(model: CompiledModel, settings: Settings, keep: Callable[[Draws], None]) -> None:
    """Find the modes, and run the chains from them. The draws go to `keep`, before Ctrl-C can lose them."""
    shape = settings.chains, settings.draws
    if model.parameters.size == 0 and not model.graph.was_edited:
        keep(Draws(np.zeros((*shape, 0)), xr.Dataset({"diverging": (DRAW_DIMS, np.zeros(shape, bool))}), None))
        return
    stacks.arviz()
    needs_graph = model.parameters.needs_pymc or model.setup.options.engine == "scan" or model.graph.was_edited
    with threadpool_limits(1):
        modes = find_modes(model, settings.seed)
        prepare = _with_pymc if settings.sampler == "pymc" else _with_graph if needs_graph else _with_kernel
        run = prepare(model, settings, modes)
        interrupts.uninterrupted(lambda: keep(_draws(*run(), settings, modes)))


def _draws(latent: np.ndarray, trace: Any, settings: Settings, modes: Modes) -> Draws:
    found = stacks.group(trace, "sample_stats")
    statistics = {
        name: (DRAW_DIMS, found[alias].values)
        for name, aliases in _STATISTICS.items()
        for alias in aliases
        if alias in found
    }
    chains, draws = _finished(np.isfinite(latent).all(axis=-1).sum(axis=1), settings)
    return Draws(latent[chains, :draws], xr.Dataset(statistics).isel(chain=chains, draw=slice(draws)), modes)


def _variable(trace: Any, name: str) -> np.ndarray:
    posterior = stacks.group(trace, "posterior")
    if name not in posterior:
        raise KeyboardInterrupt
    return posterior[name].values


def _finished(lengths: np.ndarray, settings: Settings) -> tuple[np.ndarray, int]:
    """After Ctrl-C, chains have different lengths: keep the largest block of chains by draws."""
    if not lengths.any():
        raise KeyboardInterrupt("Stopped during warm-up, so there are no draws to keep.")
    draws = int(max(lengths, key=lambda length: length * (lengths >= length).sum()))
    chains = np.flatnonzero(lengths >= draws)
    if len(chains) < settings.chains or draws < settings.draws:
        interrupts.absorb()
    return chains, draws


def _initial_values(model: CompiledModel, theta: np.ndarray) -> dict[str, np.ndarray]:
    """For PyMC. Variables with a prior of the user's own start where PyMC likes."""
    from .pymc_priors import starting_values

    prior = model.parameters.prior
    position = model.graph.centring.position(prior.nearest(theta))
    values: dict[str, np.ndarray] = {}
    for name, part in prior.parts.items():
        values |= starting_values(name, part, position[prior.slices[name]])
    return {variable.name: values[variable.name] for variable in model.graph.model.free_RVs if variable.name in values}


def _with_kernel(model: CompiledModel, settings: Settings, modes: Modes) -> Chains:
    """The same posterior as the PyMC model's, with the priors on the kernel's own tape, so that nothing is compiled."""
    from ..fast.callbacks import for_nutpie

    centring = Centring.suited_to(model.likelihood, modes.peaks[0])

    def start(chain_seed: int) -> np.ndarray:
        return centring.position(centring.prior.nearest(modes.start(chain_seed)))

    compiled = for_nutpie(model.likelihood, centring.program, start)

    def run() -> tuple[np.ndarray, Any]:
        trace = _run_nutpie(compiled, settings, centring.prior.size)
        return centring.latent(_variable(trace, "position")), trace

    return run


def _with_graph(model: CompiledModel, settings: Settings, modes: Modes) -> Chains:
    import nutpie

    initial = _initial_values(model, modes.start(settings.seed))
    compiled = nutpie.compile_pymc_model(
        model.graph.model, var_names=["latent"], initial_points=initial, jitter_rvs=set()
    )
    first = compiled.initial_point_func(settings.seed)
    compiled = replace(
        compiled, initial_point_func=lambda seed: first + np.random.default_rng(seed).uniform(-0.2, 0.2, len(first))
    )

    def run() -> tuple[np.ndarray, Any]:
        trace = _run_nutpie(compiled, settings, model.parameters.prior.size)
        return _variable(trace, "latent"), trace

    return run


def _run_nutpie(compiled: Any, settings: Settings, size: int) -> Any:
    import nutpie

    adaptation = stacks.low_rank_adaptation() if size <= _MOST_FOR_LOW_RANK else {}
    sampler = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores,
        seed=settings.seed,
        target_accept=settings.target_accept,
        progress_bar=settings.progressbar,
        save_warmup=False,
        blocking=False,
        **adaptation,
    )
    try:
        while not interrupts.is_pressed():
            with suppress(TimeoutError):
                return sampler.wait(timeout=interrupts.POLL)
    except KeyboardInterrupt:  # from a program's own handler of Ctrl-C
        pass
    except BaseException:
        sampler.cancel()
        raise
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "More chains")  # ArviZ's, if there are hardly any draws yet
        return sampler.abort()


def _prints_unicode() -> bool:
    """PyMC's progress bar has letters that Windows' code pages lack. An error from one would lose the draws."""
    return str(getattr(sys.stdout, "encoding", None) or "utf").lower().startswith("utf")


def _with_pymc(model: CompiledModel, settings: Settings, modes: Modes) -> Chains:
    import pymc as pm

    sample_with_pymc = partial(
        pm.sample,
        settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores,
        random_seed=settings.seed,
        target_accept=settings.target_accept,
        progressbar=settings.progressbar and _prints_unicode(),
        nuts_sampler="pymc",
        initvals=[_initial_values(model, modes.start(settings.seed + chain)) for chain in range(settings.chains)],
        init="adapt_diag",
        var_names=["latent"],
        compute_convergence_checks=False,
        model=model.graph.model,
        callback=lambda **_: interrupts.check(),  # on one core, PyMC would go on to the next chain
    )

    def run() -> tuple[np.ndarray, Any]:
        logger = logging.getLogger("pymc")
        level = logger.level
        logger.setLevel(logging.WARNING)  # its summary names variables that users never see
        try:
            trace = interrupts.allowing_interrupts(sample_with_pymc)  # PyMC catches Ctrl-C, and keeps its draws
        finally:
            logger.setLevel(level)
        return _variable(trace, "latent"), trace

    return run
