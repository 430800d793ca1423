"""Read MARK's live-dead pairs, and notice them where they were taken for live histories of twice the length."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.calendar import as_labels
from ...data.codes import first_captures, last_captures
from ...data.deaths import LIVE_DEAD, from_pairs
from ...data.events import is_encounter
from ...data.from_rows import Rows, assemble
from ...data.study import Study, with_events
from ...data.text import natural_order
from ..options import ReadOptions

_FEWEST_ANIMALS = {2: 20, 4: 12}  # by the length of the histories; with fewer, live ones may look so by chance
_FEWEST_IN_LONG_HISTORIES = 6
_FEWEST_MARKED_LATER = 10
_SLIPS = 0.02  # the share of animals that may break a rule, as a few do in real files


def read_pairs(rows: Rows, options: ReadOptions) -> Study:
    """The study with one more occasion than it has pairs, at which the last interval ends."""
    options.refuse(("periods", "unknown"), "live-dead pairs")
    if rows.periods is not None:
        raise rows.origin.error("live-dead pairs have no primary periods. Read one file, with one row of headings.")
    marks, events = from_pairs(rows.marks, rows.origin)
    n_pairs = marks.index.shape[1] - 1
    intervals = rows.intervals if options.intervals is None else options.intervals
    if intervals is not None and np.size(intervals) != n_pairs:
        raise rows.origin.error(f"each of the {n_pairs} pairs has an interval, so intervals= needs {n_pairs} lengths.")
    live_marks = {rows.marks.texts[index] for index in np.unique(rows.marks.index[:, 0::2])}
    states = options.states or rows.states or natural_order(live_marks - {"0"})
    fields = assemble(
        replace(rows, marks=marks, times=None, intervals=None),
        states=[*states, *(event.symbol for event in events)],
        times=_with_an_end(options.times, n_pairs),
        intervals=intervals,
        drop_unseen=bool(options.drop_unseen),
    )
    data = with_events(Study(**fields), events)
    ending = f"The {n_pairs} pairs were read as {n_pairs + 1} occasions. A death stands on the occasion after it."
    return replace(data, kind=LIVE_DEAD, notes=(*data.notes, ending))


def _with_an_end(times: Sequence[object] | None, n_pairs: int) -> Sequence[object] | None:
    """Labels for the pairs alone get one more, for the end of the last interval."""
    if times is None or len(times) != n_pairs:
        return times
    labels = as_labels(list(times))
    if isinstance(labels[-1], int) and len(labels) > 1:
        return [*labels, 2 * labels[-1] - int(labels[-2])]
    return [*labels, "end"]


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
