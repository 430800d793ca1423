"""Quantities as PyTensor tensors, and the way back from a tensor to what it was computed from.

In the graph, each quantity is computed from its parents' entries, so that `pm.do` can replace any of them. A log
density that went the same way would be slow, and would round 1 - p to zero near p = 1. So each tensor remembers its
parents, and the log density follows them back as far as nothing has been replaced, and records every step on one tape.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import SharedVariable, optdb
from pytensor.compile.ops import ViewOp
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Constant, FunctionGraph, Op, Variable, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.tensor import TensorVariable
from pytensor.tensor.shape import SpecifyShape

from .. import stacks
from ..arrays import Floats, Integers
from ..fast.ops import fused_links
from ..formulas.shares import Shares
from ..hmm.tape_graph import tape_graph
from .quantities import DerivedTable, EstimatedTable, Quantity, Recording, Source, Spread, Table, nearest_tensors

Tensors = Mapping[Quantity, TensorVariable]

_SUM_TOLERANCE = 1e-6
_WRAPPERS = (ViewOp, SpecifyShape)


class ComputedFrom(Op):
    """Passes on a quantity's entries, and holds the tensors of its parents beside them. Compiling removes it."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity = quantity

    def make_node(self, entries: TensorVariable, *parents: TensorVariable) -> Apply:
        return Apply(self, [entries, *parents], [entries.type()])

    def perform(self, node: Apply, inputs: Sequence[Floats], outputs: list[list[Floats]]) -> None:
        outputs[0][0] = np.array(inputs[0])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[number == 0] for number in range(len(node.inputs))]

    def reverse(
        self, inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable], cotangents: Sequence[Variable]
    ) -> list[Variable]:
        of_parents = [DisconnectedType()() for _ in inputs[1:]]
        return [cotangents[0], *of_parents]


setattr(ComputedFrom, stacks.reverse_mode_name(), ComputedFrom.reverse)


@node_rewriter([ComputedFrom])
def _forget_parents(_: FunctionGraph, node: Apply) -> list[TensorVariable]:
    return [node.inputs[0]]


optdb.register("bayescr_forget_parents", in2out(_forget_parents), "fast_run", "fast_compile", position=-3)


def joined(tensors: Iterable[TensorVariable]) -> TensorVariable:
    """All the entries of some tensors, as the inputs of a program."""
    vectors = [tensor.ravel() for tensor in tensors]
    return pt.concatenate(vectors) if vectors else pt.zeros(0)


def tensor_of(quantity: Quantity, known: Tensors, *, scan: bool) -> TensorVariable:
    """Compute a quantity from the tensors of its parents, which are among those `known`."""
    parents = nearest_tensors(quantity.parents)
    recording = Recording(parents)
    program = recording.tape.finish(recording.entries(quantity))
    tensors = [known[parent] for parent in parents]
    inputs = joined(tensors)
    entries = tape_graph(program, inputs) if scan else fused_links(program, inputs, quantity.name)
    return ComputedFrom(quantity)(entries.reshape(quantity.shape), *tensors)


def origins(tensors: Tensors) -> dict[Quantity, TensorVariable]:
    """Follow tensors back to the priors, or else to whatever has been put in the place of a quantity."""
    found: dict[Quantity, TensorVariable] = {}
    for quantity, tensor in tensors.items():
        node = _without_copies(tensor).owner
        if node is not None and isinstance(node.op, ComputedFrom) and node.op.quantity is quantity:
            parents = nearest_tensors(quantity.parents)
            found |= origins(dict(zip(parents, node.inputs[1:], strict=True)))
        else:
            found[quantity] = tensor
    return found


def _without_copies(tensor: TensorVariable) -> TensorVariable:
    """PyMC wraps a variable to give it a name or a shape."""
    while tensor.owner is not None and (isinstance(tensor.owner.op, _WRAPPERS) or tensor.owner.op == pt.identity):
        tensor = tensor.owner.inputs[0]
    return tensor


def conditions(tensors: Tensors) -> list[TensorVariable]:
    """What must hold of the tensors that replace quantities. Plain numbers that break it are refused at once."""
    found = []
    for quantity, tensor in tensors.items():
        if isinstance(quantity, Source):
            continue
        plain = _without_copies(tensor)
        if isinstance(plain, Constant):
            quantity.check(np.asarray(plain.data))
        elif isinstance(plain, SharedVariable):
            quantity.check(np.asarray(plain.get_value()))
        found += _in_range(quantity, tensor.ravel())
    return found


def _in_range(quantity: Quantity, entries: TensorVariable) -> list[TensorVariable]:
    if isinstance(quantity, Spread):
        return [entries >= 0]
    if isinstance(quantity, DerivedTable) and "time" in quantity.cells.dims:
        return _are_shares(quantity, entries, quantity.cells.shown.ravel().nonzero()[0])
    if not isinstance(quantity, EstimatedTable) or quantity.cells.link.name == "identity":
        return []
    if isinstance(quantity.cells, Shares):
        return _are_shares(quantity, entries, quantity.cells.free)
    free = entries[quantity.free_places]
    return [free >= 0, free <= 1] if quantity.cells.link.is_for_probabilities else [free >= 0]


def _are_shares(table: Table, entries: TensorVariable, free_cells: Integers) -> list[TensorVariable]:
    """The free cells of a row must take up what its fixed cells leave; or the whole row, as given, must sum to 1."""
    cells = table.cells
    is_free = np.zeros(cells.shape, bool)
    is_free.flat[free_cells] = True
    rows = is_free.any(axis=-1)
    given = entries[table.places[rows]]
    free = pt.switch(is_free[rows], given, 0.0)
    left = 1 - np.nansum(np.where(cells.valid, cells.fixed, 0.0), axis=-1)[rows]
    whole = pt.switch(cells.shown[rows], given, 0.0)
    fills_what_is_left = abs(free.sum(axis=-1) - left) < _SUM_TOLERANCE
    sums_to_one = abs(whole.sum(axis=-1) - 1) < _SUM_TOLERANCE
    return [free >= 0, fills_what_is_left | sums_to_one]
