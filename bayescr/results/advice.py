"""What to try when a check finds a misfit, written as code for the model at hand.

Each cause of misfit is a function that gives its cure, or None if the model has it already, cannot have it, or could
not estimate it. No model is built here, since a large one is slow to build.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from ..data.captures import Captures
from ..errors import listing
from ..parameters.estimated import Estimated
from ..parameters.formula import Formula, Term
from ..parameters.priors import Prior
from ..parameters.spec import Dwell, LogisticCurve, Parameter, as_parameter
from .statistics import STATISTICS

Side = Literal["high", "low"]  # of the data's statistic, against the replicates
Misfits = Mapping[str, Side]


@dataclass(frozen=True, eq=False)
class Outline:
    """A model as advice sees it. `arguments` are those that the user gave."""

    family: str
    data: Captures
    arguments: Mapping[str, Any]
    parameters: Mapping[str, Estimated]
    groups: tuple[str, ...]
    n_classes: int
    has_population: bool
    removes: bool

    @property
    def n_periods(self) -> int:
        return len(self.data.periods)

    @property
    def longest_period(self) -> int:
        return max(self.data.periods)

    @property
    def has_arrivals(self) -> bool:
        return "beta" in self.parameters or "beta_slope" in self.parameters

    @property
    def has_hidden_state(self) -> bool:
        return "unobservable" in self.arguments

    @property
    def occasion_term(self) -> str:
        """The term with a level for each occasion."""
        return "period:time" if self.n_periods > 1 else "time"

    def offers(self, name: str, *variables: str) -> bool:
        """Whether a parameter is estimated, and its formula may use these variables."""
        parameter = self.parameters.get(name)
        return parameter is not None and parameter.size > 0 and set(variables) <= set(parameter.offered)

    def uses(self, name: str, variable: str) -> bool:
        """Whether a parameter's formula names a variable anywhere."""
        return name in self.parameters and variable in self.parameters[name].formula.variables

    def varies(self, name: str, dim: str) -> bool:
        """Whether a parameter differs along a dimension, through any term, covariate or fixed cell."""
        return name in self.parameters and dim in self.parameters[name].dims

    def has_term(self, name: str, term: str) -> bool:
        """Whether a formula has a term, alone or in an interaction. A fixed effect counts for a random one too."""
        if name not in self.parameters:
            return False
        formula, wanted = self.parameters[name].formula, Formula.parse(term)
        if wanted.individual:
            return formula.individual
        parts = _labels((wanted.random or wanted.terms)[-1])
        candidates = formula.terms + formula.random if wanted.random else formula.terms
        return any(parts <= _labels(candidate) for candidate in candidates)

    def lacking(self, name: str, *terms: str) -> list[str]:
        """Those of some terms that a formula does not have."""
        return [term for term in terms if not self.has_term(name, term)]

    def spec(self, name: str) -> Parameter:
        """A parameter's formula, with the fixed cells and prior that the user gave it."""
        return replace(as_parameter(self.arguments.get(name), name), formula=self.parameters[name].formula.text)


def _labels(term: Term) -> set[str]:
    return {part.label.replace(" ", "") for part in term}


@dataclass(frozen=True)
class Cure:
    """A change to a model, and when it is the right one."""

    when: str
    terms: Mapping[str, Sequence[str]] = field(default_factory=dict)  # to add, by parameter
    arguments: Mapping[str, Any] = field(default_factory=dict)  # to set; None takes one away
    family: str | None = None  # if it changes


Cause = Callable[[Outline], Cure | None]


def _adding(model: Outline, when: str, name: str, term: str) -> Cure | None:
    """The cure that adds one term of design variables, if the formula may have it and does not."""
    variables = Formula.parse(term).variables
    if not model.offers(name, *variables) or model.has_term(name, term):
        return None
    return Cure(when, {name: [term]})


# Capture


def _p_by_occasion(model: Outline) -> Cure | None:
    # A free p on each occasion would be confounded with arrivals, with the last survival, or with N in a removal study.
    return _adding(model, "If effort or weather varied", "p", f"(1|{model.occasion_term})")


