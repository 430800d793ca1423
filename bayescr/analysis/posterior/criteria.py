"""LOO and WAIC, by the animal, computed once for each distinct history."""

from __future__ import annotations

import math
import tempfile
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from ... import stacks
from ...arguments import require_room
from ...arrays import at_most
from ...errors import ModelError, warn
from ...inference.compiled import CompiledModel
from ...inference.graphs import history_of_animals
from ...inference.values import DRAW_DIMS
from ...parallel.cores import each_draw
from ..tables import convergence, flatten

_IN_MEMORY = 30_000_000  # draws times histories
_BLOCK = 4_000_000
_WAIC_VARIANCE = 0.4


@dataclass(frozen=True, eq=False)
class Score:
    """The expected log probability of a new animal's history, summed over the animals. Higher is better.

    Attributes
    ----------
    ic : {"loo", "waic"}
    elpd, se : float
        The estimate, and its standard error over animals.
    p : float
        The effective number of parameters.
    pointwise : ndarray
        The score of one animal of each row of the data.
    pareto_k : ndarray or None
        For LOO, by row. Above `good_k`, that row's score is unreliable.
    n_unreliable : int
        Animals whose score is unreliable.
    """

    ic: str
    elpd: float
    se: float
    p: float
    pointwise: np.ndarray
    pareto_k: np.ndarray | None
    good_k: float
    n_animals: int
    n_unreliable: int

    def __repr__(self) -> str:
        doubt = f"; unreliable for {self.n_unreliable:,} of them" if self.n_unreliable else ""
        return (
            f"elpd_{self.ic} {self.elpd:.2f} (se {self.se:.2f}), p_{self.ic} {self.p:.2f}, from {self.n_animals:,} "
            f"animals{doubt}"
        )


def pointwise_log_likelihood(model: CompiledModel, theta: np.ndarray) -> np.ndarray:
    """log L_y - log(1 - L_0), shape (draws, distinct histories). A large one is kept on disk."""
    shape = len(theta), len(model.strata.counts)
    rows = each_draw(lambda draw: model.likelihood.log_probs(theta[draw], given_seen=True), len(theta))
    if shape[0] * shape[1] <= _IN_MEMORY:
        return np.fromiter(rows, np.dtype((float, shape[1:])), shape[0])
    with tempfile.TemporaryFile() as file:
        for row in rows:  # a write through a memory map would crash the interpreter if the disk were full
            file.write(row.tobytes())
        file.flush()
        return np.memmap(file, float, "r+", shape=shape)


def by_animal(model: CompiledModel, theta: np.ndarray, like: xr.Dataset) -> xr.Dataset:
    """ArviZ's `log_likelihood` group."""
    require_room(
        "draws x animals", len(theta), model.data.n_animals, "Use fit.loo() or fit.waic(), which need no table."
    )
    history_of = history_of_animals(model)
    table = pointwise_log_likelihood(model, theta)[:, history_of]
    by_chain = table.reshape(like.sizes["chain"], -1, len(history_of))
    coords = {dim: like[dim] for dim in DRAW_DIMS} | {"animal": np.arange(len(history_of))}
    return xr.Dataset({"histories": ((*DRAW_DIMS, "animal"), by_chain)}, coords)


def relative_ess(posterior: xr.Dataset) -> float:
    """As ArviZ takes it: the mean ESS over the posterior's scalars, as a share of the draws."""
    draws = flatten(posterior, DRAW_DIMS)[1]
    ess = convergence(draws[..., at_most(1000, draws.shape[-1])], "mean")[0]
    n_chains, n_draws = draws.shape[:2]
    if n_chains == 1 or not np.isfinite(ess).any():
        return 1.0
    return float(np.nanmean(ess)) / (n_chains * n_draws)


def score(model: CompiledModel, theta: np.ndarray, posterior: xr.Dataset, ic: str) -> Score:
    if len(theta) < 50:
        raise ModelError(f"{ic.upper()} needs many more than {len(theta)} draws.")
    strata, table = model.strata, pointwise_log_likelihood(model, theta)
    fitted, elpd, doubt = np.zeros((3, table.shape[1]))
    efficiency = relative_ess(posterior) if ic == "loo" else 1.0
    present = np.flatnonzero(strata.counts)
    for these in np.array_split(present, math.ceil(len(present) * len(theta) / _BLOCK)):
        block = np.ascontiguousarray(table[:, these].T)
        fitted[these] = elpd[these] = special.logsumexp(block, axis=1) - np.log(len(theta))
        # A history that no parameter bears on, such as a first capture on the last occasion, is scored exactly.
        varies = np.ptp(block, axis=1) > 1e-9
        these, block = these[varies], block[varies]
        if ic == "waic":
            doubt[these] = block.var(axis=1)
            elpd[these] -= doubt[these]
        elif len(these):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the warning below names the animals
                log_weights, doubt[these] = stacks.smoothed_log_weights(block, efficiency)
            elpd[these] = special.logsumexp(log_weights + block, axis=1) - special.logsumexp(log_weights, axis=1)
    limit = min(1 - 1 / np.log10(len(theta)), 0.7) if ic == "loo" else _WAIC_VARIANCE
    rows = np.flatnonzero(~(doubt <= limit)[strata.history_of] & (model.data.counts > 0))
    n_unreliable = int(model.data.counts[rows].sum())
    if n_unreliable:
        measure = "Pareto k" if ic == "loo" else "The variance of the log-likelihood"
        warn(
            f"{measure} is above {limit:.2f} for {n_unreliable:,} animals ({model.data.origin.rows(rows)}), so "
            f"{ic.upper()} may be too high. Each of them sways some parameter on its own: check their records, or "
            "simplify the model."
        )
    return Score(
        ic,
        float(strata.counts @ elpd),
        standard_error(elpd, strata.counts, ic),
        float(strata.counts @ (fitted - elpd)),
        elpd[strata.history_of],
        doubt[strata.history_of] if ic == "loo" else None,
        limit,
        model.data.n_animals,
        n_unreliable,
    )


def standard_error(values: np.ndarray, counts: np.ndarray, ic: str) -> float:
    """Of a sum over animals."""
    n_animals = counts.sum()
    ddof = stacks.loo_ddof() if ic == "loo" else 0
    sum_of_squares = counts @ (values - np.average(values, weights=counts)) ** 2
    return float(np.sqrt(sum_of_squares * n_animals / max(n_animals - ddof, 1)))
