"""Probabilities that follow from other parameters: arrival curves, heterogeneity and dwell times."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from .axes import Axis, spread
from .cells import Cells, Derived, Value

_NODE_RANGE = 7.0  # standard deviations
_DWELL_TAIL = 60  # occasions past the study over which a dwell time is summed term by term


def _axes_of(inputs: Sequence[Cells], *more: Axis) -> list[Axis]:
    names = {axis.name for axis in more}
    return [*{axis.name: axis for cells in inputs for axis in cells.axes if axis.name not in names}.values(), *more]


def intercept_from_midpoint(name: str, midpoint: Cells, slope: Cells) -> Derived:
    """The intercept of a curve that passes one half at `midpoint`."""
    table = Derived(name, midpoint.axes, [midpoint, slope], lambda middle, rate: Value.of(-(middle.yes * rate.yes)))
    table.stands_for = [midpoint]
    return table


def logistic_arrival(name: str, intercept: Cells, slope: Cells, last_axes: Sequence[Axis]) -> Derived:
    """Shares arriving, from the cumulative curve logit B(k) = intercept + slope * k. Time is the last axis."""

    def rule(a: Value, b: Value) -> Value:
        tape, k = a.yes.tape, table.positions("time") + 1.0
        arrived = (a.yes + b.yes * k).sigmoid()
        # B(k) - B(k - 1) as a product, which keeps its digits when both are close to 1.
        rise = arrived * (-(a.yes + b.yes * (k - 1))).sigmoid() * -(-b.yes).expm1()
        return Value.of(tape.where(table.valid, tape.where(k == 1, arrived, rise), 0.0).normalised())

    table = Derived(name, _axes_of([intercept, slope], *last_axes), [intercept, slope], rule)
    table.stands_for = [*getattr(intercept, "stands_for", [intercept]), slope]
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

    def rule(middle: Value, spread_: Value) -> Value:
        tape, free = middle.yes.tape, np.isnan(table.fixed)
        tilted = middle.yes * (spread_.yes * np.array(node.labels)).exp()
        total = tilted + middle.no
        return Value(tape.where(free, tilted / total, middle.yes), tape.where(free, middle.no / total, middle.no))

    table = Derived(f"{median.name} of one animal", _axes_of([median, sd], node), [median, sd], rule)
    table.fixed = np.array(np.broadcast_to(spread(median.fixed, median.axes, table.axes), table.shape))
    return table


def beta_binomial(mean: Cells, rho: Cells, n_occasions: int) -> Derived:
    """Capture given the hits and misses so far, for a beta p with this mean and correlation. Polya's urn is exact."""
    counts = tuple(range(n_occasions))

    def rule(p: Value, correlation: Value) -> Value:
        hits, misses = table.positions("hits"), table.positions("misses")
        total = correlation.no + correlation.yes * (hits + misses)
        yes, no = p.yes * correlation.no + correlation.yes * hits, p.no * correlation.no + correlation.yes * misses
        return Value(yes / total, no / total)

    axes = _axes_of([mean, rho], Axis("hits", counts, "hits"), Axis("misses", counts, "misses"))
    table = Derived("p given earlier captures", axes, [mean, rho], rule)
    return table


def leaving(mean: Cells, size: Cells | None, n_occasions: int) -> Derived:
    """The chance of leaving a state, by the occasions already spent in it.

    A spell that was under way when the animal came into view (`ongoing`) ends as in a population at equilibrium:
    after r more occasions with probability P(dwell >= r) / E(dwell).
    """
    inputs = [mean] if size is None else [mean, size]

    def rule(mean_: Value, size_: Value | None = None) -> Value:
        tape, mu = mean_.yes.tape, mean_.yes[..., :1, :1]
        j = np.arange(n_occasions + _DWELL_TAIL)
        if size_ is None:
            log_mass = mu.log() * j - mu - special.gammaln(j + 1)
        else:
            k = size_.yes[..., :1, :1]
            rising = (k + j).log().along_last(np.tri(len(j), k=-1))
            log_mass = rising - special.gammaln(j + 1) + k * (k / (k + mu)).log() + (mu / (k + mu)).log() * j
        mass, hazards = log_mass.exp(), []
        for _ in ("fresh", "ongoing"):
            # Tails are summed from the far end, so that small ones keep their digits; what lies beyond is added on.
            beyond = 1.0 - mass.along_last(np.ones((1, len(j))))
            tail = mass.along_last(np.tri(len(j)).T) + ((beyond * beyond + 1e-32).log() * 0.5).exp()
            still_there = tail[..., :n_occasions]
            hazards.append((mass[..., :n_occasions] / still_there, tail[..., 1 : n_occasions + 1] / still_there))
            mass = tail / (mu + 1.0)
        ongoing = table.positions("ongoing") == 1
        return Value(*(tape.where(ongoing, hazards[1][side], hazards[0][side]) for side in (0, 1)))

    axes = _axes_of(inputs, Axis("ongoing", (0, 1), "ongoing"), Axis("dwelt", tuple(range(n_occasions)), "dwelt"))
    table = Derived("leaving", axes, inputs, rule)
    return table
