"""One row for a value that many cells share only because a few others are fixed.

With ``p=Parameter("~ 1", fixed={"time == 8": 0})``, p runs over time. Its table has the rows ``p`` and ``p[8]``.
"""

from __future__ import annotations

import itertools
from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from ..inference.compiled import CompiledModel
from ..inference.values import parameter_values
from .tables import cell_names


def shared_names(model: CompiledModel) -> dict[str, str]:
    """For each cell that repeats others, the name of their common row."""
    parameters = model.parameters
    stored = {place.name for place in parameters.layout.places}
    split = [cells for cells in parameters.estimated.values() if cells.dims_for_fixing and cells.name in stored]
    if not split:
        return {}
    # Cells that are equal at random coefficients are equal at all.
    points = parameters.centre + np.random.default_rng(0).uniform(-0.1, 0.1, (2, parameters.size))
    values = parameter_values(model, points, ["point"])
    names: dict[str, str] = {}
    for cells in split:
        names |= _shared_in(values[cells.name], cells.dims_for_fixing)
    return names


def _shared_in(values: xr.DataArray, dropped: list[str]) -> dict[str, str]:
    dims = values.dims[1:]
    labels = itertools.product(*(values[dim].values.tolist() for dim in dims))
    first, second = values.values.reshape(2, -1).tolist()
    alike: dict[str, dict[float, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, cell, value, other in zip(cell_names(values, ["point"]), labels, first, second, strict=True):
        is_free = not np.isnan(value) and value != other
        if is_free:
            kept = ", ".join(str(label) for dim, label in zip(dims, cell, strict=True) if dim not in dropped)
            short_name = f"{values.name}[{kept}]" if kept else str(values.name)
            alike[short_name][value].append(name)
    # Fixing one share changes the others in its row. Those cells keep their full names.
    commonest = {short_name: max(by_value.values(), key=len) for short_name, by_value in alike.items()}
    return {name: short_name for short_name, names in commonest.items() if len(names) > 1 for name in names}


def without_repeats(table: pd.DataFrame, shared: dict[str, str]) -> pd.DataFrame:
    """Keep the first row of each shared value, under the shared name."""
    if not shared:
        return table
    renamed = table.rename(index=shared)
    return renamed[~(renamed.index.duplicated() & table.index.isin(list(shared)))]
