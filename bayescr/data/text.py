"""How cells, labels and headings are spelt, compared and sorted."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd


def trimmed(text: str) -> str:
    """Without outer spaces and invisible marks, and with each accented letter written in one way."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", re.sub("[\u200b\u2060\ufeff\u00ad]", "", text)).strip()


def as_text(value: object) -> str:
    """A cell as a person would write it: 2.0 is "2", and a missing value is empty."""
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return "" if pd.isna(value) is True or value is pd.NaT else label_text(value)  # type: ignore[call-overload]


def natural_order(texts: Iterable[str]) -> list[str]:
    """Sort so that 2 comes before 10, whatever the letter case."""

    def key(text: str) -> tuple[list[tuple[int, str]], str]:
        parts = re.split(r"([0-9]+)", text.casefold())
        return [(len(part.lstrip("0")), part.lstrip("0")) if i % 2 else (0, part) for i, part in enumerate(parts)], text

    return sorted(texts, key=key)


def merge_spellings(texts: Sequence[str], weights: Sequence[int]) -> dict[str, str]:
    """Map texts that differ only in what `fold` removes to their commonest spelling."""
    totals: Counter[str] = Counter()
    for text, weight in zip(texts, weights, strict=True):
        totals[text] += weight
    chosen: dict[str, str] = {}
    for text in sorted(totals, key=lambda text: (-totals[text], text)):
        chosen.setdefault(fold(text), text)
    return {text: chosen[fold(text)] for text in totals}


def fold(text: str) -> str:
    """A text without its letter case, letter width, stray spaces and closing full stop."""
    folded = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return folded.rstrip(".") or folded


def label_text(label: object) -> str:
    """One spelling for 7, 7.0 and "7"."""
    return str(int(label)) if isinstance(label, float | np.floating) and float(label).is_integer() else str(label)


def without_numbers(text: str) -> str:
    """What the names of a series, such as X1, X2..., have in common."""
    return re.sub("[0-9]+", "#", fold(text))


def is_year(label: str) -> bool:
    return len(label) == 4 and label.isdecimal()
