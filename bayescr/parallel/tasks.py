"""Hand tasks to whatever runs them. A user's own executor does its own scheduling, and its own retries."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import closing
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Literal, Protocol, TypeAlias, TypeVar

from threadpoolctl import threadpool_limits

from .. import interrupts
from ..errors import ModelError, quietly
from ..interrupts import interruptible, uninterrupted
from .cores import available_cores
from .workers import LocalRun, Task, next_finished

T = TypeVar("T")


class DaskClient(Protocol):
    """What is needed of a `dask.distributed.Client`, which is never imported."""

    def get_executor(self, *, pure: bool) -> Executor: ...


ExecutorOption: TypeAlias = Executor | DaskClient | Literal["serial"] | None  # None is one local worker for each core


@dataclass(frozen=True)
class Failure:
    """A task that raised, or whose worker was lost."""

    message: str

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        return cls(str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}")


@interruptible
def _run(function: Callable[..., T], arguments: Task) -> T | Failure:
    """Run one task on one thread, with its warnings silenced."""
    try:
        with threadpool_limits(1), quietly():
            return function(*arguments)
    except Exception as error:  # one bad replicate must not end a study; it is counted and shown
        return Failure.of(error)


def _as_executor(executor: object) -> Executor:
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise ModelError(
            f"executor takes a concurrent.futures.Executor, a Dask Client, 'serial' or None, not {executor!r}."
        )
    return executor


def _on_executor(
    function: Callable[..., T], tasks: Sequence[Task], pool: Executor
) -> Generator[tuple[int, T | Failure | BaseException]]:
    """Submit all the tasks, and yield each one's number and outcome. What is left on leaving is cancelled."""
    futures: dict[Future[T | Failure], int] = {}
    finished: SimpleQueue[Future[T | Failure]] = SimpleQueue()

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
    function: Callable[..., T], tasks: Sequence[Task], executor: ExecutorOption, retried: set[int] | None = None
) -> Iterator[tuple[int, T | Failure]]:
    """Yield each task's number and its result or `Failure`, as they finish.

    `retried`, an empty set, gets the numbers of the tasks that were run again because a local worker died.
    """
    outcomes: Generator[tuple[int, T | Failure | BaseException]]
    workers_would_not_help = min(len(tasks), available_cores()) < 2
    if executor == "serial" or (executor is None and workers_would_not_help):
        outcomes = ((number, _run(function, task)) for number, task in enumerate(tasks))
    elif executor is None:
        wrapped = [(function, task) for task in tasks]
        local: LocalRun[T | Failure] = LocalRun(_run, wrapped, set() if retried is None else retried)
        outcomes = local.outcomes()
    else:
        outcomes = _on_executor(function, tasks, _as_executor(executor))
    with closing(outcomes):
        for number, outcome in outcomes:
            interrupts.check()  # a task that Ctrl-C has spoiled must not count as a failure
            yield number, Failure.of(outcome) if isinstance(outcome, BaseException) else outcome


def run_in_order(
    function: Callable[..., T], tasks: Sequence[Task], executor: ExecutorOption, retried: set[int] | None = None
) -> list[T | Failure]:
    """The results, in the order of the tasks."""
    results = dict(run_all(function, tasks, executor, retried))
    return [results[number] for number in range(len(tasks))]
