"""Whether checks stay quiet on true models with losses, and whether following their advice recovers the truth."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import expit

import bayescr as cr
from bayescr.hmm.losses import Losses

from .advice_worlds import Rule, World, always, simulate
from .tables import show

ADVICE_REPLICATES, LOSS_REPLICATES = 3, 2

_CLOSED = World()
_OPEN = World(3000, arrival=(0.3,) + (0.1,) * 7, phi=always(0.8))
_ROBUST = World(3000, (3,) * 5, (0.4,) + (0.15,) * 4)
_SEASONS = World(3000, (5,) * 4, (0.4,) + (0.2,) * 3, (0.4,) + (0.15,) * 4, phi=always(0.8))
WORLDS = {
    "Closed": _CLOSED,
    "ArnasonSchwarz": _OPEN,
    "Stopover": _OPEN,
    "JollySeber": _OPEN,
    "RobustDesign": _ROBUST,
    "MultiPeriodStopover": _SEASONS,
    "Removal": World(20_000, p=always(0.3), loss=always(1.0)),
}


def code_in(advice: str) -> list[str]:
    """What stands between backticks."""
    return [match[2] for match in re.finditer(r"(`+)((?:model|cr)\..*\))\1", advice)]


def follow(code: str, model: cr.Model) -> cr.Model:
    """Run a line of advice as a user would."""
    return eval(code, {"cr": cr, "model": model})


def model_of(family: str, world: World, seed: int, *, groups: bool = False, **arguments: Any) -> cr.Model:
    """A family's model of one study of a world."""
    study = simulate(world, seed)
    by_kind = {"covariates": {"sex": np.array(["f", "m"])[study.kind]}, "groups": "sex"} if groups else {}
    data = cr.Captures.from_histories(study.codes, periods=world.periods, lost=study.lost, **by_kind)
    return getattr(cr, family)(data, **arguments)


def quick_fit(model: cr.Model, seed: int) -> cr.Fit:
    return model.fit(200, 200, 1, seed, cores=1, progressbar=False)


@dataclass(frozen=True)
class Truth:
    """The true value of a parameter, in some cells by position or else in all."""

    name: str
    value: float
    where: dict[str, int] = field(default_factory=dict)

    def cells(self, values: xr.Dataset) -> xr.DataArray:
        array = values["N_total" if self.name == "N" and "N_total" in values else self.name]
        return array.isel({dim: position for dim, position in self.where.items() if dim in array.dims})


@dataclass(frozen=True)
class Fault:
    """A way in which a world departs from the model, and the words of the advice that names it."""

    name: str
    words: str
    families: tuple[str, ...]
    changes: dict[str, Any]
    truths: tuple[Truth, ...] = ()  # N, and any survival that the fault leaves constant, are always added
    arguments: dict[str, Any] = field(default_factory=dict)
    as_frequencies: bool = False


_AGED = ("ArnasonSchwarz", "Stopover", "JollySeber")
_PERIODS = ("RobustDesign", "MultiPeriodStopover")
_MARKING = ("Closed", *_AGED, *_PERIODS)
_EFFORT = np.resize([0.35, 0.2, 0.5, 0.25, 0.55, 0.3, 0.45], 20)
_SURVIVAL = np.array([0.9, 0.6, 0.85, 0.55, 0.9, 0.7, 0.8, 0.8])
_TWO_STATES = {"n_states": 2, "p": always(0.6)}
_TWO_KINDS = {"p": lambda m: 0.2 + 0.45 * m.kind}
_TRAP_SHY = {"p": lambda m: 0.5 - 0.25 * m.just_caught}
_TRANSIENTS = {"arrival": _OPEN.arrival, "phi": lambda m: np.where((m.age == 0) & ~m.came_first, 0.4, 0.8)}
_STAY = stats.nbinom(6, 6 / (6 + 2))  # the occasions in a state after the first: 2 on average
_LASTS = _STAY.sf(np.arange(30) - 1)
_DWELLING = {"move": lambda m: _STAY.pmf(m.stayed) / _LASTS[m.stayed], "stayed": tuple(_LASTS / _LASTS.sum())}
_RESIDENTS = Truth("phi", 0.8, {"age": 1, "time": 2})
_NEWCOMERS = Truth("phi", 0.4, {"age": 0, "time": 2})


def _ageing(age: np.ndarray, is_founder: np.ndarray, kind: np.ndarray) -> np.ndarray:
    """Animals present at the start are already of age 1 or 2."""
    return expit(2.5 - 0.9 * (age + is_founder * (1 + kind)))


