"""Predictive checks: set the data beside replicates from the posterior, or from the prior."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import display, limits
from ..arguments import require_count, require_room, seed_from
from ..data.summaries import Events
from ..errors import ModelError, warn
from ..families.model import Model
from . import advice, statistics
from .cores import each_draw
from .prior import draw_prior
from .tables import DRAW_DIMS

if TYPE_CHECKING:
    from .fit import Fit

LEVEL = 0.01  # of each statistic's test; a two-sided one has half in each tail
_MOST_CELLS = 3_000  # occasions times states, for the discrepancies
_MOST_SIMULATED = 30_000_000  # animals times occasions, in one replicate
_ENOUGH = "A few hundred replicates are usually enough."
_HEADER = ("", "observed", "replicated", "p", "")

Adviser = Callable[[advice.Outline, advice.Misfits], dict[str, str]]
Population = Callable[[int, np.random.Generator], np.ndarray]  # a replicate's animals in each stratum


@dataclass(frozen=True, eq=False)
class Check:
    """The data against replicates of the study.

    Attributes
    ----------
    table : pandas.DataFrame
        For each statistic: its `observed` and `replicated` mean; `p_value`, the share of replicates at least as high as
        the data, with ties halved; whether it is `flagged`, at the 1% level; and then what to try, as `advice`.
        That has a line for each cure, the most likely first, with code in which `model` is the model checked.
    observed, replicated : xarray.Dataset
        Animals seen; `caught`, `first_caught` and `last_caught` by occasion and state; capture `frequencies`; the
        `m_array`, and its margins `gaps` and `moves`.
    abundance : xarray.Dataset
        `conditional` is this population given its histories, as in `Fit.abundance`: the one to report. `replicated` is
        a new population with the same parameters.
    """

    table: pd.DataFrame
    observed: xr.Dataset
    replicated: xr.Dataset
    abundance: xr.Dataset
    title: str

    @property
    def flagged(self) -> list[str]:
        """The statistics that the model fails to reproduce."""
        return self.table.index[self.table["flagged"]].tolist()

    def plot(self, axes: Any = None) -> Any:
        """Draw the observed counts over the replicates' intervals. Takes and returns six Matplotlib axes."""
        from ..plots.checks import plot_check

        return plot_check(self, axes)

    def _rows(self) -> list[tuple[str, ...]]:
        return [
            (
                str(name),
                display.number(row.observed),
                display.number(row.replicated),
                f"{row.p_value:.3f}",
                "misfit" if row.flagged else "",
            )
            for name, row in self.table.iterrows()
        ]

    def _advice(self) -> dict[str, str]:
        """Each piece of advice once, under the statistics that share it."""
        flagged = self.table[self.table["flagged"]]
        return {", ".join(rows.index): str(text) for text, rows in flagged.groupby("advice", sort=False)}

    @property
    def _heading(self) -> str:
        return f"{self.title}: {'misfit in ' + ', '.join(self.flagged) if self.flagged else 'no sign of misfit'}"

    def __repr__(self) -> str:
        table = display.text_table(self._heading, [_HEADER, *self._rows()])
        return "\n\n".join([table, *(display.text_advice(title, text) for title, text in self._advice().items())])

    def _repr_html_(self) -> str:
        table = display.html_table(self._heading, self._rows(), _HEADER)
        return table + "".join(display.html_advice(title, text) for title, text in self._advice().items())


class _Measurer:
    """Computes what applies to one model's data."""

    def __init__(self, model: Model) -> None:
        self._model, self._timed = model, model.data.kind != "frequencies"

    def tables(self, events: Events) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        return {
            name: table
            for name, table in statistics.count_tables(events).items()
            if self._timed or name in ("animals_seen", "frequencies")
        }

    def numbers(self, events: Events, codes: np.ndarray, counts: np.ndarray) -> dict[str, float]:
        found = {"heterogeneity": statistics.heterogeneity(events)}
        if self._model._has_population:
            found["animals seen"] = float(counts.sum())
        if self._timed:
            found["transience"] = statistics.transience(events)
            found["memory"] = statistics.memory(events)
            found["trap dependence"] = statistics.trap_dependence(codes, counts, self._model.data.calendar)
            if self._model._has_population:
                found["late first captures"] = statistics.mean_first_capture(events)
        return found

    def discrepancies(
        self, factors: np.ndarray, animals: np.ndarray | None, *data_sets: Events
    ) -> list[dict[str, float]]:
        if not self._timed or data_sets[0].n_cells > _MOST_CELLS:
            return [{} for _ in data_sets]
        pairs = self._model._simulator.expected_pairs(factors, animals)
        found = [statistics.discrepancies(events, pairs, first_captures=animals is not None) for events in data_sets]
        return [dict(zip(["Pearson", "Freeman-Tukey"], pair, strict=True)) for pair in found]


