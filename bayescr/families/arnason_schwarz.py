"""Survival and movement of marked animals, with latent subpopulations (Conn et al. 2016)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..captures import Captures
from ..data.events import is_encounter
from ..errors import ModelError
from ..hmm.life import Life
from ..hmm.roles import Role
from ..hmm.setup import Setup, Spec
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
        self,
        data: Captures,
        *,
        phi: Spec = None,
        p: Spec = None,
        psi: Spec = None,
        alpha: Spec = None,
        **options: object,
    ) -> None:
        super().__init__(data, {"phi": phi, "p": p, "psi": psi, "alpha": alpha}, options)

    def declare(self, setup: Setup, *, phi: Spec, p: Spec, psi: Spec, alpha: Spec) -> None:  # type: ignore[override]
        n_occasions = setup.data.n_occasions
        if not is_encounter(setup.data.codes).any() or n_occasions < 2:
            raise ModelError(
                f"{type(self).__name__} needs two occasions, and releases: Captures.design(..., releases=50)."
            )
        cohort = setup.cohorts()
        between = [setup.intervals(), cohort, setup.counter("age", n_occasions - 1)]
        setup.classes(by=[setup.occasions(), setup.state])
        setup.probability("phi", phi, [*between, setup.mixture, setup.state], role=Role.SURVIVAL)
        setup.movement(psi, between)
        recapture = [setup.occasions(start=1), cohort, setup.counter("age", n_occasions, start=1)]
        setup.capture(p, recapture, [setup.counter("just_caught", 2)])
        if setup.roles.names(Role.DETERMINATION, Role.MISCLASSIFICATION):
            never_caught = {f"state == {name!r}": 0.0 for name in np.array(setup.states)[~setup.observable].tolist()}
            setup.shares(
                "alpha", alpha, [setup.occasions(), setup.state], "~ state", rules=never_caught, role=Role.FIRST_STATE
            )
        elif alpha is not None:
            raise ModelError(
                "The state at first capture is given, so alpha is only for unknown= and misclassification=."
            )

    def live(self, life: Life) -> None:
        for is_last in life.occasions():
            life.observe()
            life.release()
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
