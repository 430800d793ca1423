"""A DataFrame that prints its notes, and whose text stays text in LaTeX and in a spreadsheet."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import Any, Self

import pandas as pd

from .. import display
from ..output import as_cells

_WIDTH = 100
_UNBROKEN = "\N{NO-BREAK SPACE}"


def _wrapped(note: str) -> str:
    """A formula in quotes stays on one line, to be copied."""
    joined = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(" ", _UNBROKEN), note)
    return textwrap.fill(f"* {joined}", _WIDTH, subsequent_indent="  ", break_long_words=False).replace(_UNBROKEN, " ")


class Table(pd.DataFrame):
    """A tidy table. It is a DataFrame in every way, and ``attrs["notes"]`` holds what is printed under it."""

    @property
    def _constructor(self) -> type[Self]:
        return type(self)

    @classmethod
    def of(cls, frame: pd.DataFrame, notes: Sequence[str] = ()) -> Self:
        table = cls(frame)
        table.attrs["notes"] = list(dict.fromkeys(notes))
        return table

    def to_latex(self, *arguments: Any, **options: Any) -> Any:
        """As in pandas, but with special characters escaped: the % of "2.5%" would start a comment."""
        return pd.DataFrame(self).to_latex(*arguments, **{"escape": True, **options})

    def to_csv(self, *arguments: Any, **options: Any) -> Any:
        """As in pandas, but with an apostrophe before a label that a spreadsheet would run as a formula."""
        return as_cells(pd.DataFrame(self)).to_csv(*arguments, **options)

    def __repr__(self) -> str:
        notes = [_wrapped(note) for note in self.attrs.get("notes", ())]
        with pd.option_context("display.max_columns", None, "display.width", 120, "display.precision", 4):
            return "\n".join([super().__repr__(), *notes])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return None if table is None else table + display.html_list(self.attrs.get("notes", ()))
