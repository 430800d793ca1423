"""A model's PyMC graph. Importing PyMC takes seconds, and a default fit needs no graph, so it waits until asked for."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from ..arrays import Integers
from ..fast.likelihood import Likelihood
from ..fast.simulation import Simulator
from .centring import Centring

if TYPE_CHECKING:
    import pymc as pm

    from .observation import Observed


class LazyGraph:
    """Builds the PyMC model once, and knows what the user has added to it since."""

    def __init__(self, likelihood: Likelihood, simulator: Simulator, *, uses_scan: bool) -> None:
        self._likelihood = likelihood
        self._simulator = simulator
        self.uses_scan = uses_scan
        self._model: pm.Model | None = None
        self._built_variables: set[str] = set()

    @cached_property
    def centring(self) -> Centring:
        return Centring.suited_to(self._likelihood)

    def observed(self, history_of: Integers) -> Observed:
        """The data as PyMC needs them. `history_of` gives each animal's distinct history."""
        from .observation import Observed

        return Observed(self._likelihood, self._simulator, history_of, self.uses_scan)

    def model(self, history_of: Integers) -> pm.Model:
        """The PyMC model, which is built at the first call."""
        from .pymc_model import build

        if self._model is None:
            self._model = build(self.observed(history_of), self.centring)
            self._built_variables = set(self._model.named_vars)
        return self._model

    @property
    def was_edited(self) -> bool:
        return self._model is not None and set(self._model.named_vars) != self._built_variables

    @property
    def added_variables(self) -> list[str]:
        """The names of the user's own free variables and deterministics."""
        if self._model is None:
            return []
        variables = [*self._model.free_RVs, *self._model.deterministics]
        return [variable.name for variable in variables if variable.name not in self._built_variables]
