"""Probabilities that follow from other parameters: arrival curves, heterogeneity and dwell times."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from .axes import Axis
from .cells import Cells, Derived, Limit, Value
from .tape import Vector

_NODE_RANGE = 7.0  # standard deviations
_NEXT_TO_NOTHING = 1e-30
_SHARPNESS = 1e6  # of a rounded corner, at which a difference that would turn negative stops at 0
_WALL = 20.0  # times the square of an impossible excess is what each animal loses in log-likelihood
_DWELL_TAIL = 60  # occasions past the study over which a dwell time is summed term by term


def axes_of(inputs: Sequence[Cells], *last: Axis) -> list[Axis]:
    """Each axis of the inputs once, and then the `last` ones."""
    last_names = {axis.name for axis in last}
    by_name = {axis.name: axis for cells in inputs for axis in cells.axes if axis.name not in last_names}
    return [*by_name.values(), *last]


def at_least_zero(difference: Vector) -> Vector:
    """It is exact for a difference above 0.0001, and never quite 0, so that its log stays finite."""
    return (difference * _SHARPNESS).softplus() * (1 / _SHARPNESS) + _NEXT_TO_NOTHING


def intercept_from_midpoint(name: str, midpoint: Cells, slope: Cells) -> Derived:
    """The intercept of a curve that passes one half at `midpoint`."""
    table = Derived(name, midpoint.axes, [midpoint, slope], lambda middle, rate: Value.of(-(middle.yes * rate.yes)))
    table.stands_for = [midpoint]
    return table


def logistic_arrival(name: str, intercept: Cells, slope: Cells, last_axes: Sequence[Axis]) -> Derived:
    """Shares arriving, from the cumulative curve logit B(k) = intercept + slope * k. Time is the last axis."""

    def rule(a: Value, b: Value) -> Value:
        tape = a.yes.tape
        k = table.positions("time") + 1.0
        arrived = (a.yes + b.yes * k).sigmoid()
        # B(k) - B(k - 1) as a product, which keeps its digits when both are close to 1.
        logit_before = a.yes + b.yes * (k - 1)
        rise = arrived * (-logit_before).sigmoid() * -(-b.yes).expm1()
        arriving = tape.where(k == 1, arrived, rise)
        return Value.of(tape.where(table.valid, arriving, 0.0).normalised())

    table = Derived(name, axes_of([intercept, slope], *last_axes), [intercept, slope], rule)
    table.stands_for = [*getattr(intercept, "stands_for", [intercept]), slope]
    table.link = "logit"
    table.are_shares = True
    return table


def normal_nodes(name: str, n_nodes: int) -> Cells:
    """An even grid over the standard normal, with its weights as fixed cells.

    For the peaked integrands of long histories, an even grid converges faster than Gauss-Hermite nodes.
    """
    reach = min(_NODE_RANGE, np.sqrt(np.pi * n_nodes))
    nodes = np.linspace(-reach, reach, n_nodes)
    weights = Cells(f"{name}_node", [Axis(f"{name}_node", tuple(nodes.tolist()))])
    weights.fixed = special.softmax(-(nodes**2) / 2)
    return weights


def logit_normal(median: Cells, sd: Cells, node: Axis) -> Derived:
    """A probability at each node of an animal's own normal effect on the logit. Fixed cells stay as they are."""

    def rule(middle: Value, sigma: Value) -> Value:
        tape = middle.yes.tape
        is_free = np.isnan(table.fixed)
        odds_ratio = (sigma.yes * np.array(node.labels)).exp()
        tilted = middle.yes * odds_ratio
        total = tilted + middle.no
        yes = tape.where(is_free, tilted / total, middle.yes)
        no = tape.where(is_free, middle.no / total, middle.no)
        return Value(yes, no)

    table = Derived(f"{median.name} of one animal", axes_of([median, sd], node), [median, sd], rule)
    table.fixed = np.array(table.broadcast(median.fixed, median.axes))
    return table


def beta_binomial(mean: Cells, rho: Cells, n_occasions: int) -> Derived:
    """Capture given the hits and misses so far, for a beta p with this mean and correlation. Polya's urn is exact."""
    counts = tuple(range(n_occasions))

    def rule(p: Value, correlation: Value) -> Value:
        hits = table.positions("hits")
        misses = table.positions("misses")
        total = correlation.no + correlation.yes * (hits + misses)
        caught = p.yes * correlation.no + correlation.yes * hits
        missed = p.no * correlation.no + correlation.yes * misses
        return Value(caught / total, missed / total)

    axes = axes_of([mean, rho], Axis("hits", counts, "hits"), Axis("misses", counts, "misses"))
    table = Derived("p given earlier captures", axes, [mean, rho], rule)
    return table


