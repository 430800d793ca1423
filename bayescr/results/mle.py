"""Maximum likelihood, reported as the papers do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special
from threadpoolctl import threadpool_limits

from .. import display
from ..arguments import require_count
from ..errors import ModelError, warn
from ..families.model import Model
from ..parameters.names import coefficient_name
from . import diagnostics
from .climbing import curvature
from .coefficients import coefficients
from .identifiability import Identifiability, identifiability
from .labels import Relabeller
from .objective import Objective, Optimum
from .posterior import parameter_values, with_population
from .result import Result
from .tables import bound_names, cell_names, chosen, flatten, tails

if TYPE_CHECKING:
    from ..many.bootstrap import Bootstrap
    from ..many.goodness_of_fit import GoodnessOfFit

_STEP = 1e-5
_ALMOST_AS_GOOD = 2.0  # log-likelihood below the maximum
_MOST_SHOWN = 60  # rows
_UNBOUNDED = 10_000  # animals missed for each one seen


def maximise(model: Model, conditional: bool, starts: int | None, random_seed: Any) -> MaximumLikelihood:
    model._require_data()
    if model._parameters.has_random_effects:
        raise ModelError(
            "Maximum likelihood cannot integrate over random effects other than (1|id). Use fit(), or a fixed effect."
        )
    conditional = model._has_population and (conditional or model._strata.by_animal)
    with threadpool_limits(1):
        starts = starts if starts is None else require_count("starts", starts)
        optimum = Objective(model, conditional).search(starts, np.random.default_rng(random_seed))
        if not np.isfinite(optimum.log_likelihood):
            raise ModelError(
                "The likelihood is zero at every start. Check that the fixed cells, and a known N, allow these data."
            )
        theta = Relabeller(model).relabel(optimum.theta[None])[0]
        result = MaximumLikelihood(model, replace(optimum, theta=theta), conditional, identifiability(model))
    for problem in result.warnings:
        warn(problem)
    return result


def population_estimate(objective: Objective, theta: np.ndarray) -> np.ndarray | None:
    """N for each group; infinite where the likelihood keeps rising with it."""
    strata = objective.model._strata
    if not objective.model._has_population:
        return None
    seen = strata.by_group(objective.seen)
    missed = strata.by_group(objective.missed(theta))
    return np.where(missed > _UNBOUNDED * seen, np.inf, seen + missed)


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
        Those that can be estimated, with each N of an unconditional likelihood.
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
        values = parameter_values(model, optimum.theta)
        sizes = population_estimate(self._objective, optimum.theta)
        if sizes is not None:
            sizes = self._without_false_confidence(sizes)
        self.estimates = self._values = with_population(model, values, sizes)
        self.warnings += diagnostics.quadrature_warnings(model, self._theta) + diagnostics.swap_warnings(values)

    def __reduce__(self) -> tuple[Any, ...]:
        return MaximumLikelihood, (self.model, self._optimum, self.conditional, self._rank)

    def _without_false_confidence(self, sizes: np.ndarray) -> np.ndarray:
        strata = self.model._strata
        uninformed = diagnostics.uninformed_groups(self.model)
        named = strata.labelled(sizes).rename("N")
        errors = self._population_errors()
        for group, name in enumerate(cell_names(named)):
            if group in strata.group_of[list(self._objective.known)]:
                continue
            if group in uninformed or name in self._rank.confounded:
                sizes[group] = np.inf if group in uninformed and strata.seen[group] else np.nan
            elif not errors[group] < sizes[group] < np.inf:
                self.warnings.append(
                    f"The likelihood is flat in N{strata.group_name(group)}, so the data put no useful upper bound on "
                    "it. Simplify the model, or use fit() with a bounded prior."
                )
        return sizes

    @property
    def _theta(self) -> np.ndarray:
        return self._optimum.theta[None]

    def _require_finite(self, consequence: str) -> None:
        if self.model._has_population and not np.isfinite(self.estimates["N"]).all():
            raise ModelError(f"N has no finite estimate, so {consequence}.")

    def _tally(self, draw: int) -> np.ndarray:
        model, theta = self.model, self._optimum.theta
        self._require_finite("neither has abundance")
        missed = self._objective.missed(theta) if model._has_population else None
        return model._likelihood.tally(model._likelihood.factors_at(theta), missed, model._counting.bins)

    @cached_property
    def _axes_of_error(self) -> tuple[np.ndarray, np.ndarray]:
        """Directions of the coefficients, as rows, and their standard errors. Those of a redundancy are left out."""
        bends, directions = np.linalg.eigh(curvature(self._objective, self._optimum.theta))
        kept = np.argsort(np.abs(bends))[self._rank.n_parameters - self._rank.rank :]
        return directions.T[kept], 1 / np.sqrt(np.maximum(bends[kept], 1e-7))

    def _delta_method(self, function: Callable[[np.ndarray], Any]) -> Any:
        """The variance of a function that maps rows of coefficients to an array or Dataset with those along "point"."""
        directions, errors = self._axes_of_error
        ahead, behind = (
            function(self._optimum.theta + sign * _STEP * np.vstack([directions, 0 * self._optimum.theta]))
            for sign in (1, -1)
        )
        shifts = (ahead - behind) * xr.DataArray([*errors, 0], dims="point") / (2 * _STEP)
        return (shifts**2).sum("point", skipna=False)

    def _population_errors(self) -> np.ndarray:
        """For each group, and then the total: from the parameters, and from how many were missed given them."""
        objective, strata = self._objective, self.model._strata

        def sizes(points: np.ndarray) -> xr.DataArray:
            by_group = np.array([strata.by_group(objective.missed(point)) for point in points])
            return xr.DataArray(np.column_stack([by_group, by_group.sum(axis=1)]), dims=("point", "group"))

        missed, seen = objective.missed(self._optimum.theta), objective.seen
        with np.errstate(all="ignore"):
            if objective.profiles:
                own = np.where(
                    missed > 0, 1 / (special.polygamma(1, missed + 1) - special.polygamma(1, seen + missed + 1)), 0
                )
                own[list(objective.known)] = 0
            else:
                own = np.where(seen > 0, missed * (seen + missed) / seen, 0)
            return np.sqrt(self._delta_method(sizes).values + np.append(strata.by_group(own), own.sum()))

    @cached_property
    def standard_errors(self) -> xr.Dataset:
        errors = self._delta_method(lambda points: parameter_values(self.model, points, ["point"])) ** 0.5
        if self.model._has_population:
            found = self._population_errors()
            errors = with_population(self.model, errors, found[:-1])
            if "N_total" in errors:
                errors["N_total"] = found[-1]
        for name, array in errors.data_vars.items():
            confounded = np.isin(cell_names(array), self._rank.confounded).reshape(array.shape)
            array.values = np.where(confounded | ~np.isfinite(self.estimates[name].values), np.nan, array.values)
        return errors

    def summary(self, var_names: str | Sequence[str] | None = None, interval: float = 0.95) -> pd.DataFrame:
        """Estimates, standard errors and Wald intervals: logit-normal for probabilities, and log-normal for N - n."""
        z, tables = special.ndtri(tails(interval)), []
        for name in map(str, chosen(self.estimates, var_names).data_vars):
            names, estimate = flatten(self.estimates[[name]], keep_empty=True)
            error = flatten(self.standard_errors[[name]], keep_empty=True)[1]
            with np.errstate(all="ignore"):
                bounds = np.where(
                    error[:, None] == 0, estimate[:, None], self._wald(name, estimate[:, None], error[:, None], z)
                )
            table = pd.DataFrame(np.column_stack([estimate, error, bounds]), names)
            tables.append(table if name in ("N", "N_total") else table[~np.isnan(estimate)])
        columns = ["estimate", "se", *bound_names(interval)]
        return pd.concat(tables).set_axis(columns, axis=1).rename_axis("parameter")

    def _wald(self, name: str, estimate: np.ndarray, error: np.ndarray, z: np.ndarray) -> np.ndarray:
        if name in ("N", "N_total"):
            seen = self.model._strata.seen[:, None] if name == "N" else self.model.data.n_animals
            return seen + (estimate - seen) * np.exp(z * np.sqrt(np.log1p((error / (estimate - seen)) ** 2)))
        cells = self.model._parameters.all.get(name)
        link = cells.link.name if cells else "logit" if name == "beta" else "identity"
        if link.endswith("logit"):
            return special.expit(special.logit(estimate) + z * error / (estimate * (1 - estimate)))
        return estimate * np.exp(z * error / estimate) if link == "log" else estimate + z * error

    def coefficients(self) -> pd.DataFrame:
        """Each formula's treatment-coded coefficients on the link scale, with standard errors."""

        def on_link_scale(points: np.ndarray) -> xr.Dataset:
            return coefficients(self.model, parameter_values(self.model, points, ["point"]), points, ["point"])

        names, estimate = flatten(on_link_scale(self._theta).isel(point=0, drop=True))
        errors = flatten(self._delta_method(on_link_scale) ** 0.5, keep_empty=True)[1]
        tangled = {coefficient_name(name.partition("[")[0]) for name in self._rank.confounded}
        errors[[name.partition("[")[0] in tangled for name in names]] = np.nan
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
            if other.converged and other.log_likelihood > self.log_likelihood - _ALMOST_AS_GOOD:
                size = float(np.asarray(population_estimate(self._objective, other.theta)).sum())
                if not np.isclose(size, self._total, rtol=0.01):
                    return size, other.log_likelihood
        return None

    def _brief(self) -> tuple[pd.DataFrame, list[str]]:
        table = display.rounded(self.summary())
        notes = [*self.warnings, *self._unit_notes]
        if self._rival is not None:
            notes.append(
                f"Some starts ended at N = {display.number(self._rival[0])}, with the lower log-likelihood "
                f"{self._rival[1]:.3f}. Another program may report that."
            )
        if len(table) > _MOST_SHOWN:
            notes.append(f"For the other {len(table) - _MOST_SHOWN:,} rows, see summary().")
        return table.head(_MOST_SHOWN), notes

    def __repr__(self) -> str:
        return display.text_result(self._heading, *self._brief())

    def _repr_html_(self) -> str:
        return display.html_result(self._heading, *self._brief())