def _replicate(
    model: Model,
    theta: np.ndarray,
    population: Population,
    coords: dict[str, Any],
    random_seed: Any,
    title: str,
    adviser: Adviser,
) -> Check:
    data = model.data
    simulator = model._simulator
    measure = _Measurer(model)
    present, seed = data.counts > 0, seed_from(random_seed)
    real = model._events(data.codes[present], data.counts[present], data.lost[present])
    real_numbers = measure.numbers(real, data.codes[present], data.counts[present])
    real_tables = measure.tables(real)
    n_counts = sum(np.size(values) for _, values in real_tables.values())
    n_tallies = math.prod(model._counting.shape) * model._likelihood.trellis.n_tallies
    require_room("replicates x counts of animals", len(theta), n_counts + n_tallies, _ENOUGH)

    def one(number: int) -> tuple[Any, ...]:
        rng = np.random.default_rng([seed, number])
        factors = model._likelihood.factors_at(theta[number])
        animals, excess = None, 0.0
        if model._has_population:
            animals = population(number, rng)
            excess = animals.sum(dtype=float) * data.n_occasions / _MOST_SIMULATED
            animals = (animals / excess).astype(np.int64) if excess > 1 else animals
        study = simulator.run(factors, animals, rng)
        seen = study.seen
        codes, counts = study.codes[seen], np.ones(seen.sum(), np.int64)
        events = model._events(codes, counts, study.lost[seen])
        of_real, of_replicate = measure.discrepancies(factors, animals, real, events)
        numbers = measure.numbers(events, codes, counts) | of_replicate
        return real_numbers | of_real, numbers, measure.tables(events), simulator.tallies(study), excess > 1

    observed, replicated, tables, tallies, capped = map(list, zip(*each_draw(one, len(theta)), strict=True))
    n_capped = sum(capped)
    if n_capped:
        warn(
            f"In {n_capped} replicates N was too large to simulate, and was scaled down. "
            "The check is unreliable if they are many."
        )
    shape = tuple(len(labels) for labels in coords.values())
    labels = _labels(model)
    stacked = {
        name: ((*DRAW_DIMS, *dims), np.reshape([t[name][1] for t in tables], (*shape, *values.shape)))
        for name, (dims, values) in real_tables.items()
    }
    seen, replicates = pd.DataFrame(observed), pd.DataFrame(replicated)
    if "caught" in real_tables:
        roots = np.sqrt([table["caught"][1] for table in tables])
        seen["catch by occasion"] = ((np.sqrt(real_tables["caught"][1]) - roots.mean(axis=0)) ** 2).sum()
        replicates["catch by occasion"] = ((roots - roots.mean(axis=0)) ** 2).sum(axis=(1, 2))
    counts_by_state = model._counting.label(np.reshape(tallies, (*shape, *tallies[0].shape)), "occasion", DRAW_DIMS)
    abundance = xr.Dataset({"replicated": counts_by_state}).assign_coords(coords)
    verdicts = _verdicts(seen, replicates, outline(model), adviser)
    return Check(verdicts, _dataset(real_tables, labels), _dataset(stacked, labels | coords), abundance, title)


def outline(model: Model) -> advice.Outline:
    """What advice needs to know of a model."""
    setup = model._setup
    return advice.Outline(
        family=type(model).__name__,
        data=model.data,
        arguments=model._arguments,
        parameters=setup.estimated,
        groups=tuple(setup.groups),
        n_classes=len(setup.mixture),
        has_population=model._has_population,
        removes=model._removes,
    )


