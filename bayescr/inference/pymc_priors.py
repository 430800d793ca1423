"""Each parameter's prior as PyMC random variables, and its latent values as a function of them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.compile.mode import Mode
from scipy import special

from ..errors import ModelError
from ..formulas.effects import LOG_SPREAD_MEAN, LOG_SPREAD_SD, TAIL_DEGREES, Effects
from ..formulas.estimated import Scheme
from ..formulas.names import sd_name
from ..formulas.own_values import OwnShares, OwnValues
from ..formulas.parameter_prior import ParameterPrior
from ..formulas.priors import Prior
from ..formulas.regression import Regression


def latent_values(name: str, prior: ParameterPrior, information: np.ndarray) -> Any:
    """Register a parameter's priors in the current model, and return its latent values.

    Pooled effects are in the units that `Centring` works out from the `information`.
    """
    scheme = prior.scheme
    if prior.effects:
        parts = [pt.zeros(0)]
        for stage, (effects, place) in enumerate(prior.placed_effects):
            parts += _effects(_stage_name(name, stage), effects, information[place])
        if isinstance(scheme, Regression):
            parts += [*_given(name, scheme), *_random(name, scheme)]
        return pt.concatenate(parts)
    if isinstance(scheme, OwnValues):
        return _own_values(name, scheme)
    return _own_shares(name, scheme) if isinstance(scheme, OwnShares) else _regression(name, scheme)


def starting_values(name: str, prior: ParameterPrior, position: np.ndarray) -> dict[str, np.ndarray]:
    """The value of each variable that a default prior registers, at a position of the sampler."""
    if not prior.effects:
        n_linked = prior.scheme.n_fixed if isinstance(prior.scheme, Regression) else prior.size
        return {f"{name}_link": position[:n_linked]}
    values: dict[str, np.ndarray] = {}
    for stage, (effects, place) in enumerate(prior.placed_effects):
        own, prefix = position[place], _stage_name(name, stage)
        values |= {f"{prefix}_typical": own[effects.level_place], f"{prefix}_contrasts": own[effects.normals_place]}
        for number, term in enumerate(effects.places):
            values[f"{prefix}_log_spread_{number}"] = own[[term.log_spread]]
            values[f"{prefix}_deviations_{number}"] = own[term.effects]
    return values


def log_density_of_given(scheme: Scheme, theta: np.ndarray) -> np.ndarray:
    """The log density of the user's own priors on the link scale, for coefficients of shape (draws, size)."""
    if isinstance(scheme, Regression):
        natural = theta[:, : scheme.n_fixed] @ scheme.to_natural.T
        parts = [_log_density(prior, natural[:, columns]) for columns, prior in scheme.given]
        parts += [log_density_of_given(effect.sd, theta[:, effect.log_sd]) for effect in scheme.random]
        return np.sum(parts, axis=0)
    assert scheme.prior is not None
    if isinstance(scheme, OwnShares):
        logs = scheme.log_shares(theta)
        rows = [logs[:, group.cells] for group in scheme.groups]
        return np.sum([_log_density(scheme.prior, np.exp(row)) + row.sum(axis=(1, 2)) for row in rows], axis=0)
    if scheme.link.name == "logit":
        log_jacobian = special.log_expit(theta) + special.log_expit(-theta)
        return _log_density(scheme.prior, special.expit(theta)) + log_jacobian.sum(axis=1)
    return _log_density(scheme.prior, np.exp(theta)) + theta.sum(axis=1)


def _log_density(prior: Prior, values: np.ndarray) -> np.ndarray:
    """Summed within each draw, which is the first axis."""
    with np.errstate(all="ignore"):  # the sides of a switch that are not taken
        logs = pm.logp(prior.distribution, values).eval(mode=Mode(linker="py", optimizer="fast_compile"))
    return np.asarray(logs).reshape(len(values), -1).sum(axis=1)


def _stage_name(name: str, stage: int) -> str:
    return f"{name}_others" if stage else name


def _effects(name: str, effects: Effects, information: np.ndarray) -> list[Any]:
    link, parts = effects.link, []
    if effects.level.shape[1] and link.is_for_probabilities:
        parts.append(pm.Logistic(f"{name}_typical", 0.0, 1.0, shape=1))
    elif effects.level.shape[1]:
        parts.append(pm.Normal(f"{name}_typical", link.centre, link.intercept_sd, shape=1))
    if effects.normals.shape[1]:
        parts.append(pm.Normal(f"{name}_contrasts", 0.0, 1.0, shape=effects.normals.shape[1]))
    for number, term in enumerate(effects.places):
        log_spread = pm.Normal(f"{name}_log_spread_{number}", LOG_SPREAD_MEAN, LOG_SPREAD_SD, shape=1)
        own = information[term.effects]
        units = 1 / pt.sqrt(pt.exp(-2 * log_spread[0]) + own)
        scale = pt.exp(log_spread[0]) / units
        deviations = pm.StudentT(f"{name}_deviations_{number}", nu=TAIL_DEGREES, sigma=scale, shape=len(own))
        parts += [log_spread, deviations * units]
    return parts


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


def _given(name: str, scheme: Regression) -> list[Any]:
    """The treatment-coded coefficients that the user gave a prior."""
    return [_register(f"{name}_given_{i}", prior, columns.shape) for i, (columns, prior) in enumerate(scheme.given)]


def _random(name: str, scheme: Regression) -> list[Any]:
    parts = []
    for effect in scheme.random:
        parts.append(_own_values(sd_name(name, effect.name), effect.sd))
        parts.append(pm.Normal(f"{name}_z_{effect.name}", 0.0, 1.0, shape=len(effect.labels)))
    return parts


def _regression(name: str, scheme: Regression) -> Any:
    parts = []
    if scheme.given:
        blocks = list(zip((columns for columns, _ in scheme.given), _given(name, scheme), strict=True))
        if len(scheme.defaulted):
            blocks.append((scheme.defaulted, _normal(f"{name}_others", scheme.defaulted_covariance)))
        columns = np.concatenate([columns for columns, _ in blocks])
        parts.append(pt.dot(scheme.from_natural[:, columns], pt.concatenate([variable for _, variable in blocks])))
    elif scheme.n_fixed:
        parts.append(_normal(f"{name}_link", scheme.covariance))
    return pt.concatenate([pt.zeros(0), *parts, *_random(name, scheme)])
