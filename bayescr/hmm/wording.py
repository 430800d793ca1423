"""Words for the hidden states of a model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from .life import ALIVE, DEAD, GONE, PRESENT, UNRECRUITED, WAITING
from .setup import Setup

State: TypeAlias = Mapping[str, int]  # the value of each hidden variable

_IN_THE_HEADLINE = ("status", "standing", "away", "state")
_FLAGS = {
    "c": "caught before",
    "just_caught": "just caught",
    "ongoing": "mid-stay at first",
    "released": "just released",
}
_COUNTERS = {"dwelt": "dwelt {}", "hits": "captures {}", "misses": "misses {}"}


def is_gone_for_good(state: State) -> bool:
    """Whether the animal has left, with no later period in which to come back."""
    return state["status"] == GONE and state.get("standing", DEAD) == DEAD


def state_names(states: Sequence[State], setup: Setup) -> list[str]:
    """A different name for each state, such as "present in A, age 2"."""
    names = []
    uses: Counter[str] = Counter()
    for state in states:
        details = [_detail(name, state, setup) for name in state if name not in _IN_THE_HEADLINE]
        name = ", ".join([_headline(state, setup), *filter(None, details)])
        uses[name] += 1
        names.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    return names


def _headline(state: State, setup: Setup) -> str:
    """Where the animal is."""
    status, standing = state["status"], state.get("standing")
    in_state = f" in {setup.states[state['state']]}" if len(setup.states) > 1 else ""
    if standing == UNRECRUITED:
        return "not yet recruited"
    if standing == DEAD:
        return "gone for good"
    if state.get("away"):
        return "away for this period"
    if status == WAITING:
        return "not yet arrived"
    if status == PRESENT:
        return f"present{in_state}"
    if status == GONE:
        return "gone" if standing is None else "gone for this period"
    return f"{setup.statuses.get(status, f'status {status}')}{in_state}"


def _detail(variable: str, state: State, setup: Setup) -> str:
    """What one more variable says of the animal; nothing, where it has no meaning."""
    value = state[variable]
    is_present = state["status"] == PRESENT
    is_in_population = state.get("standing") == ALIVE
    if variable in _FLAGS:
        return _FLAGS[variable] if value else ""
    if variable == "previous":
        return f"previously in {setup.states[value]}" if is_present and value >= 0 else ""
    if variable == "last":
        return f"last in {setup.states[value]}" if is_in_population and not is_present and value >= 0 else ""
    if variable == "tenure":
        return f"tenure {value}" if is_in_population else ""
    if variable == "cohort":
        return f"cohort {setup.calendar.time_labels[value]}" if is_present else ""
    if variable in _COUNTERS:
        return _COUNTERS[variable].format(value) if is_present else ""
    return f"{variable} {value}" if value or (is_present and variable == "age") else ""