def _p_by_state(model: Outline) -> Cure | None:
    if len(model.data.states) < 2 or model.data.n_occasions < 3 or (model.removes and model.has_arrivals):
        return None
    if model.has_hidden_state and model.offers("p") and model.spec("p").fixed is not None:
        return None  # the fixed cells would then clash with the p of 0 in that state
    return _adding(model, "If animals are easier to catch in some states", "p", "state")


def _p_by_group(model: Outline) -> Cure | None:
    covariates = model.data.covariates
    names = [name for name in model.groups if not model.uses("p", name) and covariates[name].nunique() > 1]
    if not names or not model.offers("p"):
        return None
    return Cure("If the groups differ", {"p": [name if name.isidentifier() else f"`{name}`" for name in names]})


def _brief_trap_response(model: Outline) -> Cure | None:
    if model.n_periods > 1:
        least_occasions = (4 if model.has_arrivals else 2) + model.varies("p", "time")
    else:
        least_occasions = 3 + ("phi" in model.parameters)
    if model.longest_period < least_occasions + model.has_hidden_state:
        return None
    return _adding(model, "If a capture affects only the next occasion", "p", "just_caught")


def _lasting_trap_response(model: Outline) -> Cure | None:
    # If arrivals are unknown, only animals marked in earlier periods, and sure to attend, show p before a capture.
    if model.has_arrivals and (model.n_periods < 3 or "gamma" in model.parameters):
        return None
    if model.longest_period < 3 + model.has_hidden_state:
        return None
    return _adding(model, "If a first capture has a lasting effect", "p", "c")


def _can_tell_classes(model: Outline, n_classes: int) -> bool:
    """Each class takes two occasions to tell apart; survival, a trap response or a trend in removal takes one more."""
    if model.removes and (model.has_arrivals or model.has_hidden_state):
        return False
    others = ["phi" in model.parameters or "s" in model.parameters, model.uses("p", "c")]
    others.append(model.removes and model.varies("p", "time"))
    return model.data.n_occasions >= 2 * n_classes + sum(others)


def _classes_in_p(model: Outline) -> Cure | None:
    if not model.offers("p", "mixture") or model.parameters["p"].formula.individual:
        return None
    when = "If some kinds of animal are easier to catch"
    terms = {"p": model.lacking("p", "mixture")}
    if "heterogeneity" in model.arguments:
        if model.n_classes > 1 or "rho" in model.arguments or not _can_tell_classes(model, 3):
            return None
        return Cure(when, terms, {"heterogeneity": "binomial-beta"})
    if model.n_classes > 1 and terms["p"]:
        return Cure(when, terms) if _can_tell_classes(model, model.n_classes) else None
    if _has_own_classes(model) or not _can_tell_classes(model, model.n_classes + 1):
        return None
    return Cure(when, terms, {"mixtures": model.n_classes + 1})


def _has_own_classes(model: Outline) -> bool:
    """Whether the user gave the classes fixed cells or priors, which one more class would lack."""
    by_class = [name for name, parameter in model.parameters.items() if "mixture" in parameter.dims]
    specs = [model.spec(name) for name in by_class]
    return any(spec.fixed is not None or spec.prior is not None for spec in specs)


def _p_by_animal(model: Outline) -> Cure | None:
    if "heterogeneity" in model.arguments or model.uses("p", "mixture") or not _can_tell_classes(model, 2):
        return None
    if any(parameter.formula.individual for parameter in model.parameters.values()):
        return None
    return _adding(model, "If each animal has its own chance of capture", "p", "(1|id)")


# Survival, arrival and absence


@dataclass(frozen=True)
class _Clock:
    """A survival parameter, the variable that counts its steps, and how many occasions or periods it runs over."""

    name: str
    step: str
    length: int


def _clocks(model: Outline) -> list[_Clock]:
    clocks = [_Clock("s", "Period", model.n_periods), _Clock("phi", "Time", model.longest_period)]
    if model.family == "JollySeber":  # its cures are for Stopover, which has age
        return [clock for clock in clocks if model.offers(clock.name)]
    return [clock for clock in clocks if model.offers(clock.name, "age")]


def _by_age(model: Outline, when: str, terms: Mapping[str, Sequence[str]]) -> Cure | None:
    if not any(terms.values()):
        return None
    return Cure(when, terms, family="Stopover" if model.family == "JollySeber" else None)


