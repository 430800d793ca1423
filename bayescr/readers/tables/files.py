"""From a path to bytes, and from bytes to text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from ... import limits
from ...data.origin import Notes
from ...errors import DataError, listing

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip


def read_bytes(path: Path) -> bytes:
    """A file's contents, if it is within the limit."""
    try:
        check_bytes(path.name, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise DataError(
            f"Cannot open {path}: {error.strerror}. Check the path; the working folder is {Path.cwd()}."
        ) from None


def check_bytes(name: str, size: int) -> None:
    """Refuse a file, or what it unpacks to, past the limit."""
    if size > limits.FILE_BYTES:
        raise DataError(
            f"{name} holds {size:,} bytes, and the limit is {limits.FILE_BYTES:,}. Remove unneeded columns."
        )


def decode(raw: bytes, name: str, encoding: str | None, notes: Notes) -> str:
    """Text with plain line ends."""
    encoding = encoding or next((code for mark, code in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:1000]:
        from charset_normalizer import from_bytes

        wide = from_bytes(raw[:100_000], cp_isolation=["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"], threshold=1)
        encoding = next((match.encoding for match in wide if re.search("[\n\r;]", str(match))), None)
    try:
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding is not None:
                raise
            text = raw.decode("cp1252")
            # Western text has accents here and there. Runs of them are another alphabet, or UTF-8 with a stray byte.
            if odd := re.search("[À-ÿ][^\x00-\x7f]{3}|[^\x00-\x7f]{5}|[ÂÃ][\xa0-\xbf]", text):
                line = text.count("\n", 0, odd.start()) + 1
                raise UnicodeError(f"it is not UTF-8, and as Windows-1252 line {line} has {odd[0]!r}") from None
            sample = dict.fromkeys(re.findall(r"\w*[^\x00-\x7f]\w*", text[:1_000_000]))
            notes.remarks.append(
                f"Read as Windows-1252, giving {listing(sample, 3)}. If that is wrong, name the encoding=."
            )
    except (UnicodeError, LookupError, TypeError) as error:
        raise DataError(
            f"{name} is not text in the encoding tried ({error}). Name it with encoding=, or save it as UTF-8."
        ) from None
    if "\0" in text:
        raise DataError(
            f"{name} is not a text file, or is damaged. Save it again as CSV or xlsx, or name its encoding=."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")
