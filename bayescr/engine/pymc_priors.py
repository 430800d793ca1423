"""Each parameter's prior as PyMC random variables, and the coefficients as a function of them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from ..errors import ModelError
from ..parameters.estimated import Scheme
from ..parameters.names import sd_name
from ..parameters.own_values import OwnShares, OwnValues
from ..parameters.priors import Prior
from ..parameters.regression import Regression


def coefficients(name: str, scheme: Scheme) -> Any:
    """Register a parameter's priors in the current model, and return its coefficients."""
    if isinstance(scheme, OwnValues):
        return _own_values(name, scheme)
    return _own_shares(name, scheme) if isinstance(scheme, OwnShares) else _regression(name, scheme)


def _register(name: str, prior: Prior, shape: tuple[int, ...]) -> Any:
    distribution = prior.distribution
    own_shape = tuple(int(length) for length in pm.pytensorf.constant_fold(tuple(distribution.shape)))
    n_batch = len(shape) - distribution.owner.op.ndim_supp
    if n_batch < 0 or own_shape != shape[len(shape) - len(own_shape) :]:
        raise ModelError(f"The prior {prior} does not fit the free values of {name}, of shape {shape}.")
    return pm.modelcontext(None).register_rv(change_dist_size(distribution, shape[:n_batch]), name)


def _own_values(name: str, scheme: OwnValues) -> Any:
    if scheme.prior is not None:
        values = _register(f"{name}_free", scheme.prior, (scheme.size,))
        return pt.log(values) - pt.log1p(-values) if scheme.link.name == "logit" else pt.log(values)
    if scheme.link.name == "logit":
        return pm.Logistic(f"{name}_link", 0.0, 1.0, shape=scheme.size)
    return pm.Normal(f"{name}_link", scheme.link.centre, scheme.link.intercept_sd, shape=scheme.size)


def _own_shares(name: str, scheme: OwnShares) -> Any:
    if scheme.prior is None:
        return pm.Logistic(f"{name}_link", 0.0, 1.0, shape=scheme.size)
    parts = []
    for group in scheme.groups:
        length = group.cells.shape[1]
        shares = _register(f"{name}_free_{length}", scheme.prior, group.cells.shape)
        softplus = group.still_to_break * pt.log1p(shares[:, :-1] / (shares @ np.tri(length, length - 1, -1)))
        parts.append((softplus + pt.log1mexp(-softplus)).ravel())
    return pt.concatenate(parts)


def _normal(name: str, covariance: np.ndarray) -> Any:
    if np.allclose(covariance, np.diag(np.diag(covariance)), atol=1e-12 * covariance.max()):
        return pm.Normal(name, 0.0, np.sqrt(np.diag(covariance)))
    return pm.MvNormal(name, np.zeros(len(covariance)), chol=np.linalg.cholesky(covariance))


def _regression(name: str, scheme: Regression) -> Any:
    parts = []
    if scheme.given:
        blocks = [(c, _register(f"{name}_given_{i}", prior, c.shape)) for i, (c, prior) in enumerate(scheme.given)]
        if len(scheme.defaulted):
            blocks.append((scheme.defaulted, _normal(f"{name}_others", scheme.defaulted_covariance)))
        columns = np.concatenate([columns for columns, _ in blocks])
        parts.append(pt.dot(scheme.from_natural[:, columns], pt.concatenate([variable for _, variable in blocks])))
    elif scheme.n_fixed:
        parts.append(_normal(f"{name}_link", scheme.covariance))
    for effect in scheme.random:
        parts.append(_own_values(sd_name(name, effect.name), effect.sd))
        parts.append(pm.Normal(f"{name}_z_{effect.name}", 0.0, 1.0, shape=len(effect.labels)))
    return pt.concatenate([pt.zeros(0), *parts])
