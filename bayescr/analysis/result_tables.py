"""The tidy tables that a result gives by name."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..data.summaries import Encounters, caught_by_period
from ..data.time_units import unit_notes
from ..errors import ModelError
from ..formulas.estimated import Estimated
from ..formulas.missing import NODE_DIM
from ..hmm.roles import Role
from ..inference.compiled import CompiledModel
from .estimates import Estimates
from .noted_table import Table
from .quantity import CAUGHT, has_errors, notes_of, with_errors, without_errors
from .redundancy.combinations import Combination, combination_values, estimable_combinations
from .redundancy.identifiability import identifiability
from .tidying import as_frame, statistics_of, tidy, with_occasions, without_idle_labels

_OTHER_TIMES = "the rest"


def abundance_with_errors(fit: Estimates, by: str | Sequence[str]) -> xr.DataArray:
    """Abundance. For maximum likelihood it has its standard errors, and intervals that stay above the catch."""
    model = fit.model
    model.require_population("abundance")
    found = fit.count(lambda tallies, leading: model.counting.label(tallies, by, leading))
    if not has_errors(found) or model.data.kind == "frequencies":
        return found
    caught = _caught(model, [str(dim) for dim in found.dims])
    if caught is None:
        return found
    return with_errors(without_errors(found).assign_coords({CAUGHT: caught.variable}), found["se"], "log")


def _caught(model: CompiledModel, dims: list[str]) -> xr.DataArray | None:
    """The animals known to have been there, if abundance is split in a way for which that is plain."""
    data = model.data
    if dims == ["period"]:
        return xr.DataArray(caught_by_period(data), dims=dims)
    by_state = Encounters.of_data(data).table()
    if dims == ["occasion"]:
        return xr.DataArray(by_state[:, : len(data.symbols) - len(data.other_events)].sum(axis=1), dims=dims)
    if dims != ["occasion", "state"] or Role.MISCLASSIFICATION in model.setup.roles or model.setup.has_own_states:
        return None
    n_hidden = len(model.setup.states) - len(data.states)
    return xr.DataArray(np.pad(by_state[:, : len(data.states)], [(0, 0), (0, n_hidden)]), dims=dims)


def usual_split(model: CompiledModel) -> str:
    return "period" if len(model.data.periods) > 1 else "occasion"


def abundance_table(model: CompiledModel, abundance: xr.DataArray, by: str | Sequence[str], interval: float) -> Table:
    """Without the cells in which no animal can be, such as a pond before it was dug."""
    every_tally = np.ones((np.prod(model.counting.shape), model.likelihood.trellis.n_tallies))
    can_occur = model.counting.label(every_tally, by).reindex(indexers=_shared(abundance), fill_value=1) != 0
    statistics = statistics_of(abundance, interval)
    frame = as_frame(statistics if "standing" in abundance.dims else statistics.where(can_occur))
    return Table.of(without_idle_labels(with_occasions(frame, model.data.calendar)), notes_of(abundance))


def _shared(abundance: xr.DataArray) -> dict[str, xr.DataArray]:
    """An average of models may have states that the first of them lacks."""
    return {"state": abundance["state"]} if "state" in abundance.dims else {}


def named_table(fit: Estimates, name: str, by: str | Sequence[str] | None, interval: float) -> Table:
    """What `Result.table` returns."""
    model = fit.model
    if name == "abundance":
        by = by or usual_split(model)
        return abundance_table(model, abundance_with_errors(fit, by), by, interval)
    if by is not None:
        raise ModelError(f'by= is for abundance. For {name}, use cr.table(fit.predict("{name}", by=...)).')
    cells = model.parameters.all.get(name)
    if cells is not None and NODE_DIM in cells.dims:
        raise ModelError(
            f'{name} has a covariate with gaps. Use cr.table(fit.predict("{name}", ...)) at chosen values.'
        )
    frame = as_frame(fit.statistics(name, interval))
    if cells is not None:
        frame = _without_repeats(frame, cells)
    return Table.of(
        without_idle_labels(with_occasions(frame, model.data.calendar)), unit_notes(model.data.notes, [name])
    )


def _without_repeats(frame: pd.DataFrame, cells: Estimated) -> pd.DataFrame:
    """Cells that are apart only because others are fixed become one row, for "the rest"."""
    if not cells.dims_for_fixing or cells.scheme is None:
        return frame
    others = [column for column in frame if column not in cells.dims_for_fixing]
    fixed_values = np.unique(cells.fixed[~np.isnan(cells.fixed)])
    is_free = ~frame[others[len(cells.dims) - len(cells.dims_for_fixing)]].isin(fixed_values)
    repeats = is_free & frame.duplicated(others, keep=False)
    frame = frame.astype(dict.fromkeys(cells.dims_for_fixing, object))
    frame.loc[repeats, cells.dims_for_fixing] = _OTHER_TIMES
    return frame.drop_duplicates().reset_index(drop=True)


def combinations_table(fit: Estimates, interval: float) -> Table:
    """What `Result.combinations` returns."""
    model = fit.model
    rank = identifiability(model)
    if not rank.is_redundant:
        return Table.of(pd.DataFrame({"combination": []}, dtype=str), [f"{rank} Each can be read by itself."])
    found, n_unnamed = estimable_combinations(model, rank)
    frames = []
    for link in ("logit", "log", "identity"):
        if some := [combination for combination in found if _link(model, combination) == link]:
            frames.append(tidy(fit.estimate(partial(combination_values, combinations=some, link=link)), interval))
    notes = [str(rank)]
    if n_unnamed:
        notes.append(f"{n_unnamed} more can be estimated, but are no short sums of products of these cells.")
    return Table.of(pd.concat(frames, ignore_index=True) if frames else pd.DataFrame({"combination": []}), notes)


def _link(model: CompiledModel, combination: Combination) -> str:
    """A product of probabilities is a probability, and anything that is only added up is positive."""
    tables = model.parameters.all
    cells = [(tables.get(name.partition("[")[0]), power) for term in combination.terms for name, power in term.powers]
    if any(term.multiple < 0 for term in combination.terms) or any(
        own and own.link.name == "identity" for own, _ in cells
    ):
        return "identity"
    are_probabilities = all(own and own.link.is_for_probabilities and power > 0 for own, power in cells)
    return "logit" if are_probabilities and len(combination.terms) == 1 else "log"
