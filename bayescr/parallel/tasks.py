"""Hand tasks to whatever runs them. A user's own executor does its own scheduling, and its own retries."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import closing
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from .. import interrupts
from ..errors import ModelError, quietly
from ..interrupts import interruptible, uninterrupted
from .cores import available_cores
from .workers import LocalRun, next_finished


@dataclass(frozen=True)
class Failure:
    """A task that raised, or whose worker was lost."""

    message: str

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        return cls(str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}")


@interruptible
def _run(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        with threadpool_limits(1), quietly():
            return function(*arguments)
    except Exception as error:  # one bad replicate must not end a study; it is counted and shown
        return Failure.of(error)


def _as_executor(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise ModelError(
            f"executor takes a concurrent.futures.Executor, a Dask Client, 'serial' or None, not {executor!r}."
        )
    return executor


def _on_executor(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], pool: Executor
) -> Generator[tuple[int, Any]]:
    futures: dict[Future[Any], int] = {}
    finished = SimpleQueue[Future[Any]]()

    def submit(number: int) -> None:
        future = pool.submit(_run, function, tasks[number])
        futures[future] = number
        future.add_done_callback(finished.put)

    def cancel() -> None:
        for future in futures:
            future.cancel()

    try:
        for number in range(len(tasks)):
            uninterrupted(submit, number)
        for _ in tasks:
            future = next_finished(finished)
            error = uninterrupted(future.exception)
            yield futures[future], uninterrupted(future.result) if error is None else error
    finally:
        uninterrupted(cancel)


def run_all(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], executor: Any, retried: set[int] | None = None
) -> Iterator[tuple[int, Any]]:
    """Yield each task's number and its result or `Failure`, as they finish.

    `retried`, an empty set, gets the numbers of the tasks that were run again because a local worker died.
    """
    outcomes: Generator[tuple[int, Any]]
    if executor == "serial" or (executor is None and min(len(tasks), available_cores()) < 2):
        outcomes = ((number, _run(function, task)) for number, task in enumerate(tasks))
    elif executor is None:
        outcomes = LocalRun(
            _run, [(function, task) for task in tasks], set() if retried is None else retried
        ).outcomes()
    else:
        outcomes = _on_executor(function, tasks, _as_executor(executor))
    with closing(outcomes):
        for number, outcome in outcomes:
            interrupts.check()  # a task that Ctrl-C has spoiled must not count as a failure
            yield number, Failure.of(outcome) if isinstance(outcome, BaseException) else outcome


def run_in_order(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], executor: Any, retried: set[int] | None = None
) -> list[Any]:
    """The results, in the order of the tasks."""
    results = dict(run_all(function, tasks, executor, retried))
    return [results[number] for number in range(len(tasks))]
