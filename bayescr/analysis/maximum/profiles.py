"""Profile-likelihood intervals for N, for cells, for coefficients and for abundance."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, TypeAlias

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from ...errors import warn
from ...fast.slopes import weighted_gradient
from ...hmm.roles import SURVIVALS
from ...inference.ascent import Density
from ...inference.climbing import distinct_peaks
from ...inference.labels import Relabeller
from ...inference.objective import UNBOUNDED, Objective, Optimum
from ...inference.values import link_of
from ..tables import tails
from .population_surface import PopulationSurface
from .profile_scales import Scaled, coefficient_program, count_scale, output_scale, size_scale
from .profile_search import Summit, profile_range

# What a point of the search holds: the coefficients; those and the log of the numbers missed; or all that and a
# standard normal for the chance in where the animals were.
_Space: TypeAlias = Literal["coefficients", "population", "chance"]

_PATH_DRAWS = 2_000
_OVERHEAD = 50_000  # of calling the likelihood, in terms of its circuit


@dataclass(frozen=True, eq=False)
class Interval:
    """The two ends, and the work that finding them took, in terms of the circuit."""

    bounds: np.ndarray
    work: float = 0.0


class Profiles:
    """Finds the intervals of one fit, and remembers them. `interval` is the level throughout, such as 0.95."""

    def __init__(self, objective: Objective, optimum: Optimum, c_hat: float = 1.0) -> None:
        self._c_hat = c_hat
        self._objective = objective
        self._optimum = optimum
        self._model = objective.model
        self._parameters = objective.model.parameters
        self._strata = objective.model.strata
        self._found: dict[Hashable, Interval] = {}
        self._summits: dict[tuple[_Space, int], Summit] = {}

    @cached_property
    def _maxima(self) -> list[Optimum]:
        """The different maxima, best first and with matching labels. An interval covers all that are high enough."""
        found = [self._optimum, *(other for other in self._optimum.lower if other.converged)]
        peaks = Relabeller(self._model).align(np.array([each.theta for each in found]), self._optimum.theta)
        heights = np.array([each.log_likelihood for each in found])
        return [Optimum(peaks[i], heights[i], converged=True) for i in distinct_peaks(self._model, peaks, heights)]

    @cached_property
    def _surface(self) -> PopulationSurface:
        objective = self._objective
        return PopulationSurface(self._model.likelihood, self._strata, not objective.profiles, objective.known)

    def _with_chance(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The population's surface, with a standard normal as one more entry."""
        value, gradient = self._surface(point[:-1])
        return value - point[-1] ** 2 / 2, np.append(gradient, -point[-1])

    def _summit(self, space: _Space, number: int) -> Summit:
        """The surroundings of one of the maxima, in one of the spaces."""
        if (space, number) not in self._summits:
            density: Density = self._objective
            peak = self._maxima[number].theta
            centre = self._parameters.centre
            if space != "coefficients":
                missed = self._objective.missed(peak)
                seen = self._objective.seen
                density = self._surface
                peak = self._surface.point(peak, missed)
                centre = self._surface.point(centre, seen)
            if space == "chance":
                density = self._with_chance
                peak = np.append(peak, 0)
                centre = np.append(centre, 0)
            self._summits[space, number] = Summit(density, peak, centre, self._optimum.log_likelihood)
        return self._summits[space, number]

    def _search(self, key: Hashable, space: _Space, scale: Callable[[], Scaled], interval: float) -> Interval:
        """The interval of one quantity. It is remembered under `key`, and `scale` is called only if it is not."""
        if (key, interval) in self._found:
            return self._found[key, interval]
        _, upper_tail = tails(interval)
        drop = self._c_hat * special.ndtri(upper_tail) ** 2 / 2  # of the log-likelihood, at the ends
        lowest = self._optimum.log_likelihood - drop
        n_maxima = sum(maximum.log_likelihood > lowest for maximum in self._maxima)
        with threadpool_limits(1):
            scaled = scale()
            summits = [self._summit(space, number) for number in range(n_maxima)]
            before = sum(summit.n_evaluations for summit in summits)
            bounds = scaled.back(profile_range(summits, scaled.quantity, drop))
        if min(summit.least_drop for summit in summits) < -0.05:
            warn("A profile found a higher likelihood than the fit's. Fit again with more starts=.")
        if np.isnan(bounds).any():
            warn("The search for the end of a profile interval failed, so that end is NaN. Simplify the model.")
        n_evaluations = sum(summit.n_evaluations for summit in summits) - before
        self._found[key, interval] = Interval(bounds, self._work_of_one_evaluation() * n_evaluations)
        return self._found[key, interval]

    def _work_of_one_evaluation(self) -> float:
        likelihood = self._model.likelihood
        return _OVERHEAD + likelihood.network.n_terms * likelihood.lanes.n_classes + len(likelihood.program.reals)

    def is_fixed(self, name: str, cell: int) -> bool:
        """Whether a cell, given by its flat place in a variable, has the same value for all coefficients."""
        program = self._parameters.layout.program
        centre = self._parameters.centre
        chosen = np.zeros(len(program.outputs))
        chosen[self._place(name, cell)] = 1
        return not weighted_gradient(program, centre, chosen).any()

    def _place(self, name: str, cell: int) -> int:
        """Where a cell stands among the outputs of the layout's program."""
        return next(place.outputs.start for place in self._parameters.layout.places if place.name == name) + cell

    def cell(self, name: str, cell: int, interval: float) -> Interval:
        """For a cell, given by its flat place in a variable of the estimates."""
        program = self._parameters.layout.program
        output = self._place(name, cell)
        register = int(program.outputs[output])  # cells that are one parameter share it
        link = link_of(self._parameters, name)
        centre = self._parameters.centre
        is_survival = self._model.setup.roles.of(name) in SURVIVALS  # and so is raised to the length of an interval
        power = self._model.likelihood.trellis.factors.power.min(initial=1) if is_survival else 1
        scale = partial(output_scale, program, output, link, centre, power)
        return self._search(("cell", register), "coefficients", scale, interval)

    def coefficient(self, parameter: str, term: int, interval: float) -> Interval:
        """For one of a parameter's treatment-coded coefficients."""
        program = coefficient_program(self._parameters, parameter)
        scale = partial(output_scale, program, term, "identity", self._parameters.centre)
        return self._search(("coefficient", parameter, term), "coefficients", scale, interval)

    def size(self, groups: Sequence[int], interval: float) -> Interval:
        """For the sum of N over some groups."""
        surface = self._surface
        strata = self._strata
        certain = strata.seen.astype(float)
        for stratum, size in self._objective.known.items():
            certain[strata.group_of[stratum]] = size
        total = certain[list(groups)].sum()
        places = self._parameters.size + np.flatnonzero(np.isin(surface.free, groups))
        if not len(places):
            return Interval(np.array([total, total]))
        key = ("N", *groups)
        found = self._search(key, "population", lambda: size_scale(places, total, UNBOUNDED * total), interval)
        if len(places) == 1:
            return found
        # The search follows one way up, and any one group may have another that leads further.
        through_one = max(self.size([group], interval).bounds[1] + total - certain[group] for group in groups)
        return Interval(np.array([found.bounds[0], np.maximum(found.bounds[1], through_one)]), found.work)

    @cached_property
    def _drawn_tallies(self) -> np.ndarray:
        """Tallies of hidden paths drawn at the estimates, summed over the bins; shape (draws, tallies)."""
        likelihood = self._model.likelihood
        theta = self._optimum.theta
        rng = np.random.default_rng(0)
        factors = likelihood.factors_at(theta)
        bins = np.zeros_like(self._model.counting.bins)
        missed = np.minimum(np.nan_to_num(np.abs(self._objective.missed(theta))), UNBOUNDED * self._objective.seen)
        # Whole animals, with the right total: the chance in how many were missed is already in the surface.
        whole = np.diff(np.round(np.cumsum(missed)), prepend=0)
        return np.array([likelihood.tally(factors, whole, bins, rng)[0] for _ in range(_PATH_DRAWS)])

    def count(self, weights: np.ndarray, caught: float, interval: float) -> Interval:
        """For the sum of the tallies with these `weights`, of which `caught` animals are certain."""
        likelihood = self._model.likelihood
        size = self._parameters.size
        bins = np.zeros_like(self._model.counting.bins)

        def expected(point: np.ndarray) -> float:
            factors = likelihood.factors_at(point[:size])
            return float(likelihood.tally(factors, self._surface.missed(point), bins)[0] @ weights)

        def scale() -> Scaled:
            drawn = self._drawn_tallies @ weights
            spread = np.sqrt(np.log1p(drawn.var() / max(drawn.mean() - caught, 1) ** 2))
            return count_scale(expected, caught, spread, UNBOUNDED * float(self._strata.seen.sum()))

        somewhere = self._surface.point(self._parameters.centre, self._objective.seen)
        if np.isclose(expected(somewhere), caught, rtol=1e-12):  # p is fixed at 1
            return Interval(np.array([caught, caught]))
        if not len(self._surface.free) and not (self._drawn_tallies @ weights).var():  # it is a known N
            return Interval(np.full(2, self._drawn_tallies[0] @ weights))
        return self._search(("count", weights.tobytes()), "chance", scale, interval)
