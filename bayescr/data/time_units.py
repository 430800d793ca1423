"""The notes that say to what length of time a survival rate refers."""

from __future__ import annotations

from collections.abc import Iterable

UNIT_NOTE = "Survival between"  # saved fits hold notes that start so


def unit_of(notes: Iterable[str], parameter: str) -> str | None:
    """The unit of time of one parameter, such as "year", if the data were read with one that has a name."""
    units = [note.partition(" is per ")[2].removesuffix(".") for note in unit_notes(notes, [parameter])]
    return next((unit for unit in units if not unit.startswith("1 of")), None)


def unit_notes(notes: Iterable[str], parameters: Iterable[str] = ("phi", "s")) -> list[str]:
    """The notes that give the unit of time of some parameters."""
    marks = [f"({name})" for name in parameters]
    return [note for note in notes if note.startswith(UNIT_NOTE) and any(mark in note for mark in marks)]
