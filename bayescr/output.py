"""Safe writing: a failed write leaves the old file, and text stays text in a spreadsheet."""

from __future__ import annotations

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import pandas as pd

T = TypeVar("T")
_WAITS = (0.02, 0.1, 0.4)  # seconds; on Windows a virus scanner may hold a new file for a moment


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place once the block has finished."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {path.parent}.")
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.part")  # short, as the length of a path is limited
    try:
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())  # a network disk may not say that it is full until now
        _replace(temporary, path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, _reason(error), str(path)) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _replace(temporary: Path, path: Path) -> None:
    for seconds in _WAITS:
        try:
            return os.replace(temporary, path)
        except PermissionError:
            time.sleep(seconds)
    os.replace(temporary, path)


def _reason(error: OSError) -> str:
    """Why a write failed. Windows does not let a file be replaced while Excel, say, has it open."""
    hint = " (if another program has the file open, close it)" if isinstance(error, PermissionError) else ""
    return f"{error.strerror}{hint}"


def write_text(text: str, path: Path) -> None:
    """Write the same bytes on every system."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def as_cell(value: T) -> T | str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. `read` takes it off again."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "'")):
        return f"'{value}"
    return value


def as_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """The same for all the text of a table."""
    text = frame.select_dtypes(exclude="number").columns
    guarded = {name: frame[name].astype(object).map(as_cell) for name in text}
    return frame.assign(**guarded).rename(columns=as_cell, index=as_cell)


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV file without its index."""
    safe = as_cells(pd.DataFrame(frame))
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=False, encoding="utf-8")
