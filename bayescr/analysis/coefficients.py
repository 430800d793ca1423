"""Treatment-coded coefficients on the link scale, for any formula."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..formulas.names import coefficient_name, term_dim
from ..formulas.new_rows import natural_coefficients
from ..inference.compiled import CompiledModel


def coefficients(model: CompiledModel, values: xr.Dataset, theta: np.ndarray, leading: Sequence[str]) -> xr.Dataset:
    """For each parameter, `<name>_coef` over `<name>_term`.

    A formula that gives each cell its own value has them too.
    """
    found, shape = {}, [values.sizes[dim] for dim in leading]
    for name, cells in model.parameters.estimated.items():
        key = coefficient_name(name)
        dim = term_dim(name)
        if key in values:
            found[key] = values[key]
            continue
        solution = natural_coefficients(cells, theta[:, model.parameters.slices[name]])
        found[key] = xr.DataArray(
            solution.reshape(*shape, -1), {dim: cells.free_cells.treatment.names}, (*leading, dim)
        )
    return xr.Dataset(found)