FAULTS = [
    Fault("transients", "passing through", ("ArnasonSchwarz",), _TRANSIENTS, (_RESIDENTS,)),
    Fault(
        "transients",
        "passing through",
        ("Closed", "Stopover", "JollySeber"),
        _TRANSIENTS | {"size": 6000},
        (_RESIDENTS, _NEWCOMERS),
    ),
    Fault(
        "transients within periods",
        "passing through",
        ("MultiPeriodStopover",),
        {"size": 8000, "phi": _TRANSIENTS["phi"]},
        (_RESIDENTS, _NEWCOMERS),
    ),
    Fault(
        "transients between periods",
        "passing through",
        _PERIODS,
        {"s": lambda m: np.where((m.tenure == 0) & ~m.is_founder, 0.4, 0.8)},
        (Truth("s", 0.8, {"age": 1, "period": 2}), Truth("s", 0.4, {"age": 0, "period": 2})),
    ),
    Fault(
        "ageing",
        "with age",
        ("Closed", "Stopover", "JollySeber"),
        {"size": 6000, "arrival": _OPEN.arrival, "phi": lambda m: _ageing(m.age, m.came_first, m.kind)},
        (Truth("phi", expit(0.7), {"age": 2, "time": 4}),),
    ),
    Fault(
        "ageing",
        "with age",
        ("ArnasonSchwarz",),
        {"phi": lambda m: expit(2.5 - 0.9 * m.since_marking)},
        (Truth("phi", expit(0.7), {"age": 2}),),
    ),
    Fault(
        "ageing",
        "with age",
        _PERIODS,
        {
            "periods": (5,) * 5,
            "recruitment": _ROBUST.recruitment,
            "s": lambda m: _ageing(m.tenure, m.is_founder, m.kind),
        },
        (Truth("s", expit(0.7), {"age": 2, "period": 3}),),
    ),
    Fault("brief trap happiness", "only the next", _MARKING, {"p": lambda m: 0.3 + 0.3 * m.just_caught}),
    Fault("brief trap shyness", "only the next", _MARKING, _TRAP_SHY),
    Fault(
        "lasting trap shyness",
        "lasting",
        ("Closed", *_PERIODS),
        {"p": lambda m: 0.5 - 0.3 * (m.captures_in_period > 0)},
    ),
    Fault(
        "lasting trap happiness",
        "lasting",
        ("Closed", *_PERIODS),
        {"p": lambda m: 0.3 + 0.3 * (m.captures_in_period > 0)},
    ),
    Fault("two kinds in p", "kinds of animal are easier", (*_MARKING, "Removal"), _TWO_KINDS),
    Fault("two kinds in p, frequencies", "kinds of animal are easier", ("Closed",), _TWO_KINDS, as_frequencies=True),
    Fault(
        "a p for each animal",
        "its own chance",
        _MARKING,
        {"p": lambda m: expit(m.quality - 0.4)},
        arguments={"quadrature": 11},
    ),
    Fault("p by group", "groups differ", _MARKING, _TWO_KINDS, arguments={"groups": True}),
    Fault(
        "p by state",
        "in some states",
        (*_MARKING, "Removal"),
        {"n_states": 2, "move": always(0.1), "p": lambda m: 0.2 + 0.45 * m.state},
    ),
    Fault("p by occasion", "effort", (*_MARKING, "Removal"), {"p": lambda m: _EFFORT[m.occasion]}),
    Fault(
        "trap shyness, beta heterogeneity",
        "only the next",
        ("Closed",),
        {"p": lambda m: expit(0.8 * m.quality - 1.2 * m.just_caught)},
        arguments={"heterogeneity": "beta", "quadrature": 11},
    ),
    Fault(
        "survival by time",
        "survival varied",
        _AGED,
        {"phi": lambda m: _SURVIVAL[m.time]},
        (Truth("phi", 0.55, {"time": 3}),),
    ),
    Fault(
        "survival by period",
        "survival varied",
        _PERIODS,
        {"s": lambda m: _SURVIVAL[m.period]},
        (Truth("s", 0.6, {"period": 1}),),
    ),
    Fault(
        "survival by state",
        "survival depends",
        (*_AGED, "MultiPeriodStopover"),
        _TWO_STATES | {"phi": lambda m: 0.9 - 0.35 * m.state},
        (Truth("phi", 0.55, {"state": 1}),),
    ),
    Fault(
        "not closed", "come and go", ("Closed",), {"arrival": _OPEN.arrival, "phi": always(0.8)}, (Truth("phi", 0.8),)
    ),
    Fault(
        "not closed",
        "come and go",
        ("RobustDesign",),
        {"arrival": (0.5, 0.25, 0.25), "phi": always(0.7)},
        (Truth("phi", 0.7),),
    ),
    Fault("not closed", "steady rate", ("Removal",), {"arrival": (0.65,) + (0.05,) * 7}),
    Fault(
        "a late wave of arrivals",
        "pattern that beta",
        ("Stopover", "JollySeber", "MultiPeriodStopover"),
        {"arrival": (0.3, 0.05, 0.05, 0.5, 0.1)},
        arguments={"beta": "~ 1"},
    ),
    Fault(
        "uneven recruitment",
        "recruitment varied",
        _PERIODS,
        {"recruitment": (0.4, 0.05, 0.45, 0.1)},
        arguments={"r": "~ 1"},
    ),
    Fault("skipped periods", "skip whole", _PERIODS, {"skip": lambda m: 0.25 + 0.35 * m.is_away}),
    Fault(
        "spells out of reach",
        "out of reach",
        ("ArnasonSchwarz",),
        {"size": 6000, "n_states": 2, "move": always(0.2), "p": lambda m: 0.7 * (m.state == 0)},
    ),
    Fault(
        "memory",
        "state before",
        _MARKING,
        _TWO_STATES | {"move": lambda m: np.where((m.previous >= 0) & (m.previous != m.state), 0.7, 0.2)},
        (Truth("psi", 0.7, {"previous": 2, "state": 0, "to": 1}),),
    ),
    Fault(
        "reverse memory",
        "state before",
        _MARKING,
        _TWO_STATES | {"move": lambda m: np.where((m.previous >= 0) & (m.previous != m.state), 0.15, 0.6)},
        (Truth("psi", 0.15, {"previous": 2, "state": 0, "to": 1}),),
    ),
    Fault(
        "movers and stayers",
        "move differently",
        ("Closed", *_AGED, "MultiPeriodStopover"),
        _TWO_STATES | {"move": lambda m: 0.05 + 0.6 * m.kind},
        (Truth("psi", 0.65, {"mixture": 0, "state": 0, "to": 1}),),
    ),
    Fault(
        "stays of a typical length",
        "typical length",
        ("Closed", "Stopover", "JollySeber"),
        _TWO_STATES | _DWELLING,
        (Truth("dwell_mean", 2, {"state": 0}),),
    ),
    Fault(
        "stays of a typical length",
        "typical length",
        ("ArnasonSchwarz",),
        _TWO_STATES | _DWELLING | {"arrival": (1.0,)},
        (Truth("dwell_mean", 2, {"state": 0}),),
    ),
    Fault(
        "stays of a typical length",
        "typical length",
        _PERIODS,
        _TWO_STATES | _DWELLING | {"periods": (6,) * 4, "recruitment": _SEASONS.recruitment},
        (Truth("dwell_mean", 2, {"state": 0}),),
    ),
    Fault(
        "a wrong prior on N",
        "gave for N",
        ("Closed", "JollySeber", "RobustDesign", "Removal"),
        {"size": 1000},
        arguments={"N": 1500},
    ),
    Fault(
        "long absences",
        "tend to skip",
        _PERIODS,
        {"size": 8000, "periods": (3,) * 8, "arrival": (1.0,), "skip": lambda m: 0.3 + 0.5 * m.is_away},
        arguments={"gamma": "~ 1"},
    ),
    Fault(
        "fidelity between periods",
        "ended the last",
        _PERIODS,
        _TWO_STATES | {"move": always(0.1), "keep_state": 0.9},
        (Truth("alpha", 0.9, {"last": 1, "state": 0}),),
    ),
]


