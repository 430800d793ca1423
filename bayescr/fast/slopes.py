"""Exact derivatives of a recorded program's outputs."""

from __future__ import annotations

import numpy as np

from ..formulas.tape import Program
from ..interrupts import uninterrupted
from .jit import kernel
from .tape_kernels import OUTPUTS, SIZE, section, tape_forward, tape_reverse


@kernel
def _pull_back(inputs: np.ndarray, ints: np.ndarray, reals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    outputs, n_registers = section(ints, OUTPUTS), np.int64(section(ints, SIZE)[0])
    values, slopes = np.empty(n_registers), np.zeros(n_registers)
    tape_forward(inputs, ints, reals, values)
    for i in range(len(outputs)):
        slopes[outputs[i]] += weights[i]
    tape_reverse(ints, reals, values, slopes)
    return slopes[: len(inputs)]


def weighted_gradient(program: Program, theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The gradient of the sum of a program's outputs, each times its weight."""
    return uninterrupted(_pull_back, np.array(theta, float), program.ints, program.reals, np.array(weights, float))
