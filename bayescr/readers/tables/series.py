"""Headings that form a series, and so may be occasions: X1, X2...; years; dates; months."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...data.text import is_year
from . import heading_dates, words


def pattern(heading: str) -> tuple[str, ...] | None:
    """What the headings of one series have in common; None for a heading with nothing that counts or dates."""
    dated = heading_dates.split_date(heading)
    if dated is not None:
        return (*words.tokens(dated.prefix), "<date>")
    ordinals_as_numbers = re.sub(r"(?<=[0-9])(st|nd|rd|th)(?![a-z])", "", heading, flags=re.IGNORECASE)
    found = words.tokens(ordinals_as_numbers)
    kinds = [_kind_of(word) for word in found]
    return None if kinds == found else tuple(kinds)


def _kind_of(word: str) -> str:
    """A placeholder for a word that may change along a series, and any other word as it is."""
    if word.isdecimal():
        return "#"
    if word in words.PLACES:
        return f"<{words.PLACES[word][0]}>"
    return word


def first_year_of_winter(heading: str) -> int | None:
    """2015 for 2015/16, or for 2015-2016."""
    years = re.fullmatch(r"\D*([0-9]{4})[-/._\u2013]([0-9]{2})?([0-9]{2})", heading)
    return int(years[1]) if years and (int(years[1]) + 1) % 100 == int(years[3]) else None


def find(headings: Sequence[str]) -> list[list[int]]:
    """The positions of the headings of each series. A series may have one member."""
    members = defaultdict(list)
    has_winters = sum(first_year_of_winter(heading) is not None for heading in headings) > 1
    for position, heading in enumerate(headings):
        is_winter = has_winters and first_year_of_winter(heading) is not None
        if (key := ("<winter>",) if is_winter else pattern(heading)) is not None:
            members[key].append(position)
    return list(members.values())


def longest(headings: Sequence[str]) -> int:
    """The number of headings in the longest series."""
    return max(map(len, find(headings)), default=0)


def is_in_order(headings: Sequence[str]) -> bool:
    """False for numbers or dates that are out of order, as after sorting X1, X10, X2."""
    winters = [year for year in map(first_year_of_winter, headings) if year is not None]
    if len(winters) == len(headings):
        return winters == sorted(winters)
    if all(heading_dates.split_date(heading) for heading in headings):
        return heading_dates.may_be_in_order(headings)
    patterns = {pattern(heading) for heading in headings}
    if len(patterns) > 1 or any(kind.startswith("<") for kind in patterns.pop() or ()):
        return True
    numbers = [[float(word) for word in words.tokens(heading) if word.isdecimal()] for heading in headings]
    n_numbers = len(numbers[0])
    if not 1 <= n_numbers <= 3 or (n_numbers == 2 and numbers[0][0] < 1000):  # a day and month may pass a new year
        return True
    readings = [[2, 1, 0], [2, 0, 1], [0, 1, 2]] if n_numbers == 3 else [list(range(n_numbers))]
    for reading in readings:
        keys = [[found[place] for place in reading] for found in numbers]
        if all(earlier < later for earlier, later in itertools.pairwise(keys)):
            return True
    return False


def steps(headings: Sequence[str]) -> np.ndarray | None:
    """From each heading to the next, if they differ in one number or word: 1, 2 for May, June, August."""
    if len({pattern(heading) for heading in headings}) > 1:
        return None
    by_place = zip(*map(words.tokens, headings), strict=False)
    varying = [found for found in by_place if len(set(found)) > 1]
    if len(varying) == 2:
        return _steps_through_years(*sorted(varying, key=lambda found: found[0].isdecimal()))
    if len(varying) != 1:
        return None
    if all(word.isdecimal() and len(word) < 10 for word in varying[0]):
        return np.diff([int(word) for word in varying[0]])
    if not all(word in words.PLACES for word in varying[0]):
        return None
    cycle = words.PLACES[varying[0][0]][0]
    return np.diff([words.PLACES[word][1] for word in varying[0]]) % len(words.CYCLES[cycle])


def _steps_through_years(seasons: Sequence[str], years: Sequence[str]) -> np.ndarray | None:
    """The same for Spring 2019, Autumn 2019, Spring 2020."""
    if not all(word in words.PLACES for word in seasons) or not all(map(is_year, years)):
        return None
    n_places = len(words.CYCLES[words.PLACES[seasons[0]][0]])
    return np.diff([int(year) * n_places + words.PLACES[word][1] for word, year in zip(seasons, years, strict=True)])
