"""A model as plain tables, lists, numbers and text: the `[model]` table of a model file, and of a saved fit."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..formulas.population import bare_prior
from ..formulas.priors import Prior
from ..inference.compiled import CompiledModel

_Cell: TypeAlias = int | float | str | None


def plain(value: object, unstored: list[Prior]) -> object:
    """A value as JSON and TOML hold it. Priors that have no text are added to `unstored`."""
    if isinstance(value, Prior):
        if value.text is None:
            unstored.append(value)
        return value.stored
    if dataclasses.is_dataclass(value):
        return {name: plain(field, unstored) for name, field in vars(value).items() if field is not None}
    if isinstance(value, xr.DataArray):
        coords = {dim: value[dim].values.tolist() for dim in value.dims if dim in value.coords}
        return {"dims": list(value.dims), "data": value.values.tolist(), "coords": coords}
    if isinstance(value, pd.DataFrame):
        return {name: _column(column) for name, column in value.items()}
    if isinstance(value, Mapping):
        return {str(key): plain(item, unstored) for key, item in value.items()}
    if hasattr(value, "owner"):  # a PyMC distribution
        return plain(Prior.of(value), unstored)
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return value.tolist()
    if isinstance(value, list | tuple | range | set):
        return [plain(item, unstored) for item in value]
    return value


def _column(values: pd.Series) -> list[_Cell] | dict[str, list[_Cell]]:
    """A column of a table of covariates. A categorical one keeps the order of its levels."""
    cells = [_cell(value) for value in values.tolist()]
    if isinstance(values.dtype, pd.CategoricalDtype):
        return {"values": cells, "levels": [_cell(level) for level in values.cat.categories.tolist()]}
    return cells


def _cell(value: object) -> _Cell:
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    return value if isinstance(value, int | float | str) else str(value)


def declaration(model: CompiledModel) -> tuple[dict[str, Any], list[Prior]]:
    """The model's table, and the priors that could not go in it."""
    arguments = dict(model.arguments)
    if model.population_priors is not None and "N" in arguments:
        given = arguments["N"]
        if isinstance(given, Mapping):
            arguments["N"] = {group: bare_prior(spec) for group, spec in given.items()}
        else:
            arguments["N"] = bare_prior(given)
    unstored: list[Prior] = []
    table = {name: plain(value, unstored) for name, value in arguments.items()}
    return {"family": model.family, **table}, unstored
