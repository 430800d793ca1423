"""Which captures end in a loss, learned from the data so that replicates can copy it.

The likelihood is conditional on losses, so a model says nothing about them. But they shape the histories: if every
recapture is removed, no animal is caught three times. So the loss rate is tabulated over whichever features of a
capture explain it best.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import distinct
from ..data.calendar import Calendar
from ..data.events import encounter_number, is_encounter
from ..data.study import Study
from ..data.summaries import Encounters

Features = dict[str, np.ndarray]  # whole numbers from 0, one for each capture

# The features in one row are coarser and finer ways to say the same thing, so a table takes at most one from each.
_ALTERNATIVES = (
    ("is_recapture", "earlier_captures"),
    ("is_recapture_in_period", "earlier_captures_in_period"),
    ("periods_since_marking", "occasions_since_marking"),
    ("period", "time", "occasion"),
    ("state",),
    ("group",),
)


@dataclass(frozen=True, eq=False)
class RateTable:
    """The share of captures that were lost, in each combination of some features that the data have."""

    features: tuple[str, ...]
    shape: tuple[int, ...]
    cells: np.ndarray  # flat positions in `shape`, sorted
    rates: np.ndarray
    aic: float

    @classmethod
    def of(cls, features: Features, caught: np.ndarray, lost: np.ndarray) -> RateTable:
        """Tabulate the animals `caught` and `lost` with each row of features."""
        # Each feature has a spare level, in which `look_up` puts the values beyond the data's.
        shape = tuple(int(values.max()) + 2 for values in features.values())
        positions = _positions(list(features.values()), shape, len(caught))
        first, cell = distinct([positions], len(positions))
        n_caught = np.bincount(cell, caught)
        n_lost = np.bincount(cell, lost)
        rates = n_lost / n_caught
        log_likelihood = (special.xlogy(n_lost, rates) + special.xlog1py(n_caught - n_lost, -rates)).sum()
        return cls(tuple(features), shape, positions[first], rates, 2 * len(rates) - 2 * log_likelihood)

    def look_up(self, features: Features, captures: np.ndarray) -> np.ndarray:
        """The rate for some of the captures; NaN for one whose cell the data lack."""
        positions = _positions([features[name][captures] for name in self.features], self.shape, len(captures))
        nearest = np.minimum(np.searchsorted(self.cells, positions), len(self.cells) - 1)
        return np.where(self.cells[nearest] == positions, self.rates[nearest], np.nan)


@dataclass(frozen=True, eq=False)
class Losses:
    """A rule for losses on capture.

    Attributes
    ----------
    tables : tuple of RateTable
        The best first. A capture takes its rate from the first that has its cell. With none, nothing is lost.
    keeps_dots : bool
        Whether dots written after a loss also keep the animal's replicate from being caught.
    """

    calendar: Calendar
    tables: tuple[RateTable, ...] = ()
    keeps_dots: bool = False

    @classmethod
    def learned(cls, data: Study, group_of_row: np.ndarray) -> Losses:
        """Rates over the features that AIC prefers."""
        if not data.n_lost:
            return cls(data.calendar)
        features, caught, lost = _counted_captures(data, group_of_row)
        tables = [RateTable.of({name: features[name] for name in names}, caught, lost) for names in _subsets(features)]
        useful: list[RateTable] = []
        for table in sorted(tables, key=lambda table: (round(table.aic, 6), len(table.features))):
            # A cell that one table lacks is also lacking from any table with more features.
            if not any(set(better.features) <= set(table.features) for better in useful):
                useful.append(table)
        return cls(data.calendar, tuple(useful))

    @classmethod
    def by_occasion(cls, data: Study) -> Losses:
        """One rate for each occasion, whatever the animal's history.

        Simulation studies that began under this rule resume under it, so what it draws from a seed must not change.
        """
        if not data.n_lost:
            return cls(data.calendar, keeps_dots=True)
        features, caught, lost = _counted_captures(data, np.zeros(len(data.codes), int))
        table = RateTable.of({"occasion": features["occasion"]}, caught, lost)
        return cls(data.calendar, (table,), keeps_dots=True)

    def rates(self, codes: np.ndarray, group: np.ndarray) -> np.ndarray:
        """The chance that each capture is a loss, if the animal was not lost before. It has the shape of `codes`."""
        features = _features(codes, group, self.calendar)
        found = np.zeros(len(features["occasion"]))
        lacking = np.arange(len(found))
        for table in self.tables:
            rates = table.look_up(features, lacking)
            found[lacking] = np.nan_to_num(rates)
            lacking = lacking[np.isnan(rates)]
            if not len(lacking):
                break
        by_cell = np.zeros(codes.shape)
        by_cell[is_encounter(codes)] = found
        return by_cell


def _positions(columns: list[np.ndarray], shape: tuple[int, ...], length: int) -> np.ndarray:
    return np.asarray(np.ravel_multi_index(columns, shape, mode="clip")) if columns else np.zeros(length, int)


def _features(codes: np.ndarray, group_of_row: np.ndarray, calendar: Calendar) -> Features:
    """What was known at each capture, by row and then by occasion. Nothing here looks ahead."""
    row, occasion = np.nonzero(is_encounter(codes))
    period = calendar.period_of[occasion]
    number = np.arange(len(row))
    starts_animal = np.diff(row, prepend=-1) != 0
    starts_period = starts_animal | (np.diff(period, prepend=-1) != 0)
    marking = np.maximum.accumulate(number * starts_animal)
    first_in_period = np.maximum.accumulate(number * starts_period)
    return {
        "is_recapture": (~starts_animal).astype(int),
        "earlier_captures": number - marking,
        "is_recapture_in_period": (~starts_period).astype(int),
        "earlier_captures_in_period": number - first_in_period,
        "periods_since_marking": period - period[marking],
        "occasions_since_marking": occasion - occasion[marking],
        "period": period,
        "time": occasion - calendar.starts[period],
        "occasion": occasion,
        "state": encounter_number(codes[row, occasion].astype(int)),
        "group": group_of_row[row],
    }


def _counted_captures(data: Study, group_of_row: np.ndarray) -> tuple[Features, np.ndarray, np.ndarray]:
    """The distinct rows of features in the data, with the animals caught, and those lost, in each."""
    present = data.counts > 0
    codes = data.codes[present]
    encounters = Encounters.of(codes, data.counts[present], data.lost[present], data.events)
    features = _features(codes, group_of_row[present], data.calendar)
    could_be_lost = ~encounters.ends_history
    features = {name: values[could_be_lost] for name, values in features.items()}
    weight = encounters.weight[could_be_lost]
    first, kind = distinct(features.values(), len(weight))
    caught = np.bincount(kind, weight)
    lost = np.bincount(kind, weight * encounters.is_loss[could_be_lost])
    return {name: values[first] for name, values in features.items()}, caught, lost


def _subsets(features: Features) -> Iterator[tuple[str, ...]]:
    """The sets of features to try, without those that are constant or that repeat another, as many do in one period."""
    kept: list[str] = []
    for name in itertools.chain(*_ALTERNATIVES):
        values = features[name]
        if np.ptp(values) > 0 and not any(np.array_equal(values, features[other]) for other in kept):
            kept.append(name)
    options = [[None, *(name for name in names if name in kept)] for names in _ALTERNATIVES]
    for choice in itertools.product(*options):
        yield tuple(name for name in choice if name is not None)
