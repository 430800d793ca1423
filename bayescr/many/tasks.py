"""Hand tasks to whatever runs them. Scheduling, and retrying after a lost worker, are the executor's business."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from ..errors import ModelError, quietly
from ..families.model import Model
from ..results.cores import available_cores


@dataclass(frozen=True)
class Failure:
    """A task that raised, or whose worker was lost."""

    message: str

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        return cls(str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}")


def _run(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        with threadpool_limits(1), quietly():
            return function(*arguments)
    except Exception as error:  # one bad replicate must not end a study; it is counted and shown
        return Failure.of(error)


def _as_executor(executor: Any) -> Executor:
    if executor is None:
        from loky import get_reusable_executor

        return get_reusable_executor(max_workers=available_cores(), timeout=300)
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise ModelError(
            f"executor takes a concurrent.futures.Executor, a Dask Client, 'serial' or None, not {executor!r}."
        )
    return executor


def run_all(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], executor: Any) -> Iterator[tuple[int, Any]]:
    """Yield each task's number and its result or `Failure`, as they finish."""
    if executor == "serial" or (executor is None and min(len(tasks), available_cores()) < 2):
        yield from ((number, _run(function, task)) for number, task in enumerate(tasks))
        return
    pool = _as_executor(executor)
    futures = {pool.submit(_run, function, task): number for number, task in enumerate(tasks)}
    try:
        for future in as_completed(futures):
            error = future.exception()
            yield futures[future], future.result() if error is None else Failure.of(error)
    finally:
        for future in futures:
            future.cancel()


def run_in_order(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], executor: Any) -> list[Any]:
    """The results, in the order of the tasks."""
    results = dict(run_all(function, tasks, executor))
    return [results[number] for number in range(len(tasks))]


def fit_one(model: Model, method: str, seed: Any, options: Mapping[str, Any]) -> Any:
    """One fit, on one core, as the workers each have one."""
    if method == "mle":
        return model.mle(random_seed=seed, **options)
    return model.fit(random_seed=seed, **{"cores": 1, "progressbar": False, **options})
