"""The draws of a posterior, and what follows from them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ... import display
from ...arrays import at_most
from ...errors import ModelError, listing
from ...formulas.layout import recover
from ...hmm.roles import Role
from ...inference.compiled import CompiledModel
from ...inference.log_prior import log_prior
from ...inference.outside_draws import DATA_DIGEST, data_digest
from ...inference.values import DRAW_DIMS, missed_by_stratum
from ...parallel.cores import each_draw
from ..coefficients import coefficients
from ..estimates import Estimates
from ..repeats import shared_names, without_repeats
from ..tables import chosen, summarise
from . import criteria, influence
from .free_draws import all_free_draws

FREE_VARIABLES = "free_variables"  # the group with what PyMC needs, and the posterior does not determine
_DRAWS_OF_ABUNDANCE = 500  # mostly enough for prior_influence, which every fit runs


class Posterior(Estimates):
    """What stands behind a `Fit`.

    Attributes
    ----------
    groups : dict of xarray.Dataset
        What goes in `idata` and in a saved fit, by the names that ArviZ gives them; and `FREE_VARIABLES`.
    scores : dict
        LOO and WAIC, once they have been computed.
    """

    leading = DRAW_DIMS

    def __init__(
        self,
        model: CompiledModel,
        posterior: xr.Dataset,
        statistics: xr.Dataset,
        warnings: Sequence[str],
        log_prior: xr.Dataset | None = None,
    ) -> None:
        self.model = model
        self.warnings = list(warnings)
        self.values = posterior
        self.groups = {"posterior": posterior, "sample_stats": statistics}
        if log_prior is not None:
            self.groups["log_prior"] = log_prior
        self.scores: dict[str, criteria.Score] = {}

    @cached_property
    def theta(self) -> np.ndarray:  # type: ignore[override]
        return recover(self.model.parameters, self.values)

    def groups_for_arviz(self) -> dict[str, xr.Dataset]:
        """The groups, with the free variables of the PyMC model in the posterior."""
        groups = dict(self.groups)
        kept = groups.pop(FREE_VARIABLES, xr.Dataset())
        free = all_free_draws(self.model.parameters, self.theta, kept, self.values)
        groups["posterior"] = self.values.assign(free.data_vars).assign_attrs({DATA_DIGEST: data_digest(self.model)})
        return groups

    def log_likelihood(self) -> xr.Dataset:
        """Each animal's, in each draw."""
        return criteria.by_animal(self.model, self.theta, self.values)

    def missed(self, draw: int) -> np.ndarray:
        """The animals missed in each stratum."""
        strata = self.model.strata
        if strata.by_animal:
            return missed_by_stratum(self.model, self.theta[draw], int(self.values.attrs["seed"]), draw)
        return (self.values["N"].values.reshape(-1, strata.n_groups)[draw] - strata.seen)[strata.group_of]

    def tally(self, draw: int) -> np.ndarray:
        model = self.model
        rng = np.random.default_rng([int(self.values.attrs["seed"]), draw])
        missed = self.missed(draw) if model.has_population else None
        tallies = model.likelihood.tally(
            model.likelihood.factors_at(self.theta[draw]), missed, model.counting.bins, rng
        )
        return tallies.astype(np.int64)

    def summary(self, var_names: str | Sequence[str] | None = None, interval: float = 0.95) -> pd.DataFrame:
        """Median, equal-tailed interval, mean, sd, ESS and R-hat, one row for each cell."""
        return without_repeats(summarise(chosen(self.values, var_names), interval), shared_names(self.model))

    def coefficients(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise each formula's treatment-coded coefficients, on the link scale and in the covariates' units."""
        return summarise(coefficients(self.model, self.values, self.theta, DRAW_DIMS), interval)

    def remaining(self) -> xr.DataArray:
        """For `Removal`: draws of the animals still there after the last visit, by state, and by group if any."""
        self.require_removal()
        return self.left(["state"]).rename("remaining")

    def left(self, by: Sequence[str]) -> xr.DataArray:
        """The animals still there after the last visit, by group too."""
        axis = self.model.strata.group_axis
        return self.counts(["occasion", *by, *([axis.name] if axis else [])], "left").isel(occasion=-1, drop=True)

    def require_removal(self) -> None:
        if not self.model.removes:
            raise ModelError(f"This is for the Removal model, not {self.model.family}.")

    def _score(self, ic: str) -> criteria.Score:
        if ic not in self.scores:
            self.scores[ic] = criteria.score(self.model, self.theta, self.values, ic)
        return self.scores[ic]

    def loo(self) -> criteria.Score:
        """Leave-one-animal-out cross-validation by Pareto-smoothed importance sampling, given that it was seen."""
        return self._score("loo")

    def waic(self) -> criteria.Score:
        """The widely applicable information criterion, by the animal, on the same scale as `loo`."""
        return self._score("waic")

    def prior_influence(self) -> pd.DataFrame:
        """How far N, abundance, its trend, survival and fidelity rest on each parameter's prior. It needs no refit."""
        if len(self.theta) < influence.LEAST_DRAWS:
            raise ModelError(f"prior_influence needs at least {influence.LEAST_DRAWS} draws. Fit again with more.")
        model, log_densities = self.model, self._log_prior
        headlines = list(influence.parameter_headlines(model, self.values))
        if not model.has_population or not (model.has_periods or Role.ARRIVAL in model.setup.roles):
            return influence.influence_table(headlines, log_densities)
        for most in (_DRAWS_OF_ABUNDANCE, len(self.theta)):
            numbers = np.arange(len(self.theta))[at_most(most, len(self.theta))]
            of_abundance = influence.abundance_headlines(self._abundance_in(numbers), numbers)
            table = influence.influence_table([*headlines, *of_abundance], log_densities)
            if not influence.is_in_doubt(table):
                break
        return table

    def _abundance_in(self, numbers: np.ndarray) -> xr.DataArray:
        """The total by period, or else by occasion, in some of the draws."""
        tallies = np.array(list(each_draw(lambda place: self.tally(numbers[place]), len(numbers))))
        return self.model.counting.label(tallies, ["period" if self.model.has_periods else "occasion"], ["draw"])

    @property
    def _log_prior(self) -> xr.Dataset:
        """A fit in format 1 has none stored, but its priors are on the coefficients themselves."""
        if "log_prior" in self.groups:
            return self.groups["log_prior"]
        prior = self.model.parameters.prior
        if any(part.effects for part in prior.parts.values()):
            raise ModelError("This fit does not hold the density of its priors. Fit it again with model.fit().")
        return log_prior(prior, self.theta, self.model.population_priors, self.values)

    @property
    def heading(self) -> str:
        return f"{self.model.description()[0]}; {self.shape[0]} chains of {self.shape[1]:,} draws"

    @property
    def notes(self) -> list[str]:
        """What a reader needs to know, besides the warnings."""
        order = self.values.attrs.get("class_order")
        return [order, *self.unit_notes] if order else self.unit_notes

    @property
    def divergences(self) -> int:
        return int(self.groups["sample_stats"]["diverging"].sum())

    def brief(self) -> tuple[pd.DataFrame, list[str]]:
        values = chosen(self.values, self.headline_names)
        large = [name for name in values.data_vars if values[name].size > 30 * len(self.theta)]
        more = [f"For {listing(large)}, see fit.summary()."] if large else []
        table = without_repeats(summarise(values.drop_vars(large)), shared_names(self.model))
        return display.rounded(table), [*self.warnings, *self.notes, *more]
