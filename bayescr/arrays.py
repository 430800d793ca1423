"""Small array helpers shared by every layer."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer]
Flags: TypeAlias = NDArray[np.bool_]


def distinct(columns: Iterable[np.ndarray], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of a table given by columns, in sorted order.

    Returns the first row of each kind, shape (kinds,), and the kind of each row, shape (length,).
    """
    # Each row becomes one integer, whose digits are its codes in the columns.
    kind = np.zeros(length, np.int64)
    n_kinds = 1
    for column in columns:
        if length == 0:
            break
        codes = _sorted_codes(column)
        width = int(codes.max()) + 1
        if n_kinds * width >= 2**62:  # close the gaps, or the next digit would overflow
            kind = np.unique(kind, return_inverse=True)[1]
            n_kinds = int(kind.max()) + 1
        kind = kind * width + codes
        n_kinds *= width
    if n_kinds > 4 * length:
        return np.unique(kind, return_index=True, return_inverse=True)[1:]
    first = first_of_each(kind, n_kinds)  # no sorting needed
    occurs = first >= 0
    return first[occurs], (np.cumsum(occurs) - 1)[kind]


def _sorted_codes(column: np.ndarray) -> np.ndarray:
    """Small integers from 0 that sort as the column does. They may have gaps."""
    if column.dtype.kind in "ib" and int(column.max()) - int(column.min()) < 2**20:
        return column.astype(np.int64) - int(column.min())
    return pd.factorize(column, sort=True, use_na_sentinel=False)[0]


def first_of_each(kind: np.ndarray, n_kinds: int) -> np.ndarray:
    """Where each of 0, 1, 2... first stands; -1 if nowhere."""
    first = np.full(n_kinds, len(kind))
    np.minimum.at(first, kind, np.arange(len(kind)))
    return np.where(first < len(kind), first, -1)


def frozen(array: np.ndarray) -> np.ndarray:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def pack(sections: Iterable[np.ndarray]) -> np.ndarray:
    """Lay index arrays end to end behind a header of their bounds, so that a kernel takes them as one argument."""
    flat = [np.asarray(section).ravel() for section in sections]
    bounds = np.cumsum([len(flat) + 1, *map(len, flat)])
    return np.concatenate([bounds, *flat], dtype=np.uint32, casting="unsafe")


def consecutive_slices(sizes: Iterable[int]) -> list[slice]:
    """Where parts of these sizes stand when they are laid end to end."""
    slices = []
    start = 0
    for size in sizes:
        slices.append(slice(start, start + int(size)))
        start += int(size)
    return slices


def at_most(most: int, length: int) -> slice:
    """Evenly spaced positions along an axis, no more than `most` of them."""
    return slice(None, None, max(1, math.ceil(length / most)))
