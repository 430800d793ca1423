"""The Ops that stand in for the scan and the links.

Each carries the graph that defines it. The graph is built only when the kernels cannot serve: for second derivatives,
and for back ends such as JAX.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.core.dispatcher import Dispatcher
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, FunctionGraph, Op, Variable, graph_replace, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorVariable
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize
from scipy import sparse

from .. import stacks
from ..arrays import Floats, Integers
from ..formulas.tape import Program
from ..hmm.scan import scan_density
from ..hmm.tape_graph import tape_graph
from .jit import SOURCE_DIGEST
from .kernels import IN_ONE_PORTION
from .likelihood import Likelihood
from .tape_kernels import run_tape

Graph = Callable[[TensorVariable], TensorVariable]  # builds one tensor from another
_Compute = Callable[..., Any]
_LIKELIHOOD_INPUTS = 6  # the vector and the five tables of a FusedLikelihood


class Density(NamedTuple):
    """The log-likelihood with N summed out, and each stratum's log L0."""

    total: TensorVariable
    log_missed: TensorVariable


class Fused(Op):
    """A kernel of one vector and some tables, with the PyTensor graph that it equals."""

    output_ranks: ClassVar[tuple[int, ...]]

    def __init__(self, compute: _Compute, definition: Callable[[TensorVariable], list[TensorVariable]]) -> None:
        self.compute = compute  # from arrays to arrays; Python runs it, or Numba compiles it
        self.definition = definition

    def make_node(self, inputs: TensorVariable, *tables: TensorVariable) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.output_ranks]
        return Apply(self, [pt.as_tensor(inputs).astype("float64"), *tables], outputs)

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[np.ndarray]]) -> None:
        results = self.compute(*inputs)
        if len(outputs) == 1:
            results = [results]
        for storage, result in zip(outputs, results, strict=True):
            storage[0] = result

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[number == 0] * len(node.outputs) for number in range(len(node.inputs))]

    def expanded(self, inputs: TensorVariable) -> list[TensorVariable]:
        """The outputs as the defining graph gives them. It is built on a stand-in, so that gradients stop there."""
        stand_in = pt.vector(dtype="float64")
        return graph_replace(self.definition(stand_in), {stand_in: inputs}, strict=False)

    def slope(
        self, inputs: TensorVariable, outputs: Sequence[TensorVariable], cotangents: dict[int, TensorVariable]
    ) -> TensorVariable:
        """The gradient with respect to the vector, given those with respect to some outputs."""
        stand_in = pt.vector(dtype="float64")
        defined = self.definition(stand_in)
        known = {defined[number]: cotangent for number, cotangent in cotangents.items()}
        gradient = pytensor.grad(None, stand_in, known_grads=known, disconnected_inputs="ignore")
        return graph_replace(gradient, {stand_in: inputs}, strict=False)

    def reverse(
        self, inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable], cotangents: Sequence[Variable]
    ) -> list[Variable]:
        connected = {
            number: cotangent
            for number, cotangent in enumerate(cotangents)
            if not isinstance(cotangent.type, DisconnectedType)
        }
        of_tables = [DisconnectedType()() for _ in inputs[1:]]
        return [self.slope(inputs[0], outputs, connected), *of_tables]


setattr(Fused, stacks.reverse_mode_name(), Fused.reverse)


class FusedLikelihood(Fused):
    """A program's inputs to the log-likelihood, its gradient, and each stratum's log L0."""

    output_ranks = (0, 1, 1)

    def slope(
        self, inputs: TensorVariable, outputs: Sequence[TensorVariable], cotangents: dict[int, TensorVariable]
    ) -> TensorVariable:
        if set(cotangents) == {0}:
            return cotangents[0] * outputs[1]
        return super().slope(inputs, outputs, cotangents)


class FusedByAnimal(Fused):
    """A program's inputs to each animal's log-likelihood, given that it was seen.

    A sampler needs only the sum, which `summed` gives at a cost that does not grow with the number of animals. The
    first tables are those of `summed`.
    """

    output_ranks = (1,)

    def __init__(self, compute: _Compute, definition: Graph, summed: FusedLikelihood) -> None:
        super().__init__(compute, lambda inputs: [definition(inputs)])
        self.summed = summed

    def total(self, node: Apply) -> tuple[TensorVariable, TensorVariable]:
        """The sum of a node's output, and the gradient of that sum."""
        total, gradient, _ = self.summed(*node.inputs[:_LIKELIHOOD_INPUTS])
        return total, gradient

    def slope(
        self, inputs: TensorVariable, outputs: Sequence[TensorVariable], cotangents: dict[int, TensorVariable]
    ) -> TensorVariable:
        weight = _common_value(cotangents[0])
        if weight is None:
            return super().slope(inputs, outputs, cotangents)
        _, gradient = self.total(outputs[0].owner)
        return weight * gradient


class FusedLinks(Fused):
    """A program's inputs to its outputs."""

    output_ranks = (1,)


def _whole_by(kernel: Dispatcher) -> _Compute:
    def whole(
        inputs: Floats, tape_ints: Integers, tape_reals: Floats, ints: Integers, weights: Floats, missed: Integers
    ) -> tuple[Floats, Floats, Floats]:
        gradient = np.empty(len(inputs))
        value, logs = kernel(inputs.copy(), tape_ints, tape_reals, ints, weights, gradient, *IN_ONE_PORTION)
        return np.asarray(value), gradient, np.take(logs, missed)

    whole.__name__ = f"whole_by_{kernel.__name__}"  # the cache goes by this name
    return whole


