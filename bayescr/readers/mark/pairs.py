"""Notice MARK's live-dead pairs, which look like live histories of twice the length."""

from __future__ import annotations

import numpy as np

from ...data.codes import first_captures, last_captures
from ...data.events import is_encounter
from ...data.study import Study

NOT_YET = "No model here takes deaths yet, and as live histories these would give wrong results. Analyse them in MARK."
_FEWEST_ANIMALS = {2: 20, 4: 12}  # by the length of the histories; with fewer, live ones may look so by chance
_FEWEST_IN_LONG_HISTORIES = 6
_FEWEST_MARKED_LATER = 10
_SLIPS = 0.02  # the share of animals that may break a rule, as a few do in real files


def pairs_doubt(data: Study) -> str | None:
    """The warning, if the histories may have a character for capture and one for death in each year."""
    if data.n_occasions % 2 or data.n_animals < _FEWEST_ANIMALS.get(data.n_occasions, _FEWEST_IN_LONG_HISTORIES):
        return None
    if data.n_occasions == 2 and not is_encounter(data.codes[:, 1]).any():
        return None
    first = first_captures(data.codes)
    if data.counts[first % 2 == 1].sum() > _SLIPS * data.n_animals:
        return None
    if _deaths_are_final(data):
        evidence = "and none is seen again after a mark at an even position"
    elif data.counts[first > 0].sum() >= _FEWEST_MARKED_LATER and _no_one_starts_between(data, first):
        evidence = "though they are marked on several occasions"
    else:
        return None
    return (
        "The histories look like MARK's live-dead pairs (LDLD...): animals are "
        f"first seen at odd positions, {evidence}. They were read as {data.n_occasions} live occasions, which is wrong "
        "if they hold deaths. Say layout='live-dead' if they do, or layout='live' if each character is an occasion."
    )


def _deaths_are_final(data: Study) -> bool:
    dead = is_encounter(data.codes[:, 1::2])
    if "2" in data.symbols:
        resighted = data.codes == data.events.code_of("2")
        if not resighted[:, 0::2].any():  # in Barker's model, a 2 there is a resighting alive
            dead &= ~resighted[:, 1::2]
    died = dead.any(axis=1)
    seen_later = died & (last_captures(data.codes) > 2 * dead.argmax(axis=1) + 1)
    return bool(data.counts[seen_later].sum() <= _SLIPS * data.counts[died].sum())


def _no_one_starts_between(data: Study, first: np.ndarray) -> bool:
    """One large first release leaves few animals for any later position, so these are judged on their own."""
    return bool(data.counts[first % 2 == 1].sum() <= _SLIPS * data.counts[first > 0].sum())
