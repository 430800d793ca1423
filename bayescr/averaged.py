"""An average of several fits of the same data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import pandas as pd
import xarray as xr

from .analysis.averaging import Averaging
from .analysis.result_tables import abundance_table, usual_split
from .analysis.tables import cell_names
from .analysis.tidying import statistics_of, table_of, with_occasions
from .errors import listing
from .interrupts import interruptible_methods
from .predicting import Names, Predicting


@interruptible_methods
class Average(Predicting):
    """The result of `bayescr.average`. It predicts, and plots a parameter, as a single fit does.

    An average of posteriors has draws from each. One of maxima has weighted estimates, with unconditional errors.

    Attributes
    ----------
    weights : pandas.Series
    N : xarray.DataArray
        The total N.
    """

    def __init__(self, averaging: Averaging, weights: pd.Series) -> None:
        self.weights = weights
        self._source = self._averaging = averaging
        self._model = averaging.models[0]

    @cached_property
    def N(self) -> xr.DataArray:
        self._model.require_population("N to average")
        return self._averaging.total

    def abundance(self, by: str | Sequence[str] = "occasion") -> xr.DataArray:
        """The animals present; see `Fit.abundance`."""
        self._model.require_population("abundance")
        return self._averaging.abundance(by)

    def parameter(self, name: str) -> xr.DataArray:
        """A parameter, over each dimension with levels that it has in any of the models."""
        return self._averaging.parameter(name)

    def table(self, name: str, *, by: Names = None, interval: float = 0.95) -> pd.DataFrame:
        """A tidy table of a parameter, of "N" or of "abundance". `by` is as in `predict`, or as in `abundance`."""
        if name == "abundance":
            by = by or usual_split(self._model)
            return abundance_table(self._model, self.abundance(by), by, interval)
        if name == "N":
            return table_of(self.N, interval)
        values = self.parameter(name) if by is None else self.predict(name, by=by)
        return with_occasions(table_of(values, interval), self._model.data.calendar)

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """N, with its interval; or in models that have none, the parameters that they share."""
        if self._model.has_population:
            arrays = [self.N]
        else:
            models = self._averaging.models
            names = [
                name for name in self._model.parameters.estimated if all(name in each.parameters.all for each in models)
            ]
            arrays = [self.parameter(name) for name in names]
        frames = []
        for array in arrays:
            statistics = statistics_of(array, interval)
            columns = {key: each.values.ravel() for key, each in statistics.data_vars.items()}
            first = next(iter(statistics.data_vars.values())).rename(array.name)
            frames.append(pd.DataFrame(columns, pd.Index(cell_names(first), name="parameter")).dropna(how="all"))
        return pd.concat(frames)

    def __repr__(self) -> str:
        weights = listing(f"{name} {weight:.2f}" for name, weight in self.weights.items())
        return f"Average with weights {weights}\n{self.summary().round(1 if self._model.has_population else 3)}"
