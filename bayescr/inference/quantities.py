"""The named quantities of a model, and which of them each is computed from.

This is the shape of the PyMC graph, without PyMC. The priors give latent values. Those give a parameter, or the
coefficients of its regression. Parameters give the curves that follow from them, and all of these give the histories.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ..arrays import Floats, Integers
from ..errors import ModelError
from ..formulas.cells import Cells, Derived, Value
from ..formulas.collection import Parameters
from ..formulas.estimated import Estimated
from ..formulas.names import coefficient_name, effect_name, sd_name
from ..formulas.parameter_prior import ParameterPrior
from ..formulas.regression import Regression
from ..formulas.tape import Tape, Vector


class Quantity(ABC):
    """One node of the graph.

    Attributes
    ----------
    name : str
    shape : tuple of int
        As a posterior has it.
    parents : list of Quantity
    is_tensor : bool
        False for one that is only ever computed on the way to others, such as a parameter that is too large to store.
    """

    is_tensor = True

    def __init__(self, name: str, shape: tuple[int, ...], parents: Iterable[Quantity] = ()) -> None:
        self.name = name
        self.shape = shape
        self.parents = list(parents)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def shown(self, recording: Recording) -> Vector:
        """Its entries, as a posterior has them."""

    def check(self, entries: Floats) -> None:
        """Refuse entries that it cannot have."""
        if np.isnan(entries).any():
            raise ModelError(f"{self.name} has no value in some entries.")


class Recording:
    """A tape whose inputs are the entries of some quantities, from which it computes the others."""

    def __init__(self, given: Sequence[Quantity]) -> None:
        self.tape = Tape(sum(quantity.size for quantity in given))
        self.given: dict[Quantity, Vector] = {}
        self.tables: dict[Quantity, Value] = {}
        start = 0
        for quantity in given:
            self.given[quantity] = self.tape.inputs[start : start + quantity.size]
            start += quantity.size

    def entries(self, quantity: Quantity) -> Vector:
        """A quantity's entries, flattened."""
        if quantity in self.given:
            return self.given[quantity]
        return quantity.shown(self).reshape([-1])


class Source(Quantity):
    """Values that come from outside: from a prior, or from the user's own model."""

    def __init__(self, size: int) -> None:
        super().__init__("values", (size,))

    def shown(self, recording: Recording) -> Vector:
        """Nothing that the recording keeps can read a source that it was not given."""
        return recording.tape.constant(np.full(self.shape, np.nan))


class Coefficients(Quantity):
    """A regression's treatment-coded coefficients."""

    def __init__(self, name: str, prior: ParameterPrior, scheme: Regression, latent: Sequence[Quantity]) -> None:
        super().__init__(coefficient_name(name), (scheme.n_fixed,), latent)
        self._prior = prior
        self._scheme = scheme

    def in_own_basis(self, recording: Recording) -> Vector:
        """The same in the basis that the regression computes with."""
        tape, scheme = recording.tape, self._scheme
        if self in recording.given:
            return tape.dot(scheme.from_natural, recording.given[self])
        no_random_effects = np.zeros(scheme.size - scheme.n_fixed)
        latent = tape.join([*map(recording.entries, self.parents), no_random_effects])
        return self._prior.coefficients(latent)[: scheme.n_fixed]

    def shown(self, recording: Recording) -> Vector:
        return self._scheme.natural(self.in_own_basis(recording))


class Spread(Quantity):
    """The standard deviation of a random effect, from its log."""

    def shown(self, recording: Recording) -> Vector:
        return recording.entries(self.parents[0]).exp()

    def check(self, entries: Floats) -> None:
        if not (entries >= 0).all():
            raise ModelError(f"{self.name} is a standard deviation, so it cannot be {entries.item():g}.")


class RandomEffects(Quantity):
    """The effect of each level: a spread times standard normals."""

    def shown(self, recording: Recording) -> Vector:
        spread, normals = map(recording.entries, self.parents)
        return spread * normals


class Table(Quantity):
    """A parameter. A posterior pads it with NaN to the labels that it shares with the others.

    Attributes
    ----------
    cells : Cells
    places : ndarray
        Where each cell stands among the flattened entries.
    """

    def __init__(self, cells: Cells, parameters: Parameters, parents: Iterable[Quantity]) -> None:
        layout = parameters.layout
        self.cells = cells
        self.is_tensor = any(place.name == cells.name for place in layout.places)
        labels = [layout.labels[axis.name] if self.is_tensor else axis.labels for axis in cells.axes]
        super().__init__(cells.name, tuple(map(len, labels)), parents)
        window = []
        for axis, shared in zip(cells.axes, labels, strict=True):
            start = shared.index(axis.labels[0]) if len(axis) else 0
            window.append(slice(start, start + len(axis)))
        self.places: Integers = np.asarray(np.arange(self.size).reshape(self.shape)[tuple(window)])

    @abstractmethod
    def computed(self, recording: Recording) -> Value:
        """The cells, from the parents."""

    @abstractmethod
    def read(self, entries: Vector) -> Value:
        """The cells, from flattened entries."""

    def value(self, recording: Recording) -> Value:
        """The cells. When they are computed, their complements are exact."""
        if self not in recording.tables:
            is_given = self in recording.given
            recording.tables[self] = self.read(recording.given[self]) if is_given else self.computed(recording)
        return recording.tables[self]

    def shown(self, recording: Recording) -> Vector:
        cell_of = np.full(self.size, -1)
        cell_of[self.places.ravel()] = np.arange(self.places.size)
        tape = recording.tape
        cells = tape.where(np.asarray(self.cells.shown), self.value(recording).yes, np.nan)
        return tape.join([cells, np.nan])[cell_of]


