"""Removal sampling (McCrea 2015, section 4)."""

from __future__ import annotations

from ..captures import Captures
from ..hmm.life import DEPARTED, PRESENT, Life
from ..hmm.roles import Role
from ..hmm.setup import Setup, Spec
from ..model import Model


class Removal(Model):
    """N animals start in a state drawn from alpha and move by psi. On each visit, one is caught with probability p and
    taken away for good.

    Parameters
    ----------
    data : Captures
        From `Captures.from_removals`, or histories with one capture each.
    p : default "~ 1"
        Over ``time``, ``mixture`` and ``state``.
    psi : default "~ state:to"
    alpha : default "~ state"
    beta : optional
        If given, the animals arrive during the study with these shares: a formula, or a `LogisticCurve`.
    N, **options
        See `Model`. ``unobservable=["hidden"]`` gives the two-state model.
    """

    removes = True

    def __init__(
        self,
        data: Captures,
        *,
        p: Spec = None,
        psi: Spec = None,
        alpha: Spec = None,
        beta: Spec = None,
        N: object = None,
        **options: object,
    ) -> None:
        super().__init__(data, {"p": p, "psi": psi, "alpha": alpha, "beta": beta, "N": N}, options)

    def declare(self, setup: Setup, *, p: Spec, psi: Spec, alpha: Spec, beta: Spec) -> None:  # type: ignore[override]
        setup.classes()
        if beta is not None:
            setup.arrival(beta, [])
        setup.shares("alpha", alpha, [setup.mixture, setup.state], "~ state", role=Role.FIRST_STATE)
        setup.movement(psi, [setup.intervals()])
        setup.capture(p, [setup.occasions()])

    def live(self, life: Life) -> None:
        life.weigh("pi")
        for is_last in life.occasions():
            life.arrive(last_chance=is_last)
            life.observe(then=DEPARTED)
            if is_last:
                life.count_by_state("left", PRESENT)
            life.close_occasion()
            if not is_last:
                life.move()
