"""Coverage of the default priors at fixed truths, beside the width of profile-likelihood intervals."""

from __future__ import annotations

import json
from collections.abc import Callable

import numpy as np
import pandas as pd

import bayescr as cr
from bayescr.parallel.tasks import Failure, run_all

from .designs import DESIGNS, Design
from .field import Study
from .tables import OUT, show

# One chain of the default's four gives the same intervals. The first data sets get all four, to count their warnings.
ONE_CHAIN, AT_THE_DEFAULTS = {"chains": 1, "tune": 500}, 10
WITH_PROFILES = 10  # data sets
_LEVELS = [0.025, 0.5, 0.975]


def model_of(design: Design, study: Study, **changes: object) -> cr.Model:
    truth, reading = design.truth, {}
    if truth.visits > 1:
        reading["periods"] = [truth.visits] * len(truth.entry)
    else:
        reading["intervals"] = [design.interval] * (len(truth.entry) - 1)
    if len(truth.sizes) > 1:
        reading["covariates"] = {"group": [f"g{group}" for group in study.groups]}
    data = cr.Captures.from_histories(study.histories, **reading)
    return getattr(cr, design.family)(data, **design.arguments | changes)


def _survival_name(design: Design) -> str | None:
    return None if design.family in ("Closed", "Removal") else "s" if design.truth.visits > 1 else "phi"


def _is_occupied(study: Study) -> np.ndarray:
    """A ratio to the truth means little in a stopover that is all but empty."""
    return study.present >= 0.1 * study.present.max()


