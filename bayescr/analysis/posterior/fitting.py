"""The steps of `Model.fit`."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import interrupts, limits
from ...analysis.posterior.posterior import Posterior
from ...arguments import require_count, require_one_of, require_room
from ...errors import ModelError, warn
from ...fast.tape_kernels import run
from ...inference import sampling
from ...inference.climbing import may_have_modes
from ...inference.compiled import CompiledModel
from ...inference.labels import Relabeller
from ...inference.log_prior import cures, log_prior
from ...inference.values import DRAW_DIMS, draw_population, parameter_values, with_population
from ...parallel.cores import available_cores
from ...version import __version__
from .. import diagnostics
from ..maximum.maxima import rival_warnings
from ..redundancy.identifiability import Identifiability, identifiability
from . import influence

_MOST_FOR_RANK = 1_500  # coefficients; past this the check would take longer than users expect
_NOT_CHECKED = (
    "fit() was stopped before it had checked the draws. Look at R-hat and ESS in summary(), and at prior_influence()."
)


def prepare(
    model: CompiledModel,
    draws: int,
    tune: int,
    chains: int,
    random_seed: Any,
    cores: int | None,
    target_accept: float | None,
    sampler: str,
    progressbar: bool,
) -> Run:
    """Check the settings and the model, and warn of what is known before any draw."""
    model.require_data()
    require_one_of("sampler", sampler, ["nutpie", "pymc"])
    if target_accept is not None and not (isinstance(target_accept, float) and 0 < target_accept < 1):
        raise ModelError(f"target_accept must lie between 0 and 1, not {target_accept!r}.")
    if isinstance(random_seed, int | float | str):
        require_count("random_seed", random_seed, 0)
    sampler_seed, seed = np.random.default_rng(random_seed).integers(2**31, size=2).tolist()
    draws, tune, chains = _checked_lengths(model, draws, tune, chains)
    if cores is not None:
        cores = require_count("cores", cores, most=limits.CORES, cure="Leave it out, for one core to each chain.")
    prior = model.parameters.prior
    by_animal = any(cells.formula.individual for cells in model.parameters.estimated.values())
    is_hard = may_have_modes(model) or by_animal or bool(prior.pooled_terms)
    settings = sampling.Settings(
        draws=draws,
        tune=tune,
        chains=chains,
        cores=min(chains, cores or available_cores()),
        target_accept=target_accept or (0.95 if is_hard else 0.9),
        sampler=sampler,
        progressbar=progressbar,
        seed=sampler_seed,
    )
    rank = identifiability(model) if model.parameters.size <= _MOST_FOR_RANK else None
    problems = diagnostics.data_warnings(model, rank, has_priors=True)
    for problem in problems:  # before the wait, so that the user can stop
        warn(problem)
    return Run(model, settings, seed, rank, problems)


def _checked_lengths(model: CompiledModel, draws: int, tune: int, chains: int) -> tuple[int, int, int]:
    """The sampler takes its memory at once, and aborts the process if there is too little."""
    chains = require_count("chains", chains, most=limits.CHAINS, cure="Four chains are usually enough.")
    cure = "A few thousand in each chain are usually enough."
    draws = require_count("draws", draws, most=limits.DRAWS, cure=cure)
    tune = require_count("tune", tune, most=limits.DRAWS, cure=cure)
    require_count("draws x chains", draws * chains, most=limits.DRAWS, cure=cure)
    require_count("tune x chains", tune * chains, most=limits.DRAWS, cure=cure)
    n_latent, n_cells = model.parameters.prior.size, len(model.parameters.layout.program.outputs)
    cure = "Lower draws, tune or chains, or simplify the formulas."
    require_room("(draws + tune) x chains x sampled values", (draws + tune) * chains, n_latent, cure)
    require_room("draws x chains x cells of the parameters", draws * chains, n_cells, cure)
    return draws, tune, chains


class Run:
    """One call of `fit`. It holds the draws from the moment that the sampler has them."""

    def __init__(
        self,
        model: CompiledModel,
        settings: sampling.Settings,
        seed: int,
        rank: Identifiability | None,
        problems: list[str],
    ) -> None:
        self._model, self._settings, self._seed = model, settings, seed
        self._rank, self._problems = rank, problems
        self._seconds = 0.0
        self.draws: sampling.Draws | None = None

    def sample(self) -> None:
        started = time.perf_counter()

        def keep(draws: sampling.Draws) -> None:
            self.draws, self._seconds = draws, time.perf_counter() - started

        sampling.sample(self._model, self._settings, keep)

    def _unchecked(self) -> tuple[Posterior, np.ndarray]:
        """The fit, and its coefficients by draw."""
        model, draws = self._model, self.draws
        assert draws is not None
        attrs = {
            "bayescr_version": __version__,
            "sampler": self._settings.sampler,
            "tune": self._settings.tune,
            "sampling_time": self._seconds,
            "seed": self._seed,
        }
        shape, relabeller, prior = draws.latent.shape[:2], Relabeller(model), model.parameters.prior
        latent = draws.latent.reshape(shape[0] * shape[1], prior.size)
        flat = run(prior.to_coefficients, latent)
        if relabeller.n_classes > 1:
            best = int(draws.statistics["lp"].values.argmax()) if "lp" in draws.statistics else 0
            flat = relabeller.relabel(flat, best)
            attrs["class_order"] = relabeller.description
        sizes = draw_population(model, flat, self._seed).reshape(*shape, -1) if model.has_population else None
        values = parameter_values(model, flat.reshape(*shape, flat.shape[1]), DRAW_DIMS)
        posterior = with_population(model, values, sizes, DRAW_DIMS).assign_attrs(attrs)
        statistics = draws.statistics.assign_coords(chain=posterior["chain"], draw=posterior["draw"])
        try:
            log_densities = log_prior(prior, latent, model.population_priors, posterior)
        except Exception:  # only the check of the priors needs them, and it will say that it failed
            log_densities = None
        result = Posterior(model, posterior, statistics, self._problems, log_densities)
        if shape != (self._settings.chains, self._settings.draws):
            result.warnings.append(f"Sampling was stopped early. The fit has {shape[0]} chains of {shape[1]:,} draws.")
        return result, flat

    def interrupted_posterior(self) -> Posterior:
        """All the draws, with a warning that they have not been checked."""
        result = self._unchecked()[0]
        result.warnings.append(_NOT_CHECKED)
        warn(_NOT_CHECKED)
        return result

    def checked_posterior(self) -> Posterior:
        """The fit, with all its warnings raised. A check that fails is one of them."""
        result, flat = self._unchecked()
        for subject, find_problems in self._checks(result, flat).items():
            try:
                result.warnings += find_problems()
            except Exception as error:  # no check is worth the draws
                result.warnings.append(
                    f"The check of {subject} failed ({type(error).__name__}: {error}). The draws are not affected."
                )
            interrupts.check()
        for problem in result.warnings[len(self._problems) :]:
            warn(problem)
        return result

    def _checks(self, result: Posterior, flat: np.ndarray) -> dict[str, Callable[[], list[str]]]:
        model, statistics = self._model, result.groups["sample_stats"]
        return {
            "convergence": lambda: diagnostics.posterior_warnings(model, result.values, statistics),
            "the integral over (1|id)": lambda: diagnostics.quadrature_warnings(model, flat),
            "the unit of time": lambda: diagnostics.underflow_warnings(model.parameters, flat),
            "a second peak": self._peak_warnings,
            "the priors' influence": lambda: self._prior_warnings(result, len(flat)),
        }

    def _peak_warnings(self) -> list[str]:
        modes = None if self.draws is None else self.draws.modes
        if modes is None:
            return []
        confounded = [] if self._rank is None else self._rank.confounded
        return rival_warnings(
            self._model, modes.density, modes.peaks, modes.heights, measure="log density", ignore=confounded
        )

    def _prior_warnings(self, result: Posterior, n_draws: int) -> list[str]:
        if n_draws < influence.LEAST_DRAWS:
            return []
        return influence.influence_warnings(result.prior_influence(), cures(self._model.parameters.all))
