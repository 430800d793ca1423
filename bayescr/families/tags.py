"""Two tags on each animal, either of which can be lost or go unread (Laake et al. 2014)."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..captures import Captures
from ..data.codes import first_captures
from ..data.events import NOT_SEEN
from ..data.summaries import Encounters
from ..errors import ModelError, choices, listing
from ..formulas.axes import Axis
from ..formulas.cells import Cells, Derived, Value
from ..formulas.derived import axes_of
from ..formulas.links import LOG
from ..hmm.life import PRESENT, WAITING, Life
from ..hmm.roles import Role
from ..hmm.setup import Setup, Spec

_ON, _GONE, _UNREAD = _SIGNS = "+-u"
_CODE = re.compile(r"(.*[^-+])?[-+u]{2}")
_TAG = Axis("tag", (1, 2), "tag")
_OTHER_GONE = Axis("other_gone", (0, 1), "other_gone")
_ANSWERS = {"yes": 1.0, "true": 1.0, "1": 1.0, "1.0": 1.0, "no": 0.0, "false": 0.0, "0": 0.0, "0.0": 0.0}
_MANY = 50
_LOSING, _RECOGNISED = "losing a tag", "recognised without a tag"


class DoubleTags:
    """The part of a model that is about the tags.

    A code is a state, if there are several, and a sign for each tag. In a life, ``gone1`` and ``gone2`` say whether
    each tag is gone, and ``sign1`` and ``sign2`` what is about to be written down for it.

    Attributes
    ----------
    data : Captures
        With every code that an animal could show.
    states : tuple of str
    """

    def __init__(self, data: Captures, permanent: bool | str | None, *, may_be_unread: bool) -> None:
        if not isinstance(permanent, bool | str):
            raise ModelError(
                "With tags=, say whether an animal without tags is still recognised, as by a brand: permanent=True, "
                "permanent=False, or the name of a column that says so for each."
            )
        self._permanent = permanent
        if strange := [code for code in data.symbols if not _CODE.fullmatch(code) or code not in data.states]:
            raise ModelError(
                f"With tags=, each code ends in a sign for each of two tags: + for on, - for lost, u for unread, as in "
                f"'+-' or 'A++'. These data have {listing(strange)}."
            )
        self._prefixes = list(dict.fromkeys(code[:-2] for code in data.states))
        if "" in self._prefixes and len(self._prefixes) > 1:
            raise ModelError("Some codes have a state before the signs of the tags, and some have none. Give all one.")
        self.states = tuple(prefix or "1" for prefix in self._prefixes)
        self._may_be_unread = may_be_unread or any(_UNREAD in code[-2:] for code in data.states)
        signs = _SIGNS if self._may_be_unread else _ON + _GONE
        codes = ["".join(parts) for parts in itertools.product(self._prefixes, signs, signs)]
        self._codes = [code for code in codes if permanent is not False or _ON in code[-2:]]
        self.data = replace(data, states=tuple(dict.fromkeys([*data.states, *self._codes])))
        self._first_codes = data.codes[np.arange(len(data.codes)), first_captures(data.codes)]
        unread = [data.events.code_of(code) for code in data.states if _UNREAD in code[-2:]]
        if len(rows := np.flatnonzero(np.isin(self._first_codes, unread))):
            raise data.origin.error("a tag is unread at the first capture. Write the tags that the animal got.", rows)

    def doubts(self) -> Iterator[str]:
        """If many animals are found with one tag, some with a permanent mark should be found with none."""
        n_records = dict(zip(self.data.symbols, Encounters.of_data(self.data).table().sum(axis=0), strict=True))
        with_one = sum(count for code, count in n_records.items() if sorted(code[-2:]) == [_ON, _GONE])
        with_none = sum(count for code, count in n_records.items() if _ON not in code[-2:])
        if self._permanent is not False and with_one >= _MANY and not with_none:
            yield (
                f"{with_one:,} captures show one tag, but none shows no tag. If such an animal would not be "
                "recognised, give permanent=False, or survival will be too low."
            )

    def declare_states(self, setup: Setup) -> None:
        options = setup.options
        if options.unobservable or options.misclassification or setup.data.unknown is not None:
            raise ModelError("tags= cannot go with unobservable, unknown or misread states. Write it as a Multievent.")
        setup.own_states(self.states, are_hidden=False)

    def declare(self, setup: Setup, between: Sequence[Axis], loss: Spec, together: Spec, read: Spec) -> None:
        if isinstance(loss, bool):
            raise ModelError('tags= takes the formula for the chance of losing a tag. For a constant one, give "~ 1".')
        who = {True: "all", False: "none"}.get(self._permanent, f"some, as {self._permanent} says")  # type: ignore[arg-type]
        setup.assumptions.append(f"two tags each, and a permanent mark on {who}")
        of_the_animal = [*between, setup.mixture, setup.state]
        setup.probability("tags", loss, [*of_the_animal, _TAG], words="chance of losing a tag")
        inputs = [setup.tables.pop("tags")]
        if together is not None:
            setup.roles.declare("tags_together", Role.OTHER, "odds ratio of losing both tags")
            inputs.append(setup.number("tags_together", together, LOG, of_the_animal))
        setup.tables[_LOSING] = _Losing(inputs)
        if self._may_be_unread:
            own = [setup.occasions(start=1), setup.mixture, setup.state, _TAG]
            setup.probability("tag_read", read, own, words="chance that a tag is read")
        setup.tables[_RECOGNISED] = self._recognised(setup)

    def _recognised(self, setup: Setup) -> Cells:
        if isinstance(self._permanent, bool):
            table = Cells(_RECOGNISED, [])
            table.fixed[...] = self._permanent
            return table
        column, columns = self._permanent, list(setup.data.covariates)
        if column not in columns:
            raise ModelError(f"permanent={column!r} is no column of the data. {choices(column, columns)}")
        table = Cells(_RECOGNISED, [setup.variables.data_axis(column)])
        answers = [str(label).lower() for label in table.axes[0].labels]
        if unclear := set(answers) - set(_ANSWERS):
            raise ModelError(
                f"The column {column!r} must hold yes or no, or 1 or 0, and not {listing(sorted(unclear))}."
            )
        table.fixed[:] = [_ANSWERS[answer] for answer in answers]
        return table

    def wear(self, life: Life) -> None:
        """Keep or lose each tag over an interval."""
        present = {"status": PRESENT}
        for tag, (own, other) in enumerate([("gone1", "gone2"), ("gone2", "gone1")]):
            life.set(present, tag=tag, other_gone=other)
            life.chance(_LOSING, {**present, own: 0}, then={own: 1})
        life.set(tag=0, other_gone=0)

    def observe(self, life: Life) -> None:
        """Be caught, have each tag looked at, and be recognised by one that is read or else by a permanent mark."""
        caught, untagged = life.status("caught"), life.status("caught with no tag to read")
        life.set({"status": life.GONE}, gone1=0, gone2=0)
        life.look()
        life.chance(life.setup.roles[Role.DETECTION], {"status": PRESENT, "symbol": NOT_SEEN}, then=caught)
        life.set(just_caught=0)
        life.set(caught, sign1="gone1", sign2="gone2")
        if self._may_be_unread:
            for tag, sign in enumerate(["sign1", "sign2"]):
                life.set(caught, tag=tag)
                life.chance("tag_read", caught, otherwise={sign: _SIGNS.index(_UNREAD)})
        life.set({**caught, "sign1": lambda sign: sign > 0, "sign2": lambda sign: sign > 0}, **untagged)
        life.chance(_RECOGNISED, untagged, then=caught, otherwise={"status": PRESENT})
        for code in self._codes:
            signs = {"sign1": _SIGNS.index(code[-2]), "sign2": _SIGNS.index(code[-1])}
            shows = {**caught, **signs, "state": self._prefixes.index(code[:-2])}
            life.set(shows, status=PRESENT, just_caught=1, symbol=self.data.events.code_of(code))
        life.set(tag=0, sign1=0, sign2=0)

    def release(self, life: Life) -> None:
        """Be marked now, in a state and with tags that some of the data's animals had."""
        marked = life.status("marked")
        are_new = first_captures(self.data.codes) == life.occasion
        ways = []
        for code in self._codes:
            if (symbol := self.data.events.code_of(code)) in self._first_codes[are_new]:
                tags = {"gone1": int(code[-2] == _GONE), "gone2": int(code[-1] == _GONE)}
                ways.append({**marked, **tags, "state": self._prefixes.index(code[:-2]), "symbol": symbol})
        life.given({"status": WAITING, "symbol": NOT_SEEN}, [{}, *ways])
        life.weigh(life.setup.roles[Role.CLASS_SHARES], marked)
        life.count_by_state("present", marked["status"])  # type: ignore[arg-type]
        life.set(marked, status=PRESENT, cohort=life.occasion, previous=-1, ongoing=1, just_caught=1)


class _Losing(Derived):
    """The chance of losing the first tag; and that of losing the second, once the fate of the first is known."""

    def __init__(self, inputs: Sequence[Cells]) -> None:
        super().__init__(_LOSING, axes_of(inputs, _TAG, _OTHER_GONE), inputs, self._chances)

    def _chances(self, loss: Value, together: Value | None = None) -> Value:
        if together is None:
            return loss
        tape, ratio = loss.yes.tape, together.yes
        second_lost, second_kept = loss.yes[..., 1:, :], loss.no[..., 1:, :]
        # While both are on, the first tag's odds are averaged over what will become of the second.
        both_on = tape.where(self.positions("tag") == 0, second_kept + second_lost * ratio, 1.0)
        tilted = loss.yes * tape.where(self.positions("other_gone") == 1, ratio, both_on)
        return Value(tilted / (tilted + loss.no), loss.no / (tilted + loss.no))
