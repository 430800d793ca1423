"""Formulas. Formulaic does the algebra of terms; the variables in them are looked up here, never run."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..data.expressions import ALIASES, Expression
from ..errors import ModelError

_RANDOM_EFFECT = re.compile(r"(^|\+)\s*\(\s*1\s*\|([^()|]+)\)\s*(?=\+|-|$)")
_MOST_CROSSINGS = 12  # each `*` can double the number of terms

Term = tuple[Expression, ...]  # the intercept is the empty term


@dataclass(frozen=True)
class Formula:
    """The terms of a formula, the factors with random effects, and whether it has `(1|id)`."""

    text: str
    terms: tuple[Term, ...]
    random: tuple[Term, ...]
    individual: bool

    @classmethod
    def parse(cls, text: str) -> Formula:
        """Read a one-sided formula such as "~ time + Age + (1|site)"."""
        import formulaic

        body = text.strip().removeprefix("~")
        groupings = [match[2].strip() for match in _RANDOM_EFFECT.finditer(body)]
        fixed = _RANDOM_EFFECT.sub("", body).strip() or ("1" if groupings else "")
        if not fixed or re.search(r"[~|]", re.sub(r"'[^']*'|\"[^\"]*\"|`[^`]*`", "", fixed)):
            raise ModelError(
                f"Cannot read the formula {text!r}. Write it like '~ time + sex', with nothing before the ~. "
                "Random effects are intercepts only, like (1|time)."
            )
        if fixed.count("*") > _MOST_CROSSINGS or re.search(r"\)\s*(\*\*|\^)\s*([4-9]|\d\d)", fixed):
            raise ModelError(f"The formula {text!r} crosses too many terms. Write out the interactions that you need.")
        try:
            parsed = formulaic.Formula(fixed)
            terms = [[(factor.expr, factor.eval_method.value) for factor in term.factors] for term in parsed]
        except Exception as error:  # formulaic lets errors of many kinds through
            raise ModelError(f"Cannot read the formula {text!r}: {str(error).splitlines()[0]}") from None
        if not terms or any(
            kind == "literal" and (code != "1" or len(term) > 1) for term in terms for code, kind in term
        ):
            raise ModelError(f"The formula {text!r} needs a term, and numbers other than 0 and 1 only inside I().")
        fixed_terms = tuple(
            tuple(Expression(f"`{code}`" if kind == "lookup" else code) for code, kind in term if kind != "literal")
            for term in terms
        )
        random = tuple(
            tuple(Expression(f"`{name.strip(' `')}`") for name in grouping.split(":"))
            for grouping in dict.fromkeys(ALIASES.get(name, name) for name in groupings)
            if grouping != "id"
        )
        return cls(f"~ {body.strip()}", fixed_terms, random, "id" in groupings)

    @property
    def variables(self) -> tuple[str, ...]:
        """Every variable named, once."""
        parts = [part for term in (*self.terms, *self.random) for part in term]
        return tuple(dict.fromkeys(name for part in parts for name in part.variables))
