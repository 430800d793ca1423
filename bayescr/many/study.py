"""Simulation studies: how well would this design, and these models, recover the truth?"""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..analysis.tables import tails
from ..arguments import require_count, require_one_of
from ..errors import ModelError, listing, warn
from ..interrupts import interruptible
from ..model import Model
from ..output import write_text
from ..parallel.retries import RetriedTable
from ..parallel.tasks import Failure, run_all
from .directory import open_directory, read_json
from .one_fit import require_sizes
from .replicates import Plan, run_replicate

_KEYS = ["design", "model", "parameter"]


@interruptible
def study(
    truth: Model | Mapping[Any, Model],
    values: Mapping[str, Any],
    N: Any = None,
    *,
    models: Mapping[str, Any] | None = None,
    replicates: int = 200,
    method: str = "mle",
    abundance: str | None = None,
    interval: float = 0.95,
    random_seed: int = 0,
    executor: Any = None,
    directory: str | Path | None = None,
    summarise: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Simulate from given values many times, fit one or more models, and measure their errors.

    The result depends on `random_seed` alone, not on the workers.

    Parameters
    ----------
    truth : Model or dict
        The model to simulate from, usually of a `Captures.design`. A dict of them compares designs, such as numbers of
        visits.
    values, N
        As in `Model.simulate`.
    models : dict, optional
        Names to the models to fit. Each is a dict of changes to `truth`, a model whose data are replaced, or a function
        from a `Captures` to a model. The default is `truth` itself.
    replicates : int
    method : {"mle", "nuts"}
        The estimate is the maximum with the interval of its summary, or the posterior median with its equal-tailed one.
    abundance : {"period", "occasion"}, optional
        Also score abundance against each replicate's true numbers.
    interval : float
    random_seed : int
    executor : concurrent.futures.Executor, dask.distributed.Client or "serial", optional
        The default is one local process for each core. If one dies, its replicate is tried once more.
    directory : path, optional
        Each finished replicate is kept here, and the same call takes up an interrupted study where it stopped.
    summarise : bool
        False returns one row for each replicate, with `truth`, `estimate`, `lower` and `upper`.
    **options
        For `Model.fit` or `Model.mle`.

    Returns
    -------
    pandas.DataFrame
        By `design`, `model` and `parameter`: `truth`; the `mean` and `median` of the estimates; `bias` and its Monte
        Carlo error `bias_se`; `rmse`; `coverage`; the intervals' median `width`; and the `replicates` that gave an
        estimate, those that `failed` to, and those that `warned`. `attrs["failures"]` counts the reasons, and
        `attrs["retried"]` the replicates that were run again, which the printout also shows.
    """
    require_one_of("method", method, ["mle", "nuts"])
    require_one_of("abundance", abundance, [None, "period", "occasion"])
    tails(interval)
    require_sizes(options)
    cure = "A few hundred for each design are usually enough."
    replicates = require_count("replicates", replicates, most=limits.REPLICATES, cure=cure)
    seed = require_count("random_seed", random_seed, 0)
    designs = dict(truth) if isinstance(truth, Mapping) else {1: truth}
    require_count("replicates x designs", replicates * len(designs), most=limits.REPLICATES, cure=cure)
    plans = [
        Plan(model, values, N, models or {"true": {}}, method, abundance, interval, [seed, i], options)
        for i, model in enumerate(designs.values())
    ]
    for plan in plans:  # a slip in the values should show at once, not as a thousand failures
        plan.truth.compiled.likelihood.factors_from(values)
        plan.truth.compiled.require_simulable(values.get("N") if N is None else N)
    folder = None if directory is None else Path(directory)
    if folder is not None:
        plans = open_directory(folder, plans)
    files = {
        (i, number): folder and folder / f"{i + 1}-{number + 1}.json"
        for i in range(len(plans))
        for number in range(replicates)
    }
    outcomes = {key: found for key, path in files.items() if path and (found := read_json(path)) is not None}
    pending = [key for key in files if key not in outcomes]
    retried: set[int] = set()
    for place, outcome in run_all(run_replicate, [(plans[i], number) for i, number in pending], executor, retried):
        key = pending[place]
        if isinstance(outcome, Failure):  # not kept on disk, so that a lost worker's replicate is tried again
            outcome = {name: {"error": outcome.message} for name in plans[0].models}
        elif path := files[key]:
            write_text(json.dumps(list(outcome.values())), path)
        outcomes[key] = list(outcome.values())
    in_order = {key: outcomes[key] for key in files}
    table = _tabulate(in_order, list(designs), list(plans[0].models), replicates, summarise)
    shown = RetriedTable(table) if retried else table
    shown.attrs = {**table.attrs, "retried": len(retried)}
    return shown


def _tabulate(
    outcomes: Mapping[tuple[int, int], list[Any]],
    designs: list[Any],
    names: list[str],
    replicates: int,
    summarise: bool,
) -> pd.DataFrame:
    rows, failures = [], Counter[str]()
    for (design, number), by_model in outcomes.items():
        for name, outcome in zip(names, by_model, strict=True):
            if "error" in outcome:
                failures[f"{name}: {outcome['error']}"] += 1
            rows += [
                [designs[design], name, row[0], number + 1, *row[1:], bool(outcome["warnings"])]
                for row in outcome.get("rows", [])
            ]
    if failures:
        if not rows:
            raise ModelError(f"All {failures.total():,} fits failed. {failures.most_common(1)[0][0]}")
        reasons = (f"{text} ({n:,} times)" for text, n in failures.most_common())
        warn(f"{failures.total():,} fits failed: {listing(reasons, 3, '; ')}")
    table = pd.DataFrame(rows, columns=[*_KEYS, "replicate", "truth", "estimate", "lower", "upper", "warned"])
    if summarise:
        table = table.groupby(_KEYS, sort=False).apply(_errors).reset_index()
        table.insert(table.shape[1] - 1, "failed", replicates - table["replicates"])
        table = table.astype(dict.fromkeys(["replicates", "failed", "warned"], int))
    table.attrs["failures"] = dict(failures)
    return table


def _errors(rows: pd.DataFrame) -> pd.Series:
    good = rows[np.isfinite(rows["estimate"])]
    error = good["estimate"] - good["truth"]
    bounded = good.dropna(subset=["lower", "upper"])
    covered = (bounded["lower"] <= bounded["truth"] + 1e-9) & (bounded["truth"] - 1e-9 <= bounded["upper"])
    return pd.Series(
        {
            "truth": rows["truth"].mean(),
            "mean": good["estimate"].mean(),
            "median": good["estimate"].median(),
            "bias": error.mean(),
            "bias_se": error.sem(),
            "rmse": np.sqrt((error**2).mean()),
            "coverage": covered.mean(),
            "width": (bounded["upper"] - bounded["lower"]).median(),
            "replicates": len(good),
            "warned": rows["warned"].sum(),
        }
    )