def _by_animal_by(kernel: Dispatcher) -> _Compute:
    def by_animal(
        inputs: Floats,
        tape_ints: Integers,
        tape_reals: Floats,
        ints: Integers,
        weights: Floats,
        missed: Integers,
        starts: Integers,
        pieces: Integers,
        powers: Floats,
        stratum_of: Integers,
        history_of: Integers,
    ) -> Floats:
        _, logs = kernel(inputs.copy(), tape_ints, tape_reals, ints, weights, np.empty(0), *IN_ONE_PORTION)
        by_history = np.zeros(len(stratum_of))
        for history in range(len(by_history)):
            for entry in range(starts[history], starts[history + 1]):
                by_history[history] += powers[entry] * logs[pieces[entry]]
            if len(missed):
                log_missed = logs[missed[stratum_of[history]]]
                by_history[history] -= np.log(-np.expm1(log_missed))
        return np.take(by_history, history_of)

    by_animal.__name__ = f"by_animal_by_{kernel.__name__}"
    return by_animal


def _links(inputs: Floats, ints: Integers, reals: Floats) -> Floats:
    return run_tape(inputs.copy().reshape((1, len(inputs))), ints, reals)[0]


def _common_value(vector: TensorVariable) -> TensorVariable | None:
    """The one number with which a vector is filled, as the gradient of a sum is; or None."""
    if vector.owner is None:
        return None
    if vector.owner.op == pt.second:
        filling = vector.owner.inputs[1]
    elif vector.owner.op == pt.alloc:
        filling = vector.owner.inputs[0]
    else:
        return None
    return filling.squeeze() if all(filling.type.broadcastable) else None


@register_funcify_and_cache_key(Fused)
def _for_numba(op: Fused, **_: object) -> tuple[Callable[..., object], str]:
    return numba_njit(op.compute), f"bayescr_{op.compute.__name__}_{SOURCE_DIGEST}"


@node_rewriter([Sum])
def _sum_by_history(_: FunctionGraph, node: Apply) -> list[TensorVariable] | None:
    summed = node.inputs[0].owner
    if summed is None or not isinstance(summed.op, FusedByAnimal) or node.outputs[0].ndim:
        return None
    total, _gradient = summed.op.total(summed)
    return [total.astype(node.outputs[0].dtype)]


@node_rewriter([Fused])
def _expand(_: FunctionGraph, node: Apply) -> list[TensorVariable]:
    return node.op.expanded(node.inputs[0])


register_canonicalize(_sum_by_history, name="bayescr_sum_by_history")
optdb.register("bayescr_sum_first", in2out(_sum_by_history), "jax", "pytorch", "mlx", position=-2)
optdb.register("bayescr_scan", in2out(_expand), "jax", "pytorch", "mlx", position=-1)


def _tables(name: str, *arrays: np.ndarray) -> list[TensorVariable]:
    """They are shared, and not constant, so that the compiled code does not depend on them and can be cached."""
    return [pytensor.shared(array, name=f"{name}_table_{number}", borrow=True) for number, array in enumerate(arrays)]


def _likelihood_op(likelihood: Likelihood, program: Program) -> FusedLikelihood:
    def definition(inputs: TensorVariable) -> list[TensorVariable]:
        total, log_missed = scan_density(likelihood, program, inputs)
        return [total, pytensor.grad(total, inputs, disconnected_inputs="ignore"), log_missed]

    return FusedLikelihood(_whole_by(likelihood.network.kernel), definition)


def _likelihood_tables(likelihood: Likelihood, program: Program) -> list[np.ndarray]:
    network = likelihood.network
    missed = network.missed[:0] if likelihood.priors is None else network.missed
    return [*network.tables(program), likelihood.weights(), missed]


def fused_density(likelihood: Likelihood, program: Program, name: str) -> Callable[[TensorVariable], Density]:
    """A function from a program's inputs to what `scan_density` gives, on the fast path."""
    op = _likelihood_op(likelihood, program)
    tables = _tables(name, *_likelihood_tables(likelihood, program))

    def density(inputs: TensorVariable) -> Density:
        total, _, log_missed = op(inputs, *tables)
        return Density(total, log_missed)

    return density


def fused_by_animal(likelihood: Likelihood, program: Program, history_of: Integers, definition: Graph) -> Graph:
    """A function from a program's inputs to the log-likelihood of each animal, given that it was seen.

    The likelihood must have the prior 1/N, if it has an N, so that these add up to its density. `history_of` gives each
    animal's history, and `definition` is the same function as a scan.
    """
    op = FusedByAnimal(_by_animal_by(likelihood.network.kernel), definition, _likelihood_op(likelihood, program))
    powers = sparse.csr_array(likelihood.network.powers)
    tables = _tables(
        "by_animal",
        *_likelihood_tables(likelihood, program),
        powers.indptr.astype(np.int64),
        powers.indices.astype(np.int64),
        powers.data.astype(float),
        likelihood.histories.stratum.astype(np.int64),
        history_of.astype(np.int64),
    )
    return lambda inputs: op(inputs, *tables)


def fused_links(program: Program, inputs: TensorVariable, name: str) -> TensorVariable:
    """What `tape_graph` gives, on the fast path."""
    op = FusedLinks(_links, lambda stand_in: [tape_graph(program, stand_in)])
    return op(inputs, *_tables(name, program.ints, program.reals))
