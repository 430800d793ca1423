"""Start-up, growth with the data, and the two large studies."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayescr as cr

from . import workloads
from .measure import per_call, process, report, seconds


def start_up() -> None:
    script = "import bayescr as cr; cr.read_model('models/geese.toml').fit(random_seed=1, progressbar=False).summary()"
    imports = min(process("import pymc, nutpie, arviz")[0] for _ in range(3))
    warm = min(process(script)[0] for _ in range(2))
    cold = process(script, empty_caches=True)[0]
    for label, taken, target in (("warm", warm, 4), ("empty", cold, 10)):
        report(
            f"a new process fits the geese, {label} caches, over importing PyMC, nutpie and ArviZ",
            f"{taken:.1f} s, {imports:.1f} s",
            taken / imports,
            target,
        )


def gradient_time(model: cr.Model) -> float:
    likelihood, theta = model.compiled.likelihood, model.compiled.parameters.centre + 0.1
    weights, program = likelihood.weights(), likelihood.search_program
    return per_call(lambda: likelihood.density(theta, weights, program))


def more_animals() -> None:
    def marked(times: int) -> cr.Model:
        design = workloads.model("geese", cr.Captures.design(10, states=3, releases=40 * times))
        return design.update(design.simulate({"phi": 0.9, "p": 0.5, "psi": 0.15 + 0.55 * np.eye(3)}, random_seed=1))

    def seasons(times: int) -> cr.Model:
        truth = cr.datasets.scenario("simulated_multi_period_1000")
        return truth.model.update(truth.model.simulate(truth.values, 1000 * times, 1), phi="~ time")

    for label, build in (("Arnason-Schwarz, 1,080", marked), ("multi-period without age, N = 1,000", seasons)):
        base, *larger = (gradient_time(build(times)) for times in (1, 10, 100))
        for times, taken in zip((10, 100), larger, strict=True):
            report(
                f"gradient with {times} times the animals: {label}",
                f"{taken * 1e6:.1f} µs, {base * 1e6:.1f} µs",
                taken / base,
                2,
            )


_COVARIATE = """
import time, numpy as np, bayescr as cr
rng = np.random.default_rng(1)
weight = rng.normal(size={n} * 2)
caught = rng.random((len(weight), 6)) < 1 / (1 + np.exp(0.5 - 0.5 * weight[:, None]))
seen = np.flatnonzero(caught.any(axis=1))[:{n}]
started = time.perf_counter()
model = cr.Closed(cr.Captures.from_histories(caught[seen], covariates=dict(weight=weight[seen])), p="~ weight")
model.fit(200, 200, 2, 1, progressbar=False).summary()
print(time.perf_counter() - started)
"""


def individual_covariates() -> None:
    process(_COVARIATE.format(n=1000))  # fills the caches
    (_, small_memory, small), (_, memory, large) = (process(_COVARIATE.format(n=n)) for n in (10_000, 100_000))
    label = "a fit (2 chains of 200) with an individual covariate, 100,000 animals over 10,000"
    report(f"{label}: time", f"{float(large):.0f} s, {float(small):.1f} s", float(large) / float(small), 12)
    report(f"{label}: memory", f"{memory:.2f} GB, {small_memory:.2f} GB", memory / small_memory, 12)
    report("the same, 100,000 animals: GB", "", memory, 2)


_STUDY = """
import json, time, bayescr as cr
fit = cr.read_model("models/{name}.toml").fit(random_seed=1, progressbar=False)
table, divergences = fit.summary(), int(fit.idata.sample_stats["diverging"].sum())
found = dict(rhat=table["r_hat"].max(), ess=table["ess_bulk"].min(), divergences=divergences)
found["sampling"] = fit.posterior.attrs["sampling_time"]
for step in {steps}:
    started = time.perf_counter()
    getattr(fit, step)()
    found[step] = time.perf_counter() - started
print(json.dumps(found))
"""


def large_studies() -> None:
    for name, minutes, steps in (("newts_2019", 1, []), ("salamanders", 3, ["abundance", "loo", "check"])):
        taken, memory, printed = process(_STUDY.format(name=name, steps=steps))
        found = json.loads(printed)
        detail = f"R-hat {found['rhat']:.3f}, least ESS {found['ess']:,.0f}, {found['divergences']} divergences"
        report(
            f"models/{name}.toml, 4 chains of 1,000, whole process: seconds",
            detail,
            taken - sum(found[step] for step in steps),
            60 * minutes,
        )
        for step in steps:
            report(
                f"{name}: {step}() over the sampling",
                f"{found[step]:.1f} s, {found['sampling']:.1f} s",
                found[step] / found["sampling"],
                1,
            )
        report(f"{name}: peak GB", "", memory, 2)


def reading() -> None:
    rng, results = np.random.default_rng(1), []
    with tempfile.TemporaryDirectory() as folder:
        for n in (100_000, 1_000_000):
            path = Path(folder) / f"{n}.csv"
            animal = rng.integers(n // 5, size=n)
            day = rng.integers(60, size=n)
            dates = (np.datetime64("2015-04-01") + day // 10 * 365 + day % 10 * 7).astype(str)
            columns = {
                "tag": [f"T{number:07d}" for number in animal],
                "date": dates,
                "pond": np.array(list("ABC"))[(animal + day) % 3],
            }
            pd.DataFrame(columns | {"sex": np.array(["f", "m"])[animal % 2]}).to_csv(path, index=False)
            call = f"cr.read({str(path)!r}, id='tag', time='date', state='pond', period='year')"
            memory = process(f"import bayescr as cr; {call}")[1] - process("import bayescr")[1]
            ours = seconds(lambda path=path: cr.read(path, id="tag", time="date", state="pond", period="year"), 3)
            results.append((ours, seconds(lambda path=path: pd.read_csv(path), 3), memory))
        as_text = seconds(lambda: pd.read_csv(path, dtype=str), 3)
    (small, _, small_memory), (ours, theirs, memory) = results
    report("reading a million captures, over pandas.read_csv", f"{ours:.2f} s, {theirs:.2f} s", ours / theirs, 5)
    report(
        "the same, over pandas.read_csv(dtype=str), which keeps tags as text",
        f"{ours:.2f} s, {as_text:.2f} s",
        ours / as_text,
        None,
    )
    report("reading ten times the rows: time", f"{ours:.2f} s, {small:.2f} s", ours / small, None)
    report(
        "reading ten times the rows: memory",
        f"{memory * 1e3:.0f} MB, {small_memory * 1e3:.0f} MB",
        memory / small_memory,
        None,
    )


def both_cores() -> None:
    model = workloads.model("mixture", workloads.captures("mixture"))
    model.fit(10, 10, progressbar=False)
    one, two = (
        model.fit(cores=cores, random_seed=1, progressbar=False).posterior.attrs["sampling_time"] for cores in (1, 2)
    )
    report("4 chains on one core, over two: mixture", f"{one:.1f} s, {two:.1f} s", one / two, None)
