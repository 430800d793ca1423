"""All the parameters of a model, as functions of one vector of coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..errors import ModelError, choices, listing
from .axes import cell_name
from .cells import Derived, Value
from .estimated import Estimated
from .joint_prior import JointPrior
from .layout import Layout
from .names import split_name
from .parameter_set import ParameterSet
from .spec import array_from_table
from .tape import Tape, Vector


def _read_derived(cells: Derived, given: object) -> np.ndarray:
    """Check the values that a user gave for a derived table, and lay them out over its cells."""
    what = f"values[{cells.name!r}]"
    table = np.where(cells.shown, cells.lay_out(given, what), 0)
    is_finite = np.isfinite(table)
    if not is_finite.all():
        raise ModelError(f"{what} lacks a value for {cell_name(cells.axes, int(is_finite.argmin()))}.")
    if cells.are_shares:
        has_wrong_sum = np.abs(table.sum(-1) - 1) > 1e-6
        if (table < 0).any() or has_wrong_sum[cells.shown.any(-1)].any():
            raise ModelError(f"{what} must be shares that sum to 1 over time.")
    return table


class Parameters(ParameterSet):
    """A set of parameters with their prior, their layout in a posterior, and the reading of values that users give."""

    @cached_property
    def prior(self) -> JointPrior:
        """The prior of them all."""
        return JointPrior(self.estimated, self.slices)

    def log_search_prior(self, tape: Tape) -> Vector:
        """A log density of the coefficients, under which to search for the peaks of the posterior.

        It is the prior of ``priors="uniform"``, since a pooled prior's own peak has a spread that is far too small.
        A prior that only PyMC can compute has a wide normal in its place.
        """
        parts = []
        for name, cells in self.estimated.items():
            assert cells.scheme is not None
            theta = tape.inputs[self.slices[name]]
            if cells.scheme.needs_pymc:
                parts.append((theta * theta).total(-0.02))  # Normal(0, 5)
            else:
                parts.append(cells.scheme.log_prior(theta))
        return tape.join(parts).total()

    @cached_property
    def layout(self) -> Layout:
        """The variables of a posterior."""
        return Layout(self)

    def needed(self, given: Mapping[str, object]) -> dict[str, Estimated]:
        """The parameters that `given` must have values for.

        A curve's shares can stand in for its intercept and slope.
        """
        known = [*self.all, *self.derived]
        for name in given:
            if name not in ("N", "N_total") and split_name(name)[0] not in known:
                raise ModelError(f"values has {name!r}, which is not a parameter of this model. {choices(name, known)}")
        replaced = {source.name for name, cells in self.derived.items() if name in given for source in cells.stands_for}
        needed = {name: cells for name, cells in self.estimated.items() if name not in replaced}
        # Ask for the intercept, which users know, and not for the midpoint behind it.
        other_names = {
            cells.stands_for[0].name: name for name, cells in self.derived.items() if len(cells.stands_for) == 1
        }
        lacking = [other_names.get(name, name) for name in needed if name not in given]
        if lacking:
            raise ModelError(f"values needs {listing(lacking)} too.")
        return needed

    def known(self, tape: Tape, values: Mapping[str, object]) -> dict[str, Value]:
        """Check the values that a user gave, and put them on the tape as constants."""
        if not isinstance(values, Mapping):
            raise ModelError("values maps the names of parameters to numbers or DataArrays, like {'p': 0.3}.")
        given = dict(values)
        for name, value in values.items():
            if isinstance(value, Mapping) and "dims" in value:
                given[name] = array_from_table(value)
        known = {}
        for name, cells in self.needed(given).items():
            free_values = cells.read(given[name])
            known[name] = cells.from_free(tape.constant(free_values))
        for name, table in self.derived.items():
            if name in given and table.stands_for:  # any other only follows from the rest
                known[name] = Value.of(tape.constant(_read_derived(table, given[name])))
        return known
