"""Exact derivatives of a recorded program's outputs."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..formulas.tape import Program
from ..interrupts import uninterrupted
from .jit import kernel
from .tape_kernels import OUTPUTS, count_registers, section, tape_forward, tape_reverse


@kernel
def _pull_back(inputs: np.ndarray, ints: np.ndarray, reals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Run the tape forwards, and then carry the outputs' weights back to the inputs."""
    outputs = section(ints, OUTPUTS)
    registers = np.empty(count_registers(ints))
    slopes = np.zeros(len(registers))
    tape_forward(inputs, ints, reals, registers)
    for i in range(len(outputs)):
        slopes[outputs[i]] += weights[i]
    tape_reverse(ints, reals, registers, slopes)
    return slopes[: len(inputs)]


def weighted_gradient(program: Program, theta: np.ndarray, weights: np.ndarray) -> Floats:
    """The gradient, shape (inputs,), of the sum of a program's outputs, each times its weight."""
    return uninterrupted(_pull_back, np.array(theta, float), program.ints, program.reals, np.array(weights, float))
