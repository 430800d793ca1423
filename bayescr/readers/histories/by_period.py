"""Join files that each hold the histories of one primary period."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.codes import Marks
from ...data.from_rows import Rows, whole_counts
from ...data.origin import Notes, Origin
from ...data.text import is_year, without_numbers
from ...errors import DataError, listing
from ..options import ReadOptions
from ..times.intervals import intervals_between
from ..times.visits import DAYS


def labels_from_names(names: Sequence[str]) -> list[str]:
    """The one number in which the files' names differ, such as the year; else 1, 2, 3..."""
    numbers = [re.findall("[0-9]{1,9}", name) for name in names]
    varying = [found for found in zip(*numbers, strict=False) if len(set(found)) > 1]
    if len({without_numbers(name) for name in names}) > 1 or len(varying) != 1:
        return [str(number) for number in range(1, len(names) + 1)]
    labels = [int(number) for number in varying[0]]
    if (np.diff(labels) <= 0).any():
        raise DataError(
            f"The files {listing(names)} are not in the order of their numbers. Sort them, or give a dict from period "
            "to file."
        )
    return [str(label) for label in labels]


def _match_animals(parts: Sequence[Rows]) -> tuple[list[np.ndarray], Origin]:
    """Where each file's rows go: by tag if every file has tags, and else row by row."""
    name = listing([part.origin.file or "a table" for part in parts], 2)
    if all(part.origin.ids is not None for part in parts):
        tags = pd.Index(pd.unique(np.concatenate([np.asarray(part.origin.ids) for part in parts])))
        for part in parts:
            unusable = pd.Index(part.origin.ids).duplicated(keep=False) | (part.origin.ids == "")
            if unusable.any():
                raise part.origin.error(
                    "the tag is empty or stands twice, so it cannot be matched across files.", np.flatnonzero(unusable)
                )
        places = [tags.get_indexer(pd.Index(part.origin.ids)) for part in parts]
        origin = Origin(name, ids=tags.to_numpy(object))
    else:
        sizes = [len(part.marks.index) for part in parts]
        if len(set(sizes)) > 1:
            found = listing(f"{part.origin.file} has {size:,}" for part, size in zip(parts, sizes, strict=True))
            raise DataError(
                f"Without tags, the files need one row for each animal, in the same order; but {found}. "
                "Align them, or give id=."
            )
        places = [np.arange(sizes[0])] * len(parts)
        origin = replace(parts[0].origin, file=name)
    return places, origin


def _intervals(parts: Mapping[str, Rows], options: ReadOptions, notes: Notes) -> list[float]:
    """Within a period, as its file says; between periods, in years if they are named so."""
    labels = list(parts)
    dated = [part.days for part in parts.values() if part.days is not None]
    if len(dated) == len(parts):
        period_of = np.repeat(np.arange(len(dated)), list(map(len, dated)))
        days = np.concatenate(dated).astype(float)
        return intervals_between(days, period_of, labels, DAYS["day"], options, notes, is_counted=False)
    if dated:
        notes.doubts.append("Only some files have dates above their occasions, so none were used. Give intervals=.")
    by_year = all(map(is_year, labels)) and labels == sorted(labels)
    between = np.diff([int(label) for label in labels]).tolist() if by_year else [1] * (len(labels) - 1)
    intervals: list[float] = []
    for part, gap in zip(parts.values(), [*between, 0], strict=True):
        n_within = part.marks.index.shape[1] - 1
        if part.intervals is not None and len(part.intervals) != n_within:
            raise part.origin.error(
                f"it lists {len(part.intervals)} time intervals, but its histories have {n_within}."
            )
        intervals += [*(part.intervals or [1] * n_within), gap]
    return intervals[:-1]


def join_periods(by_label: Mapping[str, Rows], options: ReadOptions) -> Rows:
    """One history for each animal, through all the periods."""
    parts = list(by_label.values())
    for part in parts:
        if part.periods is not None:
            raise part.origin.error("it has periods of its own, so it cannot be one period of several files.")
    places, origin = _match_animals(parts)
    n_rows = max(place.max() for place in places) + 1
    texts = ["0"]
    blocks = []
    lost = np.zeros(n_rows, bool)
    frames = []
    for part, place in zip(parts, places, strict=True):
        block = _over_all_animals(part.marks, place, n_rows, offset=len(texts))
        texts += part.marks.texts
        is_miss = np.isin(np.array(texts), ["0", "."])
        again = lost & ~is_miss[block].all(axis=1)
        if again.any():
            raise origin.error(
                f"the animal was lost, but is caught again in {part.origin.file}.", np.flatnonzero(again)
            )
        blocks.append(block)
        frame = pd.DataFrame(part.covariates, index=range(len(place))).set_axis(place)
        if part.counts is not None:
            counts = whole_counts(part.counts, len(place), part.origin)
            frame["freq"] = np.abs(counts)
            lost[place] = lost[place] | (counts < 0)
        if part.lost is not None:
            lost[place] |= np.asarray(part.lost)
        frames.append(frame)
    covariates = _merged(frames, origin).reindex(range(n_rows))
    total = covariates.pop("freq").fillna(1).to_numpy() if "freq" in covariates else None
    rows = Rows(Marks(np.hstack(blocks), texts), origin, total, lost, covariates, parts[0].groups, parts[0].notes)
    periods = {label: block.shape[1] for label, block in zip(by_label, blocks, strict=True)}
    declared = list(dict.fromkeys(state for part in parts for state in part.states or ()))
    return replace(
        rows,
        periods=periods,
        intervals=_intervals(by_label, options, rows.notes),
        states=declared if all(part.states for part in parts) else None,
        may_be_pairs=all(part.may_be_pairs for part in parts),
    )


def _over_all_animals(marks: Marks, place: np.ndarray, n_rows: int, offset: int) -> np.ndarray:
    """One file's marks with a row for every animal, as indices into texts among which its own start at `offset`.

    An animal that the file lacks was missed, which is index 0, except on an occasion that was not sampled at all.
    """
    n_occasions = marks.index.shape[1]
    block = np.zeros((n_rows, n_occasions), np.int32)
    for occasion in range(n_occasions):
        if _all_dots(marks, occasion):
            block[:, occasion] = offset + marks.texts.index(".")
    block[place] = marks.index + offset
    return block


def _merged(frames: list[pd.DataFrame], origin: Origin) -> pd.DataFrame:
    """Each animal's covariates, on which all the files that have them must agree."""
    by_animal = pd.concat(frames).groupby(level=0)
    for column, differs in (by_animal.nunique() > 1).items():
        if differs.any():
            raise origin.error(
                f"{column!r} differs between the files. Correct it, or leave it out with covariates=[...].",
                differs.index[differs],
            )
    return by_animal.first()


def _all_dots(marks: Marks, occasion: int) -> bool:
    return {marks.texts[number] for number in np.unique(marks.index[:, occasion])} == {"."}
