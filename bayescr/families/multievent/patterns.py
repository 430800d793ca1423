"""The matrices of a multievent model, read from text that is laid out as in a paper's appendix.

A *pattern* is one such matrix. It says which cells are fixed and which hold a parameter, but not the parameter's value.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import TypeAlias

from ...errors import ModelError, choices, listing

Texts: TypeAlias = str | Sequence[str]  # one matrix, or the steps whose product it is

DEAD = "dead"
UNSEEN = "0"
START = ""  # the label of the one row with which the initial steps begin
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_NUMBER = re.compile(r"[0-9]*\.?[0-9]+")
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Row:
    """The cells of a row that are not zero.

    Attributes
    ----------
    name : str or None
        The row's parameter.
    named : tuple of str
        The columns that hold it.
    rest : str or None
        The column that takes what the others leave.
    fixed : dict
        The number in each of the other columns.
    """

    name: str | None
    named: tuple[str, ...]
    rest: str | None
    fixed: Mapping[str, float]

    @property
    def columns(self) -> list[str]:
        """Where the row can lead."""
        return [*self.named, *([] if self.rest is None else [self.rest]), *self.fixed]

    @property
    def is_two_way(self) -> bool:
        """Whether it is just a probability and its complement."""
        return len(self.named) == 1 and not self.fixed

    def cell_text(self, column: str) -> str:
        if column in self.named:
            return str(self.name)
        if column == self.rest:
            return f"1-{self.name}" if self.is_two_way else "*"
        return f"{self.fixed[column]:g}" if column in self.fixed else "-"


@dataclass(frozen=True)
class Pattern:
    """One step. Its `title`, such as "transition, step 2", names it in errors."""

    title: str
    columns: tuple[str, ...]
    rows: Mapping[str, Row]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(row.name for row in self.rows.values() if row.name))

    def rows_with(self, name: str | None) -> dict[str, Row]:
        return {label: row for label, row in self.rows.items() if row.name == name}

    def as_text(self) -> str:
        lines = [["", *self.columns], *([label, *map(row.cell_text, self.columns)] for label, row in self.rows.items())]
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _parse(text: str, title: str, *, has_row_labels: bool) -> Pattern:
    lines = [cells for line in text.splitlines() if (cells := line.partition("#")[0].split())]
    if len(lines) < 2 or not (has_row_labels or len(lines) == 2):
        below = "a line for each row, which starts with its label" if has_row_labels else "one line of shares"
        raise ModelError(f"{title}: write the labels of the columns on one line, and below it {below}.")
    columns, *body = lines
    if not has_row_labels:
        body = [[START, *body[0]]]
    for labels in (columns, [line[0] for line in body]):
        for label in [label for label, count in Counter(labels).items() if count > 1]:
            raise ModelError(f"{title}: the label {label!r} stands twice. Give each row and column its own.")
    rows = {}
    for label, *cells in body:
        where = f"{title}, row {label!r}" if label else title
        if len(cells) != len(columns):
            raise ModelError(
                f"{where} has {len(cells)} cells, for the {len(columns)} columns {listing(columns)}. Write - for a "
                "zero, and put no space within a label or a cell."
            )
        rows[label] = _parse_row(dict(zip(columns, cells, strict=True)), where)
    return Pattern(title, tuple(columns), rows)


def _parse_row(cells: Mapping[str, str], where: str) -> Row:
    named = {column: text for column, text in cells.items() if _NAME.fullmatch(text)}
    names = list(dict.fromkeys(named.values()))
    if len(names) > 1:
        raise ModelError(
            f"{where} has the parameters {listing(names)}, which could add up to more than 1. Write one name in all "
            "those cells, and each will get its own share. Or split the step in two."
        )
    ways_to_write_the_rest = ["*", *([f"1-{names[0]}"] if len(named) == 1 else [])]
    rests = [column for column, text in cells.items() if text in ways_to_write_the_rest]
    numbers = {column: float(text) for column, text in cells.items() if _NUMBER.fullmatch(text)}
    for text in [text for column, text in cells.items() if text != "-" and column not in (*named, *rests, *numbers)]:
        raise ModelError(
            f"{where}: {text!r} is no cell. Write a parameter's name, a number, - for zero, or * for the rest of the "
            "row. For a product, write two steps."
        )
    fixed = {column: number for column, number in numbers.items() if number}
    left = 1 - sum(fixed.values())
    if len(rests) > 1:
        raise ModelError(f"{where} has {len(rests)} cells for the rest of the row. Keep one, and name the others.")
    if named and not rests:
        raise ModelError(f"{where} cannot sum to 1 whatever {names[0]} is. Write * in the cell that takes the rest.")
    if (left <= _TOLERANCE) if rests else (abs(left) > _TOLERANCE):
        cure = "They must leave some for the * cell." if rests else "Correct them, or write * for the rest."
        raise ModelError(f"{where} cannot sum to 1: its numbers add up to {1 - left:g}. {cure}")
    if not named:
        return Row(None, (), None, fixed | dict.fromkeys(rests, left))
    return Row(names[0], tuple(named), rests[0], fixed)


def _parse_steps(texts: Texts, kind: str) -> list[Pattern]:
    steps = [texts] if isinstance(texts, str) else texts
    if not isinstance(steps, Sequence) or not steps or not all(isinstance(text, str) for text in steps):
        raise ModelError(f"{kind}= takes a matrix written as text, or a list of them for its steps.")
    titles = [kind] if len(steps) == 1 else [f"{kind}, step {number + 1}" for number in range(len(steps))]
    return [
        _parse(text, title, has_row_labels=kind != "initial" or title != titles[0])
        for text, title in zip(steps, titles, strict=True)
    ]


def _require_rows(pattern: Pattern, sources: Collection[str], ends: Collection[str], described: str) -> None:
    """Whatever can come to a step needs a row in it, unless it is one of the `ends`."""
    for label in [label for label in pattern.rows if label not in sources]:
        raise ModelError(f"{pattern.title}: the row {label!r} is not one of {described}. {choices(label, sources)}")
    for label in [label for label in sources if label not in pattern.rows and label not in ends]:
        raise ModelError(f"{pattern.title} needs a row for {label!r}, which is one of {described}.")


def _require_chain(steps: Sequence[Pattern], ends: Collection[str]) -> None:
    for before, after in pairwise(steps):
        _require_rows(after, before.columns, ends, f"the columns of {before.title}")


def _without_the_dead(pattern: Pattern, only_to: str) -> Pattern:
    """An appendix has a row for the dead, which may be written here too, and says nothing new."""
    if DEAD in pattern.rows and pattern.rows[DEAD].columns != [only_to]:
        raise ModelError(
            f"{pattern.title}: the dead stay dead, and are never seen. If an animal can be found dead, give it a state "
            "of its own for that one occasion, such as just_dead."
        )
    return _without_row(pattern, DEAD)


def _without_the_unseen(pattern: Pattern) -> Pattern:
    """The same for a row that carries "not seen" through a later event step."""
    carries_it = UNSEEN in pattern.rows and pattern.rows[UNSEEN].columns == [UNSEEN]
    return _without_row(pattern, UNSEEN) if carries_it else pattern


def _without_row(pattern: Pattern, unwanted: str) -> Pattern:
    return replace(pattern, rows={label: row for label, row in pattern.rows.items() if label != unwanted})


class Patterns:
    """The steps of one model, checked against each other.

    Parameters
    ----------
    initial, transition, event : str or list of str
    codes : collection of str
        The codes in the data. An event step before the last may end in one of them.

    Attributes
    ----------
    states, events : tuple of str
        Without "dead" and "0".
    """

    def __init__(self, initial: Texts, transition: Texts, event: Texts, codes: Collection[str]) -> None:
        self.initial = _parse_steps(initial, "initial")
        self.transition = [_without_the_dead(step, DEAD) for step in _parse_steps(transition, "transition")]
        first, *later = [_without_the_dead(step, UNSEEN) for step in _parse_steps(event, "event")]
        self.event = [first, *map(_without_the_unseen, later)]
        self.states = tuple(self.transition[0].rows)
        _require_chain(self.initial, [DEAD])
        _require_chain(self.transition, [DEAD])
        _require_chain(self.event, [UNSEEN, *codes])
        _require_rows(self.event[0], self.states, [], f"the states, which are the rows of {self.transition[0].title}")
        for last in (self.initial[-1], self.transition[-1]):
            for column in [column for column in last.columns if column not in (*self.states, DEAD)]:
                raise ModelError(f"{last.title}: the column {column!r} is no state. {choices(column, self.states)}")
        endings = [column for number in range(len(self.event)) for column in endings_of(self.event, number)]
        self.events = tuple(column for column in dict.fromkeys(endings) if column != UNSEEN)
        self._require_names_of_one_step()
        self._require_a_first_capture()

    @property
    def steps(self) -> list[Pattern]:
        return [*self.initial, *self.transition, *self.event]

    @property
    def names(self) -> list[str]:
        return [name for step in self.steps for name in step.names]

    @property
    def starts_with_survival(self) -> bool:
        """Whether the first transition step has one parameter, which is the only way to stay alive or to die."""
        first, *later = self.transition
        doomed = {DEAD, *(state for state, row in first.rows.items() if row.columns == [DEAD])}
        living = {state: row for state, row in first.rows.items() if state not in doomed}
        is_plain = all(row.is_two_way and row.named == (state,) and row.rest in doomed for state, row in living.items())
        dies_later = any(doomed & set(reached_from(state, later)) for state in living)
        return is_plain and len(first.names) == 1 and not dies_later

    def doubts(self) -> Iterator[str]:
        """Warnings of what is allowed, but is more likely a slip."""
        for step in self.steps:
            for one, other in combinations(step.names, 2):
                if one.casefold() == other.casefold():
                    yield f"{step.title} has both {one} and {other}, which are different parameters."
        for state in self.states:
            is_final = set(reached_from(state, self.transition)) == {state}
            if is_final and self.event[0].rows[state].columns == [UNSEEN]:
                yield f"The state {state!r} is never seen or left, but counts as alive. If it is death, call it {DEAD}."

    def _require_names_of_one_step(self) -> None:
        for name in [name for name, count in Counter(self.names).items() if count > 1]:
            titles = [step.title for step in self.steps if name in step.names]
            raise ModelError(f"{name} stands in {' and in '.join(titles)}. Give each step parameters of its own.")

    def _require_a_first_capture(self) -> None:
        """The likelihood is conditional on being seen at first, so that must be a step that can be left out."""
        first, *later = self.event
        cure = "Make the first event step say only whether the animal is seen, and later steps what is written down."
        for step in later:
            if any(UNSEEN in row.columns for row in step.rows.values()):
                raise ModelError(f"{step.title} leads to {UNSEEN}, which is 'not seen'. {cure}")
        for label, row in first.rows.items():
            if len(set(row.columns) - {UNSEEN}) > 1:
                raise ModelError(f"{first.title}, row {label!r} has several ways of being seen. {cure}")
        for state in reached_from(START, self.initial):
            if state == DEAD or first.rows[state].columns == [UNSEEN]:
                raise ModelError(
                    f"initial gives a share to {state!r}, in which an animal is never seen. It is of the states at "
                    "first capture, so write - there."
                )


def endings_of(steps: Sequence[Pattern], number: int) -> list[str]:
    """The columns of a step that no later step takes further."""
    going_on = steps[number + 1].rows if number + 1 < len(steps) else {}
    return [column for column in steps[number].columns if column not in going_on]


def reached_from(label: str, steps: Sequence[Pattern]) -> dict[str, list[str]]:
    """Where the steps can lead, each with the parameters of the cells on the way."""
    reached: dict[str, list[str]] = {}
    if not steps or label not in steps[0].rows:
        return {label: []}
    row = steps[0].rows[label]
    for column in row.columns:
        for end, later_names in reached_from(column, steps[1:]).items():
            own_names = [row.cell_text(column)] if column in row.named or row.is_two_way else []
            reached[end] = list(dict.fromkeys([*reached.get(end, []), *own_names, *later_names]))
    return reached