@dataclass(frozen=True)
class Outcome:
    """What came of following the advice for one study. Without advice on the fault, `place` is None."""

    place: int | None = None  # of the cure in its list, from 1
    errors: dict[str, float] = field(default_factory=dict)  # in standard errors, from the truth
    ratios: dict[str, float] = field(default_factory=dict)  # estimate over truth


def _truths(fault: Fault, world: World, family: str) -> list[Truth]:
    constant = [Truth("N", world.size)] if family != "ArnasonSchwarz" else []
    if family in (*_AGED, "MultiPeriodStopover") and "phi" not in fault.changes:
        constant.append(Truth("phi", 0.8, {"age": 1, "period": 2, "time": 2}))
    if family in _PERIODS and "s" not in fault.changes:
        constant.append(Truth("s", 0.8, {"age": 1, "period": 2}))
    return [*constant, *fault.truths]


def _estimates(model: cr.Model, seed: int) -> tuple[xr.Dataset, xr.Dataset]:
    """Estimates and standard errors: by maximum likelihood, unless there are random effects."""
    if re.search(r"\(1\|(time|period)", repr(model)):
        posterior = quick_fit(model, seed).posterior
        return posterior.median(["chain", "draw"]), posterior.std(["chain", "draw"])
    result = model.mle(starts=2)
    return result.estimates, result.standard_errors


