"""Run a family's `live`, and catch the slips that would otherwise give some other model without a word."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats, Integers
from ..data.events import is_encounter, is_sampled
from ..errors import ModelError, choices, listing, warn
from .lanes import Lanes
from .life import VARIABLES, Life
from .setup import Setup
from .trellis import ANY, ANY_CAPTURE, Trellis

_TOLERANCE = 1e-8


def tell(
    setup: Setup, live: Callable[[Life], None], remembers: Sequence[str], *, losses: bool, is_users_own: bool
) -> Trellis:
    """The trellis of a life. It is told again if a condition turns out to need a variable that was not kept."""
    remembered = {remembers} if isinstance(remembers, str) else set(remembers)
    while True:
        life = Life(setup, sorted(remembered), losses=losses)
        live(life)
        needed = (life.tested & life.ever_not_zero) - life.kept
        if not needed:
            break
        remembered |= needed
    if life.closed_occasions != list(range(setup.data.n_occasions)):
        raise ModelError(
            f"`live` must call life.close_occasion() once on each of the {setup.data.n_occasions} occasions, in a loop "
            f"over life.occasions(). It closed {len(life.closed_occasions)}."
        )
    if is_users_own:
        _question_names(life, remembered)
    return life.finish()


def _question_names(life: Life, remembered: set[str]) -> None:
    """A name that stands on one side only is most likely misspelt."""
    declared = {*VARIABLES, *life.setup.counters}
    for name in sorted((life.tested | remembered) - life.changed - declared):
        raise ModelError(f"`live` depends on {name!r}, which it never sets. {choices(name, declared | life.changed)}")
    for name in sorted(life.changed - life.tested - life.kept - declared):
        warn(f"`live` sets {name!r}, which nothing reads. {choices(name, declared | life.tested)}", UserWarning)
    is_trivial = {name: cells.shape[-1:] == (1,) and (cells.fixed == 1).all() for name, cells in life.tables.items()}
    if unused := [name for name in life.tables if name not in life.tables_used and not is_trivial[name]]:
        warn(f"`declare` names {listing(unused)}, which `live` never uses, so it has no effect.", UserWarning)


def require_total_of_one(trellis: Trellis, lanes: Lanes, factors: Floats, strata: Integers, patterns: Integers) -> None:
    """The probabilities of all the histories that fit a pattern, such as "marked on occasion 2", must add up to 1."""
    for stratum, pattern in zip(strata, patterns, strict=True):
        places = (lanes.stratum_offsets[stratum] + lanes.class_offsets)[:, lanes.table] + lanes.position
        values = np.hstack([factors[places], np.ones((lanes.n_classes, 1))])  # the 1 is for the padding
        total = sum(_total(trellis, of_class, pattern) for of_class in values)
        if abs(total - 1) > _TOLERANCE:
            raise ModelError(
                f"The probabilities of all possible histories add up to {total:.3g}, and not to 1, so `live` has a "
                'slip. A family with an N calls life.weigh("pi") once, first, and then life.arrive(). A family with '
                "has_population = False calls neither, and calls life.release() after life.observe()."
            )


def _total(trellis: Trellis, factors: Floats, pattern: Integers) -> float:
    chances: np.ndarray = np.ones(1)
    for step, wanted in enumerate(pattern):
        edges = trellis.edges(step)
        symbol = trellis.symbol[edges]
        wildcards = {ANY: is_sampled(symbol), ANY_CAPTURE: is_encounter(symbol)}
        fits = wildcards.get(wanted, symbol == wanted)
        flows = chances[trellis.source[edges]] * factors[trellis.edge_factors[edges]].prod(axis=1) * fits
        chances = np.bincount(trellis.target[edges], flows, trellis.widths[step + 1])
    return float(chances.sum())
