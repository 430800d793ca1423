"""Priors that users give: as PyMC distributions, or as text such as "Beta(2, 2)"."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ..data.expressions import parse
from ..errors import ModelError, choices

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

GivenPrior: TypeAlias = "Prior | str | TensorVariable"


class PlainPrior(NamedTuple):
    """A distribution that needs no PyMC, with its arguments by name."""

    name: str
    arguments: dict[str, np.ndarray]


class _Call(NamedTuple):
    """The parts of a prior's text."""

    name: str
    positional: list[np.ndarray]
    keywords: dict[str, np.ndarray]


class _Signature(NamedTuple):
    arguments: tuple[str, ...]
    support: str


# How to write a distribution as text: its arguments, from the parameters of its random variable.
_WRITERS: dict[str, Callable[..., dict[str, np.ndarray]]] = {
    "Beta": lambda alpha, beta: {"alpha": alpha, "beta": beta},
    "Cauchy": lambda alpha, beta: {"alpha": alpha, "beta": beta},
    "Dirichlet": lambda a: {"a": a},
    "DiscreteUniform": lambda lower, upper: {"lower": lower, "upper": upper},
    "Exponential": lambda scale: {"lam": 1 / scale},
    "Gamma": lambda alpha, scale: {"alpha": alpha, "beta": 1 / scale},
    "HalfNormal": lambda _, sigma: {"sigma": sigma},
    "HalfStudentT": lambda nu, sigma: {"nu": nu, "sigma": sigma},
    "Kumaraswamy": lambda a, b: {"a": a, "b": b},
    "Laplace": lambda mu, b: {"mu": mu, "b": b},
    "Logistic": lambda mu, s: {"mu": mu, "s": s},
    "LogNormal": lambda mu, sigma: {"mu": mu, "sigma": sigma},
    "NegativeBinomial": lambda n, p: {"mu": n * (1 - p) / p, "alpha": n},
    "Normal": lambda mu, sigma: {"mu": mu, "sigma": sigma},
    "Poisson": lambda mu: {"mu": mu},
    "StudentT": lambda nu, mu, sigma: {"nu": nu, "mu": mu, "sigma": sigma},
    "TruncatedNormal": lambda mu, sigma, lower, upper: {"mu": mu, "sigma": sigma, "lower": lower, "upper": upper},
    "Uniform": lambda lower, upper: {"lower": lower, "upper": upper},
}
_SUPPORT_OF_TRANSFORM: dict[str | None, str] = {"logodds": "unit", "simplex": "simplex", "log": "positive"}
_NOT_STORED = "a prior that could not be stored, of support: "
# Distributions that need no PyMC: their arguments, and where they live.
_PLAIN = {
    "Beta": _Signature(("alpha", "beta"), "unit"),
    "Dirichlet": _Signature(("a",), "simplex"),
    "Normal": _Signature(("mu", "sigma"), "real"),
    "HalfNormal": _Signature(("sigma",), "positive"),
    "DiscreteUniform": _Signature(("lower", "upper"), "count"),
    "Poisson": _Signature(("mu",), "count"),
    "NegativeBinomial": _Signature(("mu", "alpha"), "count"),
}


