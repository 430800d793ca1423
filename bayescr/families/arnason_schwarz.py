"""Survival and movement of marked animals, with latent subpopulations (Conn et al. 2016)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arguments import require_one_of
from ..captures import Captures
from ..errors import DataWarning, ModelError, warn
from ..hmm.life import Life
from ..hmm.roles import Role
from ..hmm.setup import Setup, Spec
from ..model import Model
from . import continuous, marking
from .tags import DoubleTags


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
    movement : {"discrete", "continuous"}, optional
        With "continuous", animals move and die at any moment, so that unequal intervals are exact.
    move_rate : default "~ state:to"
        In place of psi, if movement is continuous: the moves to each other state per unit of time, with the log link.
    tags : str, number or Parameter, optional
        For animals with two tags, whose codes are like "+-". It is the formula for the chance of losing a
        tag in an interval while the other stays on, over ``tag``, ``time``, ``cohort``, ``age`` and ``state``.
    tags_together : optional
        The factor on the odds of losing a tag if the other is gone, with the log link. The default is 1.
    tag_read : default "~ 1"
        If some tags are written as "u": the chance that a tag is looked at.
    permanent : bool or str
        With `tags`: whether the animals can be recognised without them; or a column that says so for each.
    **options
        See `Model`. `pi` may depend on the ``time`` and ``state`` of first capture.
    """

    has_population = False
    _tags: DoubleTags | None = None

    def __init__(
        self,
        data: Captures,
        *,
        phi: Spec = None,
        p: Spec = None,
        psi: Spec = None,
        alpha: Spec = None,
        movement: str | None = None,
        move_rate: Spec = None,
        tags: Spec = None,
        tags_together: Spec = None,
        tag_read: Spec = None,
        permanent: bool | str | None = None,
        **options: object,
    ) -> None:
        require_one_of("movement", movement, [None, "discrete", "continuous"])
        of_tags = {"tags": tags, "tags_together": tags_together, "tag_read": tag_read, "permanent": permanent}
        extras = {"movement": movement, "move_rate": move_rate, **of_tags}
        given = {name: value for name, value in extras.items() if value is not None}  # a subclass may know none of them
        if move_rate is not None and movement != "continuous":
            raise ModelError('move_rate= needs movement="continuous".')
        if tags is None and (idle := set(given) & set(of_tags)):
            raise ModelError(f'{min(idle)}= is for double tags. Give tags="~ 1" too.')
        if tags is not None and isinstance(data, Captures):
            self._tags = DoubleTags(data, permanent, may_be_unread=tag_read is not None)
            data = self._tags.data
        super().__init__(data, {"phi": phi, "p": p, "psi": psi, "alpha": alpha, **given}, options)
        for doubt in self._tags.doubts() if self._tags else ():
            warn(doubt, DataWarning)

    def declare(  # type: ignore[override]
        self, setup: Setup, *, phi: Spec, p: Spec, psi: Spec, alpha: Spec, **extras: Any
    ) -> None:
        marking.require_releases(setup, type(self).__name__)
        if self._tags is not None:
            self._tags.declare_states(setup)
        between = marking.interval_axes(setup)
        setup.classes(by=[setup.occasions(), setup.state])
        setup.probability("phi", phi, [*between, setup.mixture, setup.state], role=Role.SURVIVAL)
        if extras.get("movement") == "continuous":
            continuous.declare_rates(setup, extras.get("move_rate"), psi, between)
        else:
            setup.movement(psi, between)
        if self._tags is not None:
            self._tags.declare(setup, between, extras["tags"], extras.get("tags_together"), extras.get("tag_read"))
        setup.capture(p, marking.recapture_axes(setup), [setup.counter("just_caught", 2)])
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
            if self._tags is None:
                life.observe()
                life.release()
            else:
                self._tags.observe(life)
                self._tags.release(life)
            life.close_occasion()
            if is_last:
                break
            if self._tags is not None:
                self._tags.wear(life)
            if Role.MOVEMENT in life.setup.roles:
                life.survive()
                life.move()
            else:
                continuous.survive_and_move(life)


class CJS(ArnasonSchwarz):
    """The Cormack-Jolly-Seber model: `ArnasonSchwarz` for data with one state."""

    def declare(self, setup: Setup, **arguments: Any) -> None:  # type: ignore[override]
        if self._tags is not None and len(self._tags.states) > 1:
            raise ModelError("CJS is for one state. Use ArnasonSchwarz, or take the states out of the codes.")
        if self._tags is None and len(setup.data.states) > 1:
            raise ModelError(
                f"CJS is for one state, but the data have {len(setup.data.states)}. Use ArnasonSchwarz, "
                "or data.pool_states()."
            )
        super().declare(setup, **arguments)
