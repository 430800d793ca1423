"""The data frames and matrices in R's .rda, .RData and .rds files. The file is parsed; nothing in it is run."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO, TYPE_CHECKING, TypeVar

import pandas as pd

from ... import limits
from ...data.origin import Notes
from ...errors import DataError, listing
from .r_objects import RConverter, attributes_of, elements_of, kind_of

if TYPE_CHECKING:
    from rdata.parser import RData, RObject

T = TypeVar("T")

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open,
}  # fmt: skip
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
_WORKSPACE = re.compile(rb"RD[ABX][23]\n")
_ONE_OBJECT = re.compile(rb"X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00|A\r?\n[23]\r?\n[0-9]{6}\r?\n")
_DEEPEST_LIST = 3


@dataclass(frozen=True)
class RTable:
    """A table that has been found, and is converted only if it is chosen."""

    headings: list[str]
    frame: Callable[[], pd.DataFrame]
    intervals: list[float] | None = None  # beside it, in a list from RMark's process.data


def is_r_file(raw: bytes) -> bool:
    """By the first bytes. Any compressed file counts, as R's nearly always are."""
    is_packed = raw.startswith((b"\x1f\x8b", b"\xfd7zXZ\x00", _ZSTANDARD)) or re.match(rb"BZh[1-9]1AY", raw)
    return bool(is_packed or _WORKSPACE.match(raw) or _ONE_OBJECT.match(raw))


def read_tables(raw: bytes, name: str, encoding: str | None, notes: Notes) -> dict[str, RTable]:
    """Each table under the name that it has in R, like `dipper` or `study$captures`."""
    unpacked = _unpacked(raw, name)
    is_workspace = _WORKSPACE.match(unpacked) is not None
    if not is_workspace and not _ONE_OBJECT.match(unpacked):
        raise DataError(f"{name} is compressed, and is not one of R's files. Unpack it first.")
    try:
        parsed = _parse(unpacked, name, ".rda" if is_workspace else ".rds")
        converter = RConverter(name, encoding, parsed.extra.encoding, notes)
        objects = converter.by_name(parsed.object) if is_workspace else [("", parsed.object)]
        tables = dict(table for label, found in objects for table in _tables_in(label, found, converter, 0))
    except DataError:
        raise
    except Exception as error:  # a damaged file fails anywhere in the parser
        raise unreadable(name, error) from None
    if not tables:
        others = listing(label for label, _ in objects if label) or "one other object"
        raise DataError(f"{name} holds no data frame or matrix, but {others}. In R, save the data as a data frame.")
    return tables


def unreadable(name: str, error: Exception) -> DataError:
    return DataError(
        f"{name} is damaged, or holds an object that cannot be read without R ({type(error).__name__}: {error}). "
        "In R, save the data frame alone with saveRDS or write.csv."
    )


def _most_bytes() -> int:
    return min(limits.FILE_BYTES, limits.R_FILE_BYTES)


def _too_large(name: str) -> DataError:
    return DataError(
        f"{name} unpacks to more than the limit of {_most_bytes():,} bytes. In R, save the data frame alone with "
        "saveRDS or write.csv."
    )


def _unpacked(raw: bytes, name: str) -> bytes:
    """Unpack a file up to the limit. The parser is not left to do it, as it would unpack any amount."""
    if raw.startswith(_ZSTANDARD):
        raise DataError(f"{name} is compressed with zstd. In R, save it again with compress='gzip'.")
    unpack = next((opener for mark, opener in _UNPACKERS.items() if raw.startswith(mark)), None)
    try:
        unpacked = raw if unpack is None else unpack(io.BytesIO(raw)).read(_most_bytes() + 1)
    except Exception as error:  # each kind of compression has errors of its own
        raise unreadable(name, error) from None
    if len(unpacked) > _most_bytes():
        raise _too_large(name)
    return unpacked


def _parse(unpacked: bytes, name: str, extension: str) -> RData:
    from rdata import parser

    room = _most_bytes() - len(unpacked)

    def within_the_limit(expand: Callable[[RObject], T]) -> Callable[[RObject], T]:
        """R stores 1:n in a few bytes, whatever n is."""

        def checked(state: RObject) -> T:
            nonlocal room
            room -= 8 * abs(int(state.value[0]))
            if room < 0:
                raise _too_large(name)
            return expand(state)

        return checked

    shorthands = dict(parser.DEFAULT_ALTREP_MAP)
    for kind in (b"compact_intseq", b"compact_realseq"):
        shorthands[kind] = within_the_limit(shorthands[kind])
    # Numbers that R has yet to turn into text stay numbers: the parser's own text would lose the missing ones.
    shorthands[b"deferred_string"] = shorthands[b"wrap_real"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects that are no tables
        return parser.parse_data(unpacked, altrep_constructor_dict=shorthands, extension=extension)


def _tables_in(label: str, found: RObject, converter: RConverter, depth: int) -> Iterator[tuple[str, RTable]]:
    """The tables in an object, which may be one itself or a list, each with the R expression that names it."""
    if converter.is_table(found):
        yield label or "the table", RTable(converter.headings(found), lambda: converter.frame(found))
        return
    is_plain_list = kind_of(found) == "VEC" and "class" not in attributes_of(found)  # and no fitted model
    if not is_plain_list or depth >= _DEEPEST_LIST:
        return
    elements = elements_of(found)
    names = converter.texts(attributes_of(found).get("names")) or [""] * len(elements)
    gaps = dict(zip(names, elements, strict=True)).get("time.intervals")
    intervals = None if gaps is None or kind_of(gaps) not in ("INT", "REAL") else gaps.value.tolist()
    for number, (own_name, element) in enumerate(zip(names, elements, strict=True), 1):
        path = f"{label}${own_name}".lstrip("$") if own_name else f"{label}[[{number}]]"
        for inner, table in _tables_in(path, element, converter, depth + 1):
            yield inner, replace(table, intervals=table.intervals or intervals)
