"""What the cells of a column say about it: whether it may be an occasion, histories, or tags."""

from __future__ import annotations

import re
from collections import Counter

from ... import limits
from ...data.text import fold
from . import cell_values
from .column import Column
from .table import Table

_OTHER_MARKS = 5  # 0, a dot, a blank and their other spellings
_MOST_MARKS = limits.STATES + _OTHER_MARKS


def is_gap(text: str) -> bool:
    """Whether a cell may say that the animal was not caught."""
    return cell_values.whole(text) in ("0", ".") or fold(text) == "false" or cell_values.is_missing(text)


def has_gaps(column: Column) -> bool:
    """Whether a column has few values, and some animal was not caught there, as on nearly every occasion."""
    return len(column.texts) <= _MOST_MARKS and any(map(is_gap, column.texts))


def has_fractions(column: Column) -> bool:
    return any(re.fullmatch(r"-?[0-9]*[.,][0-9]*[1-9][0-9]*", text) for text in column.texts)


def mark_columns(table: Table) -> list[int]:
    """The columns that look like occasions: they have gaps, and mostly hold what other columns hold too."""
    narrow = [
        position
        for position, column in enumerate(table.columns)
        if len(column.texts) <= _MOST_MARKS and not (position == 0 and _numbers_the_rows(column))
    ]
    spellings = ({fold(cell_values.whole(text)) for text in table.columns[position].texts} for position in narrow)
    columns_with = Counter(text for texts in spellings for text in texts)
    found = []
    for position in narrow:
        column = table.columns[position]
        if not has_gaps(column):
            continue
        cells = [(text, size) for text, size in zip(column.texts, column.sizes, strict=True) if text]
        shared = sum(size for text, size in cells if columns_with[fold(cell_values.whole(text))] > 1)
        has_zero = any(text == "0" for text, _ in cells)
        if has_zero or (shared and 2 * shared >= sum(size for _, size in cells)):
            found.append(position)
    return found


def _numbers_the_rows(column: Column) -> bool:
    """Whether the numbers in a column go up one by one, whatever titles stand above them."""
    if len(column.texts) < 3 or column.sizes[column.texts != ""].max() > 1:
        return False
    numbers = [int(text) for text in column.values if text.isdecimal() and len(text) < 10]
    return len(numbers) > 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def holds_histories(column: Column) -> bool:
    return max(map(len, column.texts)) > 1


def is_history_like(cell: str, column: Column) -> bool:
    """Whether a column holds histories, such as 0A0B, and a cell is written like them."""
    texts = column.texts[:100]
    letters = set("".join(texts))
    same_length = {len(text) for text in texts} == {len(cell)}
    is_history = len(cell) > 1 and "0" in letters and len(letters) <= 5
    return is_history and same_length and set(cell) <= letters | {"1", "."}


def holds_tags(table: Table) -> bool:
    """Whether the first column has no heading, and entries that all differ and are not marks."""
    first = table.columns[0]
    if table.heading(0) or len(first.texts) < len(table) or len(table.columns) == 1:
        return False
    others = {text for column in table.columns[1:] for text in column.texts[:1000]}
    return table.has_header or len(set(first.texts) - others) > len(table) / 2
