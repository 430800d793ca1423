"""Treatment-coded coefficients on the link scale, for any formula."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..families.model import Model
from ..parameters.design import express
from .posterior import parameter_values


def coefficients(model: Model, values: xr.Dataset, theta: np.ndarray, leading: Sequence[str]) -> xr.Dataset:
    """For each parameter, `<name>_coef` over `<name>_term`.

    A formula that gives each cell its own value has them too.
    """
    found = {}
    for name, cells in model._parameters.estimated.items():
        if f"{name}_coef" in values:
            found[f"{name}_coef"] = values[f"{name}_coef"]
            continue
        table = parameter_values(model, theta, ["draw"], name)[name].values.reshape(len(theta), -1)[:, cells.free]
        matrix, names, _ = cells.cells.treatment
        solution = express(cells.cells.contrast @ matrix, cells.cells.differences(cells.link.forward(table)).T).T
        shape = [values.sizes[dim] for dim in leading]
        found[f"{name}_coef"] = xr.DataArray(
            solution.reshape(*shape, -1), {f"{name}_term": names}, (*leading, f"{name}_term")
        )
    return xr.Dataset(found)
