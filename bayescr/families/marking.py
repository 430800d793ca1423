"""What the families that start at an animal's first capture share."""

from __future__ import annotations

from ..data.events import is_encounter
from ..errors import ModelError
from ..formulas.axes import Axis
from ..hmm.setup import Setup


def require_releases(setup: Setup, family: str) -> None:
    if not is_encounter(setup.data.codes).any() or setup.data.n_occasions < 2:
        raise ModelError(f"{family} needs two occasions, and releases: Captures.design(..., releases=50).")


def interval_axes(setup: Setup) -> list[Axis]:
    """The time, cohort and age of what happens between two occasions."""
    return [setup.intervals(), setup.cohorts(), setup.counter("age", setup.data.n_occasions - 1)]


def recapture_axes(setup: Setup) -> list[Axis]:
    """The same for a recapture, which cannot be on the first occasion or at age 0."""
    return [setup.occasions(start=1), setup.cohorts(), setup.counter("age", setup.data.n_occasions, start=1)]