class Following(Derived):
    """A parameter that is only reported. It has a value wherever its inputs have one, and takes none from a user."""

    def __init__(self, name: str, axes: Sequence[Axis], inputs: Sequence[Cells], rule: Callable[..., Value]) -> None:
        super().__init__(name, axes, inputs, rule)
        self.stands_for = []

    @property
    def shown(self) -> np.ndarray:
        return np.logical_and.reduce([self.broadcast(cells.shown, cells.axes) for cells in self.inputs])


def survival_if_not_recovered(phi: Cells, recovery: Cells, intervals: Axis, lengths: Sequence[float]) -> Derived:
    """For Brownie's form, in which nothing keeps survival and recovery from adding up to more than 1.

    Where they do, some probability is lost. Otherwise every such survival would fit as well as the highest true one.
    """

    def rule(survival: Value, recovered: Value) -> Value:
        surviving = (survival.yes.log() * np.array(lengths)).exp()
        unreported = at_least_zero(recovered.no - surviving)
        excess = at_least_zero(surviving - recovered.no)
        kept = (excess * excess * -_WALL).exp() / (surviving + unreported)
        return Value(surviving * kept, unreported * kept)

    return Derived("survival if not recovered", axes_of([phi, recovery], intervals), [phi, recovery], rule)


def reporting_from_recovery(phi: Cells, recovery: Cells, intervals: Axis, lengths: Sequence[float]) -> Derived:
    """Seber's r, from Brownie's f."""
    are_equal = len(set(lengths)) == 1
    axes = axes_of([phi, recovery]) if are_equal else axes_of([phi, recovery], intervals)

    def rule(survival: Value, recovered: Value) -> Value:
        dying = -(survival.yes.log() * (lengths[0] if are_equal else np.array(lengths))).expm1()
        return Value.of(recovered.yes / (dying + _NEXT_TO_NOTHING))

    table = Following("reporting", axes, [phi, recovery], rule)
    table.link = "log"
    too_many = "phi and recovery add up to more than 1, as if more animals were recovered than died."
    table.limit = Limit(0, 1, f"{too_many} Seber's form cannot do that: give reporting= in place of recovery=.")
    return table


def _log_dwell_mass(mu: Vector, k: Vector | None, length: int) -> Vector:
    """The log chance of 0, 1, 2... further occasions: Poisson with mean `mu`, or negative binomial with size `k`."""
    j = np.arange(length)
    log_factorial = special.gammaln(j + 1)
    if k is None:
        return mu.log() * j - mu - log_factorial
    log_rising = (k + j).log().along_last(np.tri(length, k=-1))  # of k (k + 1) ... (k + j - 1)
    return log_rising - log_factorial + k * (k / (k + mu)).log() + (mu / (k + mu)).log() * j


def _tail_sums(mass: Vector) -> Vector:
    """The chance of each count or more, along the last axis.

    Tails are summed from the far end, so that small ones keep their digits. What lies beyond that end is added on.
    """
    length = mass.registers.shape[-1]
    beyond = 1.0 - mass.along_last(np.ones((1, length)))
    within = mass.along_last(np.tri(length).T)
    size_of_beyond = ((beyond * beyond + 1e-32).log() * 0.5).exp()  # a smooth absolute value
    return within + size_of_beyond


def _hazard(mass: Vector, tail: Vector, n_occasions: int) -> Value:
    """The chance that a spell ends at each count, given that it has lasted so long."""
    still_there = tail[..., :n_occasions]
    leaves = mass[..., :n_occasions] / still_there
    stays = tail[..., 1 : n_occasions + 1] / still_there
    return Value(leaves, stays)


def leaving(mean: Cells, size: Cells | None, n_occasions: int) -> Derived:
    """The chance of leaving a state, by the occasions already spent in it.

    A spell that was under way when the animal came into view (`ongoing`) ends as in a population at equilibrium:
    after r more occasions with probability P(dwell >= r) / E(dwell).
    """
    inputs = [mean] if size is None else [mean, size]

    def rule(mean_value: Value, size_value: Value | None = None) -> Value:
        # The inputs are the same all along the last two axes, so one entry of each is enough.
        mu = mean_value.yes[..., :1, :1]
        k = None if size_value is None else size_value.yes[..., :1, :1]
        mass = _log_dwell_mass(mu, k, n_occasions + _DWELL_TAIL).exp()
        tail = _tail_sums(mass)
        fresh = _hazard(mass, tail, n_occasions)
        remaining_mass = tail / (mu + 1.0)
        ongoing = _hazard(remaining_mass, _tail_sums(remaining_mass), n_occasions)
        is_ongoing = table.positions("ongoing") == 1
        return Value(mu.tape.where(is_ongoing, ongoing.yes, fresh.yes), mu.tape.where(is_ongoing, ongoing.no, fresh.no))

    axes = axes_of(inputs, Axis("ongoing", (0, 1), "ongoing"), Axis("dwelt", tuple(range(n_occasions)), "dwelt"))
    table = Derived("leaving", axes, inputs, rule)
    return table