def _transient_terms(step: str) -> list[str]:
    """Animals present at the start all count as age 0, though most are residents. So they get a value of their own."""
    return ["I(age == 0)", f"I(age == 0 and {step} == 0)"]


def _ageing_terms(step: str) -> list[str]:
    """Animals present at the start are of unknown age, so they get a line of their own."""
    return [f"Age * I(Age == {step})"]


def _least_for_transients(model: Outline, clock: _Clock) -> int:
    """The occasions or periods that it takes to estimate the survival of newcomers."""
    if clock.name == "phi":
        return 3 + model.has_population + 2 * (model.n_classes - 1)
    return 3 + ("gamma" in model.parameters or (model.has_arrivals and model.longest_period < 3))


def _transients(model: Outline) -> Cure | None:
    when = "If some animals are only passing through"
    if model.family == "Closed":
        return _opened(model, when, "Stopover", _transient_terms("Time"))
    terms = {}
    for clock in _clocks(model):
        if clock.length < _least_for_transients(model, clock):
            continue
        newcomers, founders = _transient_terms(clock.step)
        wanted = [] if model.has_term(clock.name, "age") else [newcomers]
        if model.has_population and not model.has_term(clock.name, clock.step.lower()):
            wanted.append(founders)
        terms[clock.name] = model.lacking(clock.name, *wanted)
    return _by_age(model, when, terms)


def _ageing(model: Outline) -> Cure | None:
    when = "If animals grow more likely to die or leave with age"
    if model.family == "Closed":
        return _opened(model, when, "Stopover", _ageing_terms("Time"))
    terms = {}
    for clock in _clocks(model):
        if clock.length >= 5 and not model.has_term(clock.name, "Age") and not model.has_term(clock.name, "age"):
            terms[clock.name] = _ageing_terms(clock.step) if model.has_population else ["Age"]
    return _by_age(model, when if model.has_population else f"{when}, counted from marking", terms)


def _opened(model: Outline, when: str, family: str, phi: Sequence[str] = ()) -> Cure | None:
    """A closed model, with arrivals and departures."""
    if model.data.n_occasions < (5 if phi else 4) or model.has_hidden_state:
        return None
    arguments = {"phi": f"~ {' + '.join(phi)}"} if phi else {}
    if model.uses("p", "c") or model.has_term("p", "time"):  # free arrivals would be confounded with these
        when, arguments = f"{when}, and new ones come at a steady rate", arguments | {"beta": "~ 1"}
    return Cure(when, arguments=arguments, family=family)


def _not_closed(model: Outline) -> Cure | None:
    if model.family == "Closed":
        return _opened(model, "If animals come and go during the study", "JollySeber")
    if model.family == "RobustDesign" and min(model.data.periods) >= 3:
        confounded = model.uses("p", "c") or model.has_term("p", "time") or model.has_hidden_state
        return None if confounded else Cure("If animals come and go within periods", family="MultiPeriodStopover")
    if model.family == "Removal" and not model.has_arrivals and model.data.n_occasions >= 4:
        confounded = model.n_classes > 1 or model.has_hidden_state or model.uses("p", "state")
        return None if confounded else Cure("If new animals come at a steady rate", arguments={"beta": "~ 1"})
    return None


def _free_arrival(model: Outline) -> Cure | None:
    if model.removes or model.has_hidden_state or model.uses("p", "c") or model.has_term("p", "time"):
        return None
    when = "If arrivals do not follow the pattern that beta gives them"
    if "beta_slope" in model.parameters:
        return Cure(when, arguments={"beta": f"~ {model.occasion_term}"})
    return _adding(model, when, "beta", model.occasion_term)


def _free_recruitment(model: Outline) -> Cure | None:
    if model.n_periods < 3:
        return None
    return _adding(model, "If recruitment varied", "r", "period")


def _survival_by_time(model: Outline) -> Cure | None:
    terms = {}
    if model.offers("s", "period") and model.n_periods > 2:
        terms["s"] = model.lacking("s", "(1|period)")
    if model.offers("phi", "time") and model.longest_period > 2:
        terms["phi"] = model.lacking("phi", f"(1|{model.occasion_term})")
    return Cure("If survival varied over time", terms) if any(terms.values()) else None


