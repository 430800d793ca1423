"""One open period: the multistate stopover model (Worthington et al. 2019), and Jolly-Seber."""

from __future__ import annotations

from typing import Any, ClassVar

from ..arguments import require_count
from ..captures import Captures
from ..errors import ModelError
from ..formulas.axes import Axis
from ..hmm.life import DEPARTED, PRESENT, Life
from ..hmm.roles import Role
from ..hmm.setup import Setup, Spec
from ..model import Model


def live_one_period(life: Life, period: int, max_stay: int | None) -> None:
    """Arrive, be caught or missed, stay or leave, and move; when the period ends, everyone leaves."""
    for is_last in life.occasions(period):
        life.arrive(last_chance=is_last)
        life.observe()
        if is_last:
            life.set({"status": PRESENT}, **DEPARTED)
        life.close_occasion(cut=is_last)
        if not is_last:
            if Role.SURVIVAL in life.setup.roles:
                life.survive(max_stay)
            life.move()


class Stopover(Model):
    """N animals arrive on the occasions with shares beta, in a state drawn from alpha. While present, each is caught
    with probability p, stays until the next occasion with probability phi, and moves by psi.

    Parameters
    ----------
    data : Captures
    beta : default "~ time"
        A formula for the shares, or a `LogisticCurve`.
    phi, p : default "~ 1"
        Over ``time``, ``age`` (occasions since arrival, from 0), ``mixture`` and ``state``; p also over ``c`` and
        ``just_caught``.
    psi : default "~ state:to"
        Over the same as phi, and ``previous`` and ``to``.
    alpha : default "~ state"
        Over the ``time`` of arrival too.
    max_stay : int, optional
        The most occasions for which an animal is present: the paper's a'.
    N, **options
        See `Model`.
    """

    _has_age: ClassVar[bool] = True

    def __init__(
        self,
        data: Captures,
        *,
        beta: Spec = None,
        phi: Spec = None,
        p: Spec = None,
        psi: Spec = None,
        alpha: Spec = None,
        max_stay: int | None = None,
        N: object = None,
        **options: object,
    ) -> None:
        arguments = {"beta": beta, "phi": phi, "p": p, "psi": psi, "alpha": alpha, "max_stay": max_stay, "N": N}
        super().__init__(data, arguments, options)

    def declare(  # type: ignore[override]
        self, setup: Setup, *, beta: Spec, phi: Spec, p: Spec, psi: Spec, alpha: Spec, max_stay: int | None
    ) -> None:
        self._max_stay = None if max_stay is None else require_count("max_stay", max_stay)
        self.remembers = () if max_stay is None else ("age",)
        n_ages = min(self._max_stay or setup.data.n_occasions, setup.data.n_occasions)

        def age(stop: int) -> list[Axis]:
            return [setup.counter("age", stop)] if self._has_age else []

        between = [setup.intervals(), *age(n_ages - 1)]
        setup.classes()
        setup.arrival(beta, [])
        setup.shares("alpha", alpha, [setup.occasions(), setup.mixture, setup.state], "~ state", role=Role.FIRST_STATE)
        setup.probability("phi", phi, [*between, setup.mixture, setup.state], role=Role.SURVIVAL)
        setup.movement(psi, between)
        setup.capture(p, [setup.occasions(), *age(n_ages)], setup.trap_response())

    def live(self, life: Life) -> None:
        life.weigh("pi")
        live_one_period(life, 0, self._max_stay)


class JollySeber(Stopover):
    """The Jolly-Seber model in the form of Schwarz and Arnason (MARK's POPAN), with any number of states.

    It is `Stopover` without ``age``: phi is survival, beta the shares entering, and N the super-population.
    """

    _has_age = False

    def declare(self, setup: Setup, **arguments: Any) -> None:  # type: ignore[override]
        try:
            super().declare(setup, **arguments)
        except ModelError as error:
            if "uses 'age'" not in str(error).lower():
                raise
            raise ModelError(
                f"{error} For age, use cr.Stopover with the same arguments. For transients, give it "
                'phi="~ I(age == 0) + I(age == 0 and Time == 0)", as the animals there at the start count as age 0 too.'
            ) from None
