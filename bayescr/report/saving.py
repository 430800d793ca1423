"""A posterior or a maximum as the arrays and JSON of a saved fit, so that opening one runs no code."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
import xarray as xr

from ..analysis.maximum.maximum import Maximum
from ..analysis.posterior.posterior import Posterior
from ..data import exact
from ..errors import listing, warn
from ..inference.values import DRAW_DIMS, parameter_values
from ..readers.fit_file import FORMAT, FORMAT_OF_A_POSTERIOR, write_groups
from .declaration import declaration


def save_posterior(fit: Posterior, path: Path) -> None:
    """Write the draws, with the data and the declaration from which the model is built again."""
    _save(fit, fit.groups, {}, path, FORMAT_OF_A_POSTERIOR)


def save_maximum(fit: Maximum, path: Path) -> None:
    """Write the parameters at the highest maximum, and then at any others, as the draws of one chain."""
    optima = [fit.optimum, *fit.optimum.lower]
    maxima = parameter_values(fit.model, np.array([[optimum.theta for optimum in optima]]), DRAW_DIMS)
    facts = {
        "log_likelihoods": [float(optimum.log_likelihood) for optimum in optima],
        "converged": [optimum.converged for optimum in optima],
        "conditional": fit.conditional,
        "c_hat": fit.c_hat,
    }
    _save(fit, {"maxima": maxima}, {"maximum": facts}, path, FORMAT)


def _save(
    fit: Posterior | Maximum, results: dict[str, xr.Dataset], facts: dict[str, object], path: Path, version: int
) -> None:
    data = fit.model.data
    model, unstored = declaration(fit.model)
    lost = [str(prior) for prior in unstored]
    if fit.model.graph.was_edited:
        lost.append("what was added to pymc_model")
    caveats = []
    if lost:
        caveats.append(
            f"The saved file cannot hold {listing(lost)}. All the draws are kept, but the loaded model cannot be "
            "fitted again as it was."
        )
    origin = data.origin
    lines = None if origin.lines is None else origin.lines.tolist()
    ids = None if origin.ids is None else origin.ids.tolist()
    model["priors"] = fit.model.setup.options.priors  # so that a later change of the default cannot reach it
    document: dict[str, object] = {
        "model": model,
        "study": exact.describe_study(data) | exact.describe_extras(data),
        "covariates": {name: exact.plain_values(values) for name, values in data.covariates.items()},
        "origin": {"file": origin.file, "lines": lines, "ids": ids},
        "notes": list(data.notes),
        "warnings": [*fit.warnings, *caveats],
        **facts,
    }
    if fit.model.is_users_own:
        document["own_family"] = True
    text = np.frombuffer(json.dumps(document).encode(), np.uint8)
    arrays = {
        "codes": (("row", "occasion"), data.codes),
        "counts": ("row", data.counts),
        "lost": ("row", data.lost),
        "json": ("byte", text),
    }
    groups = results | {"bayescr": xr.Dataset(arrays)}
    if data.truth is not None:
        groups["truth"] = data.truth
    write_groups(groups, path, version)
    for caveat in caveats:
        warn(caveat, UserWarning)
