"""Formulas. Formulaic does the algebra of terms; the variables in them are looked up here, never run."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

from ..data.expressions import ALIASES, Expression
from ..errors import ModelError

_RANDOM_EFFECT = re.compile(r"(^|\+)\s*\(\s*1\s*\|([^()|]+)\)\s*(?=\+|-|$)")
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"|`[^`]*`")
_HIGH_POWER = re.compile(r"\)\s*(\*\*|\^)\s*([4-9]|\d\d)")  # as in (a + b + c)^4
_MOST_CROSSINGS = 12  # each `*` can double the number of terms

Term = tuple[Expression, ...]  # the intercept is the empty term


class _Part(NamedTuple):
    """One of the things that a term crosses, as formulaic reports it."""

    code: str
    kind: str  # "lookup" for a bare name, "literal" for a number, or "python"

    def expression(self) -> Expression:
        return Expression(f"`{self.code}`" if self.kind == "lookup" else self.code)


def _require_readable(fixed: str, text: str) -> None:
    """Refuse the fixed part of the formula `text` if formulaic would misread it, or expand it without end."""
    if not fixed or re.search(r"[~|]", _QUOTED.sub("", fixed)):
        raise ModelError(
            f"Cannot read the formula {text!r}. Write it like '~ time + sex', with nothing before the ~. "
            "Random effects are intercepts only, like (1|time)."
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


def _random_terms(groupings: list[str]) -> tuple[Term, ...]:
    """A term for each distinct grouping, such as "site" or "site:time"."""
    terms = []
    for grouping in dict.fromkeys(ALIASES.get(name, name) for name in groupings):
        if grouping != "id":
            names = [name.strip(" `") for name in grouping.split(":")]
            terms.append(tuple(Expression(f"`{name}`") for name in names))
    return tuple(terms)


@dataclass(frozen=True)
class Formula:
    """A formula that has been read.

    Attributes
    ----------
    terms : tuple of Term
        The fixed effects. Each term is the expressions that it crosses: two for ``sex:time``.
    random : tuple of Term
        The groupings that have random intercepts, other than the animal itself.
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
        groupings = [match[2].strip() for match in _RANDOM_EFFECT.finditer(body)]
        fixed = _RANDOM_EFFECT.sub("", body).strip()
        if groupings and not fixed:
            fixed = "1"
        _require_readable(fixed, text)
        return cls(f"~ {body.strip()}", _fixed_terms(fixed, text), _random_terms(groupings), "id" in groupings)

    @property
    def variables(self) -> tuple[str, ...]:
        """Every variable named, once."""
        parts = [part for term in (*self.terms, *self.random) for part in term]
        return tuple(dict.fromkeys(name for part in parts for name in part.variables))
