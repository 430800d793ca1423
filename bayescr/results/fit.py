"""A posterior, and all that can be asked of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import display, stacks
from ..arrays import at_most
from ..errors import ModelError, listing
from ..families.model import Model
from ..interrupts import interruptible, interruptible_methods
from ..parameters.layout import recover
from . import checks, clearing, criteria, influence, prior
from .coefficients import coefficients
from .cores import each_draw
from .log_prior import log_prior
from .posterior import missed_by_stratum
from .repeats import shared_names, without_repeats
from .result import Result
from .tables import DRAW_DIMS, chosen, summarise

_SMALL_LOG_LIKELIHOOD = 10_000_000  # draws times animals
_DRAWS_OF_ABUNDANCE = 500  # mostly enough for prior_influence, which every fit runs


@interruptible_methods
class Fit(Result):
    """The result of `Model.fit` or `bayescr.load`.

    Attributes
    ----------
    model : Model
    posterior : xarray.Dataset
        N and the parameters, as probabilities over the dimensions that their formulas mention; NaN where a cell does
        not exist. A formula that is not one value for each cell also has its coefficients, as ``<name>_coef``.
    warnings : list of str
        What fitting warned of.
    """

    _leading = DRAW_DIMS

    def __init__(
        self,
        model: Model,
        posterior: xr.Dataset,
        statistics: xr.Dataset,
        warnings: Sequence[str],
        log_prior: xr.Dataset | None = None,
    ) -> None:
        self.model = model
        self.posterior = posterior
        self.warnings = list(warnings)
        self._values = posterior
        self._groups = {"posterior": posterior, "sample_stats": statistics}
        if log_prior is not None:
            self._groups["log_prior"] = log_prior
        self._scores: dict[str, criteria.Score] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        statistics, log_prior = self._groups["sample_stats"], self._groups.get("log_prior")
        return Fit, (self.model, self.posterior, statistics, self.warnings, log_prior), {"_scores": self._scores}

    @staticmethod
    @interruptible
    def interrupted() -> Fit:
        """The fit of the latest `Model.fit`, if that was stopped after it had finished sampling.

        It has all the draws. Its `warnings` say that they have not been checked.

        Examples
        --------
        >>> import bayescr as cr
        >>> try:
        ...     fit = cr.Closed(cr.datasets.load("hares")).fit(random_seed=1)
        ... except KeyboardInterrupt:
        ...     fit = cr.Fit.interrupted()
        """
        from .fitting import interrupted_fit

        return interrupted_fit()

    @cached_property
    def idata(self) -> Any:
        """The draws as the installed ArviZ takes them.

        It has a `log_prior` group by parameter, and a `log_likelihood` group by animal unless that would be large;
        `add_log_likelihood` adds it then. `check` adds `posterior_predictive` and `observed_data`.
        """
        small = len(self._theta) * self.model.data.n_animals <= _SMALL_LOG_LIKELIHOOD
        extra = {"log_likelihood": criteria.by_animal(self.model, self._theta, self.posterior)} if small else {}
        return stacks.inference_data(self._groups | extra)

    def add_log_likelihood(self) -> Any:
        """Put each animal's log-likelihood in `idata`, for `az.loo` and `az.compare`, and return `idata`.

        It takes 8 bytes for each animal and draw. `loo` and `waic` do not need it.
        """
        stacks.set_group(self.idata, "log_likelihood", criteria.by_animal(self.model, self._theta, self.posterior))
        return self.idata

    @cached_property
    def _theta(self) -> np.ndarray:  # type: ignore[override]
        return recover(self.model._parameters, self.posterior)

    def _missed(self, draw: int) -> np.ndarray:
        """The animals missed in each stratum."""
        strata = self.model._strata
        if strata.by_animal:
            return missed_by_stratum(self.model, self._theta[draw], int(self.posterior.attrs["seed"]), draw)
        return (self.posterior["N"].values.reshape(-1, strata.n_groups)[draw] - strata.seen)[strata.group_of]

    def _tally(self, draw: int) -> np.ndarray:
        model = self.model
        rng = np.random.default_rng([int(self.posterior.attrs["seed"]), draw])
        missed = self._missed(draw) if model._has_population else None
        tallies = model._likelihood.tally(
            model._likelihood.factors_at(self._theta[draw]), missed, model._counting.bins, rng
        )
        return tallies.astype(np.int64)

    def summary(self, var_names: str | Sequence[str] | None = None, interval: float = 0.95) -> pd.DataFrame:
        """Median, equal-tailed interval, mean, sd, ESS and R-hat, one row for each cell.

        Cells that share a value, and are apart only because others are fixed, have one row.

        Parameters
        ----------
        var_names : str or list of str, optional
            The default is N and the parameters, without coefficients.
        interval : float
        """
        return without_repeats(summarise(chosen(self.posterior, var_names), interval), shared_names(self.model))

    def coefficients(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise each formula's treatment-coded coefficients, on the link scale and in the covariates' units."""
        return summarise(coefficients(self.model, self.posterior, self._theta, DRAW_DIMS), interval)

    def remaining(self) -> xr.DataArray:
        """For `Removal`: draws of the animals still there after the last visit, by state, and by group if any."""
        self._require_removal()
        return self._left(["state"]).rename("remaining")

    def _left(self, by: Sequence[str]) -> xr.DataArray:
        """The animals still there after the last visit, by group too."""
        axis = self.model._strata.group_axis
        return self._counts(["occasion", *by, *([axis.name] if axis else [])], "left").isel(occasion=-1, drop=True)

    def visits_needed(self, share: float = 0.95, random_seed: Any = 0) -> xr.DataArray:
        """For `Removal`: draws of the further visits that would remove a share of the animals still there.

        Each further visit is like a past one picked at random, and no more animals arrive. More than 10,000 is
        infinite.
        """
        self._require_removal()
        return clearing.visits_needed(self, share, random_seed)

    def _require_removal(self) -> None:
        if not self.model._removes:
            raise ModelError(f"This is for the Removal model, not {type(self.model).__name__}.")

    def _score(self, ic: str) -> criteria.Score:
        if ic not in self._scores:
            self._scores[ic] = criteria.score(self.model, self._theta, self.posterior, ic)
        return self._scores[ic]

    def loo(self) -> criteria.Score:
        """Leave-one-animal-out cross-validation by Pareto-smoothed importance sampling, given that it was seen."""
        return self._score("loo")

    def waic(self) -> criteria.Score:
        """The widely applicable information criterion, by the animal, on the same scale as `loo`."""
        return self._score("waic")

    def check(self, replicates: int = 500, random_seed: Any = 0) -> checks.Check:
        """Posterior predictive checks: simulate the study again from the posterior, and compare with the data.

        The replicates also go in `idata`, as `posterior_predictive`.
        """
        check = checks.posterior_check(self, replicates, random_seed)
        for name, dataset in {"posterior_predictive": check.replicated, "observed_data": check.observed}.items():
            self._groups[name] = dataset
            if "idata" in self.__dict__:
                stacks.set_group(self.idata, name, dataset)
        return check

    def prior_overlap(self, random_seed: Any = 0) -> pd.DataFrame:
        """For each cell, the area shared by its prior and posterior. Above 0.35 it is marked as weakly informed."""
        return prior.overlap(self, random_seed)

    def prior_influence(self) -> pd.DataFrame:
        """How far N, abundance, its trend, survival and fidelity rest on each parameter's prior. It needs no refit.

        Each prior is made a little stronger by raising it to a power, on the link scale. Fixed cells, and the hard
        bounds of a prior, are beyond its sight; `prior_sensitivity` tries other bounds on N.

        Returns
        -------
        pandas.DataFrame
            By `quantity` and `prior`. `shift` is how far the prior moves the estimate, in posterior standard
            deviations, and `share` is its share of the posterior's precision. Each has a Monte Carlo error. `decides`
            marks a shift that is clearly above 0.6 and changes the estimate by over 3% (0.03 for a probability), or a
            share that is clearly above a half. `Model.fit` warns of those.

        Examples
        --------
        >>> import bayescr as cr
        >>> simulated = cr.Closed(cr.Captures.design(30)).simulate({"p": 0.015}, N=300, random_seed=1)
        >>> fit = cr.Closed(simulated, p="~ time", priors="uniform").fit(random_seed=1)
        >>> fit.prior_influence().query("decides").index.tolist()
        [('N', 'p')]
        """
        if len(self._theta) < influence.LEAST_DRAWS:
            raise ModelError(f"prior_influence needs at least {influence.LEAST_DRAWS} draws. Fit again with more.")
        model, log_densities = self.model, self._log_prior
        headlines = list(influence.parameter_headlines(model._parameters, self.posterior))
        if not model._has_population or not (model._has_periods or "beta" in model._setup.tables):
            return influence.influence_table(headlines, log_densities)
        for most in (_DRAWS_OF_ABUNDANCE, len(self._theta)):
            numbers = np.arange(len(self._theta))[at_most(most, len(self._theta))]
            of_abundance = influence.abundance_headlines(self._abundance_in(numbers), numbers)
            table = influence.influence_table([*headlines, *of_abundance], log_densities)
            if not influence.is_in_doubt(table):
                break
        return table

    def _abundance_in(self, numbers: np.ndarray) -> xr.DataArray:
        """The total by period, or else by occasion, in some of the draws."""
        tallies = np.array(list(each_draw(lambda place: self._tally(numbers[place]), len(numbers))))
        return self.model._counting.label(tallies, ["period" if self.model._has_periods else "occasion"], ["draw"])

    @property
    def _log_prior(self) -> xr.Dataset:
        """A fit in format 1 has none stored, but its priors are on the coefficients themselves."""
        if "log_prior" in self._groups:
            return self._groups["log_prior"]
        prior = self.model._parameters.prior
        if any(part.effects for part in prior.parts.values()):
            raise ModelError("This fit does not hold the density of its priors. Fit it again with model.fit().")
        return log_prior(prior, self._theta, self.model._priors, self.posterior)

    def prior_sensitivity(
        self, priors: Sequence[Any] | Mapping[str, Any] | None = None, interval: float = 0.95
    ) -> pd.DataFrame:
        """The total N under other priors, by reweighting the draws.

        Parameters
        ----------
        priors : list or dict, optional
            Each as a model's `N` takes it. The default is 1/N, flat, and uniform up to twice the median.
        interval : float
        """
        return prior.sensitivity(self, priors, interval)

    def plot_N(self, ax: Any = None) -> Any:
        """The posterior of the total N, with its median, its interval and the number seen."""
        from ..plots.abundance import plot_population

        return plot_population(self, ax)

    def plot_abundance(self, by: str = "occasion", axes: Any = None) -> Any:
        """Abundance with 95% intervals, and the catch: by "period", or by "occasion" with a panel for each state."""
        from ..plots.abundance import plot_abundance

        return plot_abundance(self, by, axes)

    def plot_parameter(self, name: str, against: str | None = None, ax: Any = None) -> Any:
        """A parameter with 95% intervals, against one of its dimensions or a covariate of its formula."""
        from ..plots.parameters import plot_parameter

        return plot_parameter(self, name, against, ax)

    def plot_arrival(self, ax: Any = None) -> Any:
        """The share that has arrived by each occasion, for each period."""
        from ..plots.parameters import plot_arrival

        return plot_arrival(self, ax)

    def plot_retention(self, ax: Any = None) -> Any:
        """The share of animals still present, by the occasions since they arrived."""
        from ..plots.parameters import plot_retention

        return plot_retention(self, ax)

    def plot_transitions(self, ax: Any = None, **where: Any) -> Any:
        """The posterior mean of psi.

        Pick one of several matrices by keyword, like ``period=2015``; else they are averaged.
        """
        from ..plots.parameters import plot_transitions

        return plot_transitions(self, ax, where)

    def save(self, path: str | Path) -> None:
        """Write the draws, data and model to one NetCDF file, for `bayescr.load`.

        A failed write leaves the old file.
        """
        from ..storage.saved_fit import save

        save(self, Path(path))

    def report(self, path: str | Path, title: str | None = None) -> None:
        """Write one self-contained HTML page with the data, model, diagnostics, estimates, plots and checks."""
        from ..storage.report import check_or_reason, write_report

        write_report(self, Path(path), title, self.summary(), check_or_reason(self))

    @property
    def _heading(self) -> str:
        return f"{self.model._description()[0]}; {self._shape[0]} chains of {self._shape[1]:,} draws"

    @property
    def _notes(self) -> list[str]:
        """What a reader needs to know, besides the warnings."""
        order = self.posterior.attrs.get("class_order")
        return [order, *self._unit_notes] if order else self._unit_notes

    @property
    def _divergences(self) -> int:
        return int(self._groups["sample_stats"]["diverging"].sum())

    def _brief(self) -> tuple[pd.DataFrame, list[str]]:
        values = chosen(self.posterior, None)
        large = [name for name in values.data_vars if values[name].size > 30 * len(self._theta)]
        more = [f"For {listing(large)}, see fit.summary()."] if large else []
        table = without_repeats(summarise(values.drop_vars(large)), shared_names(self.model))
        return display.rounded(table), [*self.warnings, *self._notes, *more]

    def __repr__(self) -> str:
        return display.text_result(self._heading, *self._brief())

    def _repr_html_(self) -> str:
        return display.html_result(self._heading, *self._brief())
