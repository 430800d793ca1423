"""The forms in which `covariates=` may be given."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from ..data.calendar import Calendar
from ..data.expressions import ALIASES
from ..errors import ModelError


def covariate_tables(covariates: object) -> list[pd.DataFrame]:
    """Bring `covariates=` to a list of tables whose columns are keys and covariates."""
    if covariates is None:
        return []
    if isinstance(covariates, list | tuple):
        return [table for item in covariates for table in covariate_tables(item)]
    if isinstance(covariates, xr.DataArray):
        if set(covariates.dims) - set(covariates.coords):
            raise ModelError(f"The covariate {covariates.name!r} needs coords for each of its dimensions.")
        covariates = covariates.to_series()
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame()
    if isinstance(covariates, Mapping):
        if all(isinstance(item, xr.DataArray | pd.Series) for item in covariates.values()):
            return covariate_tables([item.rename(name) for name, item in covariates.items()])
        try:
            covariates = pd.DataFrame({name: _with_levels(column) for name, column in covariates.items()})
        except (ValueError, KeyError, TypeError) as error:
            raise ModelError(f"covariates= is not a table: {error}.") from None
    if not isinstance(covariates, pd.DataFrame):
        raise ModelError("covariates= takes a table, or a list of them, like {'time': [1, 2], 'flood': [0, 1]}.")
    index_holds_keys = any(covariates.index.names)
    table = covariates.reset_index(drop=not index_holds_keys)
    return [table.rename(columns=lambda name: ALIASES.get(name, str(name))).copy()]


def survey_table(values: pd.Series, calendar: Calendar) -> tuple[pd.DataFrame, list[str]]:
    """A covariate of the occasions as a table, and the columns on which to join it."""
    place = calendar.coords()
    table = pd.DataFrame({"period": place["period"][1], "time": place["time"][1], values.name: values.to_numpy()})
    if len(calendar.periods) == 1:
        return table, ["time"]
    if (table.groupby("period")[values.name].nunique(dropna=False) == 1).all():
        return table.drop_duplicates("period"), ["period"]  # so that s, which has no time, can use it
    return table, ["period", "time"]


def _with_levels(column: object) -> object:
    """A model file writes a factor whose levels have an order as ``{values = [...], levels = [...]}``."""
    if isinstance(column, Mapping):
        return pd.Categorical(column["values"], column["levels"])
    return column