def _survival_by_state(model: Outline) -> Cure | None:
    if len(model.data.states) < 2 or model.has_hidden_state:
        return None
    return _adding(model, "If survival depends on the state", "phi", "state")


def _absences(model: Outline) -> Cure | None:
    if model.n_periods >= 3 and "gamma" not in model.parameters:
        if min(model.data.periods) < 2 or (model.has_arrivals and (model.uses("p", "c") or model.longest_period < 3)):
            return None
        formula = "~ away" if model.n_periods >= 4 else "~ 1"
        return Cure("If animals skip whole periods", arguments={"gamma": formula})
    if model.n_periods >= 4:
        return _adding(model, "If animals that skip one period tend to skip the next", "gamma", "away")
    # Without periods, a hidden state can be told from capture and survival only in a plain model.
    is_plain = set(model.arguments) <= {"phi", "p", "covariates", "groups"} and len(model.data.states) == 1
    if model.has_population or not is_plain or model.data.n_occasions < 5:
        return None
    if any(
        {"time", "age", "cohort", "just_caught", "state"} & set(model.parameters[name].dims) for name in ("phi", "p")
    ):
        return None
    return Cure("If animals are out of reach for spells", arguments={"unobservable": ["out of reach"]})


# Movement


def _shows_movement(model: Outline) -> bool:
    """Whether movement is estimated, among states that can all be seen, one step at a time."""
    return model.offers("psi") and not {"unobservable", "dwell"} & set(model.arguments) and not model.removes


def _memory(model: Outline) -> Cure | None:
    if not _shows_movement(model) or model.longest_period < 3 or model.uses("psi", "previous"):
        return None
    return _adding(model, "If a move depends on the state before", "psi", "previous:state:to")


def _fidelity_between_periods(model: Outline) -> Cure | None:
    if model.n_periods < 2 or model.has_hidden_state or model.uses("alpha", "last"):
        return None
    return _adding(model, "If animals start a period where they ended the last", "alpha", "last:state")


def _classes_in_movement(model: Outline) -> Cure | None:
    if not _shows_movement(model) or model.longest_period < 5 or model.n_classes > 1 or model.uses("psi", "previous"):
        return None
    terms = {"psi": ["mixture:state:to"]}
    if model.offers("alpha", "mixture"):  # each class starts where its own movement tends to take it
        terms["alpha"] = ["mixture:state"]
    return Cure("If kinds of animal move differently", terms, {"mixtures": 2})


def _dwell_times(model: Outline) -> Cure | None:
    if not _shows_movement(model) or model.longest_period < 5 or {"psi", "state_periods"} & set(model.arguments):
        return None
    when = "If stays in a state have a typical length"
    if not model.has_population:  # the model takes a newly marked animal to be anywhere in its stay
        when += ", and animals are not marked mostly at the start of one"
    return Cure(when, arguments={"dwell": "negative-binomial"})


def _prior_on_N(model: Outline) -> Cure | None:
    given = model.arguments.get("N")
    if given is None or (isinstance(given, str) and given in ("1/N", "flat")):
        return None
    return Cure("If what you gave for N may be wrong", arguments={"N": "1/N"})


# From misfits to causes

