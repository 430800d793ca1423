"""The free variables of the PyMC model, and how they stand for the prior's latent values. It needs no PyMC.

A pooled effect is a free variable in its own units, whatever units a sampler moves in. So the variables mean the same
in every model that is built from the same declaration and data.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Floats, Integers
from ..formulas.effects import Effects
from ..formulas.joint_prior import JointPrior
from ..formulas.names import sd_name
from ..formulas.own_values import OwnShares, OwnValues
from ..formulas.parameter_prior import ParameterPrior
from ..formulas.priors import Prior
from ..formulas.regression import Regression


@dataclass(frozen=True, eq=False)
class FreeVariable:
    """One random variable of a parameter's prior.

    Attributes
    ----------
    name : str
    kind : str
        Which distribution it has. "given" is the user's own, in `prior`.
    places : ndarray
        Where it stands among the parameter's coordinates. It has the shape of the variable.
    prior : Prior, optional
    values : OwnValues, optional
        If it is one value for each coefficient, their link and their prior.
    effects : Effects, optional
        The pooled part that it belongs to.
    """

    name: str
    kind: str
    places: Integers
    prior: Prior | None = None
    values: OwnValues | None = None
    effects: Effects | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    @property
    def link_of_given(self) -> str | None:
        """The link, if the variable is on the scale of the values and so differs from its latent values."""
        return self.values.link.name if self.values is not None and self.kind == "given" else None


def free_variables(name: str, prior: ParameterPrior) -> list[FreeVariable]:
    """A parameter's free variables, in the order of its latent values."""
    scheme = prior.scheme
    places = np.arange(prior.size)
    found: list[FreeVariable] = []
    for stage, (effects, place) in enumerate(prior.placed_effects):
        found += _of_effects(f"{name}_others" if stage else name, effects, places[place])
    if isinstance(scheme, Regression):
        n_pooled = sum(effects.size for effects in prior.effects)
        found += _of_regression(name, scheme, places[n_pooled:], is_pooled=bool(prior.effects))
    elif prior.effects:
        return found
    elif isinstance(scheme, OwnValues):
        found.append(_of_values(name, scheme, places))
    elif scheme.prior is None:
        found.append(FreeVariable(f"{name}_link", "breaks", places))
    else:
        for group in scheme.groups:
            found.append(FreeVariable(f"{name}_free_{group.cells.shape[1]}", "given", group.cells, scheme.prior))
    return found


def _of_effects(name: str, effects: Effects, places: Integers) -> Iterator[FreeVariable]:
    if effects.level.shape[1]:
        yield FreeVariable(f"{name}_typical", "level", places[effects.level_place], effects=effects)
    if effects.normals.shape[1]:
        yield FreeVariable(f"{name}_contrasts", "standard normal", places[effects.normals_place])
    for number, term in enumerate(effects.places):
        yield FreeVariable(f"{name}_log_spread_{number}", "log spread", places[[term.log_spread]])
        yield FreeVariable(f"{name}_deviations_{number}", "deviations", places[term.effects])


def _of_values(name: str, scheme: OwnValues, places: Integers) -> FreeVariable:
    if scheme.prior is None:
        return FreeVariable(f"{name}_link", "link", places, values=scheme)
    return FreeVariable(f"{name}_free", "given", places, scheme.prior, scheme)


def _of_regression(name: str, scheme: Regression, places: Integers, *, is_pooled: bool) -> Iterator[FreeVariable]:
    start = 0
    for number, (columns, prior) in enumerate(scheme.given):
        own = places[start : start + len(columns)] if is_pooled else columns
        yield FreeVariable(f"{name}_given_{number}", "given", own, prior)
        start += len(columns)
    if not is_pooled and len(scheme.defaulted):
        yield FreeVariable(f"{name}_others" if scheme.given else f"{name}_link", "coefficients", scheme.defaulted)
    shift = len(places) - scheme.size  # the random effects stand last, among coefficients and latent values alike
    for effect in scheme.random:
        grouping = effect.name.replace("/", "_")  # ArviZ 1 reads a slash as a path
        own = places[effect.start + shift : effect.normals.stop + shift]
        yield _of_values(sd_name(name, grouping), effect.sd, own[:1])
        yield FreeVariable(f"{name}_z_{grouping}", "standard normal", own[1:])


def is_in_natural_units(prior: ParameterPrior) -> bool:
    """Whether the free variables are treatment-coded coefficients, while the latent values are in another basis."""
    return isinstance(prior.scheme, Regression) and bool(prior.scheme.given) and not prior.effects


def is_in_shares(prior: ParameterPrior) -> bool:
    """Whether the free variables are rows of shares, while the latent values break a stick."""
    return isinstance(prior.scheme, OwnShares) and prior.scheme.prior is not None


def free_values(name: str, prior: ParameterPrior, latent: Floats) -> dict[str, Floats]:
    """Draws of a parameter's free variables, from its latent values of shape (draws, size)."""
    scheme = prior.scheme
    coordinates = latent.copy()
    if isinstance(scheme, OwnShares) and is_in_shares(prior):
        coordinates = np.exp(scheme.log_shares(latent))
    elif isinstance(scheme, Regression) and is_in_natural_units(prior):
        coordinates[:, : scheme.n_fixed] = latent[:, : scheme.n_fixed] @ scheme.to_natural.T
    found = {}
    for variable in free_variables(name, prior):
        draws = coordinates[:, variable.places]
        if variable.link_of_given is not None:
            draws = special.expit(draws) if variable.link_of_given == "logit" else np.exp(draws)
        found[variable.name] = draws
    return found


def latent_values(name: str, prior: ParameterPrior, values: Mapping[str, Floats], n_draws: int) -> Floats:
    """The inverse of `free_values`."""
    scheme = prior.scheme
    coordinates = np.zeros((n_draws, len(prior.cells.free) if is_in_shares(prior) else prior.size))
    for variable in free_variables(name, prior):
        draws = values[variable.name]
        if variable.values is not None and variable.link_of_given is not None:
            draws = variable.values.link.forward(draws)
        coordinates[:, variable.places] = draws
    if isinstance(scheme, OwnShares) and is_in_shares(prior):
        return scheme.encode(coordinates)
    if isinstance(scheme, Regression) and is_in_natural_units(prior):
        coordinates[:, : scheme.n_fixed] = coordinates[:, : scheme.n_fixed] @ scheme.from_natural.T
    return coordinates


def all_free_variables(prior: JointPrior) -> list[FreeVariable]:
    """The free variables of every parameter."""
    return [variable for name, part in prior.parts.items() for variable in free_variables(name, part)]


def all_latent_values(prior: JointPrior, values: Mapping[str, Floats], shape: tuple[int, int]) -> Floats:
    """The latent values, shape (chains, draws, size), from free variables whose first axes are those of `shape`."""
    n_draws = shape[0] * shape[1]
    flat = {own.name: values[own.name].reshape(n_draws, *own.shape) for own in all_free_variables(prior)}
    parts = [latent_values(name, part, flat, n_draws) for name, part in prior.parts.items()]
    return np.hstack([np.zeros((n_draws, 0)), *parts]).reshape(*shape, prior.size)
