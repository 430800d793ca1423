"""Survival is estimated per unit of time, but its prior is on survival over the study's typical interval.

So the prior says the same whether the intervals are counted in days or in years.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .tape import Vector

_ORDINARY_SURVIVAL = 0.7  # over one interval


@dataclass(frozen=True)
class Interval:
    """The typical interval, in the data's unit of time."""

    length: float = 1.0

    def per_unit(self, logit: Vector) -> Vector:
        """From the logit of survival over the interval to that of survival over one unit of time."""
        if self.length == 1:
            return logit
        log_survival = (-logit).softplus() * (-1 / self.length)
        return log_survival - (-log_survival.expm1()).log()

    def per_interval(self, logit: np.ndarray) -> np.ndarray:
        """The inverse of `per_unit`."""
        log_survival = special.log_expit(logit) * self.length
        return logit if self.length == 1 else log_survival - np.log(-np.expm1(log_survival))

    @property
    def stretch(self) -> float:
        """How much larger an effect is on the logit per unit than on the logit per interval, at an ordinary survival.

        A formula with covariates is linear in the first, so one factor has to serve for every level of survival.
        """
        deaths_per_unit = -np.expm1(np.log(_ORDINARY_SURVIVAL) / self.length)
        return 1.0 if self.length == 1 else float((1 - _ORDINARY_SURVIVAL) / (self.length * deaths_per_unit))
