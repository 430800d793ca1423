"""Coverage of the default priors at fixed truths, beside the width of profile-likelihood intervals."""

from __future__ import annotations

import json
from collections.abc import Callable

import numpy as np

import bayescr as cr
from bayescr.many.tasks import Failure, run_all

from .designs import DESIGNS, Design
from .field import Study
from .tables import OUT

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
        there = study.present >= 0.1 * study.present.max()  # a ratio to the truth means little in an empty stopover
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
