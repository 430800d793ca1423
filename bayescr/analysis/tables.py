"""Tables with one row for each scalar, such as ``psi[A, B]``."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from .. import stacks
from ..errors import ModelError, choices
from ..formulas.names import split_name
from ..inference.values import DRAW_DIMS


def cell_names(array: xr.DataArray, leading: Sequence[str] = ()) -> list[str]:
    """The name of each cell, over all dimensions but the leading ones."""
    labels = [array[dim].values.tolist() for dim in array.dims if dim not in leading]
    if not labels:
        return [str(array.name)]
    return [f"{array.name}[{', '.join(map(str, cell))}]" for cell in itertools.product(*labels)]


def flatten(
    values: xr.Dataset, leading: Sequence[str] = (), *, keep_empty: bool = False
) -> tuple[list[str], np.ndarray]:
    """The name of each scalar that has a value, and the values, with the scalars along the last axis."""
    shape = [values.sizes[dim] for dim in leading]
    names, blocks = [], [np.zeros((*shape, 0))]
    for array in values.data_vars.values():
        names += cell_names(array, leading)
        blocks.append(array.transpose(*leading, ...).values.reshape(*shape, -1))
    flat = np.concatenate(blocks, axis=-1)
    kept = np.asarray(keep_empty | ~np.isnan(flat).all(axis=tuple(range(len(shape)))))
    return [name for name, keep in zip(names, kept, strict=True) if keep], flat[..., kept]


def chosen(values: xr.Dataset, names: str | Sequence[str] | None) -> xr.Dataset:
    """Some variables; by default all but coefficients and the effects of single levels."""
    if names is None:
        return values[[name for name in values.data_vars if split_name(name)[1] not in ("coef", "effect")]]
    wanted = [names] if isinstance(names, str) else list(names)
    for name in set(wanted) - set(values.data_vars):
        raise ModelError(f"There is no estimate of {name!r}. {choices(name, values.data_vars)}")
    return values[wanted]


def tails(interval: float) -> tuple[float, float]:
    """The quantiles at the ends of an equal-tailed interval."""
    if not 0 < interval < 1:
        raise ModelError(f"interval must lie between 0 and 1, like 0.95, not {interval!r}.")
    return round((1 - interval) / 2, 12), round((1 + interval) / 2, 12)


def bound_names(interval: float) -> dict[str, float]:
    """The same, under their headings, such as "2.5%"."""
    return {f"{100 * q:g}%": q for q in tails(interval)}


def convergence(draws: np.ndarray, *methods: str) -> list[np.ndarray]:
    """R-hat ("rhat") or kinds of ESS for each scalar of (chains, draws, scalars); NaN for one that never changes."""
    az = stacks.arviz()
    results = np.full((len(methods), draws.shape[-1]), np.nan)
    varies = np.isfinite(draws).all(axis=(0, 1)) & (np.ptp(draws, axis=(0, 1)) > 0)
    if varies.any() and draws.shape[1] >= 8:
        # Many cells are often one parameter.
        fingerprints = draws[:, :8, varies].reshape(-1, varies.sum()).T + draws[..., varies].mean((0, 1))[:, None]
        _, first, kind = np.unique(fingerprints, axis=0, return_index=True, return_inverse=True)
        scalars = draws[..., varies][..., first].astype(float)
        if len(draws) == 1:
            scalars = np.stack(np.split(scalars[0, : draws.shape[1] // 2 * 2], 2))
        dataset = xr.Dataset({"x": ((*DRAW_DIMS, "scalar"), scalars)})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about chains that do not move, which R-hat then shows
            for row, method in enumerate(methods):
                found = az.rhat(dataset) if method == "rhat" else az.ess(dataset, method=method)
                results[row, varies] = found["x"].values[kind.ravel()]
    return list(results)


def summarise(
    values: xr.Dataset | xr.DataArray, interval: float = 0.95, leading: Sequence[str] = DRAW_DIMS
) -> pd.DataFrame:
    """Median, equal-tailed interval, mean and sd; and for chains, ESS and R-hat."""
    names, draws = flatten(
        values.to_dataset(name=values.name or "value") if isinstance(values, xr.DataArray) else values, leading
    )
    flat = draws.reshape(int(np.prod(draws.shape[:-1])), len(names))
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # an infinite N has no sd
        columns = {"median": np.nanmedian(flat, axis=0)}
        columns |= {
            name: np.nanquantile(flat, q, axis=0, method="inverted_cdf") for name, q in bound_names(interval).items()
        }
        columns |= {"mean": np.nanmean(flat, axis=0), "sd": np.nanstd(flat, axis=0, ddof=1)}
    if tuple(leading) == DRAW_DIMS:
        columns |= dict(zip(["ess_bulk", "r_hat"], convergence(draws, "bulk", "rhat"), strict=True))
    return pd.DataFrame(columns, pd.Index(names, name="parameter"))
