"""Treatment-coded coefficients on the link scale, for any formula."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..formulas.design import express
from ..formulas.names import coefficient_name, term_dim
from ..inference.compiled import CompiledModel
from ..inference.values import parameter_values


def coefficients(model: CompiledModel, values: xr.Dataset, theta: np.ndarray, leading: Sequence[str]) -> xr.Dataset:
    """For each parameter, `<name>_coef` over `<name>_term`.

    A formula that gives each cell its own value has them too.
    """
    found, shape = {}, [values.sizes[dim] for dim in leading]
    for name, cells in model.parameters.estimated.items():
        key = coefficient_name(name)
        dim = term_dim(name)
        free = cells.free_cells
        if key in values:
            found[key] = values[key]
            continue
        table = parameter_values(model, theta, ["draw"], name)[name].values.reshape(len(theta), -1)[:, cells.free]
        matrix, terms, _ = free.treatment
        solution = express(free.contrast @ matrix, free.differences(cells.link.forward(table)).T).T
        found[key] = xr.DataArray(solution.reshape(*shape, -1), {dim: terms}, (*leading, dim))
    return xr.Dataset(found)
