"""A model as plain tables, lists, numbers and text: the `[model]` table of a model file, and of a saved fit."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..formulas.population import bare_prior
from ..formulas.priors import Prior
from ..inference.compiled import CompiledModel


def plain(value: Any, unstored: list[Prior]) -> Any:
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
    if hasattr(value, "owner"):
        return plain(Prior.of(value), unstored)
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return value.tolist()
    return [plain(item, unstored) for item in value] if isinstance(value, list | tuple | range | set) else value


def _column(values: pd.Series) -> Any:
    def cell(value: Any) -> Any:
        if pd.isna(value):
            return None
        if isinstance(value, pd.Timestamp):
            return str(value.date())
        return value if isinstance(value, int | float | str) else str(value)

    cells = [cell(value) for value in values.tolist()]
    if isinstance(values.dtype, pd.CategoricalDtype):
        return {"values": cells, "levels": [cell(level) for level in values.cat.categories.tolist()]}
    return cells


def declaration(model: CompiledModel) -> tuple[dict[str, Any], list[Prior]]:
    """The model's table, and the priors that could not go in it."""
    arguments, unstored = dict(model.arguments), list[Prior]()
    if model.population_priors is not None and "N" in arguments:
        given = arguments["N"]
        arguments["N"] = (
            {key: bare_prior(spec) for key, spec in given.items()} if isinstance(given, Mapping) else bare_prior(given)
        )
    return {"family": model.family, **plain(arguments, unstored)}, unstored
