"""Numba compilation, cached once per installation. A cache that is stale, damaged or unwritable only costs time."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TypeVar

import numba
from numba.core import caching, ccallback, event, sigutils
from numba.core.base import BaseContext
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature

from ..interrupts import check_between_passes

_PACKAGE = Path(__file__).parent.parent
# Numba checks only a function's own file, but kernels call each other and read constants from these.
_SOURCES = [
    *sorted(_PACKAGE.glob("fast/**/*.py")),
    _PACKAGE / "data/events.py",
    _PACKAGE / "formulas/tape.py",
    _PACKAGE / "formulas/population.py",
    _PACKAGE / "hmm/trellis.py",
]
_SOURCE_TEXT = b"".join(path.read_bytes() for path in _SOURCES if path.exists())
SOURCE_DIGEST = hashlib.sha256(_SOURCE_TEXT).hexdigest()[:16]
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}

_Compiled = TypeVar("_Compiled", Dispatcher, ccallback.CFunc)


class _Cache(caching.FunctionCache):
    """Stores the key with the code: two processes that write at once can pair an index with the wrong file."""

    def _index_key(self, sig: Signature, codegen: Codegen) -> tuple[Hashable, ...]:
        """Numba's own key has the function's closure, which differs in every process if it holds a kernel."""
        return sig, codegen.magic_tuple(), SOURCE_DIGEST

    def load_overload(self, sig: Signature, target_context: BaseContext) -> CompileResult | None:
        """The stored code for a signature, or None if it must be compiled."""
        target_context.refresh()
        try:
            key = self._index_key(sig, target_context.codegen())
            stored_key, payload = self._cache_file.load(key)
            return self._impl.rebuild(target_context, payload) if stored_key == key else None
        except Exception:  # whatever is wrong with it, compiling again is the cure
            return None

    def save_overload(self, sig: Signature, data: CompileResult) -> None:
        """Store compiled code. If that fails, empty the index and try once more; if it fails again, do without."""
        for damaged in (False, True):
            with contextlib.suppress(Exception):
                self._impl.locator.ensure_cache_path()
                if damaged:
                    self.flush()
                key = self._index_key(sig, data.codegen)
                self._cache_file.save(key, (key, self._impl.reduce(data)))
                return


class _StopsForCtrlC(event.Listener):
    """Compiling takes many seconds, but each of its passes is short."""

    def on_start(self, _: event.Event) -> None:
        check_between_passes()

    def on_end(self, _: event.Event) -> None:
        """The next pass is soon enough."""


event.register("numba:run_pass", _StopsForCtrlC())


def _cached(compiled: _Compiled, function: Callable[..., object]) -> _Compiled:
    """Give a function that is yet to be compiled a cache on disk."""
    with contextlib.suppress(RuntimeError):  # nowhere to write
        compiled._cache = _Cache(function)
    return compiled


def kernel(function: Callable[..., object]) -> Dispatcher:
    """Compile a function that Python calls, which it must do through `uninterrupted`."""
    compiled = numba.njit(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
    return _cached(compiled, function)


def helper(function: Callable[..., object]) -> Dispatcher:
    """Compile a function that only kernels call."""
    return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


def inlined(function: Callable[..., object]) -> Dispatcher:
    """The same, for one that is too short to be worth a call."""
    return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)


def callback(function: Callable[..., object], signature: Signature) -> ccallback.CFunc:
    """Compile a function that C or Rust calls, without Python's lock."""
    compiled = ccallback.CFunc(function, sigutils.normalize_signature(signature), {}, dict(_OPTIONS))
    _cached(compiled, function).compile()
    return compiled
