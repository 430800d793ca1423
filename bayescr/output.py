"""Safe writing: a failed write leaves the old file, and text stays text in a spreadsheet."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place once the block has finished."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {path.parent}.")
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def as_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula. `read` takes it off again."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "'")) else value


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV file without its index."""
    text = frame.select_dtypes(exclude="number").columns
    safe = frame.assign(**{name: frame[name].astype(object).map(as_cell) for name in text}).rename(columns=as_cell)
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=False)