def follow_advice(fault: Fault, family: str, seed: int) -> Outcome:
    """Fit the plain model, check it, and run the line of its advice that names the fault."""
    world = replace(WORLDS[family], **fault.changes)
    model = model_of(family, world, seed, **fault.arguments)
    if fault.as_frequencies:
        times = np.bincount((model.data.codes > 0).sum(axis=1), model.data.counts)
        model = model.update(cr.Captures.from_frequencies(times[1:].astype(int), model.data.n_occasions))
    table = quick_fit(model, seed).check(100).table
    lines = [numbered for text in table["advice"] for numbered in enumerate(text.splitlines())]
    named = [(place, line) for place, line in lines if place and fault.words in line]
    if not named:
        return Outcome()
    place, line = min(named)
    estimates, errors = _estimates(follow(code_in(line)[0], model), seed)
    outcome = Outcome(place)
    for truth in _truths(fault, world, family):
        label = f"{truth.name} {truth.value:.2f}" if truth.name != "N" else "N"
        estimate = truth.cells(estimates).item()
        outcome.errors[label] = (estimate - truth.value) / truth.cells(errors).item()
        outcome.ratios[label] = estimate / truth.value
    return outcome


def advice() -> None:
    rows = []
    seeds = itertools.count()
    for fault in FAULTS:
        outcomes = [follow_advice(fault, family, next(seeds)) for family in fault.families * ADVICE_REPLICATES]
        followed = [outcome for outcome in outcomes if outcome.place]
        errors = np.array([error for outcome in followed for error in outcome.errors.values()])
        ratios = [ratio for outcome in followed for ratio in outcome.ratios.values()] or [np.nan]
        rows.append(
            [
                fault.name,
                ", ".join(fault.families),
                f"{len(followed)} of {len(outcomes)}",
                sum(outcome.place == 1 for outcome in followed),
                f"{(np.abs(errors) < 1.96).sum()} of {len(errors)}",
                f"{min(ratios):.2f} to {max(ratios):.2f}",
            ]
        )
    header = ["fault", "families", "cure advised", "first in a list", "truths within 1.96 SE", "estimate over truth"]
    show("Following the advice of a check", header, rows)


LOSS_RULES: dict[str, Rule] = {
    "30% of captures": always(0.3),
    "every recapture": lambda m: m.captures > 0,
    "half of recaptures": lambda m: 0.5 * (m.captures > 0),
    "half of first captures": lambda m: 0.5 * (m.captures == 0),
    "every third capture of an animal": lambda m: m.captures == 2,
    "every recapture within a period": lambda m: m.captures_in_period > 0,
    "70%, from three occasions after marking": lambda m: 0.7 * (m.since_marking >= 3),
    "recaptures in one state": lambda m: (m.captures > 0) & (m.state == 1),
    "80% of one group's recaptures, from occasion 4": lambda m: 0.8 * (m.captures > 0) * m.kind * (m.occasion >= 3),
}


def model_with_losses(family: str, rule: str, seed: int, **changes: Any) -> cr.Model:
    """The plain model of 600 animals, which is true unless `changes` make the world differ."""
    world = replace(WORLDS[family], size=600, loss=LOSS_RULES[rule], n_states=1 + ("state" in rule), **changes)
    return model_of(family, world, seed, groups="group" in rule)


def _flags_by_both_rules(model: cr.Model, seed: int) -> tuple[bool, bool]:
    """Whether anything is flagged: with the losses learned, and with one rate for each occasion."""
    fit = quick_fit(model, seed)
    learned = bool(fit.check(200).flagged)
    model.compiled.simulator.losses = Losses.by_occasion(model.data)
    return learned, bool(fit.check(200).flagged)


def losses() -> None:
    rows = []
    families = ("Closed", "ArnasonSchwarz", "JollySeber", "RobustDesign", "MultiPeriodStopover")
    for number, rule in enumerate(LOSS_RULES):
        seeds = range(number * LOSS_REPLICATES, (number + 1) * LOSS_REPLICATES)
        true = [
            _flags_by_both_rules(model_with_losses(family, rule, seed), seed) for family in families for seed in seeds
        ]
        wrong = [model_with_losses(family, rule, number, p=lambda m: _EFFORT[m.occasion]) for family in families]
        found = sum(bool(quick_fit(model, number).check(200).flagged) for model in wrong)
        learned, by_occasion = np.sum(true, axis=0)
        rows.append([rule, f"{learned} of {len(true)}", f"{by_occasion} of {len(true)}", f"{found} of {len(wrong)}"])
    header = ["lost", "true model flagged", "the same, with a loss rate by occasion", "wrong model flagged"]
    show("Checks of data with losses on capture", header, rows)
