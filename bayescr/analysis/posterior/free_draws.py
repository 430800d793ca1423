"""The draws of the PyMC model's free variables, which PyMC's functions look for in a fit's `idata`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ...arrays import Floats
from ...formulas.collection import Parameters
from ...formulas.parameter_prior import ParameterPrior
from ...inference import latent_draws
from ...inference.free_variables import free_values, free_variables, latent_values
from ...inference.values import DRAW_DIMS


def to_keep(parameters: Parameters, latent: Mapping[str, Floats], added: xr.Dataset, like: xr.Dataset) -> xr.Dataset:
    """What a fit must hold beside its posterior: the free variables of the pooled priors, and the user's additions."""
    values: dict[str, Floats] = {}
    for name, own in latent.items():
        values |= free_values(name, parameters.prior.parts[name], own)
    return _by_chain(values, like).merge(added)


def all_free_draws(parameters: Parameters, theta: Floats, kept: xr.Dataset, like: xr.Dataset) -> xr.Dataset:
    """Every free variable: from those that were kept, or else from the coefficients.

    A parameter's may be lost. PyMC would then draw them from the prior without a word, so the first is given as NaN,
    at which simulation stops. The others are left out, at which a log density stops.
    """
    values: dict[str, Floats] = {}
    own_names = []
    for name, prior in parameters.prior.parts.items():
        variables = free_variables(name, prior)
        own_names += [variable.name for variable in variables]
        own_theta = theta[:, parameters.slices[name]]
        latent = _kept_latent(name, prior, kept, own_theta)
        if latent is None:
            latent = latent_draws.solved(prior, own_theta)
        if latent is None:
            values[variables[0].name] = np.full((len(theta), *variables[0].shape), np.nan)
        else:
            values |= free_values(name, prior, latent)
    added = kept[[name for name in kept.data_vars if name not in own_names]]
    return _by_chain(values, like).merge(added)


def _kept_latent(name: str, prior: ParameterPrior, kept: xr.Dataset, theta: Floats) -> Floats | None:
    """They count only if they still give the posterior's values, which a later change of the priors could undo."""
    values = {}
    for variable in free_variables(name, prior):
        if variable.name not in kept or kept[variable.name].shape[2:] != variable.shape:
            return None
        values[variable.name] = kept[variable.name].values.reshape(len(theta), *variable.shape)
    latent = latent_values(name, prior, values, len(theta))
    return latent if latent_draws.agree(prior, latent, theta) else None


def _by_chain(values: Mapping[str, Floats], like: xr.Dataset) -> xr.Dataset:
    """Label draws of shape (chains * draws, ...) as PyMC would."""
    leading = [like.sizes[dim] for dim in DRAW_DIMS]
    coords = {dim: like[dim].values for dim in DRAW_DIMS}
    variables = {}
    for name, draws in values.items():
        own_coords = {f"{name}_dim_{axis}": np.arange(length) for axis, length in enumerate(draws.shape[1:])}
        variables[name] = (*DRAW_DIMS, *own_coords), draws.reshape(*leading, *draws.shape[1:])
        coords |= own_coords
    return xr.Dataset(variables, coords)
