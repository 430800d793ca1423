"""A compiled model's way into PyMC. Nothing here imports PyMC until it is called."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Integers
from .compiled import CompiledModel

if TYPE_CHECKING:
    import pymc as pm
    from numpy.typing import ArrayLike
    from pytensor.tensor import TensorVariable


def history_of_animals(model: CompiledModel) -> Integers:
    """Each animal's distinct history, in the order of the data."""
    return np.repeat(model.strata.history_of, model.data.counts)


def pymc_model_of(model: CompiledModel) -> pm.Model:
    """The model's own PyMC model. Every call gives the same one."""
    return model.graph.model(history_of_animals(model))


def add_likelihood(model: CompiledModel, name: str, values: Mapping[str, TensorVariable | ArrayLike]) -> TensorVariable:
    """Observe the model's data in the current PyMC model, given a tensor for each parameter."""
    from .pymc_model import observe_values

    return observe_values(name, model.graph.observed(history_of_animals(model)), values)
