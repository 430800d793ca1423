"""Any array of draws or estimates as a tidy table: a column for each dimension, and a row for each cell."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ..data.calendar import Calendar
from ..errors import ModelError
from .noted_table import Table
from .quantity import ERROR_COORDS, bound_of, has_errors, notes_of, sample_dims, without_errors
from .tables import bound_names

_STATISTICS = ("median", "mean", "sd", *ERROR_COORDS)


def statistics_of(array: xr.DataArray, interval: float = 0.95) -> xr.Dataset:
    """The central value, the ends of the interval, and the spread. Plain values are left as they are."""
    bounds = bound_names(interval)
    if dims := sample_dims(array):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # for cells with no value
            ends = {name: array.quantile(q, dims, method="inverted_cdf") for name, q in bounds.items()}
            ends = {name: end.drop_vars("quantile") for name, end in ends.items()}
            spread = {"mean": array.mean(dims), "sd": array.std(dims, ddof=1)}
            return xr.Dataset({"median": array.median(dims), **ends, **spread})
    if not has_errors(array):
        return array.to_dataset(name=array.name or "value")
    estimate, errors = without_errors(array), array["se"].values
    ends = {name: estimate.copy(data=bound_of(array, special.ndtri(q))) for name, q in bounds.items()}
    return xr.Dataset({"estimate": estimate, "se": estimate.copy(data=errors), **ends})


def bands_of(statistics: xr.Dataset) -> xr.DataArray:
    """The central value and the two ends, along a first dimension "band"."""
    centre = next(iter(statistics.data_vars))
    ends = [name for name in statistics.data_vars if str(name).endswith("%")]
    return statistics[[centre, *ends]].to_dataarray("band").drop_vars("band")


def as_frame(values: xr.Dataset) -> pd.DataFrame:
    """A row for each cell that has a value, with its labels first."""
    first = next(iter(values.data_vars))
    if values.dims:
        frame = values.to_dataframe(list(dict.fromkeys([*values[first].dims, *values.dims]))).reset_index()
    else:
        frame = values.expand_dims("row").to_dataframe().reset_index(drop=True)
    labels = sorted((name for name in frame if name not in values.data_vars), key=lambda name: name in ("state", "to"))
    return frame[[*labels, *values.data_vars]].dropna(subset=first).reset_index(drop=True)


def tidy(array: xr.DataArray, interval: float = 0.95) -> pd.DataFrame:
    """One row for each cell, with all its labels in columns."""
    return as_frame(statistics_of(array, interval))


def without_idle_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the labels that a study with one period or one state has only for form's sake."""
    idle = []
    if {"occasion", "time"} <= set(frame) and frame["occasion"].equals(frame["time"]):
        idle += [name for name in ("period", "in_period", "time") if name in frame]
    if "state" in frame and set(frame["state"]) == {"1"}:
        idle.append("state")
    return frame.drop(columns=idle)


def with_occasions(frame: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Beside a period, or a period and a time within it, put the occasion's own label, such as its date."""
    if "period" not in frame or "occasion" in frame or not calendar.has_own_labels:
        return frame
    if "time" not in frame:
        began = {
            period: calendar.occasion_labels[start]
            for period, start in zip(calendar.period_labels, calendar.starts, strict=True)
        }
        dated = frame.copy()
        dated.insert(list(frame).index("period") + 1, "began", frame["period"].map(began))
        return dated
    place = calendar.coords()
    label_of = dict(zip(zip(place["period"][1], place["time"][1], strict=True), place["occasion"], strict=True))
    dated = frame.copy()
    labels = [label_of.get(key) for key in zip(frame["period"], frame["time"], strict=True)]
    dated.insert(list(frame).index("time") + 1, "occasion", labels)
    return dated.dropna(subset="occasion").reset_index(drop=True)


def table_of(values: xr.DataArray | xr.Dataset, interval: float = 0.95) -> Table:
    """The table that users are given, with the array's notes."""
    if not isinstance(values, xr.DataArray | xr.Dataset):
        raise ModelError(
            f"table takes what predict, survival, abundance and the like return, not a {type(values).__name__}. "
            'For a parameter, use fit.table("phi").'
        )
    if isinstance(values, xr.DataArray):
        frame = tidy(values, interval)
    elif (wide := _side_by_side(values)) is not None:
        frame = as_frame(wide)
    else:
        frame = _stacked(values, interval)
    return Table.of(without_idle_labels(frame), notes_of(values))


def _side_by_side(values: xr.Dataset) -> xr.Dataset | None:
    """Plain values over the same dimensions. One with a further dimension gets a column for each of its labels."""
    shared = min((set(array.dims) for array in values.data_vars.values()), key=len)
    columns = {}
    for name, array in values.data_vars.items():
        extra = set(array.dims) - shared
        if sample_dims(array) or not shared or not shared <= set(array.dims) or len(extra) > 1:
            return None
        if not extra:
            columns[name] = array
            continue
        (dim,) = extra
        columns |= {f"{name}[{label}]": array.sel({dim: label}, drop=True) for label in array[dim].values.tolist()}
    return xr.Dataset(columns)


def _stacked(values: xr.Dataset, interval: float) -> pd.DataFrame:
    """Variables of different shapes, one below another. A label that one lacks is blank."""
    parts = []
    for name, array in values.data_vars.items():
        part = without_idle_labels(tidy(array.rename("value"), interval))
        labels = [column for column in part if not _is_statistic(column)]
        parts.append(part.astype(dict.fromkeys(labels, object)).assign(quantity=name))
    frame = pd.concat(parts, ignore_index=True)
    labels = [column for column in frame if not _is_statistic(column) and column != "quantity"]
    frame[labels] = np.where(frame[labels].isna(), "", frame[labels])
    return frame[["quantity", *labels, *(column for column in frame if _is_statistic(column))]]


def _is_statistic(column: object) -> bool:
    return column in (*_STATISTICS, "value") or str(column).endswith("%")