def posterior_and_truth(design: Design, study: Study, fit: cr.Fit) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each quantity, its draws, shape (draws, cells), and the true value of each cell."""
    truth, posterior = design.truth, fit.posterior
    n_draws = posterior.sizes["chain"] * posterior.sizes["draw"]
    found = {}
    if "N" in posterior:
        found["N"] = posterior["N"].values.reshape(n_draws, -1), np.array(truth.sizes)
    if survival := _survival_name(design):
        draws = posterior[survival].values.reshape(n_draws, -1) ** design.interval
        draws = draws[:, ~np.isnan(draws[0])]
        found["survival"] = draws, np.broadcast_to(truth.survival, draws.shape[1])
    if survival and "N" in posterior:
        draws = fit.abundance(["period" if truth.visits > 1 else "occasion"]).values.reshape(n_draws, -1)
        there = _is_occupied(study)
        found["abundance"] = draws[:, there], study.present[there]
        if design.family != "Stopover":
            found["first abundance"] = draws[:, :1], study.present[:1]
            found["trend"] = draws[:, -1:] / np.maximum(draws[:, :1], 1), study.present[-1:] / study.present[0]
    if len(truth.psi) > 1:
        staying = np.diagonal(posterior["psi"].values, axis1=-2, axis2=-1)
        found["fidelity"] = staying.reshape(n_draws, -1), np.diag(truth.psi)
    return found


def _simulate(name: str, number: int) -> Study:
    return DESIGNS[name].truth.simulate(np.random.default_rng([list(DESIGNS).index(name), number]))


def _posterior_intervals(name: str, number: int) -> dict:
    design, study = DESIGNS[name], _simulate(name, number)
    settings = {} if number < AT_THE_DEFAULTS else ONE_CHAIN
    fit = model_of(design, study).fit(random_seed=number, cores=1, progressbar=False, **settings)
    cells = {
        quantity: np.vstack([true, np.quantile(draws, _LEVELS, axis=0, method="inverted_cdf")]).T.tolist()
        for quantity, (draws, true) in posterior_and_truth(design, study, fit).items()
    }
    return {"cells": cells, "warnings": fit.warnings}


def _resumed(work: Callable[[str, int], dict], name: str, n: int) -> list[dict]:
    """The result of each replicate. They are kept on disk as they finish."""
    folder = OUT / f"defaults{work.__name__}" / name
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{number}.json" for number in range(n)]
    pending = [number for number, path in enumerate(paths) if not path.exists()]
    for place, outcome in run_all(work, [(name, number) for number in pending], None):
        assert not isinstance(outcome, Failure), (name, pending[place], outcome)
        paths[pending[place]].write_text(json.dumps(outcome))
    return [json.loads(path.read_text()) for path in paths]


def _profile_widths(name: str, number: int) -> dict:
    """For each quantity, one cell that moves on with the replicate: its place, and the width of its interval."""
    design, study = DESIGNS[name], _simulate(name, number)
    result = model_of(design, study).mle()
    rows = result.summary(method="wald").index
    cells = {"N": [row for row in rows if row.partition("[")[0] == "N"]}
    if survival := _survival_name(design):
        cells["survival"] = [row for row in rows if row.partition("[")[0] == survival]
    if survival and cells["N"]:
        cells["abundance"] = [f"abundance[{place + 1}]" for place in np.flatnonzero(_is_occupied(study))]
    if len(design.truth.psi) > 1:
        cells["fidelity"] = [f"psi[{state}, {state}]" for state in result.model.data.states]
    widths = {}
    for quantity, names in cells.items():
        if names:
            place = (2 * number + 1) * len(names) // (2 * WITH_PROFILES)
            ends = result.profile(names[place]).iloc[0][["lower", "upper"]].to_numpy(float)
            lower, upper = ends**design.interval if quantity == "survival" else ends
            widths[quantity] = [place, upper - lower]
    return widths


def _accuracy(replicates: list[dict], quantity: str) -> str:
    """Coverage, and the median of the estimate over the truth."""
    if quantity not in replicates[0]["cells"]:
        return ""
    true, lower, median, upper = np.vstack([replicate["cells"][quantity] for replicate in replicates]).T
    return f"{((lower <= true) & (true <= upper)).mean():.2f}; {np.median(median / true):.2f}"


def _widths(replicates: list[dict], profiles: list[dict], quantity: str) -> str:
    """Median widths of the two intervals for the same cells and data. Numbers of animals are relative to the truth."""
    pairs = []
    for replicate, profile in zip(replicates, profiles, strict=False):
        if quantity in profile:
            place, width = profile[quantity]
            true, lower, _, upper = replicate["cells"][quantity][place]
            pairs.append(np.array([upper - lower, width]) / (true if quantity in ("N", "abundance") else 1))
    if not pairs:
        return ""
    table = pd.DataFrame(pairs, columns=["posterior", "profile"])
    if table["profile"].isna().all():
        return f"{table['posterior'].median():.2f}; none"
    return "{:.2f}; {:.2f}".format(*table.dropna().median())


def _call(design: Design) -> str:
    arguments = [
        f'{key}="{value}"' if isinstance(value, str) else f"{key}=curve" for key, value in design.arguments.items()
    ]
    return f"`{design.family}({', '.join(arguments)})`"


def _count(replicates: list[dict], words: str) -> int:
    return sum(any(words in warning for warning in replicate["warnings"]) for replicate in replicates)


def defaults() -> None:
    designs, accuracy, widths = [], [], []
    quantities = ["N", "abundance", "first abundance", "trend", "survival", "fidelity"]
    profiled = ["N", "abundance", "survival", "fidelity"]
    for name, design in DESIGNS.items():
        replicates = _resumed(_posterior_intervals, name, design.replicates)
        profiles = _resumed(_profile_widths, name, WITH_PROFILES)
        seen = np.mean([len(_simulate(name, number).histories) for number in range(design.replicates)])
        warned = [_count(replicates[:AT_THE_DEFAULTS], words) for words in ("divergence", "R-hat", "The prior on")]
        designs.append(
            [name, _call(design), design.words, f"{seen:.0f}", design.replicates, "; ".join(map(str, warned))]
        )
        accuracy.append([name, *(_accuracy(replicates, quantity) for quantity in quantities)])
        widths.append([name, *(_widths(replicates, profiles, quantity) for quantity in profiled)])
    warnings = f"of {AT_THE_DEFAULTS} default fits: diverged; R-hat; prior"
    show("Designs", ["design", "call", "truth", "seen", "data sets", warnings], designs)
    show("Coverage of 95% intervals; median of the estimate over the truth", ["design", *quantities], accuracy)
    show("Width of the posterior interval; of the profile interval", ["design", *profiled], widths)
