"""A model's PyMC graph. Importing PyMC takes seconds, and a default fit needs no graph, so it waits until asked for."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from ..fast.likelihood import Likelihood
from ..fast.simulation import Simulator
from .centring import Centring

if TYPE_CHECKING:
    import pymc as pm


class LazyGraph:
    """Builds the PyMC model once, and knows whether the user has added to it since."""

    def __init__(self, likelihood: Likelihood, simulator: Simulator, *, uses_scan: bool) -> None:
        self._likelihood = likelihood
        self._simulator = simulator
        self.uses_scan = uses_scan
        self._built_variables: set[str] | None = None

    @cached_property
    def centring(self) -> Centring:
        return Centring.suited_to(self._likelihood)

    @cached_property
    def model(self) -> pm.Model:
        from .pymc_model import build

        model = build(self.centring, self._simulator.matching_counts, scan=self.uses_scan)
        self._built_variables = set(model.named_vars)
        return model

    @property
    def was_edited(self) -> bool:
        return self._built_variables is not None and set(self.model.named_vars) != self._built_variables
