"""Use every core for work that is done draw by draw. The kernels release Python's lock, so threads are enough."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
_MOST_THREADS = 8
_WORTH_A_THREAD = 1e-3  # seconds for one draw


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def each_draw(work: Callable[[int], T], n: int) -> Iterator[T]:
    """`work(0)`, `work(1)`... in order. It must take its random numbers from the draw's number alone."""
    for number in range(min(n, 2)):  # the first builds what is cached, and the second shows the cost
        started = time.perf_counter()
        result = work(number)
        is_quick = time.perf_counter() - started < _WORTH_A_THREAD
        yield result
    if n > 2 and is_quick:
        yield from map(work, range(2, n))
    elif n > 2:
        with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as threads:
            yield from threads.map(work, range(2, n))
