"""What these data leave open, though the model's structure does not.

An estimate on a boundary is flat in its coefficient too, but its value does not move with the coefficient. So a cell is
uninformed only if its value moves along a direction in which the likelihood does not bend.
"""

from __future__ import annotations

import numpy as np

from ...inference.ascent import Density, climb, curvature, loosened, pulled
from ...inference.compiled import CompiledModel
from ...inference.objective import Objective
from ...inference.values import parameter_values
from ..redundancy.identifiability import Directions
from ..tables import chosen, flatten

_TRACE_OF_PULL = 1e-5  # keeps a point off the ends of a ridge, where no value would seem to move
_FLAT = 5e-4  # curvature of the log-likelihood: a standard error of 45 on the link scale
_NEARLY_FLAT = 0.1
_RUNAWAY = 10  # times the estimate of N
STEP = 1e-3
MOVING = 0.02  # the change in a value for a unit step, as a share of its size


def flat_directions(density: Density, theta: np.ndarray) -> Directions:
    """The directions in which a density does not bend at `theta`."""
    bends, directions = np.linalg.eigh(curvature(density, theta))
    return Directions(theta, directions.T[np.abs(bends) < _FLAT])


def open_directions(objective: Objective, theta: np.ndarray, bends: np.ndarray) -> Directions:
    """The flat directions at a maximum, whose curvatures are `bends`, taken from the middle of any ridge."""
    model = objective.model
    if (bends > _NEARLY_FLAT).all():
        return Directions(theta, np.zeros((0, len(theta))))

    def middle(density: Density) -> np.ndarray:
        centre = model.parameters.centre
        return climb(pulled(density, centre, _TRACE_OF_PULL), loosened(density, theta, centre), 1e-8)

    if objective.profiles and not objective.known:
        # The term for N tilts a ridge a little, towards fewer animals. The conditional likelihood leaves it level.
        level = Objective(model, conditional=True)
        point = middle(level)
        if (level.missed(point) <= _RUNAWAY * (objective.seen + objective.missed(theta))).all():
            return flat_directions(level, point)
    return flat_directions(objective, middle(objective))


def moving_cells(model: CompiledModel, flat: Directions) -> list[str]:
    """The cells of parameters whose values change along some directions."""
    if not len(flat.rows):
        return []
    nudged = parameter_values(model, flat.nudged(STEP), ["point"])
    names, values = flatten(chosen(nudged, None), ["point"])
    ahead, behind = np.split(values, 2)
    slopes = np.linalg.norm(ahead - behind, axis=0) / (2 * STEP)
    is_moving = slopes > MOVING * np.maximum(np.abs(values[0]), 1)
    return [name for name, moves in zip(names, is_moving, strict=True) if moves]
