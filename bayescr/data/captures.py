"""Capture histories, with all that is known of the animals and the occasions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import frozen
from ..errors import DataError, choices, listing
from . import describe, from_counts, from_rows, summaries
from .calendar import Calendar
from .codes import NOT_SAMPLED, marks_from_histories, state_names
from .intervals import unit_notes
from .origin import Origin
from .text import as_text


@dataclass(frozen=True, eq=False, repr=False)
class Captures:
    """Capture histories. Immutable; made by `bayescr.read` or by one of the class methods.

    Attributes
    ----------
    n_animals, n_occasions, n_lost : int
    states : tuple of str
        In natural order, unless they were listed.
    periods : tuple of int
        The number of occasions in each primary period.
    counts : ndarray
        The number of animals that each row stands for.
    covariates : pandas.DataFrame
        One row for each row of the data.
    occasion_covariates : pandas.DataFrame
        One row for each occasion, from the table of surveys. Formulas can use its columns.
    groups : tuple of str
        The covariates whose levels each have an N of their own.
    unknown : str or None
        The code for "seen, state not determined".
    truth : xarray.Dataset or None
        For simulated data: every animal's `states` by occasion ("" when absent), its `mixture`, whether it was `seen`
        (those come first, in the order of the rows), and the true `abundance`.
    """

    codes: np.ndarray  # (rows, occasions): 0 missed, -1 not sampled, 1... the states, and then `unknown`
    counts: np.ndarray
    lost: np.ndarray
    states: tuple[str, ...]
    calendar: Calendar
    _covariates: pd.DataFrame
    origin: Origin = field(default_factory=Origin)
    groups: tuple[str, ...] = ()
    unknown: str | None = None
    kind: str = "histories"  # or "frequencies", "removals", "design"
    notes: tuple[str, ...] = ()
    simulated: bool = False
    truth: xr.Dataset | None = None
    _occasion_covariates: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        for array in (self.codes, self.counts, self.lost):
            frozen(array)

    @classmethod
    def from_histories(
        cls,
        histories: Any,
        counts: Sequence[int] | None = None,
        states: Sequence[object] | None = None,
        periods: Sequence[int] | Mapping[Any, int] | None = None,
        *,
        lost: Sequence[bool] | None = None,
        ids: Sequence[object] | None = None,
        covariates: Any = None,
        groups: str | Sequence[str] = (),
        times: Sequence[Any] | None = None,
        intervals: Sequence[float] | None = None,
        unknown: str | None = None,
    ) -> Captures:
        """Make captures from histories.

        Parameters
        ----------
        histories : sequence of str, sequence of sequences, or 2-D array
            Such as ``"0AB0C"``, ``"0 12 3"`` or ``[0, 12, 3]``. 0 is not caught, and a dot is not sampled.
        counts : sequence of int, optional
            Animals in each row. As in MARK, a negative count was lost on its last capture.
        states : sequence, optional
            The states, in order. Any other is then an error.
        periods : sequence of int or dict, optional
            The number of occasions in each primary period; as a dict, by the periods' names.
        lost : sequence of bool, optional
            Rows that were not released after their last capture.
        ids : sequence, optional
            Tags, for messages and tables.
        covariates : DataFrame or dict, optional
            One row for each history. Text and 0/1 columns are factors. A covariate that changes has a column for each
            occasion: ``weight1``, ``weight2``...
        groups : str or sequence of str, optional
            Covariates whose levels each have an N of their own.
        times : sequence, optional
            A label for each occasion.
        intervals : sequence of float, optional
            The time between occasions, or between periods. As in RMark, zeros join occasions into a period.
        unknown : str, optional
            The code for "seen, state not determined".
        """
        origin = Origin(ids=None if ids is None else np.array([as_text(tag) for tag in ids], object))
        if origin.ids is not None and hasattr(histories, "__len__") and len(origin.ids) != len(histories):
            raise DataError(f"ids has {len(origin.ids)} entries for {len(histories)} histories.")
        rows = from_rows.Rows(marks_from_histories(histories, origin), origin, counts, lost, covariates, groups)
        return cls(
            **from_rows.assemble(
                rows, states=states, periods=periods, times=times, intervals=intervals, unknown=unknown
            )
        )

    @classmethod
    def from_records(
        cls,
        frame: pd.DataFrame,
        id: str | Sequence[str],
        time: str,
        state: str | None = None,
        period: str | None = None,
        **options: Any,
    ) -> Captures:
        """Make captures from a table with one row per capture. It takes the options of `bayescr.read`."""
        from .read import read

        return read(frame, id=id, time=time, state=state, period=period, **options)

    @classmethod
    def from_frequencies(cls, counts: Sequence[int], occasions: int) -> Captures:
        """Make captures from the numbers of animals caught once, twice, and so on.

        Only closed models in which p is the same on every occasion can be fitted to these.

        Parameters
        ----------
        counts : sequence of int
        occasions : int
        """
        return cls(**from_counts.frequencies(counts, occasions))

    @classmethod
    def from_removals(
        cls, counts: Any, *, states: Sequence[object] | None = None, times: Sequence[Any] | None = None
    ) -> Captures:
        """Make captures from the numbers removed on each visit.

        Parameters
        ----------
        counts : sequence of int, dict or DataFrame
            One series; or one for each site, as a dict or as the rows of a table. Sites become the group ``site``.
            NaN, or the end of a shorter series, is a visit that was not made.
        states : sequence, optional
            If given, each series is instead a table with one row for each of these states.
        times : sequence, optional
            A label for each visit.
        """
        return cls(**from_counts.removals(counts, states, times))

    @classmethod
    def design(
        cls,
        occasions: int | None = None,
        *,
        periods: Sequence[int] | Mapping[Any, int] | None = None,
        states: int | Sequence[object] = 1,
        releases: Any = None,
        covariates: Any = None,
        not_sampled: Sequence[Any] = (),
        times: Sequence[Any] | None = None,
        intervals: Sequence[float] | None = None,
        unknown: str | None = None,
    ) -> Captures:
        """Describe a study that has no data yet, to simulate from.

        Parameters
        ----------
        occasions : int, optional
            Not needed with `periods`.
        states : int or sequence
        releases : int or array, optional
            For `ArnasonSchwarz`: the animals marked, by occasion or by occasion and state. One number is released in
            each state on each occasion but the last.
        covariates : DataFrame or dict, optional
            One row for each group or kind of animal; each gets the releases.
        not_sampled : sequence, optional
            Labels of the occasions without sampling.
        periods, times, intervals, unknown
            As in `from_histories`.
        """
        return cls(
            **from_counts.design(
                occasions, periods, states, releases, covariates, not_sampled, times, intervals, unknown
            )
        )

    @property
    def n_animals(self) -> int:
        return int(self.counts.sum())

    @property
    def n_occasions(self) -> int:
        return self.codes.shape[1]

    @property
    def n_lost(self) -> int:
        return int(self.counts[self.lost].sum())

    @property
    def periods(self) -> tuple[int, ...]:
        return self.calendar.periods

    @property
    def intervals(self) -> tuple[float, ...]:
        """The time between each occasion and the next."""
        return self.calendar.intervals

    @property
    def covariates(self) -> pd.DataFrame:
        return self._covariates.copy()

    @property
    def occasion_covariates(self) -> pd.DataFrame:
        labels = pd.Index(self.calendar.occasion_labels, name="occasion")
        if self._occasion_covariates is None:
            return pd.DataFrame(index=labels)
        return self._occasion_covariates.set_axis(labels).copy()

    @property
    def symbols(self) -> tuple[str, ...]:
        """How codes 1, 2... are written."""
        return self.states if self.unknown is None else (*self.states, self.unknown)

    def to_frame(self) -> pd.DataFrame:
        """One row for each row of the data: `id` if there are tags, `ch`, `freq`, `lost`, and the covariates."""
        columns = {
            "ch": summaries.history_texts(self.codes, self.symbols),
            "freq": self.counts.copy(),
            "lost": self.lost.copy(),
        }
        tags = {} if self.origin.ids is None else {"id": self.origin.ids.copy()}
        return pd.concat([pd.DataFrame(tags | columns), self.covariates], axis=1)

    def write(self, path: str | Path) -> None:
        """Write a MARK ``.inp`` or a ``.csv`` file, from which `bayescr.read` gives the same data back."""
        from .write import write

        write(self, Path(path))

    def m_array(self) -> pd.DataFrame:
        """Animals released on each occasion in each state, by when and where they were next caught, or never."""
        return summaries.m_array(self)

    def sufficient_statistics(self) -> xr.Dataset:
        """The tables of Worthington et al. (2018).

        Returns
        -------
        xarray.Dataset
            `z`: first captures, by occasion and state. `n`: captures by the occasion and state of the next one.
            `v`: last captures, after which the animal was released. `lost`: those after which it was not.
        """
        return summaries.sufficient_statistics(self)

    def pool_states(self, into: Mapping[Any, Any] | None = None) -> Captures:
        """Merge states: all into one, or as a dict from old names to new says."""
        renamed = {as_text(old): as_text(new) for old, new in (into or dict.fromkeys(self.states, "1")).items()}
        for old in set(renamed) - set(self.states):
            raise DataError(f"There is no state {old!r} to pool. {choices(old, self.states)}")
        names = [renamed.get(state, state) for state in self.states]
        states = tuple(state_names(list(dict.fromkeys(names)), self.origin, self.unknown if into else None))
        unknown = self.unknown if len(states) > 1 else None
        lookup = np.array(
            [0, *(states.index(name) + 1 for name in names), len(states) + bool(unknown), NOT_SAMPLED], np.int8
        )
        return replace(self, codes=lookup[self.codes], states=states, unknown=unknown, truth=None)

    def with_unknown(self, code: object) -> Captures:
        """Reread one of the states as "seen, state not determined"."""
        text = as_text(code)
        if text == self.unknown:
            return self
        if self.unknown is not None or text in ("", "0", ".") or self.states == (text,):
            raise DataError(
                f"unknown={text!r} cannot be the code for an undetermined state beside {listing(self.symbols)}."
            )
        if text not in self.states and self.kind != "design":
            raise DataError(f"unknown={text!r} is in no history. {choices(text, self.states)}")
        states = tuple(state for state in self.states if state != text)
        lookup = np.array([0, *((*states, text).index(state) + 1 for state in self.states), NOT_SAMPLED], np.int8)
        return replace(self, codes=lookup[self.codes], states=states, unknown=text)

    def select(self, rows: Any = None, *, period: Any = None) -> Captures:
        """Keep some rows, one primary period, or both.

        Parameters
        ----------
        rows : array of bool, optional
            Such as ``data.covariates.sex == "female"``.
        period : optional
            A period's label. The animals not caught in it are left out.
        """
        keep = np.ones(len(self.codes), bool) if rows is None else np.array(rows)
        if keep.dtype != bool or keep.shape != self.counts.shape:
            raise DataError(f"rows= takes one True or False for each of the {len(self.counts)} rows.")
        codes, lost, calendar = self.codes, self.lost, self.calendar
        surveys = self._occasion_covariates
        if period is not None:
            labels = [str(label) for label in calendar.period_labels]
            if str(period) not in labels:
                raise DataError(f"There is no period {period!r}. {choices(period, labels)}")
            number = labels.index(str(period))
            span = calendar.occasions(number)
            codes, lost = codes[:, span], lost & ~(codes[:, span.stop :] > 0).any(axis=1)
            keep &= (codes > 0).any(axis=1)
            surveys = None if surveys is None else surveys.iloc[span.start : span.stop].reset_index(drop=True)
            # Columns such as weight6, weight7... are found by their occasions' labels.
            calendar = calendar.of_period(number, renumber=not any(name[-1:].isdigit() for name in self._covariates))
        if not keep.any():
            raise DataError("No animals are left.")
        kept = np.flatnonzero(keep)
        covariates = self._covariates.iloc[kept].reset_index(drop=True)
        return replace(
            self,
            codes=codes[kept],
            counts=self.counts[kept],
            lost=lost[kept],
            calendar=calendar,
            _covariates=covariates,
            _occasion_covariates=surveys,
            origin=self.origin.take(kept),
            notes=tuple(unit_notes(self.notes)),
            truth=None,
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the histories, one line for each animal. Takes and returns Matplotlib axes."""
        from ..plots.data import plot_histories

        return plot_histories(self, ax)

    def __eq__(self, other: object) -> bool:
        """Equal in histories, counts, tags, covariates and occasions, wherever they came from."""
        if not isinstance(other, Captures):
            return NotImplemented
        mine, theirs = ((d.states, d.unknown, d.calendar, d.groups, d.kind) for d in (self, other))
        same_surveys = self.occasion_covariates.astype(object).equals(other.occasion_covariates.astype(object))
        return (
            mine == theirs and same_surveys and self.to_frame().astype(object).equals(other.to_frame().astype(object))
        )

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return describe.as_text(self)

    def _repr_html_(self) -> str:
        return describe.as_html(self)
