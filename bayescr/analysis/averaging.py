"""N and abundance, averaged over models."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..arguments import Seed
from ..errors import listing
from ..inference.values import DRAW_DIMS
from ..interrupts import interruptible_methods
from .posterior.posterior import Posterior
from .tables import summarise


@interruptible_methods
class Average:
    """A mixture of several posteriors, made by `average`.

    Attributes
    ----------
    weights : pandas.Series
    N : xarray.DataArray
        Draws of the total N.
    """

    def __init__(self, fits: Mapping[Hashable, Posterior], weights: pd.Series, random_seed: Seed) -> None:
        self.weights = weights
        self._fits = fits
        rng = np.random.default_rng(random_seed)
        n_draws = min(len(fit.theta) for fit in fits.values())
        # Rounding the running total, and not each share, makes them add up to all the draws.
        running_total = np.round(np.cumsum([0, *weights[list(fits)]]) * n_draws)
        shares = np.diff(running_total).astype(int)
        self._picks = [
            rng.choice(len(fit.theta), n, replace=False) for fit, n in zip(fits.values(), shares, strict=True)
        ]
        self._order = rng.permutation(n_draws)
        self.N = self._mixed(lambda fit: fit.total).rename("N")

    def _mixed(self, quantity: Callable[[Posterior], xr.DataArray]) -> xr.DataArray:
        parts = []
        for fit, picks in zip(self._fits.values(), self._picks, strict=True):
            if len(picks):
                chain, draw = (xr.DataArray(index, dims="pick") for index in np.unravel_index(picks, fit.shape))
                parts.append(quantity(fit).isel(chain=chain, draw=draw).drop_vars(DRAW_DIMS))
        # A state that one model lacks has no animals in it.
        mixed = xr.concat(parts, "pick", join="outer", coords="minimal", compat="override", fill_value=0)
        return mixed.isel(pick=self._order).rename(pick="draw").transpose("draw", ...).expand_dims("chain")

    def abundance(self, by: str | Sequence[str] = "occasion") -> xr.DataArray:
        """Draws of abundance; see `Fit.abundance`."""
        return self._mixed(lambda fit: fit.abundance(by))

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """The median, interval, mean and sd of N."""
        return summarise(self.N.isel(chain=0), interval, ["draw"])

    def __repr__(self) -> str:
        weights = listing(f"{name} {weight:.2f}" for name, weight in self.weights.items())
        return f"Average with weights {weights}\n{self.summary().round(1)}"
