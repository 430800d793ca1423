"""Dates in the headings of occasions."""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..options import ReadOptions
from . import dates

_PERIOD_AND_VISIT = re.compile(r"[0-9]{4}([/_][0-9]+|-[0-9])")  # 2020/1, which is no month
_FORMS_WITH_NAMES = ("%d %b", "%d %B", "%b %d", "%B %d", "%b %y", "%B %y")


@dataclass(frozen=True)
class DatedHeading:
    """A heading such as X2021.04.01, as R rewrites a date, in its two parts."""

    prefix: str
    date: str


@functools.lru_cache(maxsize=4096)
def split_date(heading: str) -> DatedHeading | None:
    """None unless the heading ends in a date that has a year."""
    if not re.search("[0-9]{2}", heading):
        return None
    for prefix in dict.fromkeys(["", _prefix(heading)]):
        text = heading.removeprefix(prefix)
        date = text.replace("_", "-")
        if dates.looks_like_date(date) and not _PERIOD_AND_VISIT.fullmatch(text):
            return DatedHeading(prefix, date)
    return None


def _prefix(heading: str) -> str:
    return re.split("[0-9]", heading, maxsplit=1)[0]


def may_be_in_order(headings: Sequence[str]) -> bool:
    found = _with_years(headings, ReadOptions())
    return not found or any((np.diff(days) >= np.timedelta64(0, "D")).all() for days in found)


def readings(headings: Sequence[str], options: ReadOptions) -> list[np.ndarray]:
    """Each way to read the headings as days that do not run backwards. There is none if they are not dates."""
    if options.date_format is not None:
        found = _by_forms(headings, [options.date_format]) or _by_forms(_bare(headings), [options.date_format])
    else:
        found = []
    found = found or _with_years(headings, options) or _without_years(headings, options)
    forwards = [days for days in found if (np.diff(days) >= np.timedelta64(0, "D")).all()]
    return list({days.tobytes(): days for days in forwards}.values())


def days_and_months(headings: Sequence[str]) -> list[np.ndarray]:
    """The same for headings like 5/4, which may just as well be period 5, visit 4."""
    return _by_forms(headings, ["%d/%m", "%m/%d"])


def _bare(headings: Sequence[str]) -> list[str]:
    return [heading.removeprefix(_prefix(heading)) for heading in headings]


def _with_years(headings: Sequence[str], options: ReadOptions) -> list[np.ndarray]:
    split = [split_date(heading) for heading in headings]
    texts = [part.date for part in split if part is not None]
    if len(texts) == len(headings):
        found = dates.readings(texts, options)
        return [np.array(reading, "datetime64[D]") for reading in found if None not in reading]
    bare = [heading.removeprefix("X") for heading in headings]
    if all(re.fullmatch("[34][0-9]{4}", text) for text in bare):  # a spreadsheet's day numbers, from 1982 on
        days = dates.from_excel_serials(np.array(bare, int))
        return [] if days is None else [days]
    return []


def _without_years(headings: Sequence[str], options: ReadOptions) -> list[np.ndarray]:
    spaced = [re.sub(r"[-./_ ]+", " ", re.sub("^X(?=[0-9])", "", heading)).strip() for heading in headings]
    forms = list(_FORMS_WITH_NAMES)
    if options.dayfirst is not None:
        forms.append("%d %m" if options.dayfirst else "%m %d")
    found = _by_forms(spaced, forms)
    # Apr-21, May-21, Apr-22 are months of two years, rather than days that pass a new year.
    in_stated_years = [days for days in found if days[0] >= np.datetime64("1969") or days[-1] < np.datetime64("1902")]
    forwards = [days for days in in_stated_years if (np.diff(days) > np.timedelta64(0, "D")).all()]
    return forwards or found


def _by_forms(texts: Sequence[str], forms: Sequence[str]) -> list[np.ndarray]:
    found = [_by_form(texts, form) for form in forms]
    return [np.array(days, "datetime64[D]") for days in found if days is not None]


def _by_form(texts: Sequence[str], form: str) -> list[datetime.date] | None:
    """Where the form has no year, the dates start in 1901, and each step back passes a new year."""
    has_year = "%y" in form.lower()
    year = 1901
    days: list[datetime.date] = []
    for text in texts:
        day = dates.by_format(text, form) if has_year else dates.by_format(f"{text} {year}", f"{form} %Y")
        if day is None:
            return None
        if not has_year and days and day < days[-1]:
            year += 1
            day = day.replace(year=year)
        days.append(day)
    return days
