"""Tables of covariates for model files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..data.origin import Notes
from ..errors import DataWarning, warn
from .options import ReadOptions
from .sources import named_table, open_table
from .tables import cell_values


def read_table(path: Path, sheet: str | None = None) -> pd.DataFrame:
    """A table with a header: columns to join on, and covariates."""
    notes = Notes()
    table = named_table(path, ReadOptions(sheet=sheet), notes)
    columns = {
        name: cell_values.covariate(c, name, table, None, notes)
        for position, (name, c) in enumerate(zip(table.names or [], table.columns, strict=True))
        if (position or not table.has_row_numbers) and (table.heading(position) or any(c.texts))
    }
    for doubt in notes.doubts:
        warn(f"{path.name}: {doubt}", DataWarning)
    return pd.DataFrame(columns)


def read_matrix(path: Path, name: str, states: Sequence[str], sheet: str | None = None) -> pd.DataFrame:
    """A square table without labels, from each state in rows to each in columns, in the order of the states."""
    table = open_table(path, ReadOptions(sheet=sheet), Notes())
    if {len(table), len(table.columns)} != {len(states)}:
        raise table.origin.error(
            f"it has {len(table)} rows of {len(table.columns)}, but the data have {len(states)} states. "
            "Give a square of numbers without labels, or a table with the columns state and to."
        )
    values = np.column_stack([cell_values.numbers(column, name, table, None)[column.index] for column in table.columns])
    return pd.DataFrame({name: values.ravel()}, pd.MultiIndex.from_product([states, states], names=["state", "to"]))
