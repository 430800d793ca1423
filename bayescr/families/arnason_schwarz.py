"""Survival and movement of marked animals, with latent subpopulations (Conn et al. 2016)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..captures import Captures
from ..data.codes import first_captures
from ..errors import ModelError
from ..hmm.life import CAUGHT, WAITING, Life
from ..hmm.setup import Setup
from ..model import Model


class ArnasonSchwarz(Model):
    """Conditional on its first capture, an animal belongs to a class by pi; then, between occasions, it survives with
    probability phi and moves by psi, and it is recaptured with probability p. There is no N.

    Parameters
    ----------
    data : Captures
    phi, p : default "~ 1"
        Over ``time``, ``cohort``, ``age`` (occasions since first capture), ``mixture`` and ``state``; p also over
        ``just_caught``. p starts at the second occasion.
    psi : default "~ state:to"
        Over the same as phi, and ``previous`` and ``to``.
    alpha : default "~ state"
        With `unknown` or `misclassification` only: the true states at first capture, over ``time`` too.
    **options
        See `Model`. `pi` may depend on the ``time`` and ``state`` of first capture.
    """

    has_population = False

    def __init__(
        self, data: Captures, *, phi: Any = None, p: Any = None, psi: Any = None, alpha: Any = None, **options: Any
    ) -> None:
        super().__init__(data, {"phi": phi, "p": p, "psi": psi, "alpha": alpha}, options)

    def declare(self, setup: Setup, *, phi: Any, p: Any, psi: Any, alpha: Any) -> None:  # type: ignore[override]
        n_occasions = setup.data.n_occasions
        if not (setup.data.codes > 0).any() or n_occasions < 2:
            raise ModelError(
                f"{type(self).__name__} needs two occasions, and releases: Captures.design(..., releases=50)."
            )
        cohort = setup.cohorts()
        between = [setup.intervals(), cohort, setup.counter("age", n_occasions - 1)]
        setup.classes(by=[setup.occasions(), setup.state])
        setup.probability("phi", phi, [*between, setup.mixture, setup.state])
        setup.movement(psi, between)
        recapture = [setup.occasions(start=1), cohort, setup.counter("age", n_occasions, start=1)]
        setup.capture(p, recapture, [setup.counter("just_caught", 2)])
        if {"delta", "misclassification"} & set(setup.tables):
            never_caught = {f"state == {name!r}": 0.0 for name in np.array(setup.states)[~setup.observable].tolist()}
            setup.shares("alpha", alpha, [setup.occasions(), setup.state], "~ state", rules=never_caught)
        elif alpha is not None:
            raise ModelError(
                "The state at first capture is given, so alpha is only for unknown= and misclassification=."
            )

    def live(self, life: Life) -> None:
        codes = self.data.codes
        first, new = first_captures(codes), {"status": CAUGHT}
        for is_last in life.occasions():
            life.observe()
            released = np.unique(codes[first == life.occasion, life.occasion]).tolist()
            if "alpha" in life.tables:
                life.given({"status": WAITING, "symbol": 0}, [{}, new] if released else [{}])
                life.choose("alpha", new)
            else:
                states = [code - 1 for code in released if life.setup.observable[code - 1]]
                life.given({"status": WAITING, "symbol": 0}, [{}, *({**new, "state": state} for state in states)])
            life.weigh("pi", new)
            life.count_by_state("present", CAUGHT)
            life.record({"cohort": life.occasion, "previous": -1, "ongoing": 1})
            life.close_occasion()
            if not is_last:
                life.survive()
                life.move()


class CJS(ArnasonSchwarz):
    """The Cormack-Jolly-Seber model: `ArnasonSchwarz` for data with one state."""

    def declare(self, setup: Setup, **arguments: Any) -> None:  # type: ignore[override]
        if len(setup.data.states) > 1:
            raise ModelError(
                f"CJS is for one state, but the data have {len(setup.data.states)}. Use ArnasonSchwarz, "
                "or data.pool_states()."
            )
        super().declare(setup, **arguments)
