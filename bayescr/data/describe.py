"""What a data set holds, and anything in it that looks wrong."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .. import display
from ..errors import listing
from .deaths import KNOWN_FATE, LIVE_DEAD
from .events import NOT_SAMPLED
from .study import Study
from .summaries import Encounters


def _facts(data: Study, encounters: Encounters) -> list[tuple[str, str]]:
    calendar, caught, frame = data.calendar, encounters.table(), data.covariates
    labels = calendar.occasion_labels
    again = int(encounters.frequencies()[1:].sum())
    meetings, met = ("encounters", "met") if data.other_events else ("captures", "caught")
    lost = f", {data.n_lost:,} {'censored' if data.kind == KNOWN_FATE else 'lost on capture'}" if data.n_lost else ""
    facts = [
        ("animals", f"{data.n_animals:,} ({caught.sum():,} {meetings}, {again:,} animals {met} again{lost})"),
        ("occasions", f"{data.n_occasions}, from {labels[0]} to {labels[-1]}"),
        (
            "states",
            listing((f"{state} ({n:,})" for state, n in zip(data.states, caught.sum(axis=0), strict=False)), 30),
        ),
    ]
    if data.unknown is not None:
        facts.append(("state unknown", f"{data.unknown} ({caught[:, len(data.states)].sum():,})"))
    for event in data.other_events:
        facts.append((event.name, f"{event.symbol} ({caught[:, data.symbols.index(event.symbol)].sum():,})"))
    if len(data.periods) > 1:
        sizes = (f"{label} ({n})" for label, n in zip(calendar.period_labels, data.periods, strict=True))
        facts.append(("periods", f"{len(data.periods)}, with their occasions: {listing(sizes)}"))
    if set(data.intervals) - {1.0}:
        facts.append(("intervals", listing(f"{gap:.3g}" for gap in data.intervals)))
    for name, values in frame.items():
        if pd.api.types.is_float_dtype(values) and name not in data.groups:
            text = f"{values.min():g} to {values.max():g}"
        else:
            totals = pd.Series(data.counts).groupby(values, observed=True).sum()
            text = listing((f"{level} ({n:,})" for level, n in totals.items()), 8)
        gaps = f"; missing for {data.counts[values.isna()].sum():,}" if values.isna().any() else ""
        facts.append((f"{'groups' if name in data.groups else 'covariate'} {name}", text + gaps))
    for name, values in data.occasion_covariates.items():
        is_measured = pd.api.types.is_float_dtype(values)
        text = f"{values.min():g} to {values.max():g}" if is_measured else listing(values.dropna().unique(), 8)
        gaps = f"; missing on {values.isna().sum():,}" if values.isna().any() else ""
        facts.append((f"by occasion: {name}", text + gaps))
    return facts


def _suspicions(data: Study, encounters: Encounters) -> list[str]:
    if data.kind in ("design", "frequencies"):
        return []
    caught, found = encounters.table(), []
    unsampled = (data.codes == NOT_SAMPLED).all(axis=0)
    ends_only = (np.arange(data.n_occasions) == data.n_occasions - 1) & (data.kind == LIVE_DEAD)
    is_empty = (caught.sum(axis=1) == 0) & ~unsampled & ~ends_only
    for what, which in (("Not sampled", unsampled), ("Nothing was caught", is_empty)):
        if which.any():
            found.append(f"{what} on occasion {listing(np.array(data.calendar.occasion_labels)[which], 8)}.")
    for state, n in zip(data.states, caught.sum(axis=0), strict=False):
        if n == 0 or (n <= 2 and caught.sum() > 100):
            found.append(f"State {state} has only {n} captures. Is it a slip?")
        elif state in ("O", "o") and len(data.states) > 1:
            found.append("One state is the letter O. Is it meant as a zero?")
    if encounters.is_first.all() and not data.lost.all():
        found.append("No animal was caught twice.")
    if data.origin.ids is not None and (twice := pd.Index(data.origin.ids).duplicated()).any():
        found.append(
            f"Some tags stand on several rows, which count as different animals: {listing(data.origin.ids[twice], 5)}."
        )
    return found


def _description(data: Study) -> tuple[str, list[tuple[str, str]], list[str]]:
    encounters = Encounters.of_data(data)
    kind = {
        "histories": "captures",
        "live-dead": "captures and deaths",
        "known-fate": "known fates",
        "design": "design of a study",
    }.get(data.kind, data.kind)
    title = f"Simulated {kind}" if data.simulated else kind.capitalize()
    if data.origin.file:
        title += f" from {data.origin.file}"
    return title, _facts(data, encounters), [*_suspicions(data, encounters), *data.notes]


def as_text(data: Study) -> str:
    title, facts, notes = _description(data)
    return "\n".join([display.text_table(title, facts), *(f"  * {note}" for note in notes)])


def as_html(data: Study) -> str:
    title, facts, notes = _description(data)
    return display.html_table(title, facts) + display.html_list(notes)
