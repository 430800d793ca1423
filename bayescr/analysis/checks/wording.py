"""A cure as a sentence, with a line of code for the model at hand."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from ...formulas.formula import Formula
from ...formulas.priors import Prior
from ...formulas.spec import Dwell, LogisticCurve, Parameter
from ...hmm.roles import Role
from .outline import Cure, Outline, term_labels


class _UnprintableError(Exception):
    """Something of the user's cannot be carried into a line of code."""


def as_sentence(model: Outline, cure: Cure) -> str:
    cure = _without_beta_heterogeneity(model, cure)
    try:
        code = _code(model, cure)
    except _UnprintableError:
        return f"{cure.when}, {_in_words(model, cure)}."
    ticks = "``" if "`" in code else "`"
    return f"{cure.when}, try {ticks}{code}{ticks}."


def _without_beta_heterogeneity(model: Outline, cure: Cure) -> Cure:
    """It is only for a closed model whose p never changes. Elsewhere the nearest thing takes its place."""
    changes_p = cure.family is not None or bool(set(cure.terms.get(Role.DETECTION, ())) - {"mixture", *model.groups})
    if "heterogeneity" not in model.arguments or not changes_p:
        return cure
    arguments: dict[str, object] = {name: None for name in ("heterogeneity", "rho") if name in model.arguments}
    if model.n_classes > 1:
        arguments["mixtures"] = model.n_classes
    stand_in = model.lacking(Role.DETECTION, "mixture" if model.n_classes > 1 else "(1|id)")
    terms = {**cure.terms, Role.DETECTION: [*cure.terms.get(Role.DETECTION, ()), *stand_in]}
    return replace(cure, terms=terms, arguments={**cure.arguments, **arguments})


def _code(model: Outline, cure: Cure) -> str:
    changes = {model.parameters[key].name: _extended(model, key, terms) for key, terms in cure.terms.items() if terms}
    changes |= cure.arguments
    if cure.family is None:
        return f"model.update({_keywords(changes)})"
    arguments = {name: value for name, value in {**model.arguments, **changes}.items() if value is not None}
    return f"cr.{cure.family}(model.data{', ' if arguments else ''}{_keywords(arguments)})"


def _in_words(model: Outline, cure: Cure) -> str:
    steps = [f"use cr.{cure.family} with the same arguments"] if cure.family else []
    for key, terms in cure.terms.items():
        if terms:
            name = model.parameters[key].name
            prior = "" if _prior_still_fits(model, key, terms) else ", with a prior that suits the new formula"
            steps.append(f'add "{" + ".join(terms).replace("`", "")}" to the formula for {name}{prior}')
    for name, value in cure.arguments.items():
        if isinstance(value, Parameter):
            steps.append(f"widen or leave out the prior on {name}")
        else:
            steps.append(f"leave out {name}" if value is None else f"set {name}={_literal(value)}")
    return ", and ".join(steps)


def _extended(model: Outline, key: str, terms: Sequence[str]) -> Parameter:
    """The user's parameter, with more terms in its formula."""
    if not _prior_still_fits(model, key, terms):
        raise _UnprintableError
    spec, formula = model.spec(key), model.parameters[key].formula
    kept = [] if _is_absorbed(formula, terms) else [formula.text.removeprefix("~ ")]
    return replace(spec, formula=f"~ {' + '.join([*kept, *terms])}")


def _is_absorbed(formula: Formula, terms: Sequence[str]) -> bool:
    """Whether new terms leave nothing for a formula to add, as previous:state:to does to state:to."""
    crossed = term_labels(Formula.parse(terms[0]).terms[-1])
    return not formula.random and not formula.individual and all(term_labels(term) <= crossed for term in formula.terms)


def _prior_still_fits(model: Outline, key: str, terms: Sequence[str]) -> bool:
    prior, parameter = model.spec(key).prior, model.parameters[key]
    added = Formula.parse(" + ".join(terms))
    if prior is None or not added.variables:
        return True
    if isinstance(prior, Mapping):  # it names terms, which a new one over the same dimensions may absorb
        return bool(added.random) or not {variable.lower() for variable in added.variables} & set(parameter.dims)
    if prior.support in ("unit", "simplex"):  # it is on the values, so each cell must keep a value of its own
        is_factorial = not added.random and "Age" not in added.variables and len(set(terms) & set(model.groups)) < 2
        is_one_value = prior.support == "simplex" or "[" not in str(prior)
        return is_factorial and is_one_value and _is_absorbed(parameter.formula, terms)
    return "[" not in str(prior)  # a list has one entry for each of the present coefficients


def _keywords(arguments: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={_literal(value)}" for name, value in arguments.items())


def _literal(value: object) -> str:
    """Python that gives the value again."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if value is None or (isinstance(value, int | float) and np.isfinite(value)):
        return repr(value)
    if isinstance(value, Prior) and value.text is not None and not value.was_not_stored:
        return _literal(value.text)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, Parameter | LogisticCurve | Dwell):
        given = {each.name: getattr(value, each.name) for each in fields(value)}
        settings = {name: setting for name, setting in given.items() if setting is not None}
        if set(settings) == {"formula"}:
            return _literal(settings["formula"])
        return f"cr.{type(value).__name__}({_keywords(settings)})"
    raise _UnprintableError
