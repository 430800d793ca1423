"""How much higher a parameter is at one value of a variable than at another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ...data.text import label_text
from ...errors import ModelError
from ...inference.compiled import CompiledModel
from ..maximum.uncertainty import ON_A_BOUNDARY
from ..noted_table import Table
from ..quantity import Points, Quantity, Source, notes_of, sample_dims
from ..tidying import as_frame, statistics_of
from .request import Request
from .values import prediction


class _Measure(NamedTuple):
    """A way to compare two values. It is worked out as a difference on some scale, and then turned back."""

    scale: Callable[[xr.DataArray], xr.DataArray]
    is_ratio: bool


_MEASURES = {
    "difference": _Measure(lambda values: values, is_ratio=False),
    "ratio": _Measure(np.log, is_ratio=True),  # type: ignore[arg-type]
    "odds ratio": _Measure(special.logit, is_ratio=True),
}
_MEASURES_BY_LINK = {"logit": 3, "log": 2, "identity": 1}


def contrast_table(source: Source, request: Request, interval: float) -> Table:
    """The first keyword of the request has the two values to compare."""
    variable = next(iter(request.values), None)
    if variable is None or np.shape(request.values[variable]) != (2,):
        raise ModelError(
            f'Give the two values to compare first, as in contrast("{request.name}", sex=["f", "m"]). '
            "Other variables may follow."
        )
    predicted = cache(partial(prediction, request=request))

    def compared(measure: _Measure, model: CompiledModel) -> Quantity:
        def compute(points: Points) -> xr.DataArray:
            with np.errstate(all="ignore"):
                values = measure.scale(predicted(model).compute(points))
                gap = values.isel({variable: 0}, drop=True) - values.isel({variable: 1}, drop=True)
                return (np.exp(gap) if measure.is_ratio else gap).rename(request.name)  # type: ignore[union-attr]

        return replace(predicted(model), compute=compute, link="log" if measure.is_ratio else "identity")

    first, second = map(label_text, np.asarray(request.values[variable]).tolist())
    notes = [f"Each row sets {request.name} for {variable} {first} against {second}."]
    frames = []
    for name in list(_MEASURES)[: _MEASURES_BY_LINK[predicted(source.models[0]).link]]:
        values = source.estimate(partial(compared, _MEASURES[name]))
        frame = as_frame(statistics_of(values, interval).assign(_evidence(values, _MEASURES[name])))
        frame.insert(0, "measure", name)
        frames.append(frame)
        notes += notes_of(values)
    return Table.of(pd.concat(frames, ignore_index=True), notes)


def _evidence(values: xr.DataArray, measure: _Measure) -> dict[str, xr.Variable]:
    """The share of draws in which the first is higher; or a two-sided Wald test that the two are equal."""
    if dims := sample_dims(values):
        return {"share_higher": (values > int(measure.is_ratio)).mean(dims).variable}
    estimate, error = values.values, values["se"].values
    with np.errstate(all="ignore"):
        z = np.log(estimate) * estimate / error if measure.is_ratio else estimate / error
    if any(ON_A_BOUNDARY in note for note in notes_of(values)):
        z = np.full(values.shape, np.nan)
    return {"p": xr.Variable(values.dims, 2 * special.ndtr(-np.abs(z)))}
