"""How far the headline estimates rest on each prior, by power scaling (Kallioinen et al. 2024).

Raising a prior to a power near 1 makes it a little stronger or weaker. The rate at which any posterior mean then
changes is its covariance with the log prior, so no refit is needed. ArviZ's `psense` measures the same change by an
unsigned distance; here it has a direction, and a Monte Carlo error.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import at_most
from ...errors import listing
from ...formulas.names import coefficient_name
from ...hmm.roles import SURVIVALS, Role
from ...inference.compiled import CompiledModel
from ...inference.values import DRAW_DIMS
from ..tables import flatten

LEAST_DRAWS = 100
_DECISIVE_SHIFT = 0.6  # posterior standard deviations; a bias of that size brings 95% coverage down to about 90%
_DECISIVE_SHARE = 0.5  # of the posterior's precision
_LEAST_CHANGE = 0.03  # in a probability, or in the log of a number of animals
_NEARLY_EMPTY = 0.2  # of the greatest abundance; the few animals at the ends of a stopover are no headline
_MONTE_CARLO_ERRORS = 2.5
_BATCHES = 20
_COLUMNS = ["quantity", "prior", "shift", "shift_error", "share", "share_error", "decides"]
_MOST_CELLS = 200  # of one quantity


@dataclass(frozen=True, eq=False)
class Headline:
    """Draws of the cells of one quantity.

    Attributes
    ----------
    names : list of str
    draws : ndarray, shape (draws, cells)
        Probabilities as they are, and numbers of animals as logs.
    numbers : ndarray or slice
        Which of the posterior's draws these are.
    """

    names: list[str]
    draws: np.ndarray
    numbers: np.ndarray | slice

    @classmethod
    def of(cls, values: xr.DataArray, numbers: np.ndarray | None = None) -> Headline:
        """From all the draws, or from those that `numbers` lists."""
        leading = [dim for dim in DRAW_DIMS if dim in values.dims]
        names, draws = flatten(values.to_dataset(), leading)
        some = at_most(_MOST_CELLS, len(names))
        return cls(names[some], draws.reshape(-1, len(names))[:, some], slice(None) if numbers is None else numbers)


def parameter_headlines(model: CompiledModel, posterior: xr.Dataset) -> Iterator[Headline]:
    """N, survival over the typical interval, and the chance of staying in each state."""
    for name in ("N", "N_total"):
        if name in posterior:
            yield Headline.of(np.log(np.maximum(posterior[name], 1)))  # type: ignore[arg-type]
    roles, parameters = model.setup.roles, model.parameters
    for name in roles.names(*SURVIVALS):
        if name in posterior:
            yield Headline.of(posterior[name] ** parameters.estimated[name].interval.length)
        elif coefficient_name(name) in posterior:  # it has too many animals' values to be stored
            yield Headline.of(posterior[coefficient_name(name)])
    if roles.name(Role.MOVEMENT) in posterior:
        movement = posterior[roles[Role.MOVEMENT]]
        yield Headline.of(movement.where(movement["state"] == movement["to"]))


def abundance_headlines(abundance: xr.DataArray, numbers: np.ndarray) -> Iterator[Headline]:
    """Abundance over (draw, occasion or period), and its trend, which is the last over the first."""
    logs = abundance.copy(data=np.log1p(abundance.values))
    medians = np.median(abundance.values, axis=0)
    is_occupied = medians >= _NEARLY_EMPTY * medians.max()
    yield Headline.of(logs[:, is_occupied], numbers)
    if is_occupied[0] and is_occupied[-1]:
        yield Headline(["trend"], logs.values[:, -1:] - logs.values[:, :1], numbers)


def _covariance(values: np.ndarray, log_priors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of centred draws, by cell and prior. Its error is from batches of draws, which allows for autocorrelation."""
    batches = zip(np.array_split(values, _BATCHES), np.array_split(log_priors, _BATCHES), strict=True)
    by_batch = np.array([own.T @ logs / len(own) for own, logs in batches])
    return by_batch.mean(axis=0), by_batch.std(axis=0, ddof=1) / np.sqrt(_BATCHES)


def _rows(headline: Headline, priors: list[str], log_priors: np.ndarray) -> Iterator[tuple[str | float | bool, ...]]:
    """One for each cell that varies and each prior, as `_COLUMNS` names them."""
    # What lies beyond the 95% interval is not reported, and a long tail there would swamp the rest.
    draws = np.clip(headline.draws, *np.quantile(headline.draws, [0.025, 0.975], axis=0))
    sd = draws.std(axis=0)
    varies = sd > 1e-12
    standard = (draws - draws.mean(axis=0))[:, varies] / sd[varies]
    logs = log_priors[headline.numbers] - log_priors[headline.numbers].mean(axis=0)
    shift, shift_error = _covariance(standard, logs)
    share, share_error = _covariance(1 - standard**2, logs)

    is_moved = np.abs(shift) - _MONTE_CARLO_ERRORS * shift_error > _DECISIVE_SHIFT
    matters = np.abs(shift) * sd[varies, None] > _LEAST_CHANGE
    is_held = share - _MONTE_CARLO_ERRORS * share_error > _DECISIVE_SHARE
    columns = shift, shift_error, share, share_error, (is_moved & matters) | is_held
    for cell, name in enumerate(itertools.compress(headline.names, varies)):
        for number, prior in enumerate(priors):
            yield name, prior, *(column[cell, number] for column in columns)


def influence_table(headlines: list[Headline], log_prior: xr.Dataset) -> pd.DataFrame:
    """What `Fit.prior_influence` returns."""
    priors, densities = flatten(log_prior, DRAW_DIMS, keep_empty=True)
    log_priors = densities.reshape(densities.shape[0] * densities.shape[1], len(priors))
    rows = [row for headline in headlines for row in _rows(headline, priors, log_priors)]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"decides": bool}).set_index(["quantity", "prior"])


def is_in_doubt(table: pd.DataFrame) -> bool:
    """Whether more draws could show that a prior decides abundance, where it does not yet clearly decide anything."""
    if table.empty:
        return False
    undecided = ~table["decides"].groupby(level="prior").transform("any").astype(bool)
    may_move = table["shift"].abs() + table["shift_error"] > _DECISIVE_SHIFT
    is_counted = table.index.get_level_values("quantity").str.startswith(("abundance", "trend"))
    return bool((undecided & may_move & is_counted).any())


def influence_warnings(table: pd.DataFrame, cures: Mapping[str, str]) -> list[str]:
    """One warning for each prior that decides something. `cures` says what to do about each."""
    found = []
    for prior, rows in table[table["decides"]].groupby(level="prior", sort=False):
        quantities = rows.index.get_level_values("quantity")
        moved, held = rows["shift"].abs().argmax(), rows["share"].argmax()
        shift = rows["shift"].iloc[moved]
        if abs(shift) > _DECISIVE_SHIFT:
            direction = "up" if shift > 0 else "down"
            effect = f"moves {quantities[moved]} {direction} by {abs(shift):.1f} standard deviations"
        else:
            effect = f"supplies {min(rows['share'].iloc[held], 1):.0%} of the precision of {quantities[held]}"
        found.append(
            f"The prior on {prior} decides much of {listing(quantities, 4)}: it {effect}. {cures[str(prior)]} "
            "See fit.prior_influence()."
        )
    return found
