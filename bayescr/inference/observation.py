"""The data as observed PyMC variables, whose parameters are the model's named quantities.

The likelihood has two factors. `histories` is the probability of each animal's history, given that it was seen.
`histories_seen` is the probability of seeing so many animals, with N summed out. Under the prior 1/N, and in a model
without N, the second is a constant, and is left out.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.graph.basic import Constant
from pytensor.tensor import TensorVariable

from ..arrays import Floats, Integers
from ..errors import ModelError
from ..fast.likelihood import Likelihood
from ..fast.ops import Density, Graph, fused_by_animal, fused_density
from ..fast.simulation import Simulator
from ..fast.tape_kernels import run
from ..formulas.population import LEAST_SEEN, PopulationPrior
from ..formulas.tape import Program
from ..hmm.scan import forward, scan_density
from ..hmm.scan_matrices import ScanMatrices
from ..hmm.tape_graph import tape_graph
from .quantities import Quantity, Recording, Table, nearest_tensors
from .tracing import Tensors, conditions, joined, origins

_IN_RANGE = "each parameter lies in its range, and shares sum to 1"
_NOT_A_NUMBER = (
    "A parameter is NaN, so nothing can be simulated. If the draws are a fit's idata, that fit does not hold the free "
    "variables of its priors. Use fit.check(), or fit the model again."
)


@dataclass(frozen=True, eq=False)
class Observed:
    """What a model says of its data, beside its parameters.

    Attributes
    ----------
    history_of : ndarray, shape (animals,)
        Each animal's distinct history, in the order of the data.
    uses_scan : bool
    """

    likelihood: Likelihood
    simulator: Simulator
    history_of: Integers
    uses_scan: bool

    @cached_property
    def counts(self) -> Integers:
        return self.likelihood.counts.astype(np.int64)

    @property
    def number_seen_is_informative(self) -> bool:
        return any(prior.text != "1/N" for prior in self.likelihood.priors or ())

    @cached_property
    def given_seen(self) -> Likelihood:
        """The same likelihood under the prior 1/N, which conditions on being seen."""
        if not self.number_seen_is_informative:
            return self.likelihood
        conditional = copy.copy(self.likelihood)
        conditional.network = self.likelihood.network
        conditional.priors = [PopulationPrior.of("1/N")] * len(self.likelihood.seen())
        return conditional


class _Densities:
    """The log densities as functions of one program's inputs."""

    def __init__(self, observed: Observed, program: Program, name: str) -> None:
        self._observed = observed
        self._program = program
        self._name = name

    @cached_property
    def whole(self) -> Callable[[TensorVariable], Density]:
        likelihood = self._observed.likelihood
        if self._observed.uses_scan:
            return lambda inputs: Density(*scan_density(likelihood, self._program, inputs))
        return fused_density(likelihood, self._program, self._name)

    @cached_property
    def by_animal(self) -> Graph:
        observed = self._observed
        if observed.uses_scan:
            return self._by_animal_as_scan
        return fused_by_animal(observed.given_seen, self._program, observed.history_of, self._by_animal_as_scan)

    def _by_animal_as_scan(self, inputs: TensorVariable) -> TensorVariable:
        likelihood = self._observed.likelihood
        present, history_of = np.unique(self._observed.history_of, return_inverse=True)
        logs = forward(ScanMatrices(likelihood, tape_graph(self._program, inputs)))
        log_prob = logs[present]
        log_missed = logs[len(likelihood.counts) :]
        if likelihood.priors is not None:
            p_seen = 1 - pt.exp(log_missed[likelihood.histories.stratum[present]])
            log_prob = pt.switch(p_seen > LEAST_SEEN, log_prob - pt.log(p_seen), -np.inf)
        return log_prob[history_of]