def _labels(model: Model) -> dict[str, Any]:
    data = model.data
    return data.calendar.coords() | {
        "state": list(data.symbols),
        "next_state": list(data.symbols),
        "next_occasion": list(data.calendar.occasion_labels),
        "times_caught": np.arange(1, data.n_occasions + 1),
        "gap": np.arange(1, data.n_occasions),
    }


def _dataset(tables: dict[str, Any], labels: dict[str, Any]) -> xr.Dataset:
    dims = {dim for table_dims, _ in tables.values() for dim in table_dims}
    if "occasion" in dims:
        dims |= {"period", "time"}
    return xr.Dataset(tables, {name: values for name, values in labels.items() if name in dims})


def _verdicts(
    observed: pd.DataFrame, replicated: pd.DataFrame, model: advice.Outline, adviser: Adviser
) -> pd.DataFrame:
    rows = {}
    misfits: dict[str, advice.Side] = {}
    for statistic in (statistic for statistic in statistics.STATISTICS if statistic.name in observed):
        real, made = observed[statistic.name], replicated[statistic.name]
        known = real.notna() & made.notna()
        if known.mean() < 0.5:
            continue
        ties = np.isclose(made[known], real[known], rtol=1e-9)
        p_value = float(np.where(ties, 0.5, made[known] > real[known]).mean())
        tail = LEVEL if statistic.low is None else LEVEL / 2
        if p_value < tail:
            misfits[statistic.name] = "high"
        elif p_value > 1 - tail and statistic.low is not None:
            misfits[statistic.name] = "low"
        rows[statistic.name] = real[known].mean(), made[known].mean(), p_value
    index = pd.Index(list(rows), name="statistic")
    table = pd.DataFrame(list(rows.values()), index, ["observed", "replicated", "p_value"])
    texts = adviser(model, misfits)
    return table.assign(flagged=index.isin(list(misfits)), advice=[texts.get(name, "") for name in rows])


def posterior_check(fit: Fit, replicates: int, random_seed: Any) -> Check:
    model, (n_chains, n_draws) = fit.model, fit._shape
    replicates = require_count("replicates", replicates, 20, most=limits.DRAWS, cure=_ENOUGH)
    per_chain = min(n_draws, math.ceil(replicates / n_chains))
    chosen = np.linspace(0, n_draws - 1, per_chain).astype(int)
    numbers = (np.arange(n_chains)[:, None] * n_draws + chosen).ravel()
    seen = model._likelihood.seen()
    coords = {"chain": np.arange(n_chains), "draw": chosen}
    check = _replicate(
        model,
        fit._theta[numbers],
        lambda i, _: seen + fit._missed(numbers[i]),
        coords,
        random_seed,
        "Posterior predictive check",
        advice.on_model,
    )
    tallies = np.array(list(each_draw(lambda i: fit._tally(numbers[i]), len(numbers))))
    check.abundance["conditional"] = model._counting.label(
        tallies.reshape(n_chains, per_chain, *tallies.shape[1:]), "occasion", DRAW_DIMS
    )
    return check


def prior_check(model: Model, replicates: int, random_seed: Any) -> Check:
    if model.data.kind == "design":
        raise ModelError("A prior check compares with data. To see what a design gives, use model.simulate.")
    rng, likelihood = np.random.default_rng(random_seed), model._likelihood
    replicates = require_count("replicates", replicates, 20, most=limits.REPLICATES, cure=_ENOUGH)
    require_room("replicates x sampled values", replicates, model._parameters.prior.size, _ENOUGH)
    theta = draw_prior(model, replicates, rng)
    seen = likelihood.seen()

    def animals(number: int, own: np.random.Generator) -> np.ndarray:
        cases = zip(likelihood.priors or [], seen, likelihood.p_missed(theta[number]), strict=True)
        return np.array(
            [prior.draw(own) if prior.is_proper else n + prior.draw_missed(own, n, p[None])[0] for prior, n, p in cases]
        )

    coords = {"chain": np.arange(1), "draw": np.arange(len(theta))}
    return _replicate(model, theta, animals, coords, rng, "Prior predictive check", advice.on_priors)
