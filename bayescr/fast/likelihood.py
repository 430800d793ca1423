"""A model's likelihood, and the hidden paths behind it, from Python."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..data.codes import last_captures
from ..errors import ModelError
from ..formulas.cells import Value
from ..formulas.tape import Program, Tape, Vector
from ..hmm.among_seen import with_population_shares
from ..hmm.hmm import HMM, Histories
from ..interrupts import uninterrupted
from .choice import AnyNetwork, cheaper_network
from .filter_kernels import Graph
from .kernels import IN_ONE_PORTION, POPULATION_WIDTH
from .network import Network
from .path_kernels import count_paths
from .simulation_kernels import expect_captures, sample_lives
from .smoothing_kernels import tally_each
from .tape_kernels import run

_NO_GRADIENT = np.zeros(0)


class Density(NamedTuple):
    """A log density, and its gradient."""

    value: float
    gradient: Floats


class Probabilities(NamedTuple):
    """Each history's log-probability; and each stratum's L0, or None in a model without N."""

    log_prob: Floats
    p_missed: Floats | None


class SampledLives(NamedTuple):
    """The edge that each animal takes at each step, shape (animals, steps), and its class, shape (animals,)."""

    paths: np.ndarray
    classes: np.ndarray


class Likelihood(HMM):
    """An HMM, with the kernels that compute its likelihood.

    `factors` below is the vector of every factor's value in every lane, which `factors_at` and `factors_from` give.
    """

    def with_histories(self, histories: Histories, counts: np.ndarray) -> Likelihood:
        """The same model, of other animals."""
        return Likelihood(self.trellis, self.lanes, self.parameters, histories, counts, self.priors)

    def of_class(self, mixture: int) -> Likelihood:
        """One latent class's part of each probability."""
        lanes = self.lanes.only(self.lanes.class_positions["mixture"] == mixture)
        return Likelihood(self.trellis, lanes, self.parameters, self.histories, self.counts, self.priors)

    @cached_property
    def network(self) -> AnyNetwork:
        """What gives the probability of each history."""
        return cheaper_network(self)

    @cached_property
    def _counting_network(self) -> Network:
        """Circuits that also tally the animals that pass through them. They share less work."""
        return Network(self.trellis, self.lanes, self.histories, tallies=True)

    def record(self, tape: Tape, known: Mapping[str, Value] | None = None, log_prior: Vector | float = 0.0) -> Program:
        """The program from a tape's inputs to the factors, and then one number to add to the log density."""
        factors = self.lanes.values(tape, self.parameters.tables(tape, known))
        if self.priors is not None and len(self.lanes.with_gaps):
            factors = with_population_shares(self, factors)
        return tape.finish(tape.join([factors, log_prior]))

    @cached_property
    def program(self) -> Program:
        """The program that gives the factors from the coefficients, and adds no prior."""
        return self.record(Tape(self.parameters.size))

    @cached_property
    def latent_program(self) -> Program:
        """The program that gives the factors from the prior's latent values, and adds no prior."""
        tape = Tape(self.parameters.prior.size)
        return self.record(tape, self.parameters.prior.tables(tape.inputs))

    @cached_property
    def search_program(self) -> Program:
        """The program that starts from the coefficients, and adds the prior under which peaks are searched for."""
        tape = Tape(self.parameters.size)
        return self.record(tape, log_prior=self.parameters.log_search_prior(tape))

    @cached_property
    def _pass_through(self) -> Program:
        """The program whose inputs are the factors themselves."""
        tape = Tape(len(self.program.outputs))
        return tape.finish(tape.inputs)

    def factors_at(self, theta: np.ndarray) -> Floats:
        """The factors at a vector of coefficients."""
        return run(self.program, theta)

    def factors_from(self, values: Mapping[str, object]) -> Floats:
        """The factors at the values that a user gives for each parameter."""
        tape = Tape(0)
        program = self.record(tape, self.parameters.known(tape, values))
        return run(program, np.zeros(0))

    def weights(self, counts: np.ndarray | None = None, *, conditional: bool = False) -> np.ndarray:
        """The kernel's table of numbers, for the data or for other counts of the same histories.

        It has the number of animals that count each output, and then each stratum's terms for the sum over N.
        """
        by_output = self.network.powers.T @ (self.counts if counts is None else counts)
        by_stratum = np.column_stack(self.population_terms(counts, conditional=conditional))
        return np.concatenate([by_output, by_stratum.ravel()])

    def density(self, theta: np.ndarray, weights: np.ndarray, program: Program | None = None) -> Density:
        """The log density and its gradient, at coefficients or at another program's inputs."""
        gradient = np.empty(len(theta))
        value, _ = self._run(theta, program, weights, gradient)
        return Density(value, gradient)

    @cached_property
    def _no_weights(self) -> np.ndarray:
        return np.zeros(self.network.n_outputs + POPULATION_WIDTH * self.lanes.n_strata)

    def log_outputs(self, inputs: np.ndarray, program: Program | None = None) -> np.ndarray:
        """The log of each of the network's outputs, from coefficients or from another program's inputs."""
        _, logs = self._run(inputs, program, self._no_weights, _NO_GRADIENT)
        return logs

    def _run(
        self, inputs: np.ndarray, program: Program | None, weights: np.ndarray, gradient: np.ndarray
    ) -> tuple[float, np.ndarray]:
        tables = self.network.tables(program or self.program)
        return uninterrupted(self.network.kernel, np.array(inputs, float), *tables, weights, gradient, *IN_ONE_PORTION)

    def evaluate(self, factors: np.ndarray) -> Probabilities:
        """Each history's log-probability, and each stratum's L0."""
        logs = self.log_outputs(factors, self._pass_through)
        p_missed = None if self.priors is None else np.exp(logs[self.network.missed])
        return Probabilities(self.network.powers @ logs, p_missed)

    def log_probs(self, theta: np.ndarray, *, given_seen: bool = False) -> np.ndarray:
        """Each history's log-probability; with `given_seen`, divided by the probability of being seen at all."""
        logs = self.log_outputs(theta)
        log_probs = self.network.powers @ logs
        if given_seen and self.priors is not None:
            p_seen = -np.expm1(logs[self.network.missed])
            log_probs -= np.log(p_seen)[self.histories.stratum]
        return log_probs

    def p_missed(self, theta: np.ndarray) -> np.ndarray:
        """L0, the probability of never being caught, shape (strata,)."""
        return np.exp(self.log_outputs(theta)[self.network.missed])

    @cached_property
    def _seen_by_output(self) -> np.ndarray:
        return self._counting_network.powers.T @ self.counts

    def tally(
        self,
        factors: np.ndarray,
        missed: np.ndarray | None,
        bins: np.ndarray,
        rng: np.random.Generator | None = None,
        counts: np.ndarray | None = None,
    ) -> np.ndarray:
        """Count the seen animals, and `missed` more in each stratum, along their hidden paths.

        With `rng` the paths are drawn, and without it they are averaged over. `bins`, of shape (strata, classes), says
        to which row of the result, of shape (bins, tallies), each lane adds.
        """
        network = self._counting_network
        animals = self._seen_by_output.copy() if counts is None else network.powers.T @ counts
        if missed is not None:
            animals[network.missed] += missed
        totals = np.zeros((bins.max() + 1, self.trellis.n_tallies))
        generator = rng or np.random.default_rng(0)
        uninterrupted(count_paths, network.ints, factors, animals, bins, totals, generator, rng is not None)
        return totals

    @cached_property
    def _graph(self) -> Graph:
        """The trellis and the lanes, as the kernels that simulate read them."""
        trellis, lanes = self.trellis, self.lanes
        first_state = trellis.first_state
        step = np.repeat(np.arange(trellis.n_steps), np.diff(trellis.starts))
        source = first_state[step] + trellis.source
        return Graph(
            first_state=first_state,
            first_edge=np.searchsorted(source, np.arange(first_state[-1])),
            target=first_state[step + 1] + trellis.target,
            symbol=trellis.symbol,
            edge_factors=trellis.edge_factors,
            table=lanes.table,
            position=lanes.position,
            stratum_offsets=lanes.stratum_offsets,
            class_offsets=lanes.class_offsets,
        )

    def sample(
        self,
        factors: np.ndarray,
        strata: np.ndarray,
        patterns: np.ndarray,
        animals: np.ndarray,
        rng: np.random.Generator,
    ) -> SampledLives:
        """For each kind, draw `animals[kind]` lives in `strata[kind]` that show `patterns[kind]`."""
        paths, classes = uninterrupted(
            sample_lives, self._graph, factors, strata, np.ascontiguousarray(patterns), animals.astype(np.int64), rng
        )
        if (classes < 0).any():
            raise ModelError("With these values no animal can be released, or caught, as the data have it.")
        return SampledLives(paths, classes)

    def tallies_by_pattern(
        self, factors: np.ndarray, strata: np.ndarray, patterns: np.ndarray, *, likeliest: bool = False
    ) -> np.ndarray:
        """The expected tallies of one animal that shows each pattern, shape (patterns, tallies).

        With `likeliest`, they are those of its most probable life.
        """
        # Patterns that end alike share work if they follow each other.
        order = np.lexsort((last_captures(patterns), strata))
        totals = np.zeros((len(patterns), self.trellis.n_tallies + 1))
        tallies = self.trellis.edge_tallies
        uninterrupted(tally_each, self._graph, tallies, factors, strata[order], patterns[order], likeliest, totals)
        return totals[np.argsort(order), :-1]

    def expected_captures(
        self, factors: np.ndarray, strata: np.ndarray, patterns: np.ndarray, animals: np.ndarray, n_symbols: int
    ) -> np.ndarray:
        """For the animals that `sample` would draw: the expected pairs of one capture and the next.

        Captures are flattened over occasion and symbol. A last row is for no capture before, and a last column for
        none after.
        """
        occasion = self.trellis.occasion
        pairs = np.zeros(((occasion.max() + 1) * n_symbols + 1,) * 2)
        uninterrupted(
            expect_captures,
            self._graph,
            factors,
            strata,
            np.ascontiguousarray(patterns),
            animals.astype(float),
            occasion * n_symbols,
            pairs,
        )
        return pairs.T