@dataclass(frozen=True)
class Prior:
    """A distribution. `text` is None for one that cannot be written down, which then lives in `given`."""

    text: str | None
    given: TensorVariable = None

    @classmethod
    def of(cls, prior: GivenPrior) -> Prior:
        """Take text, or what `pm.Something.dist(...)` returns."""
        if isinstance(prior, Prior):
            return prior
        if isinstance(prior, str):
            if prior.strip() in ("uniform", "pooled"):
                raise ModelError(f'{prior!r} names a set of default priors. Give the model priors="{prior.strip()}".')
            made = cls(prior.strip())
            _ = made.support  # a slip shows now, not when sampling starts
            return made
        if getattr(prior, "owner", None) is None or prior.name is not None:
            raise ModelError(f"A prior is text like 'Beta(2, 2)', or made by pm.Beta.dist(2, 2); got {prior!r}.")
        return cls(_write(prior), prior)

    def __str__(self) -> str:
        return self.text or f"a PyMC distribution ({self.given.owner.op})"

    @property
    def stored(self) -> str:
        """Text for a saved fit. For a prior that has none, it records only the support, which the draws depend on."""
        return self.text or f"{_NOT_STORED}{self.support}"

    @property
    def was_not_stored(self) -> bool:
        return (self.text or "").startswith(_NOT_STORED)

    @cached_property
    def _call(self) -> _Call:
        node = parse(self.text or "", "prior")
        try:
            if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
                raise ValueError
            keywords = {str(keyword.arg): _numbers(keyword.value) for keyword in node.keywords}
            positional = [_numbers(argument) for argument in node.args]
            return _Call(node.func.id, positional, keywords)
        except (ValueError, TypeError):
            raise ModelError(f"Write the prior {self.text!r} as a PyMC name with numbers, like 'Beta(2, 2)'.") from None

    @cached_property
    def plain(self) -> PlainPrior | None:
        """The name and arguments, if it is one of the few that the fast path computes itself."""
        if self.text is None or self.was_not_stored or self._call.name not in _PLAIN:
            return None
        name, positional, keywords = self._call
        expected = _PLAIN[name].arguments
        arguments = dict(zip(expected, positional, strict=False)) | keywords
        if len(positional) + len(keywords) != len(arguments) or set(arguments) != set(expected):
            # Written another way, as in Beta(mu=, sigma=). PyMC converts it, or says what is wrong.
            return Prior(_write(self.distribution)).plain
        for key, value in arguments.items():
            signed = key in ("lower", "upper") or (name, key) == ("Normal", "mu")
            is_allowed = np.isfinite(value) & (signed | (value > 0))
            if not is_allowed.all():
                raise ModelError(f"In the prior {self.text!r}, {key} must be a {'' if signed else 'positive '}number.")
        return PlainPrior(name, arguments)

    @cached_property
    def distribution(self) -> TensorVariable:
        """The PyMC distribution."""
        if self.given is not None:
            return self.given
        if self.was_not_stored:
            raise ModelError(
                "This needs a prior that could not be stored in the saved fit. Give it again with model.update(...)."
            )
        import pymc as pm

        name, positional, keywords = self._call
        family = vars(pm).get(name)
        is_distribution = isinstance(family, type) and issubclass(family, pm.Distribution)
        if not is_distribution:
            raise ModelError(f"PyMC has no distribution {name!r}. {choices(name, _WRITERS)}")
        try:
            if {"size", "shape"} & set(keywords):
                raise TypeError("its size follows from the formula")
            return getattr(pm, name).dist(*positional, **keywords)
        except Exception as error:  # each distribution checks its arguments in its own way
            raise ModelError(f"Cannot build the prior {self.text!r}: {error}") from None

    @cached_property
    def support(self) -> str:
        """Where it lives: "unit" (within 0 to 1), "simplex", "positive", "count" or "real"."""
        if self.was_not_stored:
            return str(self.text).removeprefix(_NOT_STORED)
        if self.plain:
            return _PLAIN[self.plain.name].support
        return _support_of(self.distribution)


def _support_of(variable: TensorVariable) -> str:
    """Tell where a distribution lives from the transform under which PyMC would sample it."""
    from pymc.distributions.transforms import _default_transform

    if variable.dtype.startswith("int"):
        return "count"
    transform = _default_transform(variable.owner.op, variable)
    kind = getattr(transform, "name", None)
    if kind != "interval":
        return _SUPPORT_OF_TRANSFORM.get(kind, "real")
    lower, upper = transform.args_fn(*variable.owner.inputs)
    if lower is None or np.min(_value(lower)) < 0:
        return "real"
    if upper is not None and np.max(_value(upper)) <= 1:
        return "unit"
    return "positive"


def _numbers(node: ast.expr) -> np.ndarray:
    if ast.unparse(node) in ("inf", "-inf"):
        return np.array(float(ast.unparse(node)))
    return np.array(ast.literal_eval(node), dtype=float)


def _value(variable: TensorVariable) -> np.ndarray:
    import pytensor.tensor as pt
    from pytensor.compile.mode import Mode

    return np.asarray(pt.as_tensor(variable).eval(mode=Mode(linker="py", optimizer=None)))


def _write(variable: TensorVariable) -> str | None:
    """The text of a distribution with constant arguments, if it is one of the common ones."""
    import pymc as pm
    from pymc.pytensorf import rvs_in_graph

    op = variable.owner.op
    name = next((name for name in _WRITERS if type(op) is getattr(pm, name).rv_type), None)
    if name is None or rvs_in_graph(list(op.dist_params(variable.owner))):
        return None
    parameters = [np.squeeze(_value(parameter)).astype(float) for parameter in op.dist_params(variable.owner)]
    arguments = _WRITERS[name](*parameters)
    written = [f"{key}={np.asarray(value).tolist()}" for key, value in arguments.items()]
    return f"{name}({', '.join(written)})"
