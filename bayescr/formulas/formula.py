"""Formulas. Formulaic does the algebra of terms; the variables in them are looked up here, never run."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

from ..data.expressions import ALIASES, Expression
from ..errors import ModelError
from .curves import Curve, Slope, Term, as_part

# As in (1|site) or (log(x)|site). The double bar of lme4 means the same, since the effects are independent.
_RANDOM_EFFECT = re.compile(
    r"(?:^|\+)\s*\((?P<effects>(?:[^()|]|\([^()|]*\))+)\|\|?(?P<grouping>[^()|]+)\)\s*(?=\+|-|$)"
)
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"|`[^`]*`")
_HIGH_POWER = re.compile(r"\)\s*(\*\*|\^)\s*([4-9]|\d\d)")  # as in (a + b + c)^4
_MOST_CROSSINGS = 12  # each `*` can double the number of terms


class _Part(NamedTuple):
    """One of the things that a term crosses, as formulaic reports it."""

    code: str
    kind: str  # "lookup" for a bare name, "literal" for a number, or "python"

    def expression(self) -> Expression:
        return Expression(f"`{self.code}`") if self.kind == "lookup" else as_part(self.code)


def _require_readable(fixed: str, text: str) -> None:
    """Refuse the fixed part of the formula `text` if formulaic would misread it, or expand it without end."""
    if not fixed or re.search(r"[~|]", _QUOTED.sub("", fixed)):
        raise ModelError(
            f"Cannot read the formula {text!r}. Write it like '~ time + sex', with nothing before the ~. "
            "Random effects are added on, like + (1|time) or + (weight|site)."
        )
    if fixed.count("*") > _MOST_CROSSINGS or _HIGH_POWER.search(fixed):
        raise ModelError(f"The formula {text!r} crosses too many terms. Write out the interactions that you need.")


def _fixed_terms(fixed: str, text: str) -> tuple[Term, ...]:
    """Expand the fixed part of the formula `text` into its terms."""
    import formulaic

    try:
        parsed = formulaic.Formula(fixed)
        terms = [[_Part(factor.expr, factor.eval_method.value) for factor in term.factors] for term in parsed]
    except Exception as error:  # formulaic lets errors of many kinds through
        raise ModelError(f"Cannot read the formula {text!r}: {str(error).splitlines()[0]}") from None
    if not terms or any(_has_stray_number(term) for term in terms):
        raise ModelError(f"The formula {text!r} needs a term, and numbers other than 0 and 1 only inside I().")
    return tuple(tuple(part.expression() for part in term if part.kind != "literal") for term in terms)


def _has_stray_number(term: list[_Part]) -> bool:
    is_intercept = term == [_Part("1", "literal")]
    return not is_intercept and any(part.kind == "literal" for part in term)


def _grouping(text: str) -> Term:
    """Read what follows the bar, such as "site" or "site:time"."""
    names = [name.strip(" `") for name in ALIASES.get(text, text).split(":")]
    return tuple(Expression(f"`{name}`") for name in names)


def _random_terms(effects: str, grouping: str, text: str) -> list[Term]:
    """The terms of ``(effects|grouping)`` in the formula `text`: an intercept, and a slope for each number."""
    terms = [()] if effects == "1" else _fixed_terms(effects, text)
    slopes = [term for term in terms if term]
    if slopes and grouping == "id":
        raise ModelError(f"In {text!r}, an animal can have its own intercept, (1|id), but not its own slope.")
    if any(len(term) > 1 or isinstance(term[0], Curve) for term in slopes):
        raise ModelError(f"In {text!r}, a random slope must be of one plain number, as in (weight|site).")
    has_intercept = len(slopes) < len(terms)
    parts = [tuple(Slope(part.text, centred=has_intercept) for part in term) for term in terms]
    return [] if grouping == "id" else [(*slope, *_grouping(grouping)) for slope in parts]


def _without_penalties(terms: tuple[Term, ...], text: str) -> tuple[list[Term], list[Term]]:
    """Part the fixed terms from those with `s` or `rw`. A smooth leaves its straight line among the fixed."""
    fixed, random = [], []
    for term in terms:
        curves = [part for part in term if isinstance(part, Curve)]
        if not any(curve.is_penalised for curve in curves):
            fixed.append(term)
            continue
        if len(curves) > 1:
            raise ModelError(f"In {text!r}, s() and rw() can be crossed with factors, but not with another curve.")
        random.append(term)
        if curves[0].kind == "s":
            fixed.append(tuple(Expression(part.argument) if isinstance(part, Curve) else part for part in term))
    if not fixed:
        raise ModelError(f"The formula {text!r} needs an intercept, or some other term beside rw().")
    return fixed, random


def _each_once(terms: list[Term]) -> tuple[Term, ...]:
    return tuple({tuple((type(part), part.label) for part in term): term for term in terms}.values())


@dataclass(frozen=True)
class Formula:
    """A formula that has been read.

    Attributes
    ----------
    terms : tuple of Term
        The fixed effects. Each term is the expressions that it crosses: two for ``sex:time``.
    random : tuple of Term
        The terms with a learned standard deviation, other than ``(1|id)``. Each is a grouping, with at most one `Slope`
        or `Curve`.
    individual : bool
        Whether it has ``(1|id)``.
    """

    text: str
    terms: tuple[Term, ...]
    random: tuple[Term, ...]
    individual: bool

    @classmethod
    def parse(cls, text: str) -> Formula:
        """Read a one-sided formula such as "~ time + Age + (1|site)"."""
        body = text.strip().removeprefix("~")
        bars = [(match["effects"].strip(), match["grouping"].strip()) for match in _RANDOM_EFFECT.finditer(body)]
        rest = _RANDOM_EFFECT.sub("", body).strip()
        if bars and not rest:
            rest = "1"
        _require_readable(rest, text)
        fixed, penalised = _without_penalties(_fixed_terms(rest, text), text)
        random = [term for effects, grouping in bars for term in _random_terms(effects, grouping, text)]
        individual = any(grouping == "id" for _, grouping in bars)
        return cls(f"~ {body.strip()}", _each_once(fixed), _each_once([*random, *penalised]), individual)

    @property
    def variables(self) -> tuple[str, ...]:
        """Every variable named, once."""
        parts = [part for term in (*self.terms, *self.random) for part in term]
        return tuple(dict.fromkeys(name for part in parts for name in part.variables))
