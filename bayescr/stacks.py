"""Every difference between PyMC 5 with ArviZ 0.23 (Python 3.11) and PyMC 6 with ArviZ 1 (Python 3.12 and later)."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    import arviz as az
    from nutpie.compile_pymc import CompiledPyMCModel

InferenceData: TypeAlias = "az.InferenceData | xr.DataTree"  # of ArviZ 0.23, and of ArviZ 1
_COMPUTED_GROUPS = ("log_likelihood", "log_prior")


def arviz() -> ModuleType:
    """ArviZ, without 0.23's notice of the coming version 1."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz
    return arviz


def _is_arviz_1() -> bool:
    return not arviz().__version__.startswith("0.")


@functools.cache
def _replaceable_inference_data() -> type:
    """PyMC 5 cannot compute a group that is already there, while PyMC 6 replaces it. With this class both do."""

    class InferenceData(arviz().InferenceData):  # type: ignore[misc, name-defined]
        def add_groups(self, group_dict: Mapping[str, object] | None = None, *args: object, **kwargs: object) -> None:
            for name in _COMPUTED_GROUPS:
                if name in (group_dict or {}) and name in self.groups():
                    delattr(self, name)
            super().add_groups(group_dict, *args, **kwargs)

        def __reduce__(self) -> tuple[object, ...]:
            return inference_data, ({},), vars(self)

    return InferenceData


def inference_data(groups: Mapping[str, xr.Dataset]) -> InferenceData:
    """What the installed ArviZ takes: an `InferenceData`, or a `DataTree`."""
    if not _is_arviz_1():
        return _replaceable_inference_data()(**groups)
    return xr.DataTree.from_dict({name: _without_slashes(dataset) for name, dataset in groups.items()})


def _without_slashes(dataset: xr.Dataset) -> xr.Dataset:
    """Dimensions are named after the user's columns, and a tree reads a slash as a path."""
    names = [str(name) for name in dataset.variables if "/" in str(name)]
    return dataset.rename({name: name.replace("/", "_") for name in names})


def group_names(idata: object) -> list[str]:
    """The groups of either kind of container. Anything else has none."""
    if isinstance(idata, xr.DataTree):
        return list(idata.children)
    if not _is_arviz_1() and isinstance(idata, arviz().InferenceData):
        return list(idata.groups())
    return []


def group(idata: InferenceData, name: str) -> xr.Dataset:
    """One group of either kind of container."""
    return idata[name].to_dataset() if isinstance(idata, xr.DataTree) else idata[name]


def set_group(idata: InferenceData, name: str, dataset: xr.Dataset) -> None:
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


def low_rank_adaptation() -> dict[str, str | bool]:
    """The arguments that give nutpie a mass matrix with correlations."""
    from nutpie.sample import sample

    if "adaptation" in inspect.signature(sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def nutpie_model(**known: object) -> CompiledPyMCModel:
    """Nutpie's wrapper of a C log density. Its other fields differ by version, and serve only `with_data`."""
    from nutpie.compile_pymc import CompiledPyMCModel

    fields = [field for field in dataclasses.fields(CompiledPyMCModel) if field.default is dataclasses.MISSING]
    return CompiledPyMCModel(**{**{field.name: None for field in fields}, **known})


def reverse_mode_name() -> str:
    """The method through which a PyTensor Op gives its gradient."""
    from pytensor.graph.op import Op

    return "pullback" if hasattr(Op, "pullback") else "L_op"
