"""Hundreds of quick refits, handed out in chunks so that sending them costs little."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from ..errors import ModelError, listing, warn
from .tasks import ExecutorOption, Failure, run_in_order

T = TypeVar("T")
_CHUNK = 125


def _in_chunks(refit: Callable[..., T], numbers: range, *arguments: object) -> list[T]:
    return [refit(number, *arguments) for number in numbers]


def refit_all(
    refit: Callable[..., T | None], n: int, executor: ExecutorOption, *arguments: object
) -> tuple[dict[int, T], int]:
    """Call ``refit(number, *arguments)`` for `n` numbers. It returns None if it finds no maximum.

    Returns the results of the other refits, by number; and how many chunks were run again because a worker died.
    """
    chunks = [range(start, min(start + _CHUNK, n)) for start in range(0, n, _CHUNK)]
    retried: set[int] = set()
    outcomes = run_in_order(_in_chunks, [(refit, chunk, *arguments) for chunk in chunks], executor, retried)
    errors = set()
    results: dict[int, T] = {}
    for chunk, outcome in zip(chunks, outcomes, strict=True):
        if isinstance(outcome, Failure):
            errors.add(outcome.message)
        else:
            results |= {number: result for number, result in zip(chunk, outcome, strict=True) if result is not None}
    problem = f"{n - len(results):,} of {n:,} refits failed ({listing(errors, 2) or 'no maximum was found'})"
    if not results:
        raise ModelError(f"{problem}.")
    if len(results) < n:
        warn(f"{problem}, and are left out.")
    return results, len(retried)
