"""The Ops that stand in for the scan and the links.

Each carries the graph that defines it. The graph is built only when the kernels cannot serve: for second derivatives,
and for back ends such as JAX.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op, graph_replace, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from .. import stacks
from ..formulas.tape import Program
from ..hmm.scan import scan_density, tape_graph
from .jit import SOURCE_DIGEST
from .kernels import log_density
from .likelihood import Likelihood
from .tape_kernels import run_tape


class Fused(Op):
    """A kernel of one vector and some tables, with the PyTensor graph that it equals."""

    output_ranks: tuple[int, ...]

    def __init__(self, definition: Callable[[Any], list[Any]]) -> None:
        self.definition = definition

    def make_node(self, inputs: Any, *tables: Any) -> Apply:  # type: ignore[override]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.output_ranks]
        return Apply(self, [pt.as_tensor(inputs).astype("float64"), *tables], outputs)

    @staticmethod
    def compute(*inputs: np.ndarray) -> Any:
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:  # type: ignore[override]
        results = self.compute(*inputs)
        for storage, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            storage[0] = result

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[number == 0] * len(node.outputs) for number in range(len(node.inputs))]

    def expanded(
        self, inputs: Any, build: Callable[[Any, list[Any]], list[Any]] = lambda _, outputs: outputs
    ) -> list[Any]:
        """Something made of the defining graph. It is built on a stand-in, so that gradients stop there."""
        stand_in = pt.vector(dtype="float64")
        return graph_replace(build(stand_in, self.definition(stand_in)), {stand_in: inputs}, strict=False)

    def slope(self, inputs: Any, outputs: Sequence[Any], cotangents: dict[int, Any]) -> Any:
        def build(stand_in: Any, defined: list[Any]) -> list[Any]:
            known = {defined[number]: cotangent for number, cotangent in cotangents.items()}
            return [pytensor.grad(None, stand_in, known_grads=known)]

        return self.expanded(inputs, build)[0]

    def reverse(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        connected = {i: c for i, c in enumerate(cotangents) if not isinstance(c.type, DisconnectedType)}
        return [self.slope(inputs[0], outputs, connected), *(DisconnectedType()() for _ in inputs[1:])]


setattr(Fused, stacks.reverse_mode_name(), Fused.reverse)


class FusedLikelihood(Fused):
    """Coefficients to the log-likelihood, its gradient, and each stratum's log L0."""

    output_ranks = (0, 1, 1)

    @staticmethod
    def compute(theta, tape_ints, tape_reals, ints, reals, missed):  # type: ignore[no-untyped-def]
        gradient = np.empty(len(theta))
        value, logs = log_density(theta.copy(), tape_ints, tape_reals, ints, reals, gradient)
        log_missed = np.empty(len(missed))
        for stratum in range(len(missed)):
            log_missed[stratum] = logs[missed[stratum]]
        return np.asarray(value), gradient, log_missed

    def slope(self, inputs: Any, outputs: Sequence[Any], cotangents: dict[int, Any]) -> Any:
        return cotangents[0] * outputs[1] if set(cotangents) == {0} else super().slope(inputs, outputs, cotangents)


class FusedLinks(Fused):
    """Coefficients to probabilities."""

    output_ranks = (1,)

    @staticmethod
    def compute(theta, ints, reals):  # type: ignore[no-untyped-def]
        return run_tape(theta.copy().reshape((1, len(theta))), ints, reals)[0]


@register_funcify_and_cache_key(Fused)
def _for_numba(op: Fused, **_: Any) -> tuple[Any, str]:
    return numba_njit(op.compute), f"bayescr_{type(op).__name__}_{SOURCE_DIGEST}"


@node_rewriter([Fused])
def _expand(_: Any, node: Apply) -> list[Any]:
    return node.op.expanded(node.inputs[0])  # type: ignore[attr-defined]


optdb.register("bayescr_scan", in2out(_expand), "jax", "pytorch", "mlx", position=-1)


def _tables(name: str, *arrays: np.ndarray) -> list[Any]:
    """Shared, not constant, so that the compiled code does not depend on them and can be cached."""
    return [pytensor.shared(array, name=f"{name}_table_{number}", borrow=True) for number, array in enumerate(arrays)]


def fused_density(likelihood: Likelihood, program: Program, name: str) -> Callable[[Any], tuple[Any, Any]]:
    """A function from a program's inputs to what `scan_density` gives, on the fast path."""

    def definition(inputs: Any) -> list[Any]:
        density, log_missed = scan_density(likelihood, program, inputs)
        return [density, pytensor.grad(density, inputs), log_missed]

    network, op = likelihood.network, FusedLikelihood(definition)
    missed = network.missed[: 0 if likelihood.priors is None else None]
    tables = _tables(name, program.ints, program.reals, network.ints, likelihood.weights(), missed)
    return lambda inputs: op(inputs, *tables)[::2]  # type: ignore[index, return-value]


def fused_links(program: Program, inputs: Any, name: str) -> Any:
    """What `tape_graph` gives, on the fast path."""
    return FusedLinks(lambda x: [tape_graph(program, x)])(inputs, *_tables(name, program.ints, program.reals))
