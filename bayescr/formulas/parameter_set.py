"""The parameters of a model in the order of their coefficients."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .cells import Cells, Derived, Value
from .estimated import Estimated
from .tape import Tape


class ParameterSet:
    """The estimated parameters, each with its slice of one vector of coefficients, and the derived ones."""

    def __init__(self, estimated: Sequence[Estimated], derived: Sequence[Derived]) -> None:
        self.all = {cells.name: cells for cells in estimated}
        self.estimated = {cells.name: cells for cells in estimated if cells.scheme is not None}
        self.derived = {cells.name: cells for cells in derived}
        stops = np.cumsum([0, *(cells.size for cells in self.estimated.values())]).tolist()
        self.slices = {name: slice(*bounds) for name, *bounds in zip(self.estimated, stops, stops[1:], strict=False)}
        self.size: int = stops[-1]
        self.needs_pymc = any(cells.scheme and cells.scheme.needs_pymc for cells in estimated)
        self.has_random_effects = any(cells.formula.random for cells in self.estimated.values())

    @property
    def centre(self) -> np.ndarray:
        """Coefficients in the middle of the default priors, to start from."""
        return np.concatenate(
            [np.zeros(0), *(np.full(cells.size, cells.link.centre) for cells in self.estimated.values())]
        )

    def tables(self, tape: Tape, known: Mapping[str, Value] | None = None) -> Callable[[Cells], Value]:
        """A way to get any table on the tape: from the tape's inputs as coefficients, or from `known` values."""
        built = dict(known or {})

        def table(cells: Cells) -> Value:
            if cells.name not in built:
                if isinstance(cells, Derived):
                    built[cells.name] = cells.compute([table(source) for source in cells.inputs])
                elif isinstance(cells, Estimated):
                    built[cells.name] = cells.build(tape.inputs[self.slices.get(cells.name, slice(0))])
                else:
                    built[cells.name] = Value.of(tape.constant(cells.fixed))
            return built[cells.name]

        return table
