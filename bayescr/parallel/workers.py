"""Local worker processes. Each has an executor of its own, because one death breaks a whole executor."""

from __future__ import annotations

import pickle
import signal
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Generic, TypeAlias, TypeVar

from loky import BrokenProcessPool, ProcessPoolExecutor
from loky.backend.reduction import dumps

from .. import interrupts
from ..errors import ModelError
from ..interrupts import uninterrupted
from .cores import available_cores

T = TypeVar("T")
Task: TypeAlias = tuple[object, ...]  # the arguments of one call

_MOST_WORKERS = 96  # each holds several files open, and a process may often have only 1,024
_IDLE_SECONDS = 300  # after which a worker leaves
_DIED_TWICE = "Its worker process died twice, perhaps for lack of memory."

_idle: list[ProcessPoolExecutor] = []  # kept between calls, since a worker takes seconds to start


@dataclass(frozen=True)
class _Assignment:
    """A task, by its number, and the worker that is running it."""

    number: int
    worker: ProcessPoolExecutor
    is_new: bool
    greeting: Future[int]  # an empty task that goes first, and shows whether the worker was still alive

    @property
    def was_begun(self) -> bool:
        """A new worker that cannot start counts too, or there would be no end to the tries."""
        return self.is_new or self.greeting.exception() is None


def next_finished(finished: SimpleQueue[Future[T]]) -> Future[T]:
    """Wait for a future, in a way that Ctrl-C can stop."""
    while True:
        interrupts.check()
        with suppress(Empty):
            return finished.get(timeout=interrupts.POLL)


def _call_packed(packed: bytes) -> bytes:
    """Tasks and results travel as bytes, so that one that cannot be unpickled does not break its worker."""
    function, arguments = pickle.loads(packed)
    return bytes(dumps(function(*arguments)))


def _prepare_worker(module: str) -> None:
    # A terminal sends Ctrl-C to the workers too, but it is the caller that stops them.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Loky takes growth after a worker's first task for a leak, so the imports must come before the greeting.
    import_module(module)


class LocalRun(Generic[T]):
    """Runs tasks on one worker for each core. A task whose worker dies is tried once more, and noted in `retried`."""

    def __init__(self, function: Callable[..., T], tasks: Sequence[Task], retried: set[int]) -> None:
        self._function = function
        self._tasks = tasks
        self._retried = retried
        self._n_workers = min(available_cores(), _MOST_WORKERS)
        self._waiting = deque(range(len(tasks)))
        self._busy: dict[Future[bytes], _Assignment] = {}
        self._finished = SimpleQueue[Future[bytes]]()
        self._ready: deque[tuple[int, bytes | BaseException]] = deque()

    def outcomes(self) -> Generator[tuple[int, T | BaseException]]:
        """Each task's number, and its result or the exception that ended it."""
        try:
            while self._waiting or self._busy or self._ready:
                uninterrupted(self._hand_out)
                while self._ready:
                    number, outcome = self._ready.popleft()
                    yield number, self._unpacked(outcome)
                if self._busy:
                    uninterrupted(self._collect, next_finished(self._finished))
        finally:
            uninterrupted(self._stop)

    def _unpacked(self, outcome: bytes | BaseException) -> T | BaseException:
        if isinstance(outcome, BaseException):
            return outcome
        try:
            return pickle.loads(outcome)
        except Exception as error:  # a result is built again here, which can fail like any other step of its task
            return error

    def _hand_out(self) -> None:
        """Give waiting tasks to workers until every core is busy."""
        while self._waiting and len(self._busy) < self._n_workers:
            number = self._waiting.popleft()
            try:
                packed = bytes(dumps((self._function, self._tasks[number])))
            except Exception as error:  # anything in a task may refuse to be pickled
                self._ready.append((number, error))
                return
            self._submit(number, packed)

    def _submit(self, number: int, packed: bytes) -> None:
        try:
            worker = _idle.pop()
            is_new = False
        except IndexError:
            module = self._function.__module__
            worker = ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=_prepare_worker, initargs=(module,))
            is_new = True
        try:
            assignment = _Assignment(number, worker, is_new, greeting=worker.submit(int))
            future = worker.submit(_call_packed, packed)
        except BrokenProcessPool:
            worker.shutdown()
            self._after_a_death(number, counts=is_new)
            return
        self._busy[future] = assignment
        future.add_done_callback(self._finished.put)

    def _collect(self, future: Future[bytes]) -> None:
        assignment = self._busy.pop(future)
        error = future.exception()
        if isinstance(error, BrokenProcessPool):
            assignment.worker.shutdown()
            self._after_a_death(assignment.number, counts=assignment.was_begun)
        else:
            _idle.append(assignment.worker)
            self._ready.append((assignment.number, future.result() if error is None else error))

    def _after_a_death(self, number: int, *, counts: bool) -> None:
        """Queue a task again, or give it up. A death `counts` against it unless the worker was dead already."""
        if counts and number in self._retried:
            self._ready.append((number, ModelError(_DIED_TWICE)))
            return
        if counts:
            self._retried.add(number)
        self._waiting.appendleft(number)

    def _stop(self) -> None:
        """No worker may go on with a task that nobody waits for."""
        for assignment in self._busy.values():
            assignment.worker.shutdown(kill_workers=True)
