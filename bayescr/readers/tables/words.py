"""What the words in a heading say about its column."""

from __future__ import annotations

import re
import unicodedata

from ...data.text import fold

HISTORY_NAMES = ("ch", "history", "capture history", "capture_history", "encounter history", "encounter_history")
TAG_NAMES = ("id", "tag", "ring", "band", "animal", "individual", "ind", "tag_id", "animal_id")
COUNT_NAMES = ("freq", "frequency", "count", "counts", "n")
TOTAL = re.compile(r"^(grand |sub-?)?(totals?|sum|summe|gesamt|totale|totaal) ?:?$", re.IGNORECASE | re.MULTILINE)


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TAGS = _words("id tag ring band animal individual ind name pit code")
_NOT_ANIMALS = _words("site plot pond trap net station record row capture event species observer")
_CAUGHT = _words("caught captured capture detected detection seen sighted observed present encountered")
_SPECIES = _words("species spp sp taxon espece especie")
_PLACES = _words("site plot grid pond station location locality area colony island stream")
_AMOUNTS = _words("freq frequency n count")
_TIMES = _words("date day time occasion occ visit survey session night week month year datum fecha")
_LIFELONG = _words("sex gender sexe sexo geschlecht") | _SPECIES
_NOTES = _words("note notes comment comments remark remarks memo")
_TRAITS = _words(
    "male males female females adult adults juvenile juv young age weight mass length size group treatment treated "
    "control breeder infected dead died total sum"
)

# Words that run in order, and so can head occasions. Months are in English, French, German and Spanish.
_MONTHS = (
    "january janvier januar enero", "february fevrier februar febrero", "march mars marz marzo", "april avril abril",
    "may mai mayo", "june juin juni junio", "july juillet juli julio", "august aout agosto",
    "september septembre septiembre", "october octobre oktober octubre", "november novembre noviembre",
    "december decembre dezember diciembre",
)  # fmt: skip
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SEASONS = ("spring", "summer", "autumn fall", "winter")
_ORDINALS = (
    "first one", "second two", "third three", "fourth four", "fifth five", "sixth six", "seventh seven",
    "eighth eight", "ninth nine", "tenth ten", "eleventh eleven", "twelfth twelve",
)  # fmt: skip
CYCLES = {"month": _MONTHS, "weekday": _WEEKDAYS, "season": _SEASONS, "ordinal": _ORDINALS}
_SHORTEST_ABBREVIATION = 3


def _places() -> dict[str, tuple[str, int]]:
    places: dict[str, tuple[str, int]] = {}
    for cycle, steps in CYCLES.items():
        for place, spellings in enumerate(steps):
            for word in spellings.split():
                shortest = _SHORTEST_ABBREVIATION if cycle in ("month", "weekday") else len(word)
                for length in range(shortest, len(word) + 1):
                    places.setdefault(word[:length], (cycle, place))
    return places


PLACES = _places()  # each word's cycle, and its place in that


def tokens(heading: str) -> list[str]:
    """The words and numbers of a heading, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", fold(heading))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|[0-9]+", plain)


def is_tag(heading: str) -> bool:
    """A column that may name the animal, like `pit_tag_id`, but not `site_id`."""
    found = tokens(heading)
    return bool(_TAGS.intersection(found)) and not (_NOT_ANIMALS | _TIMES).intersection(found)


def says_if_caught(heading: str) -> bool:
    return fold(heading) in _CAUGHT | _AMOUNTS


def is_time(heading: str) -> bool:
    """A column of times, like `survey_date`; `visit2` is one occasion, and no such column."""
    found = tokens(heading)
    return bool(_TIMES.intersection(found)) and not any(token.isdecimal() for token in found)


def is_lifelong(heading: str) -> bool:
    """A trait that no animal changes."""
    return fold(heading) in _LIFELONG


def is_species(heading: str) -> bool:
    return fold(heading) in _SPECIES


def is_place(heading: str) -> bool:
    return bool(_PLACES.intersection(tokens(heading)))


def is_note(heading: str) -> bool:
    return bool(_NOTES.intersection(tokens(heading)))


def is_covariate(heading: str) -> bool:
    """A heading that speaks of the animal, and not of when it was caught."""
    found = tokens(heading)
    return bool((_TRAITS | _LIFELONG | _NOTES).intersection(found)) and not _TIMES.intersection(found)


def is_heading(cell: str) -> bool:
    """A word that heads a column, and is no animal's tag or trait."""
    return fold(cell) in (*TAG_NAMES, *HISTORY_NAMES, *_LIFELONG, *_NOTES, "name", "freq", "date", "weight", "age")
