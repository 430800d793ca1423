"""Results whose printout says how many tasks were run again, because their workers died."""

from __future__ import annotations

from typing import TypeVar

import pandas as pd

from .. import display

T = TypeVar("T")


def retry_note(n_retried: int) -> str:
    """A line to add to a printout; nothing if no worker died."""
    if n_retried == 0:
        return ""
    if n_retried == 1:
        return "\n1 task was run again, because its worker died."
    return f"\n{n_retried:,} tasks were run again, because their workers died."


class RetriedTable(pd.DataFrame):
    """A study's table, with the count in `attrs`. Any table made from it is a plain DataFrame."""

    @property
    def _note(self) -> str:
        return retry_note(self.attrs.get("retried", 0))

    def __repr__(self) -> str:
        return super().__repr__() + self._note

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return None if table is None else table + display.html_list([self._note.strip()])


class RetriedFits(dict[str, T]):
    """Names to fits."""

    n_retried = 0

    def __repr__(self) -> str:
        return super().__repr__() + retry_note(self.n_retried)


def noted_fits(fits: dict[str, T], n_retried: int) -> dict[str, T]:
    """The same fits; a plain dict if no worker died."""
    if not n_retried:
        return fits
    noted = RetriedFits(fits)
    noted.n_retried = n_retried
    return noted
