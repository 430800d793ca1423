"""Make Ctrl-C a plain `KeyboardInterrupt`, after which the process is still sound.

Python raises it between any two steps. Some code cannot bear that: Numba turns it into a `SystemError` or crashes, an
import leaves half a module, and a finaliser swallows it. So during a public call, a handler looks at the stack, and
puts the interrupt off until such code has returned.
"""

from __future__ import annotations

import functools
import gc
import inspect
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import FrameType
from typing import NoReturn, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
T = TypeVar("T")

POLL = 0.1  # seconds; Ctrl-C cannot break into a wait on Windows, so no wait is longer
_PATIENCE = 5.0  # seconds, after which another Ctrl-C is not put off
_IMPORTERS = {"importlib", "_frozen_importlib", "_frozen_importlib_external"}
_FRAGILE_PACKAGES = {*_IMPORTERS, "numba", "llvmlite", "threadpoolctl", "weakref", "_weakrefset"}
_FRAGILE_METHODS = {"__enter__", "__exit__", "__del__"}
_SPECIAL_METHODS = {"__init__", "__repr__", "_repr_html_"}


@dataclass
class _State:
    """It is the main thread's alone, as only that thread gets signals."""

    is_guarded: bool = False
    is_watching: bool = False
    pressed_at: float | None = None


_state = _State()


def interruptible(function: Callable[Arguments, T]) -> Callable[Arguments, T]:
    """Decorate a public function. A program that handles or ignores SIGINT itself keeps its own way."""

    @functools.wraps(function)
    def public_call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> T:
        if _state.is_guarded or not _is_main() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            return function(*args, **kwargs)
        return _guarded(functools.partial(function, *args, **kwargs))

    return public_call


def interruptible_methods(owner: type[T]) -> type[T]:
    """Decorate a class, to make all its public methods `interruptible`."""
    for name, member in list(vars(owner).items()):
        if name.startswith("_") and name not in _SPECIAL_METHODS:
            continue
        if inspect.isfunction(member):
            setattr(owner, name, interruptible(member))
        elif isinstance(member, functools.cached_property):
            member.func = interruptible(member.func)
    return owner


def uninterrupted(function: Callable[..., T], *arguments: object) -> T:
    """Call a function, and put off Ctrl-C until it has returned."""
    result = function(*arguments)
    if _state.pressed_at is not None:
        _raise_if_safe(sys._getframe(1))
    return result


def allowing_interrupts(function: Callable[[], T]) -> T:
    """Call a function that Ctrl-C may stop, even within `uninterrupted`."""
    check()
    return function()


def is_pressed() -> bool:
    """Whether Ctrl-C has come during this public call."""
    return _state.pressed_at is not None and _is_main()


def check() -> None:
    """Raise a Ctrl-C that was put off, or that some library has swallowed or turned into another error."""
    _raise_if_safe(sys._getframe(1))


def check_between_passes() -> None:
    """The same, for Numba's compiler, which takes too long to wait for but can stop between two of its passes."""
    if is_pressed() and not any(_package(frame) in _IMPORTERS for frame in _stack(sys._getframe())):
        _raise()


def is_nested() -> bool:
    """Whether the public call in progress was made by another, as a study calls `fit`."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    return sum(frame.f_code is _PUBLIC_CALL for frame in frames) > 1


def absorb() -> None:
    """Take Ctrl-C as answered, by a result that was cut short.

    Only a user may be given such a result. Within another public call, all of that call must stop.
    """
    if is_nested():
        raise KeyboardInterrupt
    if _is_main():
        _stop_watching()
        _state.pressed_at = None


def _guarded(function: Callable[[], T]) -> T:
    _state.pressed_at = None
    signal.signal(signal.SIGINT, _on_ctrl_c)
    try:
        _state.is_guarded = True
        result = allowing_interrupts(function)
    except Exception:
        if is_pressed():
            raise KeyboardInterrupt from None
        raise
    finally:
        _stop_watching()
        _state.is_guarded = False
        was_pressed, _state.pressed_at = is_pressed(), None
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if was_pressed or is_pressed():
        _state.pressed_at = None
        raise KeyboardInterrupt
    return result


_PUBLIC_CALL = interruptible(check).__code__
_HOLDERS = (uninterrupted.__code__, _guarded.__code__)  # these look for Ctrl-C themselves, as they return


def _on_ctrl_c(_: int, frame: FrameType | None) -> None:
    if _state.pressed_at is None:
        _state.pressed_at = time.monotonic()
    obstacle = _obstacle(frame)
    if obstacle is None or time.monotonic() - _state.pressed_at > _PATIENCE:
        _raise()
    if obstacle.f_code not in _HOLDERS and sys.getprofile() is None:
        _raise_after(obstacle)


def _raise_after(first: FrameType) -> None:
    """Watch for a frame to return, and raise at the first safe call after that."""
    obstacle: FrameType | None = first

    def watch(frame: FrameType, event: str, _: object) -> None:
        nonlocal obstacle
        if obstacle is not None:
            if frame is obstacle and event == "return":
                obstacle = None
        elif event == "call" and not frame.f_code.co_flags & inspect.CO_GENERATOR:  # a generator may only be closing
            obstacle = _obstacle(frame)
            if obstacle is None:
                _raise()

    _state.is_watching = True
    sys.setprofile(watch)


def _stop_watching() -> None:
    if _state.is_watching:
        sys.setprofile(None)
        _state.is_watching = False


def _raise() -> NoReturn:
    _stop_watching()
    raise KeyboardInterrupt


def _raise_if_safe(frame: FrameType) -> None:
    is_cleaning_up = isinstance(sys.exception(), KeyboardInterrupt | GeneratorExit)
    if is_pressed() and not is_cleaning_up and _obstacle(frame) is None:
        _raise()


def _obstacle(top: FrameType | None) -> FrameType | None:
    """The outermost frame that must return before Ctrl-C is safe."""
    found = None
    collectors = [getattr(callback, "__code__", None) for callback in gc.callbacks]  # these swallow it too
    for frame in _stack(top):
        code = frame.f_code
        if code in (*_HOLDERS, *collectors) or code.co_name in _FRAGILE_METHODS or _package(frame) in _FRAGILE_PACKAGES:
            found = frame
    return found


def _stack(frame: FrameType | None) -> Iterator[FrameType]:
    """A frame and its callers, as far as the last that allowed interrupts."""
    while frame is not None and frame.f_code is not allowing_interrupts.__code__:
        yield frame
        frame = frame.f_back


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _is_main() -> bool:
    return threading.current_thread() is threading.main_thread()
