"""exp and log of a batch, to within a few units in the last place. The C library has them for one number at a time."""

from __future__ import annotations

import math

import numpy as np

from ..batch import Batch, exponent_field, mantissa, repeated, shifted_into_exponent, where_equal, where_less
from ..jit import inlined

_LOG_2_HIGH = 0.6931471803691238  # it ends in zeros, so that its multiples are exact
_LOG_2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding this leaves no room for a fraction
_EXPONENT_BIAS = 1023.0
_LEAST_NORMAL = 2.0**-1022
_BEYOND_RANGE = 750.0  # exp is 0 below its negative, and infinite above it

_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(23, 1, -2))


@inlined
def _rounded(x: Batch) -> Batch:
    return (x + _ROUNDER) - _ROUNDER


@inlined
def _power_of_two(whole: Batch) -> Batch:
    return shifted_into_exponent(whole + (_ROUNDER + _EXPONENT_BIAS))


@inlined
def exp(x: Batch) -> Batch:
    """exp(x) = 2^k exp(r), with k whole and r small enough for a short series."""
    x = where_less(x, -_BEYOND_RANGE, -_BEYOND_RANGE, x)
    x = where_less(_BEYOND_RANGE, x, _BEYOND_RANGE, x)
    k = _rounded(x * (1 / math.log(2.0)))
    r = (x - k * _LOG_2_HIGH) - k * _LOG_2_LOW
    series = repeated(0.0)
    for coefficient in _EXP_SERIES:
        series = series * r + coefficient
    half = _rounded(k * 0.5)  # 2^k itself may be out of range
    return series * _power_of_two(half) * _power_of_two(k - half)


@inlined
def log(x: Batch) -> Batch:
    """log(x) = k log(2) + 2 atanh((m - 1) / (m + 1)), where x = 2^k m, and m is near 1."""
    normal = where_less(x, _LEAST_NORMAL, x * 2.0**64, x)
    k = exponent_field(normal) - where_less(x, _LEAST_NORMAL, _EXPONENT_BIAS + 64.0, _EXPONENT_BIAS)
    m = mantissa(normal)
    k = where_less(m, math.sqrt(2.0), k, k + 1.0)
    m = where_less(m, math.sqrt(2.0), m, m * 0.5)
    s = (m - 1.0) / (m + 1.0)
    square = s * s
    series = repeated(0.0)
    for coefficient in _ATANH_SERIES:
        series = (series + coefficient) * square
    result = k * _LOG_2_HIGH + (2.0 * s + (2.0 * s * series + k * _LOG_2_LOW))
    result = where_equal(x, np.inf, np.inf, result)
    return where_less(0.0, x, result, where_equal(x, 0.0, -np.inf, np.nan))


@inlined
def log1p(x: Batch) -> Batch:
    """log(1 + x), for a finite x. The second term restores what the sum rounded away."""
    rounded_sum = 1.0 + x
    return log(rounded_sum) + (x - (rounded_sum - 1.0)) / rounded_sum


@inlined
def sigmoid(x: Batch) -> Batch:
    return 1.0 / (1.0 + exp(0.0 - x))


@inlined
def log_add(x: Batch, y: Batch) -> Batch:
    """log(exp(x) + exp(y))."""
    larger = where_less(x, y, y, x)
    smaller = where_less(x, y, x, y)
    return where_equal(smaller, -np.inf, larger, larger + log1p(exp(smaller - larger)))
