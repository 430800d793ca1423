"""The fused log density as C functions, which nutpie calls with no graph to compile and no Python lock."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from .. import stacks
from ..formulas.tape import Program
from .jit import callback
from .kernels import log_density
from .likelihood import Likelihood

_DOUBLES = types.CPointer(types.double)
_NOT_FINITE = 3  # nutpie treats it as a divergence


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], numba.core.cgutils.voidptr_t)

    return types.voidptr(address), generate


def _density(size: int, position: Any, gradient: Any, density: Any, user_data: Any) -> int:
    """`user_data` holds the address and length of each of the kernel's four tables."""
    at = numba.carray(user_data, 8, np.int64)
    slopes = numba.carray(gradient, np.int64(size))
    total = density[0] = log_density(
        numba.carray(position, np.int64(size)),
        numba.carray(_pointer(at[0]), at[1], np.uint32),
        numba.carray(_pointer(at[2]), at[3], np.float64),
        numba.carray(_pointer(at[4]), at[5], np.uint32),
        numba.carray(_pointer(at[6]), at[7], np.float64),
        slopes,
    )[0]
    for i in range(len(slopes)):
        total += slopes[i]
    return 0 if -np.inf < total < np.inf else _NOT_FINITE


def _copy(size: int, _: int, position: Any, out: Any, user_data: Any) -> int:
    for i in range(size):
        out[i] = position[i]
    return 0


@functools.cache
def _compiled() -> tuple[Any, Any]:
    return (
        callback(_density, types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)),
        callback(_copy, types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)),
    )


def for_nutpie(likelihood: Likelihood, program: Program, start: Callable[[int], np.ndarray]) -> Any:
    """A model for `nutpie.sample`, whose one variable, "position", is the program's inputs."""
    tables = program.ints, program.reals, likelihood.network.ints, likelihood.weights()
    size, (density, copy) = program.n_inputs, _compiled()
    return stacks.nutpie_model(
        compiled_logp_func=density,
        compiled_expand_func=copy,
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
