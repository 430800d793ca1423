"""Use every core for work that is done draw by draw. The kernels release Python's lock, so threads are enough."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from ..interrupts import uninterrupted

T = TypeVar("T")
_MOST_THREADS = 8
_MOST_QUEUED = 4 * _MOST_THREADS
_WORTH_A_THREAD = 1e-3  # seconds for one draw


def available_cores() -> int:
    """The cores that this process may use, which under a batch scheduler are fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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
        yield from _in_threads(work, range(2, n))


def _in_threads(work: Callable[[int], T], numbers: range) -> Iterator[T]:
    """Yield the results in order, with a few draws queued ahead.

    Ctrl-C must not come while this thread holds one of the executor's locks, so each call to it is uninterrupted.
    """
    threads = ThreadPoolExecutor(min(available_cores(), _MOST_THREADS))
    queued: deque[Future[T]] = deque()
    try:
        for number in numbers:
            queued.append(uninterrupted(threads.submit, work, number))
            if len(queued) == _MOST_QUEUED:
                yield uninterrupted(queued.popleft().result)
        for future in queued:
            yield uninterrupted(future.result)
    finally:
        uninterrupted(partial(threads.shutdown, cancel_futures=True))