_HETEROGENEITY = (_p_by_group, _classes_in_p, _p_by_animal)
_GENERAL = (
    _p_by_occasion, _survival_by_time, _p_by_state, _survival_by_state, _fidelity_between_periods, _absences,
    _not_closed,
)  # fmt: skip
_CAUSES: dict[tuple[str, Side], tuple[Cause, ...]] = {
    ("Pearson", "high"): _GENERAL,
    ("Freeman-Tukey", "high"): _GENERAL,
    ("animals seen", "high"): (_prior_on_N,),
    ("animals seen", "low"): (_prior_on_N,),
    ("catch by occasion", "high"): (
        _p_by_occasion, _free_arrival, _free_recruitment, _survival_by_time, _p_by_state, _not_closed,
    ),
    ("heterogeneity", "high"): (
        *_HETEROGENEITY, _p_by_state, _absences, _brief_trap_response, _lasting_trap_response,
    ),
    ("heterogeneity", "low"): (_brief_trap_response, _lasting_trap_response, _p_by_occasion),
    ("late first captures", "high"): (
        _free_arrival, _free_recruitment, _not_closed, _lasting_trap_response, _p_by_occasion,
    ),
    ("late first captures", "low"): (
        _free_arrival, _free_recruitment, _lasting_trap_response, _p_by_occasion, _not_closed,
    ),
    ("transience", "high"): (_transients, *_HETEROGENEITY),
    ("transience", "low"): (_ageing,),
    ("trap dependence", "high"): (_brief_trap_response, _absences, *_HETEROGENEITY, _not_closed),
    ("trap dependence", "low"): (_brief_trap_response,),
    ("memory", "high"): (_memory, _fidelity_between_periods, _classes_in_movement),
    ("memory", "low"): (_memory, _dwell_times),
}  # fmt: skip
_UNAIMED = ("Pearson", "Freeman-Tukey")
_BY_PRIOR = {
    "animals seen": ("N", "p"),
    "transience": ("phi", "s", "p"),
    "memory": ("psi", "alpha"),
    "trap dependence": ("p", "gamma"),
}  # the parameters whose priors move a statistic; any may move the others


def _causes(model: Outline, statistic: str, misfits: Misfits) -> list[Cause]:
    """The most likely first, judged by what else is flagged."""
    high = {name for name, side in misfits.items() if side == "high"}
    causes = list(_CAUSES[statistic, misfits[statistic]])
    if statistic == "trap dependence" and model.n_periods > 1:
        causes.insert(1, _lasting_trap_response)  # within one period this statistic cannot see it
    if model.removes and statistic in (*_UNAIMED, "catch by occasion"):
        causes.append(_classes_in_p)  # nothing else can show heterogeneity without recaptures
    if statistic not in high or statistic not in ("heterogeneity", "transience", "trap dependence"):
        return causes
    # Unequal capture raises both transience and trap dependence. Transients, or a trap response, raise only their own.
    first: Sequence[Cause] = ()
    if {"transience", "trap dependence"} <= high:
        first = _HETEROGENEITY
    elif "trap dependence" in high:
        first = (_brief_trap_response,)
    elif "transience" in high:
        first = (_transients,) if model.family != "Closed" else _HETEROGENEITY
    return list(dict.fromkeys([*first, *causes]))


def _finding(statistic: str, side: Side) -> str:
    known = next(each for each in STATISTICS if each.name == statistic)
    return known.low if side == "low" and known.low else known.high


def on_model(model: Outline, misfits: Misfits) -> dict[str, str]:
    """Advice for each misfit to the posterior: the finding, and then a line for each cure."""
    aimed = [name for name in misfits if name not in _UNAIMED]
    advice = {}
    for statistic, side in misfits.items():
        lines = []
        if statistic in _UNAIMED and aimed and not model.removes:
            lines = [f"Start with the advice on {listing(aimed)}."]
        else:
            cures = [cause(model) for cause in _causes(model, statistic, misfits)]
            lines = [_written(model, cure) for cure in cures if cure and _data_allow(model, cure)]
        advice[statistic] = "\n".join([_finding(statistic, side), *(lines or [_last_resort(model)])])
    return advice


def on_priors(model: Outline, misfits: Misfits) -> dict[str, str]:
    """Advice for each misfit to the prior: which of the user's own priors to reconsider."""
    own = [name for name in model.parameters if name in model.arguments and model.spec(name).prior is not None]
    advice = {}
    for statistic, side in misfits.items():
        suspects = _BY_PRIOR.get(statistic, ("N", *own))
        cures = [_prior_on_N(model)] if "N" in suspects else []
        for name in (name for name in suspects if name in own):
            default = replace(model.spec(name), prior=None)
            cures.append(Cure(f"If your prior on {name} is narrower than you meant", arguments={name: default}))
        lines = [_written(model, cure) for cure in cures if cure]
        lines.append("If the priors say what you know, keep them: fit the model, and see whether its check agrees.")
        finding = f"The data's value is {'higher' if side == 'high' else 'lower'} than the priors expect."
        advice[statistic] = "\n".join([finding, *lines])
    return advice


