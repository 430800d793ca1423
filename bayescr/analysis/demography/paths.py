"""Each animal's hidden states, given its history."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from ...arguments import require_count, require_room
from ...arrays import Floats, at_most
from ...data.codes import first_captures, last_captures
from ...data.deaths import KNOWN_FATE
from ...errors import ModelError
from ...hmm.counting import STANDINGS
from ...inference.compiled import CompiledModel
from ...parallel.cores import each_draw

NOT_YET, AWAY, GONE = "not yet there", "away", "gone"
_FEWEST_DRAWS, _MOST_DRAWS = 20, 500
_MOST_WORK = 10**9  # edges visited: some seconds


def state_probabilities(model: CompiledModel, theta: Floats, draws: int | None) -> xr.Dataset:
    """What `Result.state_probabilities` returns. The most probable path is at the mean of each probability."""
    data, likelihood = model.data, model.likelihood
    if data.kind == "frequencies":
        raise ModelError("These data are frequencies: they do not say on which occasions the animals were caught.")
    if data.kind == KNOWN_FATE:
        raise ModelError(
            "With known fates, an animal's history says when it was alive. Past its censoring, use survival()."
        )
    outside = [NOT_YET, *[AWAY] * model.has_periods, GONE]
    if clashes := set(outside) & set(model.setup.states):
        outside = [f"({name})" if name in clashes else name for name in outside]
    places = [*model.setup.states, *outside]
    require_room("rows x occasions and states", len(data.codes), data.n_occasions * len(places), "Select fewer rows.")
    histories = likelihood.histories
    if draws is None:
        work = len(histories.stratum) * len(likelihood.trellis.source) * likelihood.lanes.n_classes
        draws = int(np.clip(_MOST_WORK // work, _FEWEST_DRAWS, _MOST_DRAWS))
    theta = theta[at_most(require_count("draws", draws), len(theta))]

    def tallies(factors: Floats, likeliest: bool = False) -> Floats:
        return likelihood.tallies_by_pattern(factors, histories.stratum, histories.symbols, likeliest=likeliest)

    total = sum(each_draw(lambda draw: tallies(likelihood.factors_at(theta[draw])), len(theta)), np.zeros(1))
    mean_factors = sum((likelihood.factors_at(row) for row in theta), np.zeros(1)) / len(theta)
    chances = _by_place(model, total / len(theta))
    path = _by_place(model, tallies(mean_factors, likeliest=True)).argmax(axis=-1)
    alive = chances[..., : len(model.setup.states)].sum(axis=-1) + (chances[..., -2] if model.has_periods else 0)
    dims = "animal", "occasion"
    variables = {
        "probability": ((*dims, "state"), chances),
        "alive": (dims, np.minimum(alive, 1)),
        "path": (dims, np.array(places)[path]),
    }
    coords = data.calendar.coords() | {"animal": _names(model), "count": ("animal", data.counts), "state": places}
    return xr.Dataset(variables, coords, {"draws": len(theta)})


def _names(model: CompiledModel) -> np.ndarray:
    """The tags if they tell the rows apart, and otherwise the rows' numbers."""
    tags = model.data.origin.ids
    if tags is not None and pd.Index(tags).is_unique:
        return np.array(tags.tolist())
    return np.arange(1, len(model.data.codes) + 1)


def _by_place(model: CompiledModel, tallies: Floats) -> Floats:
    """From each distinct history's tallies to chances of shape (rows, occasions, places)."""
    data, table = model.data, model.counting.table
    tallies = tallies[model.strata.history_of]
    shape = data.n_occasions, len(model.setup.states)
    present = table(tallies, "present", *shape)
    occasions = np.arange(data.n_occasions)
    if model.has_population:
        arrived = table(tallies, "arrived", *shape).sum(axis=-1)
        not_yet = 1 - arrived.cumsum(axis=1)
    else:
        not_yet = (occasions < first_captures(data.codes)[:, None]).astype(float)
    if not model.has_periods:
        return _with_the_rest(present, not_yet)
    calendar = data.calendar
    standing = table(tallies, "standing", len(calendar.periods), len(STANDINGS))[:, calendar.period_of]
    away = standing[..., 1:3].sum(axis=-1) - present.sum(axis=-1)
    away[data.lost[:, None] & (occasions > last_captures(data.codes)[:, None])] = 0
    return _with_the_rest(present, standing[..., 0], away)


def _with_the_rest(present: Floats, *others: Floats) -> Floats:
    known = np.concatenate([present, np.stack(others, axis=-1)], axis=-1)
    chances = np.concatenate([known, 1 - known.sum(axis=-1, keepdims=True)], axis=-1)
    return np.clip(chances.round(12), 0, 1) + 0.0  # with no negative zero
