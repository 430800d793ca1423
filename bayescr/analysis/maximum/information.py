"""AIC and its relatives, as MARK has them."""

from __future__ import annotations

import math
from numbers import Real

from ...data.summaries import Encounters
from ...errors import ModelError, warn
from ...hmm.roles import Role
from ...inference.compiled import CompiledModel


def checked_c_hat(c_hat: object) -> float:
    """The factor by which variances are inflated."""
    if isinstance(c_hat, bool) or not isinstance(c_hat, Real) or not 0 < float(c_hat) < math.inf:
        raise ModelError(f"c_hat must be a number above 0, such as data.tests().c_hat, not {c_hat!r}.")
    if float(c_hat) < 1:
        warn(f"c_hat={float(c_hat):.3g} makes the errors smaller than the model's own. The usual practice is to use 1.")
    return float(c_hat)


def sample_size(model: CompiledModel) -> int:
    """MARK's effective sample size: releases, or all captures, or in a closed study animals times occasions."""
    data = model.data
    encounters = Encounters.of_data(data)
    if not model.has_population:
        can_be_met_again = encounters.is_released & (encounters.occasion < data.n_occasions - 1)
        was_caught = data.events.are_captures(data.codes[encounters.row, encounters.occasion])
        return int(encounters.weight[can_be_met_again & was_caught].sum())
    if model.has_periods or Role.SURVIVAL in model.setup.roles:
        return int(encounters.weight.sum())
    return data.n_animals * data.n_occasions


def aic(log_likelihood: float, n_parameters: int, c_hat: float) -> float:
    """With a `c_hat`, it is QAIC. As in MARK, that is not counted as a parameter."""
    return 2 * n_parameters - 2 * log_likelihood / c_hat


def small_sample_term(n_parameters: int, size: int) -> float:
    """What AICc adds to AIC. It is infinite for a model that the sample is too small for."""
    if size <= n_parameters + 1:
        return math.inf
    return 2 * n_parameters * (n_parameters + 1) / (size - n_parameters - 1)
