"""Tiny models that between them use every family and option."""

from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from unittest import mock

import numpy as np
import xarray as xr
from oracle import Oracle

import bayescr as cr
from bayescr.inference.values import parameter_values


@dataclass
class Case:
    family: str
    design: dict
    arguments: dict


def case(family, design, **arguments):
    return Case(family, design, arguments)


def one(occasions, states=1, **more):
    return {"occasions": occasions, "states": states, **more}


def several(periods, states=1, **more):
    return {"periods": periods, "states": states, **more}


CASES = {
    "closed": case("Closed", one(4, 2), p="~ time + c + state", psi="~ time:state:to"),
    "closed, zeros": case(
        "Closed",
        one(3, 3),
        p=cr.Parameter("~ state", fixed={"time == 2 and state == 1": 0, "time == 3 and state == 2": 1}),
        psi=cr.Parameter(fixed={"state == 1 and to == 3": 0, "state == 3 and to == 3": 0.5}),
    ),
    "closed, classes and dots": case(
        "Closed", one(4, 2, not_sampled=[2]), p="~ mixture + just_caught", psi="~ mixture:state:to", mixtures=2
    ),
    "closed, unknown and misread": case(
        "Closed", one(3, 2, unknown="?"), p="~ state", delta="~ state + time", misclassification=True
    ),
    "closed, dwell": case("Closed", one(4, 3), dwell=cr.Dwell("negative-binomial", size="~ state")),
    "marked": case(
        "ArnasonSchwarz", one(4, 2, intervals=[0.5, 2, 1]), phi="~ age + state", p="~ time + cohort + just_caught"
    ),
    "marked, classes": case(
        "ArnasonSchwarz",
        one(4, 2),
        mixtures=2,
        pi="~ time:state:mixture",
        phi="~ mixture",
        p="~ Age * mixture",
        psi=cr.Parameter("~ mixture:state:to", fixed={"mixture == 1 and state != to": 0}),
    ),
    "marked, unobservable and dots": case(
        "ArnasonSchwarz", one(5, not_sampled=[3]), unobservable=["away"], phi="~ state"
    ),
    "marked, unknown": case(
        "ArnasonSchwarz", one(3, 2, unknown="?"), delta="~ state", phi="~ state", alpha="~ time:state"
    ),
    "marked, memory": case("ArnasonSchwarz", one(4, 2), psi="~ previous:state:to"),
    "marked, dwell": case("ArnasonSchwarz", one(5, 2), dwell=cr.Dwell("poisson")),
    "stopover": case(
        "Stopover",
        one(4, 2, intervals=[1, 0.4, 3]),
        phi="~ time + Age + state",
        p="~ age + c",
        alpha="~ time:state",
        max_stay=3,
    ),
    "stopover, curve and dwell": case("Stopover", one(4, 2), beta=cr.LogisticCurve(), dwell="poisson", phi="~ Age"),
    "jolly-seber": case(
        "JollySeber", one(4, not_sampled=[3]), unobservable=["2"], mixtures=2, beta="~ mixture:time", phi="~ time"
    ),
    "multi-period": case(
        "MultiPeriodStopover",
        several([2, 3], 2),
        s="~ 1",
        beta=cr.LogisticCurve("~ period", "~ period"),
        phi="~ period + time + Age",
        p="~ period + Age + state",
        max_stay=[2, 2],
    ),
    "multi-period, greatest age": case(
        "MultiPeriodStopover",
        several([2, 1, 2, 1], intervals=[1, 2, 0.5, 1, 1.5]),
        s="~ period + Age",
        beta="~ time",
        p="~ c",
        max_periods=3,
    ),
    "multi-period, new pond": case(
        "MultiPeriodStopover", several([2, 2], 2), state_periods={"2": [2]}, p="~ period:state", psi="~ period:state:to"
    ),
    "multi-period, carried over": case(
        "MultiPeriodStopover",
        several([2, 1, 2], 2),
        alpha="~ last:state",
        s="~ last",
        phi="~ state + tenure",
        p="~ Tenure",
        beta="~ period:tenure:time",
    ),
    "robust, skipped seasons": case(
        "RobustDesign", several([2, 1, 2, 1]), gamma="~ away", s="~ away + age", p="~ period + c"
    ),
    "robust, states and classes": case(
        "RobustDesign",
        several([2, 2, 1], 2, not_sampled=[4]),
        gamma="~ 1",
        alpha="~ last:state",
        mixtures=2,
        r="~ mixture:period",
    ),
    "removal": case("Removal", one(4), unobservable=["hidden"], p="~ Time"),
    "removal, arrivals": case("Removal", one(4, 2, not_sampled=[2]), beta="~ Time", mixtures=2, p="~ mixture + state"),
}


def design_model(case):
    releases = {"releases": 1} if case.family == "ArnasonSchwarz" else {}
    return getattr(cr, case.family)(cr.Captures.design(**case.design, **releases), **case.arguments)


def random_theta(model, seed):
    return model.compiled.parameters.centre + np.random.default_rng(seed).uniform(-1, 1, model.compiled.parameters.size)


def on_network(likelihood, kind):
    """A copy of a likelihood that takes one of the fast paths, whichever is cheaper."""
    forced = likelihood.with_histories(likelihood.histories, likelihood.counts)
    forced.network = kind(likelihood.trellis, likelihood.lanes, likelihood.histories)
    return forced


@contextmanager
def split_at_encounters(*, wide=False):
    """Within this, circuits are written as they are for a large model; with `wide`, for one with many states."""
    with (
        mock.patch("bayescr.fast.factorise.MANY_EDGES", 0),
        mock.patch("bayescr.fast.circuit.WORTH_A_BATCH", 0 if wide else np.inf),
    ):
        yield


def random_values(model, seed):
    values = parameter_values(model.compiled, random_theta(model, seed))
    return xr.Dataset({name: array for name, array in values.items() if not name.endswith("_coef")})


@cache
def enumerated(name, seed=0):
    """A model of every possible history, with values and the oracle's answers."""
    case, design = CASES[name], design_model(CASES[name])
    values = random_values(design, seed)
    total, joint = Oracle(case, values).histories()
    histories = [history for history in total if history.strip("0.")]
    keep = {key: value for key, value in case.design.items() if key in ("periods", "intervals", "unknown")}
    data = cr.Captures.from_histories(histories, states=design.data.states, **keep)
    missed = next((history for history in total if not history.strip("0.")), None)
    return design.update(data), values, histories, missed, total, joint
