"""Hundreds of quick refits, handed out in chunks so that sending them costs little."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..errors import ModelError, listing, warn
from .tasks import Failure, run_in_order

_CHUNK = 125


def _in_chunks(refit: Callable[..., Any], numbers: range, *arguments: Any) -> list[Any]:
    return [refit(number, *arguments) for number in numbers]


def refit_all(refit: Callable[..., Any], n: int, executor: Any, *arguments: Any) -> tuple[dict[int, Any], int]:
    """The results of the refits that converged, by number; and how many chunks were run again."""
    chunks = [range(start, min(start + _CHUNK, n)) for start in range(0, n, _CHUNK)]
    retried: set[int] = set()
    outcomes = run_in_order(_in_chunks, [(refit, chunk, *arguments) for chunk in chunks], executor, retried)
    errors = {outcome.message for outcome in outcomes if isinstance(outcome, Failure)}
    results = {
        number: result
        for chunk, outcome in zip(chunks, outcomes, strict=True)
        if not isinstance(outcome, Failure)
        for number, result in zip(chunk, outcome, strict=True)
        if result is not None
    }
    problem = f"{n - len(results):,} of {n:,} refits failed ({listing(errors, 2) or 'no maximum was found'})"
    if not results:
        raise ModelError(f"{problem}.")
    if len(results) < n:
        warn(f"{problem}, and are left out.")
    return results, len(retried)
