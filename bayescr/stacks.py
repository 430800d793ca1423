"""Every difference between PyMC 5 with ArviZ 0.23 (Python 3.11) and PyMC 6 with ArviZ 1 (Python 3.12 and later)."""

from __future__ import annotations

import dataclasses
import inspect
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr


def arviz() -> ModuleType:
    """ArviZ, without 0.23's notice of the coming version 1."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz
    return arviz


def _is_arviz_1() -> bool:
    return not arviz().__version__.startswith("0.")


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """What the installed ArviZ takes: an `InferenceData`, or a `DataTree`."""
    if not _is_arviz_1():
        return arviz().InferenceData(**groups)
    # Dimensions are named after the user's columns, and a tree reads a slash as a path.
    renamed = {
        key: g.rename({name: str(name).replace("/", "_") for name in g.variables if "/" in str(name)})
        for key, g in groups.items()
    }
    return xr.DataTree.from_dict(renamed)


def group(idata: Any, name: str) -> xr.Dataset:
    """One group of either kind of container."""
    return idata[name].to_dataset() if isinstance(idata, xr.DataTree) else idata[name]


def set_group(idata: Any, name: str, dataset: xr.Dataset) -> None:
    """Add or replace a group."""
    if isinstance(idata, xr.DataTree):
        idata[name] = xr.DataTree(dataset)
    else:
        idata.extend(arviz().InferenceData(**{name: dataset}), join="right")


def smoothed_log_weights(log_likelihood: np.ndarray, relative_ess: float) -> tuple[np.ndarray, np.ndarray]:
    """ArviZ's PSIS for leaving out each row of shape (rows, draws): normalised log weights, and Pareto k."""
    if _is_arviz_1():
        from arviz_stats.base import array_stats

        return array_stats.psislw(log_likelihood, r_eff=relative_ess)  # it negates its input itself
    return arviz().psislw(-log_likelihood, reff=relative_ess)


def loo_ddof() -> int:
    """What ArviZ takes from the number of animals in the variance behind LOO's standard error."""
    return int(_is_arviz_1())


def low_rank_adaptation() -> dict[str, Any]:
    """The arguments that give nutpie a mass matrix with correlations."""
    from nutpie.sample import sample

    if "adaptation" in inspect.signature(sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def nutpie_model(**known: Any) -> Any:
    """Nutpie's wrapper of a C log density. Its other fields differ by version, and serve only `with_data`."""
    from nutpie.compile_pymc import CompiledPyMCModel

    fields = [field for field in dataclasses.fields(CompiledPyMCModel) if field.default is dataclasses.MISSING]
    return CompiledPyMCModel(**{**{field.name: None for field in fields}, **known})


def reverse_mode_name() -> str:
    """The method through which a PyTensor Op gives its gradient."""
    from pytensor.graph.op import Op

    return "pullback" if hasattr(Op, "pullback") else "L_op"
