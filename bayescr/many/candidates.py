"""Fit sets of candidate formulas."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from .. import limits
from ..arguments import require_count, require_one_of
from ..comparison import compare
from ..errors import ModelError, listing, warn
from ..interrupts import interruptible
from ..model import Model
from ..parallel.retries import noted_fits
from ..parallel.tasks import Failure, run_in_order
from .one_fit import fit_one, require_sizes


def _fit_all(
    models: Mapping[str, Model], method: str, random_seed: Any, executor: Any, options: Mapping[str, Any]
) -> tuple[dict[str, Any], int]:
    """The fits by name, and how many were run again."""
    require_one_of("method", method, ["nuts", "mle"])
    require_sizes(options)
    seeds = np.random.default_rng(random_seed).integers(2**31, size=len(models)).tolist()
    tasks = [(model, method, seed, options) for model, seed in zip(models.values(), seeds, strict=True)]
    fits, retried = {}, set[int]()
    for name, outcome in zip(models, run_in_order(fit_one, tasks, executor, retried), strict=True):
        if isinstance(outcome, Failure):
            warn(f"{name} failed, and is left out: {outcome.message}")
            continue
        fits[name] = outcome
        for problem in outcome.warnings:
            warn(f"{name}: {problem}")
    return fits, len(retried)


def _name(changes: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        if getattr(value, "formula", None):
            fields = [value.formula]
        else:
            fields = list(vars(value).values()) if is_dataclass(value) else [value]
        return ", ".join(" ".join(str(field).split()) for field in fields)

    return " ".join(f"{key}({text(value)})" for key, value in changes.items())


def _require_lists(candidates: Mapping[str, Any]) -> None:
    if not candidates or not all(isinstance(values, list | tuple) and values for values in candidates.values()):
        raise ModelError("Give a list of formulas for each argument to vary, like {'p': ['~ 1', '~ time']}.")


@interruptible
def fit_candidates(
    model: Model,
    candidates: Mapping[str, Any],
    *,
    method: str = "nuts",
    random_seed: Any = None,
    executor: Any = None,
    **options: Any,
) -> dict[str, Any]:
    """Fit variants of a model, in parallel. Pass the result to `compare` or `average`.

    Parameters
    ----------
    model : Model
    candidates : dict
        Lists of values for some arguments, ``{"p": ["~ 1", "~ time"], "phi": ["~ 1", "~ sex"]}``, to fit every
        combination; or named changes, ``{"Mt": {"p": "~ time"}, "Mh": {"mixtures": 2}}``.
    method : {"nuts", "mle"}
    random_seed : int, optional
    executor : optional
        As in `study`.
    **options
        For `Model.fit` or `Model.mle`.

    Returns
    -------
    dict
        Names to fits. One that fails is left out, with a warning.
    """
    if candidates and all(isinstance(changes, Mapping) for changes in candidates.values()):
        variants = dict(candidates)
    else:
        _require_lists(candidates)
        cure = "Vary fewer arguments at once, or search with step_up."
        require_count(
            "The number of candidates", math.prod(map(len, candidates.values())), most=limits.CANDIDATES, cure=cure
        )
        grid = [dict(zip(candidates, values, strict=True)) for values in itertools.product(*candidates.values())]
        variants = {_name(changes): changes for changes in grid}
        if len(variants) < len(grid):
            raise ModelError("Two candidates would have the same name. Name them yourself: {'name': {'p': ...}}.")
    models = {name: model.update(**changes) for name, changes in variants.items()}
    return noted_fits(*_fit_all(models, method, random_seed, executor, options))


@interruptible
def step_up(
    model: Model,
    candidates: Mapping[str, Sequence[Any]],
    *,
    ic: str = "loo",
    random_seed: Any = None,
    executor: Any = None,
    **options: Any,
) -> dict[str, Any]:
    """Search upwards from the simplest model, as in Worthington et al. (2019).

    Each round tries every later option for each argument in turn, keeps the best, and stops when none improves.

    Parameters
    ----------
    model : Model
    candidates : dict
        For each argument, its options from the simplest on: ``{"p": ["~ 1", "~ state", "~ state + time"]}``.
    ic : {"loo", "waic", "aic"}
        AIC fits by maximum likelihood.
    random_seed, executor, **options
        As in `fit_candidates`.

    Returns
    -------
    dict
        Every fit that was tried, by name, the chosen one first. Its intervals take no account of the search.
    """
    require_one_of("ic", ic, ["loo", "waic", "aic"])
    _require_lists(candidates)
    rng = np.random.default_rng(random_seed)
    method = "mle" if ic == "aic" else "nuts"
    fits: dict[str, Any] = {}
    places: dict[str, dict[str, int]] = {}
    best, trials = None, [dict.fromkeys(candidates, 0)]
    n_retried = 0
    while trials:
        models = {}
        for place in trials:
            changes = {key: candidates[key][number] for key, number in place.items()}
            if (name := _name(changes)) not in places:
                places[name], models[name] = place, model.update(**changes)
        new_fits, n_again = _fit_all(models, method, rng, executor, options)
        fits |= new_fits
        n_retried += n_again
        if not fits:
            raise ModelError(f"The simplest model, {listing(models)}, could not be fitted.")
        before, best = best, str(compare(fits, ic).index[0])
        later = [(key, number) for key in candidates for number in range(places[best][key] + 1, len(candidates[key]))]
        trials = [] if best == before else [places[best] | {key: number} for key, number in later]
    return noted_fits({name: fits[name] for name in compare(fits, ic).index}, n_retried)
