"""The times at which a population is counted: its periods if it has several, and otherwise its occasions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arguments import names_list
from ...arrays import Floats
from ...data.text import label_text
from ...errors import ModelError, listing
from ...hmm.roles import Role
from ...inference.compiled import CompiledModel


class Series(NamedTuple):
    """Some consecutive times, and the intervals between them. `places` says where they stand in the study."""

    dim: str
    labels: tuple[Any, ...]
    intervals: Floats
    places: slice

    @classmethod
    def of(cls, model: CompiledModel) -> Series:
        calendar = model.data.calendar
        if model.has_periods:
            return cls("period", calendar.period_labels, calendar.between_periods, slice(None))
        return cls("occasion", calendar.occasion_labels, calendar.within_periods, slice(None))

    def place(self, argument: str, label: object) -> int:
        """Where a label stands that the user gave."""
        texts = [label_text(own) for own in self.labels]
        if label_text(label) not in texts:
            raise ModelError(f"{argument}={label!r} is no {self.dim} of the study, which has {listing(texts, 30)}.")
        return texts.index(label_text(label))

    def between(self, start: object, end: object) -> Series:
        """The part from one label to another. None stands for that end of the study."""
        first = 0 if start is None else self.place("start", start)
        last = len(self.labels) - 1 if end is None else self.place("end", end)
        if last <= first:
            raise ModelError(f"This needs at least two {self.dim}s, with the end after the start.")
        return Series(self.dim, self.labels[first : last + 1], self.intervals[first:last], slice(first, last + 1))

    @property
    def typical_interval(self) -> float:
        return float(np.median(self.intervals))


def is_open(model: CompiledModel) -> bool:
    """Whether the model counts a population that animals can join."""
    return model.has_population and (len(model.data.periods) > 1 or Role.ARRIVAL in model.setup.roles)


def require_open(model: CompiledModel, what: str) -> None:
    model.require_population(what)
    if not is_open(model):
        raise ModelError(
            f"No animals join the population in this {model.family} model, so it has no {what}. Use JollySeber, or "
            "RobustDesign with several periods."
        )


def splits(by: str | Sequence[str] | None) -> list[str]:
    """The dimensions to keep beside time."""
    names = names_list(by)
    if set(names) & {"occasion", "period", "standing"}:
        raise ModelError('by= takes "state", "mixture" or the name of the groups. The times are always kept.')
    return names
