"""Maximum likelihood, reported as the papers do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from .. import display, limits
from ..arguments import require_count, require_one_of
from ..errors import ModelError, choices, listing, quietly, warn
from ..families.model import Model
from ..interrupts import interruptible_methods
from . import diagnostics
from .coefficients import coefficients
from .estimability import Estimability, expected_tallies
from .flatness import moving_cells, open_directions
from .identifiability import Identifiability, identifiability
from .intervals import Intervals, profile_table, rows_of
from .labels import Relabeller
from .maxima import ALMOST_AS_GOOD, rival_warnings
from .objective import Objective, Optimum, population_estimate
from .posterior import parameter_values, with_population
from .profiles import Profiles
from .repeats import shared_names, without_repeats
from .result import FromTallies, Labelled, Result
from .tables import cell_names, chosen, flatten, tails
from .wald import DeltaMethod

if TYPE_CHECKING:
    from ..many.bootstrap import Bootstrap
    from ..many.goodness_of_fit import GoodnessOfFit

_NUDGE = 1e-4  # along a direction in which the model is redundant
_MOST_SHOWN = 60  # rows
_MOST_WORK_TO_PRINT = 5e8  # on profiles, in terms of the circuit: a second or two


def maximise(model: Model, conditional: bool, starts: int | None, random_seed: Any) -> MaximumLikelihood:
    model._require_data()
    if model._parameters.has_random_effects:
        raise ModelError(
            "Maximum likelihood cannot integrate over random effects other than (1|id). Use fit(), or a fixed effect."
        )
    conditional = model._has_population and (conditional or model._strata.by_animal)
    if starts is not None:
        starts = require_count("starts", starts, most=limits.STARTS, cure="A few dozen are usually enough.")
    with threadpool_limits(1):
        optimum = Objective(model, conditional).search(starts, np.random.default_rng(random_seed))
        if not np.isfinite(optimum.log_likelihood):
            raise ModelError(
                "The likelihood is zero at every start. Check that the fixed cells, and a known N, allow these data."
            )
        theta = Relabeller(model).relabel(optimum.theta[None])[0]
        rank = identifiability(model, conditional=conditional)
        result = MaximumLikelihood(model, replace(optimum, theta=theta), conditional, rank)
    for problem in result.warnings:
        warn(problem)
    return result


@interruptible_methods
class MaximumLikelihood(Result):
    """The result of `Model.mle`.

    Attributes
    ----------
    estimates : xarray.Dataset
        N and the parameters, laid out like a posterior without its draws. N is infinite where the likelihood keeps
        rising with it, and NaN where it is confounded.
    standard_errors : xarray.Dataset
        From the Hessian, by the delta method. They are NaN for confounded cells, and mean little at 0 or 1.
    log_likelihood, aic : float
    n_parameters : int
        The model's structural rank, with each N of an unconditional likelihood. A cell counts even if it is estimated
        on a boundary, or if these data say nothing about it.
    conditional : bool
    warnings : list of str
    """

    _leading = ()

    def __init__(self, model: Model, optimum: Optimum, conditional: bool, rank: Identifiability) -> None:
        self.model, self.conditional, self._optimum, self._rank = model, conditional, optimum, rank
        self._objective = Objective(model, conditional)
        self.log_likelihood = float(optimum.log_likelihood)
        self.n_parameters = rank.rank + (model._strata.n_groups - len(self._objective.known)) * self._objective.profiles
        self.aic = 2 * self.n_parameters - 2 * self.log_likelihood
        self.warnings = diagnostics.data_warnings(model, rank, has_priors=False)
        if not optimum.converged:
            self.warnings.append("The search did not end at a maximum. Try more starts=, or simplify the model.")
        self._delta = DeltaMethod(self._objective, optimum.theta, rank.n_parameters - rank.rank)
        self._flat = open_directions(self._objective, optimum.theta, self._delta.bends)
        self._uninformed = [name for name in moving_cells(model, self._flat) if name not in rank.confounded]
        values = parameter_values(model, optimum.theta)
        sizes = population_estimate(self._objective, optimum.theta)
        if sizes is not None:
            sizes = self._without_false_confidence(sizes)
        self.estimates = self._values = with_population(model, values, sizes)
        self.warnings += diagnostics.quadrature_warnings(model, self._theta) + diagnostics.swap_warnings(values)
        self.warnings += diagnostics.founder_warnings(values)
        if self._uninformed:
            self.warnings.append(
                f"{listing(self._uninformed, 8)} cannot be estimated from these data: other values fit as well. They "
                "still count as parameters. See profile() for their ranges, or simplify a formula."
            )
        self.warnings += self._rival_warnings()

    def __reduce__(self) -> tuple[Any, ...]:
        return MaximumLikelihood, (self.model, self._optimum, self.conditional, self._rank)

    @property
    def _without_estimate(self) -> list[str]:
        """The cells whose values are arbitrary."""
        total = ["N_total"] if any(name.partition("[")[0] == "N" for name in self._rank.confounded) else []
        return [*self._rank.confounded, *total, *self._uninformed]

    def _rival_warnings(self) -> list[str]:
        maxima = [self._optimum, *(other for other in self._optimum.lower if other.converged)]
        return rival_warnings(
            self.model,
            self._objective,
            np.array([maximum.theta for maximum in maxima]),
            np.array([maximum.log_likelihood for maximum in maxima]),
            ignore=self._without_estimate,
            sizes=lambda theta: population_estimate(self._objective, theta),
        )

    def _without_false_confidence(self, sizes: np.ndarray) -> np.ndarray:
        strata = self.model._strata
        uninformed = diagnostics.uninformed_groups(self.model)
        named = strata.labelled(sizes).rename("N")
        errors = self._delta.population_errors
        for group, name in enumerate(cell_names(named)):
            if group in strata.group_of[list(self._objective.known)]:
                continue
            if group in uninformed or name in self._rank.confounded:
                sizes[group] = np.inf if group in uninformed and strata.seen[group] else np.nan
            elif not errors[group] < sizes[group] < np.inf:
                bounded = "" if strata.by_animal else ', or fit() it with a bound, like N="DiscreteUniform(0, 5000)"'
                self.warnings.append(
                    f"The likelihood is flat in N{strata.group_name(group)}, so the data put no useful upper bound on "
                    f"it. Simplify the model{bounded}."
                )
        return sizes

    @property
    def _theta(self) -> np.ndarray:
        return self._optimum.theta[None]

    def _require_finite(self, consequence: str) -> None:
        if self.model._has_population and not np.isfinite(self.estimates["N"]).all():
            raise ModelError(f"N has no finite estimate, so {consequence}.")

    def _tally(self, draw: int) -> np.ndarray:
        theta = self._optimum.theta
        missed = self._objective.missed(theta) if self.model._has_population else None
        return expected_tallies(self.model, theta, missed)

    @cached_property
    def _estimability(self) -> Estimability:
        sizes = population_estimate(self._objective, self._optimum.theta)
        infinite = [] if sizes is None else np.flatnonzero(np.isinf(sizes)).tolist()
        uninformed = list(diagnostics.uninformed_groups(self.model))
        return Estimability(self.model, self._tallies, self._rank._null, self._flat, infinite, uninformed)

    def _derive(self, compute: FromTallies[Labelled]) -> Labelled:
        return self._estimability.blanked(super()._derive(compute), compute)

    @cached_property
    def standard_errors(self) -> xr.Dataset:
        errors = self._delta.variance(lambda points: parameter_values(self.model, points, ["point"])) ** 0.5
        if self.model._has_population:
            found = self._delta.population_errors
            errors = with_population(self.model, errors, found[:-1])
            if "N_total" in errors:
                errors["N_total"] = found[-1]
        for name, array in errors.data_vars.items():
            confounded = np.isin(cell_names(array), self._rank.confounded).reshape(array.shape)
            array.values = np.where(confounded | ~np.isfinite(self.estimates[name].values), np.nan, array.values)
        return errors

    @cached_property
    def _intervals(self) -> Intervals:
        profiles = Profiles(self._objective, self._optimum)
        confounded = [*self._rank.confounded, *self._confounded_coefficients]
        return Intervals(self.model, profiles, confounded, self._uninformed)

    @cached_property
    def _confounded_coefficients(self) -> list[str]:
        """Those that can change without changing the likelihood."""
        if self._rank._null is None:
            return []
        names, values = flatten(self._on_link_scale(self._rank._null.nudged(_NUDGE)), ["point"])
        ahead, behind = np.split(values, 2)
        moves = np.abs(ahead - behind).max(axis=0) > _NUDGE * 1e-5
        return np.array(names)[moves].tolist()

    def summary(
        self, var_names: str | Sequence[str] | None = None, interval: float = 0.95, *, method: str = "auto"
    ) -> pd.DataFrame:
        """Estimates, standard errors and intervals.

        Cells that share a value, and are apart only because others are fixed, have one row.

        Parameters
        ----------
        var_names : str or list of str, optional
        interval : float
        method : {"auto", "wald"}
            "auto" gives the intervals of `profile` for N, for estimates on a boundary, and for cells about which the
            data say nothing; and Wald intervals for the rest. "wald" gives Wald intervals throughout: logit-normal
            for probabilities, and log-normal for N - n.

        Examples
        --------
        >>> import bayescr as cr
        >>> result = cr.Removal(cr.Captures.from_removals([45, 8, 2])).mle()
        >>> result.summary("N").loc["N", ["2.5%", "97.5%"]].round(1).tolist()
        [55.0, 57.0]
        """
        return without_repeats(self._summary_by_cell(var_names, interval, method), self._shared_names)

    @cached_property
    def _shared_names(self) -> dict[str, str]:
        return shared_names(self.model)

    def _summary_by_cell(self, var_names: str | Sequence[str] | None, interval: float, method: str) -> pd.DataFrame:
        require_one_of("method", method, ["auto", "wald"])
        estimates = chosen(self.estimates, var_names)
        wald = self._intervals.wald_table(estimates, self.standard_errors, interval)
        return wald if method == "wald" else self._intervals.with_profiles(wald, estimates, interval)[0]

    def profile(self, name: str | Sequence[str], interval: float = 0.95) -> pd.DataFrame:
        """Profile-likelihood intervals: the values that a likelihood-ratio test would not reject.

        Parameters
        ----------
        name : str or list of str
            A variable, such as "N", "N_total", "phi" or "p_coef", or one cell, such as "phi[3]". "abundance" is the
            total present on each occasion, or in each period if there are several. It is slow, so ask for one cell,
            such as "abundance[3]", if that will do.
        interval : float

        Returns
        -------
        pandas.DataFrame
            `estimate`, `lower` and `upper`, with rows named as in `summary`. `upper` is infinite for an N that the
            data do not bound. Both ends are NaN for a confounded cell.

        Examples
        --------
        >>> import bayescr as cr
        >>> result = cr.CJS(cr.Captures.from_histories(["11"], [20]), p=1).mle()
        >>> result.profile("phi").loc["phi"].round(3).tolist()
        [1.0, 0.908, 1.0]
        """
        tails(interval)
        if not isinstance(name, str) and np.iterable(name) and len(name):
            return pd.concat([self.profile(each, interval) for each in name])
        variable, bracket, _ = str(name).partition("[")
        only = str(name) if bracket else None
        if variable == "abundance":
            by = "period" if len(self.model.data.periods) > 1 else "occasion"
            with quietly():
                counts = self.abundance([by])
            rows = rows_of(counts, only)
            if any(np.isnan(row.estimate) for row in rows):
                warn(counts.attrs["not_estimable"])
            return profile_table(rows, [self._intervals.abundance(row, by, interval) for row in rows])
        variables = dict(self.estimates.data_vars)
        if variable not in variables:
            on_link_scale = self._on_link_scale(self._theta)
            variables |= {key: array.isel(point=0, drop=True) for key, array in on_link_scale.items()}
        if variable not in variables:
            valid = [*variables, "abundance"] if self.model._has_population else list(variables)
            raise ModelError(f"There is no estimate of {variable!r}. {choices(variable, valid)}")
        rows = rows_of(variables[variable], only, self._shared_names)
        return profile_table(rows, [self._intervals.profile(row, interval) for row in rows])

    def _on_link_scale(self, points: np.ndarray) -> xr.Dataset:
        return coefficients(self.model, parameter_values(self.model, points, ["point"]), points, ["point"])

    def coefficients(self) -> pd.DataFrame:
        """Each formula's treatment-coded coefficients on the link scale, with standard errors."""
        names, estimate = flatten(self._on_link_scale(self._theta).isel(point=0, drop=True))
        errors = flatten(self._delta.variance(self._on_link_scale) ** 0.5, keep_empty=True)[1]
        errors[np.isin(names, self._confounded_coefficients)] = np.nan
        return pd.DataFrame({"estimate": estimate, "se": errors}, pd.Index(names, name="parameter"))

    def bootstrap(
        self, resamples: int = 999, random_seed: Any = 0, *, include_missed: bool = False, executor: Any = None
    ) -> Bootstrap:
        """Refit to animals resampled with replacement, within each group.

        Parameters
        ----------
        resamples : int
        random_seed : int
        include_missed : bool
            The papers resample the n animals seen, which holds n fixed and so understates the uncertainty of N. True
            resamples all N, missed ones too, so that n varies.
        executor : optional
            As in `bayescr.study`.
        """
        from ..many.bootstrap import bootstrap

        return bootstrap(self, resamples, random_seed, include_missed, executor)

    def goodness_of_fit(self, replicates: int = 999, random_seed: Any = 0, *, executor: Any = None) -> GoodnessOfFit:
        """Pearson's chi-squared on the sufficient statistics, against its values in data simulated and refitted."""
        from ..many.goodness_of_fit import goodness_of_fit

        return goodness_of_fit(self, replicates, random_seed, executor)

    @property
    def _heading(self) -> str:
        kind = "conditional log-likelihood" if self.conditional else "log-likelihood"
        return (
            f"{self.model._description()[0]}; {kind} {self.log_likelihood:.3f}, {self.n_parameters} parameters, "
            f"AIC {self.aic:.3f}"
        )

    @cached_property
    def _rival(self) -> tuple[float, float] | None:
        """The total N and log-likelihood where another climb ended, if that fits almost as well with another N."""
        if not self.model._has_population or not np.isfinite(self._total):
            return None
        for other in self._optimum.lower:
            if other.converged and other.log_likelihood > self.log_likelihood - ALMOST_AS_GOOD:
                size = float(np.asarray(population_estimate(self._objective, other.theta)).sum())
                if not np.isclose(size, self._total, rtol=0.01):
                    return size, other.log_likelihood
        return None

    def _brief(self) -> tuple[pd.DataFrame, list[str]]:
        by_cell, estimates = self._summary_by_cell(None, 0.95, "wald"), chosen(self.estimates, None)
        wald = without_repeats(by_cell.assign(place=np.arange(len(by_cell))), self._shared_names)
        n_cells = wald["place"].iloc[_MOST_SHOWN] if len(wald) > _MOST_SHOWN else len(by_cell)
        table, skipped = self._intervals.with_profiles(by_cell.head(n_cells), estimates, 0.95, _MOST_WORK_TO_PRINT)
        table = without_repeats(table, self._shared_names)
        skipped = list(dict.fromkeys(self._shared_names.get(name, name) for name in skipped))
        notes = [*self.warnings, *self._unit_notes]
        if skipped:
            notes.append(f"The profile intervals of {listing(skipped, 3)} take a while. For them, see summary().")
        if self._rival is not None:
            notes.append(
                f"Some starts ended at N = {display.number(self._rival[0])}, with the lower log-likelihood "
                f"{self._rival[1]:.3f}. Another program may report that."
            )
        if len(wald) > _MOST_SHOWN:
            notes.append(f"For the other {len(wald) - _MOST_SHOWN:,} rows, see summary().")
        return display.rounded(table), notes

    def __repr__(self) -> str:
        return display.text_result(self._heading, *self._brief())

    def _repr_html_(self) -> str:
        return display.html_result(self._heading, *self._brief())
