"""What the statements above the histories of a MARK file declare: `proc chmatrix`, and those that go with it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ...data.origin import Origin
from ...errors import DataError

# MARK's names for its data types, as RMark's table of models has them.
_PAIRS = {
    "dead": "dead recoveries", "brownie": "dead recoveries", "both": "live and dead encounters",
    "known": "known fates", "barker": "Barker's live and dead encounters", "mslivedead": "live and dead encounters",
}  # fmt: skip
_NOT_HISTORIES = {
    "^nest": "nest survival",
    "occ": "occupancy",
    "mr$": "mark-resight",
    "^bto": "BTO ring recoveries",
    "^rdbark": "Barker's robust design",
}
_TABLES = {"nest survival": "nest survival"}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
_COUNTS = ("occasions", "groups", "icovar", "strata")


@dataclass
class Declared:
    """Whatever is not declared is None, or empty."""

    counts: dict[str, int] = field(default_factory=dict)  # of occasions, groups, icovar and strata
    data_type: str | None = None
    group_labels: dict[int, str] = field(default_factory=dict)
    intervals: list[float] | None = None
    states: list[str] | None = None
    covariates: list[str] = field(default_factory=list)

    def take(self, statement: str, where: Origin) -> bool:
        """Note what a statement declares. False if it is no declaration, and so should be a history."""
        text = " ".join(statement.split())
        if re.match(r"proc chmatrix\b", text, re.IGNORECASE):
            self._take_settings(text, where)
        elif label := re.fullmatch(r"glabel ?\( ?([0-9]{1,6}) ?\) ?= ?(.*)", text, re.IGNORECASE):
            self.group_labels[int(label[1])] = label[2]
        elif gaps := re.fullmatch(r"time intervals?\b ?=?(.*)", text, re.IGNORECASE):
            self.intervals = _numbers(gaps[1], where)
        elif states := re.fullmatch(r"strata(?: ?= ?| )([^\W_](?: [^\W_])*)", text, re.IGNORECASE):
            self.states = states[1].split()
        elif names := re.fullmatch(r"icovariates\b ?=?(.*)", text, re.IGNORECASE):
            self.covariates = names[1].split()
        elif section := re.fullmatch(r"([a-z ]+) group ?= ?[0-9]+", text, re.IGNORECASE):
            kind = _TABLES.get(section[1].lower(), f"mark-resight or another type, with counts of {section[1]!r}")
            raise _not_supported(kind, where)
        else:
            return re.match(r"proc ", text, re.IGNORECASE) is not None
        return True

    def _take_settings(self, text: str, where: Origin) -> None:
        for key, value in re.findall(r"(\w+) ?= ?(\S+)", text):
            if key.lower() == "etype":
                self.data_type = value
            elif key.lower() in _COUNTS:
                if not re.fullmatch("[0-9]{1,6}", value):
                    raise where.error(f"{key}={value} in proc chmatrix must be a whole number. Correct it.", 0)
                self.counts[key.lower()] = int(value)
        for pattern, kind in _NOT_HISTORIES.items():
            if re.search(pattern, self.data_type or "", re.IGNORECASE):
                raise _not_supported(f"{kind} (etype={self.data_type})", where)

    def pairs(self, length: int) -> str | None:
        """What histories of this length hold, if they have two characters for each occasion."""
        data_type = (self.data_type or "").lower()
        for name, kind in _PAIRS.items():
            if data_type.startswith(name):
                return f"{kind} (etype={self.data_type})"
        if self.data_type is None and length == 2 * self.counts.get("occasions", 0):
            return f"two characters for each of occasions={self.counts['occasions']}"
        return None


def _numbers(text: str, where: Origin) -> list[float]:
    if not re.fullmatch(rf"( ?{_NUMBER}(?: |$))+", text):
        raise where.error(f"'time interval' must be followed by numbers and a semicolon, not {text[:60]!r}.", 0)
    return [float(number) for number in text.split()]


def _not_supported(kind: str, where: Origin) -> DataError:
    return where.error(f"this is MARK's data type for {kind}. No model here takes it, so analyse it in MARK.", 0)