class EstimatedTable(Table):
    """A parameter with a formula. Its fixed cells keep their values, whatever entries it is given."""

    cells: Estimated

    def __init__(self, prior: ParameterPrior, parameters: Parameters, parents: Iterable[Quantity]) -> None:
        super().__init__(prior.cells, parameters, parents)
        self._prior = prior

    @property
    def free_places(self) -> Integers:
        return self.places.ravel()[self.cells.free]

    def computed(self, recording: Recording) -> Value:
        tape = recording.tape
        if not isinstance(self.parents[0], Coefficients):
            return self._prior.table(tape.join([recording.entries(parent) for parent in self.parents]))
        theta = [self.parents[0].in_own_basis(recording)]
        for effects in self.parents[1:]:
            # The effects already hold their spread, so the regression is given a spread of 1.
            theta += [tape.constant(0.0), recording.entries(effects)]
        return self.cells.build(tape.join(theta))

    def read(self, entries: Vector) -> Value:
        return self.cells.from_free(entries[self.free_places])

    def check(self, entries: Floats) -> None:
        self.cells.read(entries.ravel()[self.places])


class DerivedTable(Table):
    """A parameter that follows from others, such as the shares that an arrival curve gives."""

    cells: Derived

    def __init__(self, cells: Derived, parameters: Parameters, parents: Sequence[Table]) -> None:
        super().__init__(cells, parameters, parents)
        self._parameters = parameters
        self._inputs = parents

    def computed(self, recording: Recording) -> Value:
        known = {table.name: table.value(recording) for table in self._inputs}
        return self._parameters.tables(recording.tape, known)(self.cells)

    def read(self, entries: Vector) -> Value:
        return Value.of(entries.tape.where(np.asarray(self.cells.shown), entries[self.places], 0.0))

    def check(self, entries: Floats) -> None:
        shown = self.cells.shown
        values = np.where(shown, entries.ravel()[self.places], 0.0)
        super().check(values)
        if self.cells.are_shares:
            totals = values.sum(axis=-1)[shown.any(axis=-1)]
            if (values < 0).any() or not np.allclose(totals, 1, rtol=0, atol=1e-6):
                raise ModelError(f"{self.name} must be shares that sum to 1 over time.")


class GivenTable(Table):
    """A parameter whose free cells come from the user's own model."""

    cells: Estimated

    def __init__(self, cells: Estimated, parameters: Parameters, free: Source) -> None:
        super().__init__(cells, parameters, [free])
        self.is_tensor = False

    def computed(self, recording: Recording) -> Value:
        return self.read(recording.entries(self.parents[0]))

    def read(self, entries: Vector) -> Value:
        return self.cells.from_free(entries)


def tables_of(parameters: Parameters, latent: Mapping[str, Sequence[Source]]) -> list[Table]:
    """Every parameter, with all that it is computed from. `latent` has each one's latent values, in pieces."""
    tables: dict[str, Table] = {}
    for name, prior in parameters.prior.parts.items():
        parents: Sequence[Quantity] = latent[name]
        if isinstance(prior.scheme, Regression):
            parents = _regression_parts(name, prior, prior.scheme, latent[name])
        tables[name] = EstimatedTable(prior, parameters, parents)
    for name, cells in parameters.derived.items():
        inputs = dict.fromkeys(_inputs_among(cells, tables))
        tables[name] = DerivedTable(cells, parameters, list(inputs))
    return list(tables.values())


def _regression_parts(name: str, prior: ParameterPrior, scheme: Regression, latent: Sequence[Source]) -> list[Quantity]:
    """The last pieces of the latent values are, for each random effect, its log spread and its standard normals."""
    n_fixed_pieces = len(latent) - 2 * len(scheme.random)
    parts: list[Quantity] = [Coefficients(name, prior, scheme, latent[:n_fixed_pieces])]
    random_pieces = iter(latent[n_fixed_pieces:])
    for effect in scheme.random:
        spread = Spread(sd_name(name, effect.name), (), [next(random_pieces)])
        normals = next(random_pieces)
        parts.append(RandomEffects(effect_name(name, effect.name), normals.shape, [spread, normals]))
    return parts


def _inputs_among(cells: Derived, tables: Mapping[str, Table]) -> Iterator[Table]:
    for source in cells.inputs:
        if source.name in tables:
            yield tables[source.name]
        elif isinstance(source, Derived):
            yield from _inputs_among(source, tables)


def nearest_tensors(quantities: Iterable[Quantity]) -> list[Quantity]:
    """The quantities themselves, but for each that is no tensor, the tensors that it is computed from."""
    found: list[Quantity] = []
    for quantity in quantities:
        found += [quantity] if quantity.is_tensor else nearest_tensors(quantity.parents)
    return list(dict.fromkeys(found))


def with_ancestors(quantities: Iterable[Quantity]) -> list[Quantity]:
    """The quantities and all that they are computed from, with parents before their children."""
    found: list[Quantity] = []
    for quantity in quantities:
        found += [*with_ancestors(quantity.parents), quantity]
    return list(dict.fromkeys(found))
