"""The designs on which the default priors are judged: a truth for `field.py`, and the call that a user would make."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from .field import Population


@dataclass(frozen=True)
class Design:
    """`interval` is the time between steps, in the unit that the data are given in."""

    family: str
    arguments: dict
    words: str
    truth: Population
    replicates: int = 200
    interval: float = 1.0


def _scattered(typical: float, sd: float, n: int) -> np.ndarray:
    """Probabilities that are normal on the logit, in an order that has no trend."""
    scores = stats.norm.ppf((np.arange(n) + 0.5) / n)
    golden_order = np.argsort((np.arange(1, n + 1) * 0.618034) % 1)
    return special.expit(special.logit(typical) + sd * scores[golden_order])


def _by_occasion(p: np.ndarray) -> np.ndarray:
    return np.asarray(p)[:, None]


def _closed(size: int, occasions: int, p: float | np.ndarray, **more: object) -> Population:
    return Population((size,), p, np.eye(occasions)[0], **more)


def _open(founders: int, steps: int, survival: float | np.ndarray, p: object, growth: float = 1.0, **more: object):
    """With as many recruits as make the population grow at this rate."""
    typical = float(np.mean(survival))
    entry = founders * np.append(1, (growth - typical) * growth ** np.arange(steps - 1))
    return Population((round(entry.sum()),), p, entry, survival, **more)


def _sites(fidelity: np.ndarray) -> np.ndarray:
    """Those that leave prefer the nearer sites, which lie in a row."""
    place = np.arange(len(fidelity))
    moves = np.exp(-0.5 * np.abs(place[:, None] - place)) * (1 - np.eye(len(place)))
    return np.diag(fidelity) + (1 - fidelity)[:, None] * moves / moves.sum(axis=1, keepdims=True)


def _season(occasions: int, peak: float, width: float) -> np.ndarray:
    return stats.norm.pdf(np.arange(occasions), peak, width)


_BY_TIME = {"p": "~ time"}
_BIG_DAY = np.where(np.arange(12) == 4, 0.4, 0.04)
_NO_RECRUITS = np.array([200, 60, 60, 60, 0, 60, 60, 60, 60, 60.0])
_SIX_GROUPS = np.array([0.05, 0.08, 0.1, 0.12, 0.16, 0.25])[:, None, None]

DESIGNS = {
    "closed, sparse": Design(
        "Closed", _BY_TIME, "N 300; 30 occasions; p about 0.02",
        _closed(300, 30, _by_occasion(_scattered(0.02, 0.4, 30))),
    ),
    "closed, few animals": Design("Closed", _BY_TIME, "N 50; 4 occasions; p 0.2", _closed(50, 4, 0.2)),
    "closed, one big day": Design(
        "Closed", _BY_TIME, "N 150; 12 occasions; p 0.04, and once 0.4", _closed(150, 12, _by_occasion(_BIG_DAY))
    ),
    "closed, six groups": Design(
        "Closed", {"p": "~ group * time"}, "N 80 in each; 8 occasions; p 0.05 to 0.25 by group",
        Population((80,) * 6, _SIX_GROUPS * _by_occasion(_scattered(0.5, 0.5, 8) * 2), np.eye(8)[0]),
    ),
    "closed, trap-shy": Design(
        "Closed", {"p": "~ c"}, "N 200; 8 occasions; p 0.2, then 0.08", _closed(200, 8, 0.2, shyness=-1.0)
    ),
    "closed, five sites": Design(
        "Closed", {"p": "~ state"}, "N 250; 6 occasions; p 0.1 to 0.4; fidelity 0.85",
        _closed(250, 6, np.linspace(0.1, 0.4, 5), psi=_sites(np.full(5, 0.85))),
    ),
    "removal, one site": Design("Removal", {}, "N 45; 4 visits; p 0.4", _closed(45, 4, 0.4, removes=True)),
    "removal, ten sites": Design(
        "Removal", {"p": "~ group"}, "N 50 at each; 4 visits; p about 0.3",
        Population((50,) * 10, _scattered(0.3, 0.3, 10)[:, None, None], np.eye(4)[0], removes=True),
    ),
    "CJS, sparse": Design(
        "CJS", {"phi": "~ time", "p": "~ time"}, "15 occasions; phi 0.9; p 0.15", _open(100, 15, 0.9, 0.15)
    ),
    "CJS, good and bad years": Design(
        "CJS", {"phi": "~ time"}, "12 occasions; phi 0.35 to 0.95; p 0.6",
        _open(120, 12, _scattered(0.75, 1.0, 11), 0.6),
    ),
    "CJS, weeks in years": Design(
        "CJS", {}, "6 occasions, 1/52 apart; phi 0.8; p 0.4", _open(30, 6, 0.8, 0.4), interval=1 / 52
    ),
    "ten sites": Design(
        "ArnasonSchwarz", {}, "6 occasions; fidelity 0.95; phi 0.8; p 0.5",
        _open(220, 6, 0.8, 0.5, psi=_sites(np.full(10, 0.95))), 100,
    ),
    "six ponds, one never left": Design(
        "ArnasonSchwarz", {}, "6 occasions; fidelity 0.5 to 0.85, and 0.995; phi 0.8; p 0.5",
        _open(250, 6, 0.8, 0.5, psi=_sites(np.array([0.7, 0.5, 0.995, 0.8, 0.6, 0.85]))),
    ),
    "three states": Design(
        "ArnasonSchwarz", {"phi": "~ state", "p": "~ state"}, "5 occasions; fidelity 0.6 to 0.9; phi 0.7; p 0.2 to 0.6",
        _open(150, 5, 0.7, np.array([0.2, 0.4, 0.6]), psi=_sites(np.array([0.9, 0.75, 0.6]))),
    ),
    "long and stable": Design(
        "JollySeber", {}, "100 alive; 30 occasions; phi 0.97; p 0.12", _open(100, 30, 0.97, 0.12)
    ),
    "growing": Design(
        "JollySeber", {}, "40 alive, +15% a step; 12 occasions; phi 0.8; p 0.2", _open(40, 12, 0.8, 0.2, 1.15)
    ),
    "shrinking": Design(
        "JollySeber", {}, "300 alive, -12% a step; 12 occasions; phi 0.8; p 0.15", _open(300, 12, 0.8, 0.15, 0.88)
    ),
    "a year with no recruits": Design(
        "JollySeber", {}, "200 alive; 10 occasions; phi 0.7; p 0.5", Population((680,), 0.5, _NO_RECRUITS, 0.7)
    ),
    "falling effort": Design(
        "JollySeber", {"phi": "~ time", "p": "~ time"}, "400 alive; 10 occasions; phi 0.8; p 0.4 down to 0.1",
        _open(400, 10, 0.8, _by_occasion(np.linspace(0.4, 0.1, 10))),
    ),
    "stopover, free arrival": Design(
        "Stopover", _BY_TIME, "N 400; 20 occasions; phi 0.8; p about 0.08",
        Population((400,), _by_occasion(_scattered(0.08, 0.4, 20)), _season(20, 6, 3), 0.8), 100,
    ),
    "stopover, curve": Design(
        "Stopover", {"p": "~ time", "beta": {"intercept": "~ 1", "slope": "~ 1"}},
        "N 300; 25 occasions; phi 0.85; p 0.06",
        Population((300,), 0.06, np.diff(special.expit(0.6 * (np.arange(1, 26) - 8)), prepend=0), 0.85), 100,
    ),
    "robust, sparse": Design(
        "RobustDesign", {"p": "~ period:time"}, "80 alive; 6 periods of 5; s 0.7; p 0.06",
        _open(80, 6, 0.7, 0.06, visits=5),
    ),
    "robust, long": Design(
        "RobustDesign", {}, "80 alive; 20 periods of 2; s 0.95; p 0.08", _open(80, 20, 0.95, 0.08, visits=2)
    ),
    "robust, shrinking": Design(
        "RobustDesign", {"s": "~ period", "p": "~ period"},
        "600 alive, -15% a step; 8 periods of 3; s 0.5 to 0.85; p about 0.25",
        _open(600, 8, _scattered(0.7, 0.6, 7), _by_occasion(np.repeat(_scattered(0.25, 0.5, 8), 3)), 0.85, visits=3),
    ),
    "seasons": Design(
        "MultiPeriodStopover", {"p": "~ period"}, "120 alive; 5 periods of 6; s 0.75; phi 0.7; p 0.25",
        _open(120, 5, 0.75, 0.25, visits=6, arrival=_season(6, 1.5, 1.3), retention=0.7), 100,
    ),
}  # fmt: skip
