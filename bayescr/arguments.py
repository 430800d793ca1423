"""Check and tidy the arguments that users give."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .errors import ModelError, choices


def require_one_of(argument: str, value: object, valid: Iterable[object], error: type[Exception] = ModelError) -> None:
    """Refuse a value that is not among an argument's few options."""
    options = list(valid)
    if not any(isinstance(value, type(option)) and value == option for option in options):
        raise error(f"{argument}={value!r} is not an option. {choices(value, options)}")


def require_count(argument: str, value: object, least: int = 1, error: type[Exception] = ModelError) -> int:
    """Return a whole number of at least `least`, or refuse."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise error(f"{argument} must be a whole number of at least {least}, not {value!r}.")
    return int(value.__index__())


def as_list(given: Any) -> list[Any]:
    """None, one thing or several, as a list."""
    if given is None:
        return []
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def names_list(names: Any) -> list[str]:
    """None, one name or several, as a list of text."""
    return [str(name) for name in as_list(names)]


def seed_from(random_seed: Any) -> int:
    """One number, from which each draw or task can make a generator of its own."""
    return int(np.random.default_rng(random_seed).integers(2**31))
