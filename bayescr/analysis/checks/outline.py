"""A model as advice sees it, and a change to one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...data.study import Study
from ...formulas.curves import Term
from ...formulas.estimated import Estimated
from ...formulas.formula import Formula
from ...formulas.spec import Parameter, as_parameter
from ...hmm.roles import Role


@dataclass(frozen=True, eq=False)
class Outline:
    """A model as advice sees it.

    Its `parameters` are by role, or by name for those whose role is "other"; its methods take the same keys.
    `arguments` are those that the user gave, out of all that the family `accepts`.
    """

    family: str
    data: Study
    arguments: Mapping[str, Any]
    accepts: Sequence[str]
    parameters: Mapping[str, Estimated]
    groups: tuple[str, ...]
    n_classes: int
    has_population: bool
    removes: bool
    has_arrival_curve: bool

    @property
    def n_periods(self) -> int:
        return len(self.data.periods)

    @property
    def longest_period(self) -> int:
        return max(self.data.periods)

    @property
    def has_arrivals(self) -> bool:
        return Role.ARRIVAL in self.parameters or self.has_arrival_curve

    @property
    def has_hidden_state(self) -> bool:
        return "unobservable" in self.arguments

    @property
    def occasion_term(self) -> str:
        """The term with a level for each occasion."""
        return "period:time" if self.n_periods > 1 else "time"

    def offers(self, key: str, *variables: str) -> bool:
        """Whether a parameter is estimated, and its formula may use these variables."""
        parameter = self.parameters.get(key)
        return parameter is not None and parameter.size > 0 and set(variables) <= set(parameter.offered)

    def uses(self, key: str, variable: str) -> bool:
        """Whether a parameter's formula names a variable anywhere."""
        return key in self.parameters and variable in self.parameters[key].formula.variables

    def varies(self, key: str, dim: str) -> bool:
        """Whether a parameter differs along a dimension, through any term, covariate or fixed cell."""
        return key in self.parameters and dim in self.parameters[key].dims

    def has_term(self, key: str, term: str) -> bool:
        """Whether a formula has a term, alone or in an interaction. A fixed effect counts for a random one too."""
        if key not in self.parameters:
            return False
        formula, wanted = self.parameters[key].formula, Formula.parse(term)
        if wanted.individual:
            return formula.individual
        parts = term_labels((wanted.random or wanted.terms)[-1])
        candidates = formula.terms + formula.random if wanted.random else formula.terms
        return any(parts <= term_labels(candidate) for candidate in candidates)

    def lacking(self, key: str, *terms: str) -> list[str]:
        """Those of some terms that a formula does not have."""
        return [term for term in terms if not self.has_term(key, term)]

    def spec(self, key: str) -> Parameter:
        """A parameter's formula, with the fixed cells and prior that the user gave it."""
        parameter = self.parameters[key]
        given = as_parameter(self.arguments.get(parameter.name), parameter.name)
        return replace(given, formula=parameter.formula.text)

    def names(self, *keys: str) -> list[str]:
        """What the family calls some parameters, as far as it has them."""
        return [self.parameters[key].name for key in keys if key in self.parameters]


def term_labels(term: Term) -> set[str]:
    return {part.label.replace(" ", "") for part in term}


@dataclass(frozen=True)
class Cure:
    """A change to a model, and when it is the right one."""

    when: str
    terms: Mapping[str, Sequence[str]] = field(default_factory=dict)  # to add, by the role of the parameter
    arguments: Mapping[str, Any] = field(default_factory=dict)  # to set; None takes one away
    family: str | None = None  # if it changes
