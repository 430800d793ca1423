"""The variables that count time in the data's own unit, where `Time` and `Age` count occasions."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Integers
from ..data.calendar import Calendar

ELAPSED = "Elapsed"
TRUE_AGE = "TrueAge"
_DIGITS = 9  # so that twelve months come to exactly one year


def has_even_intervals(calendar: Calendar) -> bool:
    return len(set(calendar.intervals)) < 2


def since_period_began(calendar: Calendar, occasions: Integers) -> Floats:
    """The time from the first occasion of its period to each of some occasions."""
    times = np.cumsum([0, *calendar.intervals])
    occasions = np.minimum(occasions, len(times) - 1)  # a short last period has cells past the end
    return (times[occasions] - times[calendar.starts[calendar.period_of[occasions]]]).round(_DIGITS)


def since_first_period(calendar: Calendar, periods: Integers) -> Floats:
    """The time from the first period to each of some periods."""
    return np.cumsum([0, *calendar.between_periods])[periods].round(_DIGITS)


def true_age(calendar: Calendar, initial: Floats, steps: Integers, occasions: Integers | None) -> Floats:
    """The age of animals that were marked some `steps` before. Even intervals need no `occasions`."""
    if occasions is None:
        return (initial + steps * calendar.intervals[0]).round(_DIGITS)
    times = np.cumsum([0, *calendar.intervals])
    return (initial + times[occasions] - times[np.maximum(occasions - steps, 0)]).round(_DIGITS)