class Observation:
    """Adds the observed variables to the current PyMC model.

    Attributes
    ----------
    parents : list of Quantity
        The tensors that the likelihood reads.
    """

    def __init__(self, name: str, observed: Observed, tables: Sequence[Table]) -> None:
        self._name = name
        self._observed = observed
        self._tables = tables
        self._densities: dict[tuple[Quantity, ...], _Densities] = {}
        self.parents = self._read_among(nearest_tensors(tables))
        self._from_parents = self._program(self.parents)

    def _program(self, given: Sequence[Quantity]) -> Program:
        """From the entries of some quantities to the likelihood's factors."""
        recording = Recording(given)
        known = {table.name: table.value(recording) for table in self._tables}
        return self._observed.likelihood.record(recording.tape, known)

    def _read_among(self, quantities: Sequence[Quantity]) -> list[Quantity]:
        """Leave out those that reach the likelihood only through others, as a curve's slope does."""
        program = self._program(quantities)
        operands = [registers for step in program.instructions for registers in (step.a, step.b)]
        is_read = np.isin(np.arange(program.n_inputs), np.concatenate([program.outputs, *operands]))
        stops = np.cumsum([quantity.size for quantity in quantities], dtype=int)
        by_quantity = np.split(is_read, stops)[:-1]
        return [quantity for quantity, own in zip(quantities, by_quantity, strict=True) if own.any()]

    def _densities_of(self, given: Tensors) -> _Densities:
        """They are kept, so that PyTensor can tell when two variables compute the same thing."""
        key = tuple(given)
        if key not in self._densities:
            self._densities[key] = _Densities(self._observed, self._program(key), self._name)
        return self._densities[key]

    def add_to_model(self, known: Tensors) -> TensorVariable:
        """Observe the data, and return the variable for the histories. L0 goes beside it."""
        observed = self._observed
        tensors = {parent: known[parent] for parent in self.parents}
        if observed.likelihood.priors is not None:
            n_strata = len(observed.likelihood.priors)
            density = self._densities_of(tensors).whole(joined(tensors.values()))
            p_missed = pt.specify_shape(pt.exp(density.log_missed), n_strata)
            pm.Deterministic(f"{self._name}_p_missed", p_missed[0] if n_strata == 1 else p_missed)
        histories = self._variable(self._name, tensors, observed.counts, _log_histories, self._draw_histories)
        if observed.number_seen_is_informative:
            n_seen = np.array(observed.counts.sum())
            self._variable(f"{self._name}_seen", tensors, n_seen, _log_number_seen, self._draw_number_seen)
        return histories

    def _variable(
        self,
        name: str,
        tensors: Tensors,
        data: Integers,
        log_density: Callable[[_Densities, TensorVariable], TensorVariable],
        draw: Callable[[Floats, np.random.Generator], Integers],
    ) -> TensorVariable:
        """The data are a last parameter too, so that PyMC knows the shape of a draw."""
        shapes = [
            ",".join(f"p{number}_{axis}" for axis in range(len(parent.shape))) for number, parent in enumerate(tensors)
        ]
        shapes.append("history" if data.ndim else "")
        signature = ",".join(f"({shape})" for shape in shapes) + f"->({shapes[-1]})"
        return pm.CustomDist(
            name,
            *tensors.values(),
            data,
            logp=partial(self._logp, log_density, data),
            random=partial(self._random, draw),
            signature=signature,
            dtype="int64",
            observed=data,
        )

    def _logp(
        self,
        log_density: Callable[[_Densities, TensorVariable], TensorVariable],
        data: Integers,
        value: TensorVariable,
        *parameters: TensorVariable,
    ) -> TensorVariable:
        if not isinstance(value, Constant) or not np.array_equal(value.data, data):
            raise ModelError("The counts are part of the model. For other data, build another: model.update(data).")
        given = origins(dict(zip(self.parents, parameters[:-1], strict=True)))
        required = conditions(given)
        result = log_density(self._densities_of(given), joined(given.values()))
        return check_parameters(result, *required, msg=_IN_RANGE) if required else result

    def _random(
        self,
        draw: Callable[[Floats, np.random.Generator], Integers],
        *parameters: np.ndarray,
        rng: np.random.Generator,
        size: tuple[int, ...] | None = None,
    ) -> Integers:
        arrays = dict(zip(self.parents, map(np.asarray, parameters[:-1]), strict=True))
        batches = [array.shape[: array.ndim - len(parent.shape)] for parent, array in arrays.items()]
        batch = np.broadcast_shapes(*batches) if size is None else tuple(size)
        arrays = {parent: np.broadcast_to(array, batch + parent.shape) for parent, array in arrays.items()}
        draws = []
        for index in np.ndindex(*batch):
            entries = {parent: np.asarray(array[index]) for parent, array in arrays.items()}
            draws.append(draw(self._checked_factors(entries), rng))
        return np.reshape(draws, batch + np.shape(draws[0]))

    def _checked_factors(self, entries: dict[Quantity, Floats]) -> Floats:
        inputs = np.concatenate([np.zeros(0), *(array.ravel() for array in entries.values())])
        factors = run(self._from_parents, inputs)
        if np.isnan(factors).any() and np.isnan(inputs).any():
            raise ModelError(_NOT_A_NUMBER)
        for quantity, array in entries.items():
            quantity.check(array)
        return factors

    def _draw_histories(self, factors: Floats, rng: np.random.Generator) -> Integers:
        return self._observed.simulator.matching_counts(factors, rng)

    def _draw_number_seen(self, factors: Floats, rng: np.random.Generator) -> Integers:
        """As for the histories, N is drawn given the number that the data have."""
        likelihood = self._observed.likelihood
        p_missed = np.asarray(likelihood.evaluate(factors)[1])
        seen = likelihood.seen().astype(np.int64)
        strata = zip(likelihood.priors or (), seen, p_missed, strict=True)
        missed = [prior.draw_missed(rng, n_seen, chance[None])[0] for prior, n_seen, chance in strata]
        return np.array(rng.binomial(seen + missed, 1 - p_missed).sum())


def _log_histories(densities: _Densities, inputs: TensorVariable) -> TensorVariable:
    return densities.by_animal(inputs)


def _log_number_seen(densities: _Densities, inputs: TensorVariable) -> TensorVariable:
    """In the model's whole log density, the sum over animals cancels against the histories."""
    return densities.whole(inputs).total - densities.by_animal(inputs).sum()
