"""From what was written for each occasion to integer codes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import listing
from .events import NOT_SAMPLED, NOT_SEEN, encounter_code, is_encounter, look_up
from .origin import Origin
from .text import as_text, fold, merge_spellings, natural_order

_SEPARATORS = re.compile(r"\s*[,;|]\s*|\s+")


@dataclass(frozen=True)
class Marks:
    """A rows-by-occasions table of text, held as indices into its few distinct entries."""

    index: np.ndarray
    texts: list[str]
    is_encoded: bool = False  # the indices are already codes, and have been checked


def check_size(n_rows: int, n_occasions: int, origin: Origin) -> None:
    """Refuse a table of histories that is past the stated limits."""
    if n_occasions > limits.OCCASIONS:
        raise origin.error(
            f"there are {n_occasions:,} occasions, and the limit is {limits.OCCASIONS:,}. "
            "If these are times of capture, group them with bin='day', 'week', 'month' or 'year'."
        )
    if n_rows * n_occasions > limits.HISTORY_CELLS:
        raise origin.error(
            f"{n_rows:,} animals by {n_occasions:,} occasions is past the limit of {limits.HISTORY_CELLS:,} cells. "
            "Check that the right columns were named, or use coarser occasions."
        )


def marks_from_cells(cells: np.ndarray) -> Marks:
    """Index a two-dimensional array of numbers or text."""
    index, values = pd.factorize(cells.ravel(), use_na_sentinel=False)
    return Marks(index.reshape(cells.shape), [as_text(value) for value in values])


def marks_from_histories(histories: Any, origin: Origin) -> Marks:
    """Split histories given as strings ("0120", "0 12 3"), as sequences or as an array."""
    if isinstance(histories, str):
        raise origin.error("give a list of histories, not one string. To read a file, use cr.read.")
    if isinstance(histories, pd.DataFrame) or getattr(histories, "ndim", 1) == 2:
        cells = np.asarray(histories)
        check_size(len(cells), cells.shape[1], origin)
        return marks_from_cells(cells)
    rows = [row.strip() if isinstance(row, str) else row for row in histories]
    if not rows:
        raise origin.error("there are no histories. For a study without data, use Captures.design.")
    for number, row in enumerate(rows):
        if not hasattr(row, "__len__"):
            raise origin.error(
                f"the history {row!r} is not text, so any leading zeros are gone. Give histories as text, like '0110'.",
                number,
            )
    if any(isinstance(row, str) and _SEPARATORS.search(row) for row in rows):
        rows = [_SEPARATORS.split(row) if isinstance(row, str) else row for row in rows]
    width = _common_length(rows, origin)
    check_size(len(rows), width, origin)
    if all(isinstance(row, str) for row in rows):
        index, letters = pd.factorize(np.array(rows, dtype=f"U{width}").view(np.uint32))
        return Marks(index.reshape(len(rows), width), [chr(letter) for letter in letters])
    return marks_from_cells(np.array([list(row) for row in rows], dtype=object))


def _common_length(rows: Sequence[Sized], origin: Origin) -> int:
    lengths = np.array([len(row) for row in rows])
    usual = Counter(lengths.tolist()).most_common(1)[0][0]
    odd = np.flatnonzero(lengths != usual)
    if len(odd):
        eaten = all(isinstance(row, str) and row.isdigit() and row[0] != "0" for row in rows)
        cure = (
            f"No history starts with 0, so a spreadsheet may have removed the leading zeros: "
            f"cr.read(..., pad_to={lengths.max()}) restores them, if that is the number of occasions."
            if eaten
            else "Every history needs the same length, with one entry for each occasion."
        )
        history = listing(["".join(map(str, rows[odd[0]]))])
        raise origin.error(
            f"the history {history!r} has {lengths[odd[0]]} occasions where most have {usual}. {cure}", odd
        )
    if usual == 0:
        raise origin.error("the histories are empty.")
    return int(usual)


def encode(
    marks: Marks, origin: Origin, states: Sequence[object] | None, unknown: str | None
) -> tuple[np.ndarray, tuple[str, ...], list[str]]:
    """Return the codes of the events, the states, and notes for the user."""
    if marks.is_encoded:
        return marks.index, tuple(marks.texts[1:-1]), []
    fixed = {"0": NOT_SEEN, ".": NOT_SAMPLED}
    weights = np.bincount(marks.index.ravel(), minlength=len(marks.texts))
    present = [number for number in range(len(marks.texts)) if weights[number]]

    def rows_with(number: int) -> np.ndarray:
        return np.flatnonzero((marks.index == number).any(axis=1))

    for number in present:
        if "\n" in marks.texts[number]:
            raise origin.error(
                "a state runs over several lines. Look for a quote that is not closed.", rows_with(number)
            )
        if marks.texts[number] == "":
            raise origin.error(
                "an occasion is empty, which may mean not caught or not sampled. Write 0 or a dot there, "
                "or read the file with blank='missed' or blank='not sampled'.",
                rows_with(number),
            )
    found = [number for number in present if marks.texts[number] not in (*fixed, unknown)]
    texts = [marks.texts[number] for number in found]
    if states is None:
        _check_states(texts, origin)
        spelling = merge_spellings(texts, weights[found].tolist())
        names = natural_order(set(spelling.values())) or ["1"]
    else:
        names = state_names(states, origin, unknown)
        folded = {fold(name): name for name in names}
        spelling = {text: text if text in names else folded.get(fold(text), "") for text in texts}
    for number, text in zip(found, texts, strict=True):
        if not spelling[text]:
            raise origin.error(
                f"{text!r} is not one of the states ({listing(names)}). Correct it, or add it to states=.",
                rows_with(number),
            )
    code = {text: encounter_code(names.index(name)) for text, name in spelling.items()} | fixed
    if unknown is not None:
        code[unknown] = encounter_code(len(names))
    notes = [
        f"The state {text!r} was read as {name!r}. If they differ, list both in states=."
        for text, name in spelling.items()
        if text != name
    ]
    lookup = np.array([code.get(text, NOT_SEEN) for text in marks.texts], np.int8)
    return lookup[marks.index], tuple(names), notes


def state_names(states: Sequence[object], origin: Origin, unknown: str | None = None) -> list[str]:
    """Check a list of states given by the user."""
    names = [as_text(state) for state in states]
    if not names or len(set(names)) < len(names) or {"", "0", ".", unknown} & set(names):
        raise origin.error(
            f"states={listing(names)} must be distinct names other than 0 (missed), a dot (not sampled) "
            "and the code for an unknown state."
        )
    _check_states(names, origin)
    return names


def _check_states(names: Sequence[str], origin: Origin) -> None:
    if len(set(names)) > limits.STATES:
        raise origin.error(
            f"there are {len(set(names)):,} different states ({listing(names, 4)}), and the limit is {limits.STATES}. "
            "Check that a column of dates, tags or measurements was not taken for the state or for an occasion."
        )


def first_captures(codes: np.ndarray) -> np.ndarray:
    """The occasion of each row's first capture."""
    return is_encounter(codes).argmax(axis=1)


def last_captures(codes: np.ndarray) -> np.ndarray:
    """The occasion of each row's last capture."""
    return codes.shape[1] - 1 - first_captures(codes[:, ::-1])


def history_texts(codes: np.ndarray, symbols: Sequence[str]) -> list[str]:
    """Histories as people write them: "0AB", or "0 12 3" if a state has a longer name."""
    longest = max(map(len, symbols))
    spaced = any(" " in symbol for symbol in symbols)
    separator = "" if longest == 1 else "|" if spaced else " "
    return [separator.join(row) for row in look_up(codes, symbols, "0", ".", object).tolist()]
