"""What the text in a column means: a number, a level, a flag, a tag or a mark."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ... import limits
from ...arguments import require_count
from ...data.codes import Marks, check_size, marks_from_histories
from ...data.origin import Notes, Origin
from ...data.text import fold, merge_spellings
from ...errors import DataError, listing
from ..options import ReadOptions
from .column import Column
from .table import Table

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "-", "?"})
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_ROUNDED = re.compile(r"[0-9][.,][0-9]+[eE]\+?[0-9]+|[0-9][eE]\+[0-9]+")
_GROUPED = {
    mark: re.compile(rf"-?[1-9][0-9]{{0,2}}({re.escape(mark)}[0-9]{{3}})+({re.escape(other)}[0-9]+)?")
    for mark, other in (",.", ".,")
}
_YES = {"1", "-1", "true", "t", "yes", "y", "x", "dead", "lost"}
_NO = {"0", "false", "f", "no", "n", "alive", "released"}


def whole(text: str) -> str:
    """A whole number without the ".0" that a spreadsheet gave it."""
    match = re.fullmatch(r"(-?[0-9]+)[.,]0{1,2}", text)
    return match[1] if match else text


def numbers(column: Column, name: object, table: Table, decimal: str | None) -> np.ndarray:
    """Each distinct text as a number, or NaN. `name` is what the user called the column, for an error."""
    texts = [
        re.sub("(?<=[0-9])[ '](?=[0-9]{3})", "", unicodedata.normalize("NFKC", text).replace("\u2212", "-"))
        for text in column.texts
    ]
    if decimal is None:
        # A comma is certainly decimal if it does not stand before groups of three digits.
        commas = [text for text in texts if "," in text and re.fullmatch(r"[-+0-9.,eE]+", text)]
        certain = [text for text in commas if not _GROUPED[","].fullmatch(text)]
        thousands = any("." in text or text.count(",") > 1 for text in commas) and not certain
        if commas and not certain and not thousands and table.separator != ";":
            raise table.origin.error(
                f"in the column {name!r}, {commas[0]} may have a decimal comma or a thousands mark. "
                "Say decimal=',' or decimal='.'.",
                column.rows_with(commas[0]),
            )
        decimal = "," if commas and not thousands else "."
    mark = "." if decimal == "," else ","  # of thousands
    plain = [text.replace(mark, "") if _GROUPED[mark].fullmatch(text) else text for text in texts]
    plain = [text.replace(decimal, ".") if mark not in text else "" for text in plain]
    return np.array([float(text) if _NUMBER.fullmatch(text) else np.nan for text in plain])


def counts(column: Column, name: str, table: Table, decimal: str | None) -> np.ndarray:
    """Numbers where they can be read; else the text, for the error to quote."""
    if decimal is None and table.separator == ";":
        text = next(filter(_GROUPED["."].fullmatch, column.texts), None)
        if text is not None:
            raise table.origin.error(
                f"the count {text} may have a thousands mark. Say decimal=',' if so.", column.rows_with(text)
            )
    values = numbers(column, name, table, decimal)
    return np.where(np.isnan(values), column.texts, values.astype(object))[column.index]


def covariate(column: Column, name: str, table: Table, decimal: str | None, notes: Notes) -> pd.Series:
    """Each row's value."""
    meanings = distinct_values(column, name, table, decimal, notes)
    return pd.Series(meanings[column.index], dtype=meanings.dtype)


def distinct_values(column: Column, name: str, table: Table, decimal: str | None, notes: Notes) -> np.ndarray:
    """What each distinct text means: numbers if every cell is one, and none has a leading zero; else levels."""
    absent = np.array([is_missing(text) or text == "." for text in column.texts])
    values = numbers(column, name, table, decimal)
    is_number = ~np.isnan(values)
    if (is_number | absent).all() and not any(re.match("0[0-9]", text) for text in column.texts):
        return values
    odd = ~is_number & ~absent
    if odd.any() and is_number.sum() > odd.sum():
        where = table.origin.rows(column.rows_with(column.texts[odd][0]))
        notes.doubts.append(
            f"{name!r} is mostly numbers, but was read as levels because of {column.texts[odd][0]!r} ({where})."
        )
    spelling = merge_spellings(column.texts.tolist(), column.sizes.tolist())
    changed = [
        f"{text!r} as {chosen!r}" for text, chosen in spelling.items() if text != chosen and not is_missing(text)
    ]
    if changed:
        notes.doubts.append(f"In {name!r}, spellings were merged: {listing(changed, 4)}.")
    return np.array([np.nan if gap else spelling[text] for text, gap in zip(column.texts, absent, strict=True)], object)


def is_no(text: str) -> bool:
    return whole(fold(text)) in _NO


def flags(column: Column, name: str, origin: Origin) -> np.ndarray:
    """Yes or no; an empty cell is no."""
    words = [whole(fold(text)) for text in column.texts]
    for text, word in zip(column.texts, words, strict=True):
        if word not in _YES | _NO | {""}:
            raise origin.error(
                f"{text!r} in the column {name!r} is neither yes nor no. Write 1 or 0.", column.rows_with(text)
            )
    return np.array([word in _YES for word in words], bool)[column.index]


def refuse_rounded(column: Column, what: str, origin: Origin) -> None:
    """A long tag or history that became 9.85E+14 has lost its digits, and different animals look alike."""
    if not any(mark in column.joined for mark in "+.,"):  # quicker than a look at each text
        return
    text = next(filter(_ROUNDED.fullmatch, column.texts), None)
    if text is not None:
        raise origin.error(
            f"the {what} {text} was turned into a number by a spreadsheet, which may have cut its digits. "
            "Go back to the original, and format the column as text.",
            column.rows_with(text),
        )


def split_histories(column: Column, table: Table, options: ReadOptions) -> Marks:
    """A column of histories such as 0110, with the zeros that `pad_to=` restores."""
    refuse_rounded(column, "history", table.origin)
    if column.is_blank.any():
        raise table.origin.error(
            "the history is empty. Fill it in, or remove the row.", np.flatnonzero(column.is_blank)
        )
    if options.pad_to is not None:
        width = require_count(
            "pad_to", options.pad_to, error=DataError, most=limits.OCCASIONS, cure="Give the number of occasions."
        )
        check_size(len(table), width, table.origin)
        text = next((text for text in column.texts if len(text) > width), None)
        if text is not None:
            raise table.origin.error(f"the history {text!r} is longer than pad_to={width}.", column.rows_with(text))
        column = column.mapped(lambda text: text.rjust(width, "0"))
    return marks_from_histories(column.values, table.origin)


def settle_blanks(marks: Marks, options: ReadOptions) -> Marks:
    """Write 0 or a dot in empty cells if the user has said which."""
    named = {str(name) for name in (*(options.states or ()), options.unknown)}
    fill = {"missed": "0", "not sampled": ".", None: ""}[options.blank]
    return Marks(marks.index, [fill if is_missing(text) and text not in named else text for text in marks.texts])


def marks_of(columns: Sequence[Column]) -> Marks:
    """One column for each occasion."""
    texts: dict[str, int] = {}
    lookups = [
        np.array([texts.setdefault(_mark(text), len(texts)) for text in column.texts], np.int32) for column in columns
    ]
    return Marks(
        np.column_stack([lookup[column.index] for lookup, column in zip(lookups, columns, strict=True)]), list(texts)
    )


def _mark(text: str) -> str:
    return {"true": "1", "false": "0", "00": "0"}.get(text.lower(), whole(text))


def is_missing(text: str) -> bool:
    """Empty, or one of the ways of writing "no value"."""
    return fold(text) in MISSING
