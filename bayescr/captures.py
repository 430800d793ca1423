"""Capture histories, as users make them, look at them and write them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .data import describe, from_counts, from_rows, summaries
from .data.calendar import Periods
from .data.codes import marks_from_histories
from .data.deaths import LIVE_DEAD, as_pairs
from .data.origin import Origin
from .data.study import Study
from .data.text import as_text
from .errors import DataError
from .readers.read import read_study
from .readers.write import write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .analysis.classical.verdicts import Tests

Covariates: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]
Readable: TypeAlias = str | Path | pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Captures(Study):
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

    @classmethod
    def from_histories(
        cls,
        histories: Iterable[object],
        counts: Sequence[int] | None = None,
        states: Sequence[object] | None = None,
        periods: Periods | None = None,
        *,
        lost: Sequence[bool] | None = None,
        ids: Sequence[object] | None = None,
        covariates: Covariates | None = None,
        groups: str | Sequence[str] = (),
        times: Sequence[object] | None = None,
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
        if origin.ids is not None and isinstance(histories, Sized) and len(origin.ids) != len(histories):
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
        cls,
        counts: ArrayLike | Mapping[str, ArrayLike] | pd.DataFrame,
        *,
        states: Sequence[object] | None = None,
        times: Sequence[object] | None = None,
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
        periods: Periods | None = None,
        states: int | Sequence[object] = 1,
        releases: ArrayLike | None = None,
        covariates: Covariates | None = None,
        not_sampled: Sequence[object] = (),
        times: Sequence[object] | None = None,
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

    def to_frame(self) -> pd.DataFrame:
        """One row for each row of the data: `id` if there are tags, `ch`, `freq`, `lost`, and the covariates.

        Data that were read as MARK's pairs have pairs in `ch`, so that they mean the same when they are read back.
        """
        frame = super().to_frame()
        if self.kind == LIVE_DEAD and all(len(state) == 1 for state in self.states):
            frame["ch"] = as_pairs(self, self.states)
        return frame

    def write(self, path: str | Path) -> None:
        """Write a MARK ``.inp`` or a ``.csv`` file, from which `bayescr.read` gives the same data back."""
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

    def tests(self, by: str | Sequence[str] | None = None) -> Tests:
        """U-CARE's tests of an open population: do these data fit a model that is free in time?

        One state has the tests 3.SR, 3.Sm, 2.CT and 2.CL. Several have 3G.SR, 3G.Sm, WBWA, M.ITEC and M.LTEC.

        Parameters
        ----------
        by : str or list of str, optional
            Columns whose levels are each tested apart, with rows of their own. By default the tests are made within
            the data's groups, and only their sums are shown.

        Returns
        -------
        pandas.DataFrame
            A row for each test and for "overall", with `statistic`, `df`, `p` and `c_hat`. `z` and `p_signed` are the
            signed tests: z is positive for transience, and negative for trap-happiness. Printing the table says what
            each failure suggests. Its attribute `c_hat` is the overall one.

        Examples
        --------
        >>> import bayescr as cr
        >>> cr.datasets.load("simulated_weights").tests().index.tolist()
        ['3.SR', '3.Sm', '2.CT', '2.CL', 'overall']
        """
        from .analysis.classical.verdicts import classical_tests  # SciPy's statistics are slow to import

        return classical_tests(self, by)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the histories, one line for each animal. Takes and returns Matplotlib axes."""
        from .plots.data import plot_histories

        return plot_histories(self, ax)

    def __repr__(self) -> str:
        return describe.as_text(self)

    def _repr_html_(self) -> str:
        return describe.as_html(self)


def read(path: Readable | Sequence[Readable] | Mapping[Any, Readable], **options: Any) -> Captures:
    """Read captures from delimited text, workbooks, R's files, MARK or E-SURGE files, or DataFrames.

    Print the result to see what was understood. Whatever is ambiguous raises a `DataError` that names the option that
    settles it. Columns are named whatever their letter case, or numbered from 1.

    Parameters
    ----------
    path : path, DataFrame, or a list or dict of them
        Several are one for each primary period; a dict names the periods.
    id : str or list of str
        The column of tags. A list makes one tag of several columns, like ``["year", "tag"]`` for tags that are reused
        each year. "year" and "month" are taken from the dates, unless there are such columns.
    time, state, period : str
        For one row per capture: the columns. `period` may also be "year" or "month", taken from the dates, which may
        head the occasions of a table of histories too.
    where : str
        Keep only the rows for which a condition holds, like ``"species == 'X' and year > 2010"``. It is written as in
        formulas, and is never run as code.
    skip_rows : int
        Pass over this many lines of the file, or rows of the sheet. No other row is then taken for a title.
    sheet : str
        Which table to read, in a workbook or an R file that has several.
    bin : {"day", "week", "month", "year"}
        Join dates into occasions.
    surveys : path, DataFrame or list
        Every visit, with the `time` column and perhaps `period`, so that visits with no catch are kept. Its other
        columns become covariates of the occasion.
    surveys_where : dict
        Use only the surveys with these values, like ``{"survey_type": "cmr"}``.
    surveys_sheet : str
        Like `sheet`, for the surveys.
    dayfirst : bool
    date_format : str
        As for `datetime.strptime`.
    time_unit, period_unit : {"day", "week", "month", "year", "occasion"} or number
        The time to which phi, and s, refer; a number is in days, or in the column's units. The default is one bin, one
        year between years, 1 for numbered times, and else the median interval. "occasion" makes all intervals 1.
    conflicts : {"first", "last", "unknown"}
        For two states on one occasion.
    changes : {"first", "last", "commonest", "mean"} or dict of these by column
        For a covariate that changes.
    untagged : {"drop"}
        For captures without a tag.
    similar_tags : {"merge", "keep"}
        For tags that differ only in case, spaces or leading zeros. The default keeps them apart, with a warning.
    history, count, lost : str
        For one row per history: the columns, if not called ``ch``, ``freq`` and ``lost``. False says there is none.
    occasions : list
        The columns of a table with one for each occasion.
    header : bool
    layout : {"live", "live-dead"}
        Whether each character of a history is an occasion, or each pair is a capture and a death, as in MARK. The
        default goes by what a MARK file declares; else it reads live histories, and warns if they look like pairs.
    blank : {"missed", "not sampled"}
        What an empty cell or NA means.
    pad_to : int
        Restore the leading zeros that a spreadsheet took from the histories.
    drop_unseen : bool
        Leave out rows with no capture.
    removals : bool
        The table holds the numbers removed: one row for each site, named in `id`, and a column for each visit.
    covariates : list of str
        The columns to carry; the default is all. For an .inp file, the names of its covariates.
    groups : list of str or int
        The columns whose levels each have an N. For an .inp file, the labels of its groups, or their number.
    states, unknown, periods, times, intervals
        As in `Captures.from_histories`.
    encoding, separator, decimal
        Found from the file, unless given.

    Returns
    -------
    Captures

    Examples
    --------
    >>> import pandas as pd
    >>> import bayescr as cr
    >>> rows = pd.DataFrame({"tag": ["a", "b", "a", "c"], "day": [1, 1, 2, 2], "species": ["X", "X", "X", "Y"]})
    >>> cr.read(rows, id="tag", time="day", where="species == 'X'").to_frame()["ch"].tolist()
    ['11', '10']
    """
    return as_captures(read_study(path, options))


def as_captures(study: Study) -> Captures:
    """The same data, with the methods that users call."""
    return Captures(**{field.name: getattr(study, field.name) for field in fields(study)})
