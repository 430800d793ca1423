"""Events: what the notebook says of an animal on an occasion. This is the one file that knows how they are numbered.

An event is not a state. "Seen at A" names a state, but "seen, state not determined" allows several, and "found dead"
allows none. A history is a row of codes, one for each occasion, and `Events` says what each code means.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..errors import ModelError

NOT_SEEN = 0
NOT_SAMPLED = -1
FIRST_ENCOUNTER = 1  # the encounters follow: a sighting in each state, the unknown state, and then a family's own

Codes = TypeVar("Codes", np.ndarray, int)


def is_encounter(codes: Codes) -> Codes:
    """Whether the animal was met, alive or dead. Kernels compile this function too, so it stays this plain."""
    return codes >= FIRST_ENCOUNTER


def is_sampled(codes: Codes) -> Codes:
    """Whether anybody looked."""
    return codes >= NOT_SEEN


def encounter_number(codes: Codes) -> Codes:
    """Which of the `Events.encounters` each code is, counted from 0."""
    return codes - FIRST_ENCOUNTER


def encounter_code(numbers: Codes) -> Codes:
    """The inverse. The sighting of a state has that state's number."""
    return numbers + FIRST_ENCOUNTER


def was_seen(codes: np.ndarray) -> np.ndarray:
    """For histories of shape (rows, occasions), whether each has any encounter."""
    return np.asarray(is_encounter(codes).any(axis=1))


def n_encounters(codes: np.ndarray) -> np.ndarray:
    """For the same, how many encounters each has."""
    return np.asarray(is_encounter(codes).sum(axis=1))


def is_after_the_last_encounter(codes: np.ndarray) -> np.ndarray:
    """For each cell of the same, whether no encounter lies there or later."""
    return np.asarray(np.cumsum(is_encounter(codes)[:, ::-1], axis=1)[:, ::-1] == 0)


@dataclass(frozen=True)
class Event:
    """Something that can be written in a history. A family of your own lists any new ones in its `events`.

    Parameters
    ----------
    symbol : str
        How it is written in the data, like "D".
    name : str
        What it means, in words that can follow "the animal was", like "found dead".
    ends_history : bool
        Whether nothing can be seen of the animal afterwards.
    states : sequence of str, optional
        The states in which an animal can show it. The default is any.

    Examples
    --------
    >>> import bayescr as cr
    >>> found_dead = cr.Event("D", "found dead", ends_history=True)
    >>> found_dead.is_encounter
    True
    """

    symbol: str
    name: str
    ends_history: bool = False
    states: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.symbol, str) or not self.symbol.strip():
            raise ModelError(f"An event needs a symbol as text, like 'D', not {self.symbol!r}.")
        if self.states is not None:
            listed = [self.states] if isinstance(self.states, str) else self.states
            object.__setattr__(self, "states", tuple(map(str, listed)))

    @property
    def is_encounter(self) -> bool:
        """Whether the animal was met. That is so for every event but "not seen" and "not sampled"."""
        return self.symbol not in (_NOT_SEEN.symbol, _NOT_SAMPLED.symbol)


_NOT_SEEN = Event("0", "missed")
_NOT_SAMPLED = Event(".", "not looked for")


@dataclass(frozen=True)
class Events:
    """All the events of one study, by their codes."""

    encounters: tuple[Event, ...]
    n_sightings: int  # the first of them, which every family has

    @classmethod
    def of(cls, states: Sequence[str], unknown: str | None, others: Sequence[Event]) -> Events:
        sightings = [Event(state, f"caught in state {state}", states=(state,)) for state in states]
        undetermined = [] if unknown is None else [Event(unknown, f"caught in state {unknown}")]
        return cls((*sightings, *undetermined, *others), len(sightings) + len(undetermined))

    def __getitem__(self, code: int) -> Event:
        if is_encounter(code):
            return self.encounters[encounter_number(code)]
        return _NOT_SEEN if is_sampled(code) else _NOT_SAMPLED

    @property
    def symbols(self) -> tuple[str, ...]:
        """How the encounters are written."""
        return tuple(event.symbol for event in self.encounters)

    def code_of(self, symbol: str) -> int:
        """The code of an encounter."""
        return encounter_code(self.symbols.index(symbol))

    def end_history(self, codes: np.ndarray) -> np.ndarray:
        """For each code, whether nothing can be seen of the animal afterwards."""
        return look_up(codes, [event.ends_history for event in self.encounters], False, False, bool)

    def are_captures(self, codes: np.ndarray) -> np.ndarray:
        """For each code, whether the animal was in the hand and alive, as against found dead or only resighted."""
        own = [bool(event.states) and not event.ends_history for event in self.encounters[self.n_sightings :]]
        return look_up(codes, [*[True] * self.n_sightings, *own], False, False, bool)

    def are_known(self, codes: np.ndarray) -> bool:
        """Whether every code stands for one of these events."""
        return bool(codes.min() >= NOT_SAMPLED and encounter_number(int(codes.max())) < len(self.encounters))

    def recode(self, codes: np.ndarray, new_symbols: Sequence[str]) -> np.ndarray:
        """Codes of other events as codes of these, given what each of their encounters is now written as."""
        return look_up(codes, [self.code_of(symbol) for symbol in new_symbols], NOT_SEEN, NOT_SAMPLED, np.int8)


def look_up(
    codes: np.ndarray, of_encounters: Sequence[object], not_seen: object, not_sampled: object, dtype: type
) -> np.ndarray:
    """Replace each code by a value, given one for each encounter."""
    return np.asarray(np.array([not_seen, *of_encounters, not_sampled], dtype)[codes])
