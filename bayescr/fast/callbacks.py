"""The fused log density as nutpie calls it, with no graph to compile.

As a rule it is a C function, which needs no Python lock. That of a large model may go through Python, to use threads.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from .. import stacks
from ..arrays import Floats
from ..formulas.tape import Program
from .jit import callback
from .kernels import IN_ONE_PORTION
from .likelihood import Likelihood

if TYPE_CHECKING:
    from llvmlite.ir import IRBuilder, Value
    from numba.core.base import BaseContext
    from numba.core.ccallback import CFunc
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Context, Signature
    from nutpie.compile_pymc import CompiledPyMCModel
    from nutpie.compiled_pyfunc import PyFuncModel

_DOUBLES = types.CPointer(types.double)
_NOT_FINITE = 3  # nutpie treats it as a divergence


@intrinsic
def _pointer(_: Context, address: types.Type) -> tuple[Signature, Callable[..., Value]]:
    """Turn an address into a pointer."""

    def generate(context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[Value]) -> Value:
        return builder.inttoptr(arguments[0], numba.core.cgutils.voidptr_t)

    return types.voidptr(address), generate


@functools.cache
def _density_by(kernel: Dispatcher) -> CFunc:
    def density(size: int, position: Floats, gradient: Floats, result: Floats, user_data: types.RawPointer) -> int:
        """`user_data` holds the address and length of each of the kernel's four tables."""
        at = numba.carray(user_data, 8, np.int64)
        slopes = numba.carray(gradient, np.int64(size))
        total = kernel(
            numba.carray(position, np.int64(size)),
            numba.carray(_pointer(at[0]), at[1], np.uint32),
            numba.carray(_pointer(at[2]), at[3], np.float64),
            numba.carray(_pointer(at[4]), at[5], np.uint32),
            numba.carray(_pointer(at[6]), at[7], np.float64),
            slopes,
            *IN_ONE_PORTION,
        )[0]
        result[0] = total
        for i in range(len(slopes)):
            total += slopes[i]
        return 0 if -np.inf < total < np.inf else _NOT_FINITE

    density.__qualname__ = f"density_by_{kernel.__name__}"  # the cache goes by this name
    return callback(density, types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr))


def _copy(size: int, _: int, position: Floats, out: Floats, user_data: types.RawPointer) -> int:
    for i in range(size):
        out[i] = position[i]
    return 0


@functools.cache
def _copier() -> CFunc:
    return callback(_copy, types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr))


def for_nutpie(likelihood: Likelihood, program: Program, start: Callable[[int], Floats]) -> CompiledPyMCModel:
    """A model for `nutpie.sample`, whose one variable, "position", is the program's inputs."""
    tables = *likelihood.network.tables(program), likelihood.weights()
    size = program.n_inputs
    return stacks.nutpie_model(
        compiled_logp_func=_density_by(likelihood.network.kernel),
        compiled_expand_func=_copier(),
        initial_point_func=start,
        user_data=np.array([(table.ctypes.data, len(table)) for table in tables], np.int64),
        shared_data=dict(enumerate(tables)),  # keeps them alive
        n_expanded=size,
        shape_info=(["position"], [slice(0, size)], [(size,)]),
        dims={},
        _n_dim=size,
        _shapes={"position": (size,)},
        _coords={"unconstrained_parameter": [str(number) for number in range(size)]},
    )


def for_nutpie_in_python(
    density: Callable[[Floats], tuple[float, Floats]], size: int, start: Callable[[int], Floats]
) -> PyFuncModel:
    """The same, for a density that is a Python function."""
    from nutpie.compiled_pyfunc import from_pyfunc

    def checked(position: Floats) -> tuple[float, Floats]:
        value, gradient = density(position)
        return value if np.isfinite(gradient).all() else np.nan, gradient

    def expanded(position: Floats) -> dict[str, Floats]:
        return {"position": position.copy()}

    return from_pyfunc(
        size,
        make_logp_fn=lambda: checked,
        make_expand_fn=lambda *_: expanded,
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[(size,)],
        expanded_names=["position"],
        make_initial_point_fn=start,
    )
