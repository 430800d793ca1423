"""Numba compilation, cached once per installation. A cache that is stale, damaged or unwritable only costs time."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, ccallback, event, sigutils

from ..interrupts import check_between_passes

_PACKAGE = Path(__file__).parent.parent
# Numba checks only a function's own file, but kernels call each other and read constants from these.
_SOURCES = [
    *sorted(_PACKAGE.glob("fast/*.py")),
    _PACKAGE / "formulas/tape.py",
    _PACKAGE / "formulas/population.py",
    _PACKAGE / "hmm/trellis.py",
]
SOURCE_DIGEST = hashlib.sha256(b"".join(p.read_bytes() for p in _SOURCES if p.exists())).hexdigest()[:16]
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


class _Cache(caching.FunctionCache):
    """Stores the key with the code: two processes that write at once can pair an index with the wrong file."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), SOURCE_DIGEST)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            key = self._index_key(sig, target_context.codegen())
            stored_key, payload = self._cache_file.load(key)
            return self._impl.rebuild(target_context, payload) if stored_key == key else None
        except Exception:  # whatever is wrong with it, compiling again is the cure
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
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

    def on_start(self, _: Any) -> None:
        check_between_passes()

    def on_end(self, _: Any) -> None:
        """The next pass is soon enough."""


event.register("numba:run_pass", _StopsForCtrlC())


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError):  # nowhere to write
        compiled._cache = _Cache(function)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, which it must do through `uninterrupted`."""
    return _cached(numba.njit(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS), function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function that C or Rust calls, without Python's lock."""
    compiled = _cached(ccallback.CFunc(function, sigutils.normalize_signature(signature), {}, dict(_OPTIONS)), function)
    compiled.compile()
    return compiled
