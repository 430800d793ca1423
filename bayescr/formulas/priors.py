"""Priors that users give: as PyMC distributions, or as text such as "Beta(2, 2)"."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..data.expressions import parse
from ..errors import ModelError, choices

# How to write a distribution as text: its arguments, from the parameters of its random variable.
_WRITERS: dict[str, Callable[..., dict[str, Any]]] = {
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
_NOT_STORED = "a prior that could not be stored, of support: "
# Distributions that need no PyMC: their arguments, and where they live.
_PLAIN = {
    "Beta": (("alpha", "beta"), "unit"),
    "Dirichlet": (("a",), "simplex"),
    "Normal": (("mu", "sigma"), "real"),
    "HalfNormal": (("sigma",), "positive"),
    "DiscreteUniform": (("lower", "upper"), "count"),
    "Poisson": (("mu",), "count"),
    "NegativeBinomial": (("mu", "alpha"), "count"),
}


@dataclass(frozen=True)
class Prior:
    """A distribution. `text` is None for one that cannot be written down, which then lives in `given`."""

    text: str | None
    given: Any = None

    @classmethod
    def of(cls, prior: Any) -> Prior:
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
    def _call(self) -> tuple[str, list[Any], dict[str, Any]]:
        node = parse(self.text or "", "prior")
        try:
            if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
                raise ValueError
            keywords = {str(keyword.arg): _numbers(keyword.value) for keyword in node.keywords}
            return node.func.id, [_numbers(argument) for argument in node.args], keywords
        except (ValueError, TypeError):
            raise ModelError(f"Write the prior {self.text!r} as a PyMC name with numbers, like 'Beta(2, 2)'.") from None

    @cached_property
    def plain(self) -> tuple[str, dict[str, np.ndarray]] | None:
        """The name and arguments, if it is one of the few that the fast path computes itself."""
        if self.text is None or self.was_not_stored or self._call[0] not in _PLAIN:
            return None
        name, positional, keywords = self._call
        arguments = dict(zip(_PLAIN[name][0], positional, strict=False)) | keywords
        if len(positional) + len(keywords) != len(arguments) or set(arguments) != set(_PLAIN[name][0]):
            return Prior(_write(self.distribution)).plain
        for key, value in arguments.items():
            signed = key in ("lower", "upper") or (name, key) == ("Normal", "mu")
            if not (np.isfinite(value) & (signed | (value > 0))).all():
                raise ModelError(f"In the prior {self.text!r}, {key} must be a {'' if signed else 'positive '}number.")
        return name, arguments

    @cached_property
    def distribution(self) -> Any:
        """The PyMC distribution."""
        if self.given is not None:
            return self.given
        if self.was_not_stored:
            raise ModelError(
                "This needs a prior that could not be stored in the saved fit. Give it again with model.update(...)."
            )
        import pymc as pm

        name, positional, keywords = self._call
        known: dict[str, Any] = {
            k: v for k, v in vars(pm).items() if isinstance(v, type) and issubclass(v, pm.Distribution)
        }
        if name not in known:
            raise ModelError(f"PyMC has no distribution {name!r}. {choices(name, _WRITERS)}")
        try:
            if {"size", "shape"} & set(keywords):
                raise TypeError("its size follows from the formula")
            return known[name].dist(*positional, **keywords)
        except Exception as error:  # each distribution checks its arguments in its own way
            raise ModelError(f"Cannot build the prior {self.text!r}: {error}") from None

    @cached_property
    def support(self) -> str:
        """Where it lives: "unit" (within 0 to 1), "simplex", "positive", "count" or "real"."""
        if self.was_not_stored:
            return str(self.text).removeprefix(_NOT_STORED)
        if self.plain:
            return _PLAIN[self.plain[0]][1]
        from pymc.distributions.transforms import _default_transform

        variable = self.distribution
        if variable.dtype.startswith("int"):
            return "count"
        transform = _default_transform(variable.owner.op, variable)
        kind = getattr(transform, "name", None)
        if kind != "interval":
            return {"logodds": "unit", "simplex": "simplex", "log": "positive"}.get(kind, "real")  # type: ignore[arg-type]
        bounds = transform.args_fn(*variable.owner.inputs)
        lower, upper = (
            default if b is None else _value(b) for b, default in zip(bounds, (-np.inf, np.inf), strict=True)
        )
        return "real" if np.min(lower) < 0 else "unit" if np.max(upper) <= 1 else "positive"


def _numbers(node: ast.expr) -> np.ndarray:
    if ast.unparse(node) in ("inf", "-inf"):
        return np.array(float(ast.unparse(node)))
    return np.array(ast.literal_eval(node), dtype=float)


def _value(variable: Any) -> np.ndarray:
    import pytensor.tensor as pt
    from pytensor.compile.mode import Mode

    return np.asarray(pt.as_tensor(variable).eval(mode=Mode(linker="py", optimizer=None)))


def _write(variable: Any) -> str | None:
    """The text of a distribution with constant arguments, if it is one of the common ones."""
    import pymc as pm
    from pymc.pytensorf import rvs_in_graph

    op = variable.owner.op
    name = next((name for name in _WRITERS if type(op) is getattr(pm, name).rv_type), None)
    if name is None or rvs_in_graph(list(op.dist_params(variable.owner))):
        return None
    arguments = _WRITERS[name](*(np.squeeze(_value(p)).astype(float) for p in op.dist_params(variable.owner)))
    return f"{name}({', '.join(f'{key}={np.asarray(value).tolist()}' for key, value in arguments.items())})"
