"""What every family can do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import xarray as xr

from .. import display
from ..data.captures import Captures
from ..data.summaries import Events
from ..engine.centring import Centring
from ..engine.lanes import Lanes
from ..engine.likelihood import Likelihood
from ..errors import ModelError, choices, listing
from ..interrupts import interruptible_methods
from ..parameters.collection import Parameters
from ..parameters.covariates import covariate_tables
from .blanks import Blanks
from .counting import Counting
from .life import Life
from .refusals import refuse_beyond_frequencies, refuse_impossible, refuse_reserved_names, refuse_without_releases
from .setup import Options, Setup
from .simulation import Simulator
from .strata import Strata

if TYPE_CHECKING:
    import pymc as pm

    from ..results.fit import Fit
    from ..results.identifiability import Identifiability
    from ..results.mle import MaximumLikelihood

Values = Mapping[Any, Any]  # a dict or a Dataset


@interruptible_methods
class Model:
    """A capture-recapture model of some data. Use one of the families, all of which take these options.

    A parameter is given as a formula (``"~ time + sex"``), as a fixed number or array, or as a `Parameter`.

    Parameters
    ----------
    N : optional
        In the families that have it, the prior of each group's N: ``"1/N"`` (the default), ``"flat"``, a
        ``DiscreteUniform``, ``Poisson`` or ``NegativeBinomial``, a known number, or a dict of these by group.
    mixtures : int
        Lifelong latent classes, with shares `pi`. If p is not given and no other formula has ``mixture``, p does.
    unobservable : list of str
        Further states, in which p is 0.
    covariates : DataFrame, dict, DataArray or list of them
        Tables joined on the formula variables among their columns, like ``{"time": [1, 2], "flood": [0, 1]}``.
    groups : str or list of str
        Columns of the data whose levels each have an N. The default is the data's own; a factor in a formula is added.
    unknown : str
        The code for "seen, state not determined". `delta` is then the chance that the state is determined.
    misclassification : bool or formula
        Estimate the shares of each true ``state`` that are recorded as each ``observed`` one.
    dwell : Dwell
        Semi-Markov movement.
    quadrature : int
        Nodes for each ``(1|id)``.
    priors : {"pooled", "uniform"}
        The default priors. Under "pooled", the cells of a parameter share a level and a learned spread. "uniform" gives
        each cell a flat prior of its own, which misleads when there are many cells and few recaptures.
    engine : {"fast", "scan"}
        The fused Numba kernels, or the PyTensor scan that defines the likelihood. Both give the same log density.

    Attributes
    ----------
    data : Captures
    priors : str
        Which default priors it has.
    """

    _has_population: ClassVar[bool] = True
    _has_periods: ClassVar[bool] = False
    _removes: ClassVar[bool] = False
    _remembers: tuple[str, ...] = ()  # hidden variables that the life needs, though no formula may
    _implied: Mapping[str, Any] = {}  # options that follow from the family's own arguments

    def __init__(self, data: Captures, arguments: Mapping[str, Any], options: Mapping[str, Any]) -> None:
        name = type(self).__name__
        if not isinstance(data, Captures):
            raise ModelError(
                f"{name} takes a Captures, from cr.read or cr.Captures.from_histories, not a {type(data).__name__}."
            )
        for key in set(options) - set(Options.__dataclass_fields__):
            raise ModelError(
                f"{name} has no argument {key!r}. {choices(key, [*arguments, *Options.__dataclass_fields__])}"
            )
        if len(data.periods) > 1 and not self._has_periods:
            raise ModelError(
                f"{name} is for one period, but the data have {len(data.periods)}. Use MultiPeriodStopover or "
                "RobustDesign, take one period with data.select(period=...), or read the data without periods."
            )
        if options.get("covariates") is not None:  # a copy, which later changes to the user's tables cannot reach
            options = {**options, "covariates": covariate_tables(options["covariates"])}
        self._arguments = {key: value for key, value in {**arguments, **options}.items() if value is not None}
        settings = Options(**{key: value for key, value in {**options, **self._implied}.items() if value is not None})
        self.data = data if settings.unknown is None else data.with_unknown(settings.unknown)
        self.priors = settings.priors
        self._setup = setup = Setup(self.data, settings)
        self._declare(setup, **{key: value for key, value in arguments.items() if key != "N"})
        refuse_beyond_frequencies(setup, removes=self._removes)
        refuse_reserved_names(setup)

        losses = bool(self.data.lost.any()) and not self._removes
        life = Life(setup, self._remembers, losses=losses)
        self._live(life)
        trellis = life.finish()
        self._strata = strata = Strata(setup, trellis, has_population=self._has_population, losses=losses)
        lanes = Lanes(trellis, strata.rows, setup.class_axes)
        patterns, pattern_of = lanes.zero_patterns()
        refuse_impossible(self.data, strata, trellis, patterns, pattern_of, removes=self._removes)
        self._blanks = Blanks(self.data, strata, trellis, lanes, patterns, pattern_of)
        self._blanks.require_unread_by_data()
        lanes.mark_used(patterns, pattern_of)
        for parameter in setup.estimated.values():
            parameter.design()
        self._parameters = Parameters(list(setup.estimated.values()), setup.derived)
        self._priors = strata.priors(arguments.get("N")) if self._has_population else None
        by_stratum = self._priors and [self._priors[group] for group in strata.group_of.tolist()]
        self._likelihood = Likelihood(trellis, lanes, self._parameters, strata.histories, strata.counts, by_stratum)
        self._counting = Counting(setup, strata, self._likelihood)

    def _declare(self, setup: Setup, **arguments: Any) -> None:
        """Name the parameters, and what each may depend on."""
        raise NotImplementedError

    def _live(self, life: Life) -> None:
        """Tell the life of one animal."""
        raise NotImplementedError

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(
            self._setup, self._strata, self._likelihood, self._counting, self._blanks, removes=self._removes
        )

    def _require_population(self, what: str) -> None:
        if not self._has_population:
            raise ModelError(
                f"{type(self).__name__} is conditional on first capture, so it has no {what}. Use JollySeber or "
                "Stopover for the population; abundance(marked=True) counts the marked animals alive."
            )

    def _require_data(self) -> None:
        if self.data.kind == "design" or self.data.n_animals == 0:
            raise ModelError(
                "There are no captures to fit. From a design, simulate some first: "
                "model.update(model.simulate(values))."
            )
        if not self._has_population:
            refuse_without_releases(self.data)

    def _events(self, codes: np.ndarray, counts: np.ndarray, lost: np.ndarray) -> Events:
        """The captures in some histories, as this model sees them: a removed animal is never released."""
        return Events.of(codes, counts, lost | self._removes, len(self.data.symbols))

    def update(self, data: Captures | None = None, **changes: Any) -> Self:
        """The same model with other data, other arguments, or both. Nothing is compiled again."""
        return type(self)(self.data if data is None else data, **{**self._arguments, **changes})  # type: ignore[call-arg]

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers are sent the declaration, which is small, and build the rest themselves."""
        return partial(type(self), **self._arguments), (self.data,)

    def evaluate(self, values: Values) -> xr.Dataset:
        """The probability of each history at given values.

        Parameters
        ----------
        values : dict or Dataset
            For each parameter, a number or a DataArray over any of its dimensions; without coords, entries count by
            position. The values need not follow the formula. Fixed cells keep their fixed values.

        Returns
        -------
        xarray.Dataset
            `log_prob` for each row of the data, and, in a model with N, `p_missed`: one number, one for each group, or
            with individual covariates one for each row.
        """
        log_prob, p_missed = self._likelihood.evaluate(self._likelihood.factors_from(values))
        strata = self._strata
        result = xr.Dataset({"log_prob": ("row", log_prob[strata.history_of])})
        if p_missed is not None and strata.by_animal:
            result["p_missed"] = "row", p_missed[strata.histories.stratum[strata.history_of]]
        elif p_missed is not None:
            result["p_missed"] = strata.labelled(p_missed)
        return result

    def expected_abundance(
        self, values: Values, N: Any = None, *, by: str | Sequence[str] = "occasion", marked: bool = False
    ) -> xr.DataArray:
        """The expected number of animals present given the histories: the papers' forward-backward estimate.

        Parameters
        ----------
        values : dict or Dataset
            As in `evaluate`.
        N : number, dict or DataArray, optional
            For each group. The default is ``values["N"]``, or else the Horvitz-Thompson estimate.
        by, marked
            As in `Fit.abundance`.
        """
        likelihood, strata, missed = self._likelihood, self._strata, None
        factors = likelihood.factors_from(values)
        log_prob, p_missed = likelihood.evaluate(factors)
        rows = np.flatnonzero(~np.isfinite(log_prob)[strata.history_of] & (self.data.counts > 0))
        if len(rows):
            raise ModelError(f"{self.data.origin.rows(rows)}: the history is impossible at these values.")
        if not marked:
            self._require_population("abundance")
            assert p_missed is not None
            missed = likelihood.seen() * p_missed / (1 - p_missed)
            N = values.get("N") if N is None else N
            if N is not None:
                beyond = strata.sizes(N) - strata.seen
                if (beyond < -1e-9).any() or ((beyond > 1e-9) & (strata.by_group(p_missed) == 0)).any():
                    raise ModelError(
                        f"N must be at least the {listing(strata.seen)} seen, and no more if none can be missed."
                    )
                share = missed / np.maximum(strata.by_group(missed), 1e-300)[strata.group_of] if strata.by_animal else 1
                missed = share * np.maximum(beyond, 0)[strata.group_of]
        return self._counting.label(likelihood.tally(factors, missed, self._counting.bins), by)

    def simulate(self, values: Values, N: Any = None, random_seed: Any = None) -> Captures:
        """Simulate a study with the same design as the data, which may be a `Captures.design`.

        The design is the occasions and dots, the covariates, which captures ended in a loss, and, in
        `ArnasonSchwarz`, the releases.

        Parameters
        ----------
        values : dict or Dataset
            As in `evaluate`.
        N : int, dict or DataArray, optional
            For each group; the default is ``values["N"]``. It is rounded to a whole number.
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        Captures
            The animals seen. Its `truth` has the hidden states of all.
        """
        rng = np.random.default_rng(random_seed)
        factors = self._likelihood.factors_from(values)
        animals = None
        N = values.get("N") if N is None else N
        if N is not None:
            self._require_population("N: the numbers marked come from the data, or from Captures.design(releases=...)")
            self._require_simulable(N)  # before a huge N can overflow
            animals = self._simulator.population(factors, np.round(self._strata.sizes(N)).astype(np.int64), rng)
        elif self._has_population:
            raise ModelError("Give N, the number of animals to simulate.")
        return self._simulator.captures(self._simulator.run(factors, animals, rng))

    def _require_simulable(self, N: Any) -> None:
        """Refuse at once what `simulate` would refuse every time."""
        has_size = self._has_population and N is not None
        if has_size or not self._has_population:
            self._simulator.require_possible(self._strata.sizes(N) if has_size else None)

    @cached_property
    def _pymc_centring(self) -> Centring:
        return Centring.suited_to(self._likelihood)

    @cached_property
    def pymc_model(self) -> pm.Model:
        """An ordinary PyMC model. N is summed out; `histories_p_missed` is L0."""
        from ..engine.pymc_model import build

        model = build(self._pymc_centring, self._simulator.matching_counts, scan=self._setup.options.engine == "scan")
        self._built_variables = set(model.named_vars)
        return model

    @property
    def _pymc_model_was_edited(self) -> bool:
        return "pymc_model" in self.__dict__ and set(self.pymc_model.named_vars) != self._built_variables

    def add_likelihood(self, values: Mapping[str, Any], name: str = "histories") -> Any:
        """Observe the data inside your own ``with pm.Model():`` block, in place of this model's formulas and priors.

        Parameters
        ----------
        values : dict
            For each parameter, a tensor of probabilities that broadcasts over its dimensions, as `dims` lists them.
        name : str
            Of the observed variable. A model with N also gets ``<name>_p_missed``.
        """
        from ..engine.pymc_model import observe_values

        scan = self._setup.options.engine == "scan"
        return observe_values(name, self._likelihood, values, self._simulator.matching_counts, scan=scan)

    @property
    def dims(self) -> dict[str, dict[str, tuple[Any, ...]]]:
        """For each parameter that needs a value, its dimensions in order, with their labels."""
        return {
            name: {axis.name: axis.labels for axis in cells.axes} for name, cells in self._parameters.estimated.items()
        }

    def fit(
        self,
        draws: int = 1000,
        tune: int = 1000,
        chains: int = 4,
        random_seed: Any = None,
        *,
        cores: int | None = None,
        target_accept: float | None = None,
        sampler: str = "nutpie",
        progressbar: bool = True,
    ) -> Fit:
        """Sample the posterior with NUTS, and draw N exactly for each draw.

        It warns of divergences, poor R-hat or ESS, several modes, a redundant model, data that cannot inform N, and a
        prior that decides N, abundance, survival or fidelity.

        Ctrl-C during sampling returns the draws so far. After sampling it is a `KeyboardInterrupt`, and
        `Fit.interrupted` gives the fit.

        Parameters
        ----------
        draws, tune, chains : int
            Draws kept and warm-up draws in each chain, and chains.
        random_seed : int or numpy.random.Generator, optional
            The same seed gives the same draws, on any number of cores.
        cores : int, optional
            The default is one for each chain, as far as the machine allows.
        target_accept : float, optional
            Raise it towards 1 to cure divergences. The default is 0.9, or 0.95 with a learned spread, hidden
            classes or states, ``(1|id)`` or a curve.
        sampler : {"nutpie", "pymc"}
        progressbar : bool
        """
        from ..results.fitting import fit

        return fit(self, draws, tune, chains, random_seed, cores, target_accept, sampler, progressbar)

    def mle(self, *, conditional: bool = False, starts: int | None = None, random_seed: Any = 0) -> MaximumLikelihood:
        """Maximise the likelihood, with N continuous as in MARK. Priors play no part.

        Parameters
        ----------
        conditional : bool
            Condition on being seen, and estimate N by Horvitz-Thompson. With individual covariates it always does.
        starts : int, optional
            Random starting points. The default is from 3 to 20, the most for mixtures and unknown states. A mixture
            gets as many again, further out.
        random_seed : int
            For the starting points.
        """
        from ..results.mle import maximise

        return maximise(self, conditional, starts, random_seed)

    def identifiability(self) -> Identifiability:
        """Find which parameters no amount of such data could tell apart, by the rank of the derivative matrix."""
        from ..results.identifiability import identifiability

        return identifiability(self)

    def prior_check(self, replicates: int = 500, random_seed: Any = 0) -> Any:
        """Set the data beside replicates from the prior, as `Fit.check` does for the posterior.

        Under an improper prior on N, it is drawn given the number of animals seen.
        """
        from ..results.checks import prior_check

        return prior_check(self, replicates, random_seed)

    def _description(self) -> tuple[str, list[tuple[str, ...]]]:
        data, setup = self.data, self._setup
        animals = "simulated animals" if data.simulated else "animals"
        facts = [f"{data.n_animals:,} {animals}", f"{data.n_occasions} occasions"]
        if self._has_periods:
            facts.append(f"{len(data.periods)} periods")
        if len(setup.states) > 1:
            facts.append(f"states {listing(setup.states)}")
        if len(setup.mixture) > 1:
            facts.append(f"{len(setup.mixture)} classes")
        rows: list[tuple[str, ...]] = []
        if self._priors:
            axis = self._strata.group_axis
            priors = dict.fromkeys(prior.text for prior in self._priors)
            rows.append(("N", f"by {axis.name}" if axis else "", listing(priors, 4)))
        for name, cells in self._parameters.all.items():
            if cells.scheme or (name in self._arguments and cells.shape[-1:] != (1,)):
                prior = self._parameters.prior.parts[name].describe() if cells.scheme else ""
                rows.append((name, cells.describe(), prior))
        return f"{type(self).__name__}: {', '.join(facts)}", rows

    def __repr__(self) -> str:
        title, rows = self._description()
        return display.text_table(title, [("", "formula", "prior"), *rows])

    def _repr_html_(self) -> str:
        title, rows = self._description()
        return display.html_table(title, rows, ("", "formula", "prior"))
