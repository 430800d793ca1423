"""Label the engine's tallies as abundances."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..arguments import names_list
from ..errors import ModelError, choices
from .hmm import HMM
from .setup import Setup
from .strata import Strata

STANDINGS = ("not yet recruited", "present", "away", "departed")


class Counting:
    """Keeps tallies by group and mixture class, and turns them into the table that a user asks for."""

    def __init__(self, setup: Setup, strata: Strata, likelihood: HMM) -> None:
        self._setup, self._strata, self._tallies = setup, strata, likelihood.trellis.tallies
        self.shape = strata.n_groups, len(setup.mixture)
        self.bins = strata.group_of[:, None] * self.shape[1] + likelihood.lanes.class_positions["mixture"]

    def table(self, tallies: np.ndarray, kind: str, *shape: int) -> np.ndarray:
        """One kind of tally, with the last axis of `tallies` unfolded to `shape`."""
        numbers, places = self._tallies.get(kind, (np.zeros(0, int), np.zeros(0, int)))
        table = np.zeros((*tallies.shape[:-1], int(np.prod(shape))), tallies.dtype)
        table[..., places] = tallies[..., numbers]
        return table.reshape(*tallies.shape[:-1], *shape)

    def label(
        self, tallies: np.ndarray, by: str | Sequence[str] | None, leading: Sequence[str] = (), kind: str = "present"
    ) -> xr.DataArray:
        """Abundance from tallies of shape (leading..., bins, tallies). `fit.abundance` says what `by` means."""
        setup, group_axis = self._setup, self._strata.group_axis
        calendar, states = setup.calendar, list(setup.states)
        wanted = names_list(by) or ["occasion", "state"]
        if wanted == ["occasion"] and isinstance(by, str):
            wanted.append("state")
        valid = ["occasion", "period", "state", "standing", "mixture", *([group_axis.name] if group_axis else [])]
        for name in set(wanted) - set(valid):
            raise ModelError(f"Abundance cannot be split by {name!r}. {choices(name, valid)}")
        if "standing" in wanted and {"occasion", "state"} & set(wanted):
            raise ModelError("An animal's standing is by period, and cannot be split by occasion or state.")
        tallies = tallies.reshape(*tallies.shape[:-2], *self.shape, tallies.shape[-1])
        dims, coords = [*leading], {}
        for number, axis in enumerate([group_axis, setup.mixture]):
            if axis is not None and axis.name in wanted:
                dims.append(axis.name)
                coords[axis.name] = list(axis.labels)
            else:
                tallies = tallies.sum(axis=number - 3)
        n_occasions = sum(calendar.periods)
        if "standing" in wanted:
            counts = self._standings(tallies)
            dims = [*dims, "period", "standing"]
            coords = coords | {"period": list(calendar.period_labels), "standing": list(STANDINGS)}
        elif "period" in wanted and "occasion" not in wanted:
            if "arrived" not in self._tallies:
                raise ModelError("Marked animals are counted by occasion, not by period.")
            counts = np.add.reduceat(self.table(tallies, "arrived", n_occasions, len(states)), calendar.starts, axis=-2)
            dims = [*dims, "period", "state"]
            coords = coords | {"period": list(calendar.period_labels), "state": states}
        else:
            counts = self.table(tallies, kind, n_occasions, len(states))
            dims = [*dims, "occasion", "state"]
            coords = coords | calendar.coords() | {"state": states}
        abundance = xr.DataArray(counts, coords, dims, name="abundance")
        return abundance.sum("state") if "state" in dims and "state" not in wanted else abundance

    def _standings(self, tallies: np.ndarray) -> np.ndarray:
        if "standing" not in self._tallies:
            raise ModelError("Only a multi-period model has animals not yet recruited, present and departed by period.")
        counts = self.table(tallies, "standing", len(self._setup.calendar.periods), len(STANDINGS))
        counts[..., -1] = self.table(tallies, "animals", 1) - counts[..., :-1].sum(axis=-1)  # losses included
        return counts