def _data_allow(model: Outline, cure: Cure) -> bool:
    """Frequencies of capture say nothing of when an animal was caught."""
    if model.data.kind != "frequencies":
        return True
    return cure.family is None and set(cure.terms.get("p", ())) <= {"mixture", "(1|id)"}


def _last_resort(model: Outline) -> str:
    if model.data.kind == "frequencies":
        return "A trap response or varying effort can do this. To model either, you need the capture histories."
    return (
        "The model has the usual cures already, or these data cannot estimate them. Look for a covariate that it "
        "lacks, a fixed cell or prior that is wrong, or errors in the records."
    )


# From cures to text


class _UnprintableError(Exception):
    """Something of the user's cannot be carried into a line of code."""


def _written(model: Outline, cure: Cure) -> str:
    cure = _without_beta_heterogeneity(model, cure)
    try:
        code = _code(model, cure)
    except _UnprintableError:
        return f"{cure.when}, {_in_words(model, cure)}."
    ticks = "``" if "`" in code else "`"
    return f"{cure.when}, try {ticks}{code}{ticks}."


def _without_beta_heterogeneity(model: Outline, cure: Cure) -> Cure:
    """It is only for a closed model whose p never changes. Elsewhere the nearest thing takes its place."""
    changes_p = cure.family is not None or bool(set(cure.terms.get("p", ())) - {"mixture", *model.groups})
    if "heterogeneity" not in model.arguments or not changes_p:
        return cure
    arguments: dict[str, Any] = {name: None for name in ("heterogeneity", "rho") if name in model.arguments}
    if model.n_classes > 1:
        arguments["mixtures"] = model.n_classes
    stand_in = model.lacking("p", "mixture" if model.n_classes > 1 else "(1|id)")
    terms = {**cure.terms, "p": [*cure.terms.get("p", ()), *stand_in]}
    return replace(cure, terms=terms, arguments={**cure.arguments, **arguments})


def _code(model: Outline, cure: Cure) -> str:
    changes = {name: _extended(model, name, terms) for name, terms in cure.terms.items() if terms}
    changes |= cure.arguments
    if cure.family is None:
        return f"model.update({_keywords(changes)})"
    arguments = {name: value for name, value in {**model.arguments, **changes}.items() if value is not None}
    return f"cr.{cure.family}(model.data{', ' if arguments else ''}{_keywords(arguments)})"


def _in_words(model: Outline, cure: Cure) -> str:
    steps = [f"use cr.{cure.family} with the same arguments"] if cure.family else []
    for name, terms in cure.terms.items():
        if terms:
            prior = "" if _prior_still_fits(model, name, terms) else ", with a prior that suits the new formula"
            steps.append(f'add "{" + ".join(terms).replace("`", "")}" to the formula for {name}{prior}')
    for name, value in cure.arguments.items():
        if isinstance(value, Parameter):
            steps.append(f"widen or leave out the prior on {name}")
        else:
            steps.append(f"leave out {name}" if value is None else f"set {name}={_literal(value)}")
    return ", and ".join(steps)


def _extended(model: Outline, name: str, terms: Sequence[str]) -> Parameter:
    """The user's parameter, with more terms in its formula."""
    if not _prior_still_fits(model, name, terms):
        raise _UnprintableError
    spec, formula = model.spec(name), model.parameters[name].formula
    kept = [] if _is_absorbed(formula, terms) else [formula.text.removeprefix("~ ")]
    return replace(spec, formula=f"~ {' + '.join([*kept, *terms])}")


def _is_absorbed(formula: Formula, terms: Sequence[str]) -> bool:
    """Whether new terms leave nothing for a formula to add, as previous:state:to does to state:to."""
    crossed = _labels(Formula.parse(terms[0]).terms[-1])
    return not formula.random and not formula.individual and all(_labels(term) <= crossed for term in formula.terms)


def _prior_still_fits(model: Outline, name: str, terms: Sequence[str]) -> bool:
    prior, parameter = model.spec(name).prior, model.parameters[name]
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


def _keywords(arguments: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={_literal(value)}" for name, value in arguments.items())


def _literal(value: Any) -> str:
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
