"""Data and models that do not go together, found before anything is compiled."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.codes import first_captures
from ..data.events import NOT_SAMPLED, is_encounter, n_encounters
from ..data.study import Study
from ..errors import ModelError, listing
from .roles import Role
from .setup import Setup
from .strata import Strata
from .trellis import Trellis

_RESERVED = {"N", "beta", "chain", "draw", "occasion", "state", "mixture", "period"}


def refuse_reserved_names(setup: Setup) -> None:
    """A column that a model uses becomes a dimension of its results."""
    columns = {axis.name for cells in setup.estimated.values() for axis in cells.axes if axis.rows is not None}
    for column in columns.union(setup.groups) & _RESERVED.union(setup.estimated):
        raise ModelError(f"The data's column {column!r} has the name of a part of the model. Rename it.")


def refuse_beyond_frequencies(setup: Setup, *, removes: bool) -> None:
    if setup.data.kind != "frequencies":
        return
    read = {axis.variable for cells in setup.tables.values() for axis in cells.axes if len(axis) > 1}
    if read - {None, "hits", "misses"} or setup.roles.names(Role.SURVIVAL, Role.ARRIVAL) or removes:
        raise ModelError(
            "These data are only frequencies of capture. They can inform Closed with one state and a p that depends "
            "on neither time nor earlier captures. This model needs the histories."
        )


def refuse_without_releases(data: Study) -> None:
    """A model that is conditional on first capture learns only from what follows it."""
    present = data.counts > 0
    codes, lost = data.codes[present], data.lost[present]
    is_later = np.arange(data.n_occasions) > first_captures(codes)[:, None]
    lost_at_once = lost & (n_encounters(codes) == 1)
    looked_for = (is_later & (codes != NOT_SAMPLED)).any(axis=1)
    if (looked_for & ~lost_at_once).any():
        return
    cases = {
        "first caught on the last occasion": ~is_later.any(axis=1),
        "lost on its first capture": is_later.any(axis=1) & lost_at_once,
        "first caught with no sampled occasion to follow": is_later.any(axis=1) & ~lost_at_once,
    }
    reasons = " or ".join(reason for reason, rows in cases.items() if rows.any())
    raise ModelError(
        f"These data say nothing about survival or recapture: every animal was {reasons}, so none could be caught "
        "again. This model is conditional on first capture. Check that all the occasions were read."
    )


def refuse_impossible(
    data: Study,
    strata: Strata,
    trellis: Trellis,
    patterns: Sequence[np.ndarray],
    pattern_of: np.ndarray,
    *,
    removes: bool,
    is_users_own: bool,
    has_own_states: bool,
) -> None:
    """Name the first history that no class can produce, whatever the values."""
    histories = strata.histories
    survived = np.zeros(len(histories.stratum), int)
    for number, zero in enumerate(patterns):
        mine = np.flatnonzero((pattern_of == number).any(axis=1)[histories.stratum])
        survived[mine] = np.maximum(survived[mine], trellis.steps_survived(histories.symbols[mine], zero))
    rows = np.flatnonzero((survived < trellis.n_steps)[strata.history_of] & (data.counts > 0))
    if len(rows) and data.kind != "design":
        step = survived[strata.history_of[rows[0]]]
        occasion = trellis.occasion[step:][trellis.occasion[step:] >= 0][0]
        code = data.codes[rows[0], occasion]
        event = data.events[int(code)].name
        cure = "Correct the record, or free the fixed cell, unobservable state or greatest age that rules it out."
        if has_own_states:
            event = f"recorded as {data.events[int(code)].symbol}"
            cure = "Correct the record, or else the matrices, fixed cells or permanent= that rule it out."
        earlier = [data.events[code] for code in data.codes[rows[0], :occasion].tolist()]
        if final := next((event for event in earlier if event.ends_history), None):
            cure = f"Nothing can follow once it was {final.name}. Correct the record."
        if data.events[int(code)] in data.other_events and code not in trellis.symbol:
            cure = "This family has no such event. Use the one that these data were made for."
        if is_users_own and not final:
            cure = "If the record is right, then the family's `live` has no way to it."
        if removes and is_encounter(code) and any(event.is_encounter for event in earlier):
            cure = "A removed animal cannot be caught again. Correct the record, or use Closed for recaptures."
        raise ModelError(
            f"{data.origin.rows(rows)}: the history {listing([data.to_frame()['ch'].iloc[rows[0]]])} is impossible "
            f"under this model: the animal cannot be {event} on {data.calendar.name(occasion)}. {cure}"
        )
