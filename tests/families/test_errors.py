"""Mistakes are named, before anything is compiled."""

import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import bayescr as cr

histories = cr.Captures.from_histories
DATA = histories(
    ["1020", "0110", "2001"], ids=["a", "b", "c"], covariates={"sex": ["f", "m", "f"], "weight": [1, np.nan, 3]}
)
PERIODS = histories(["1020", "0110", "2001"], periods={2014: 2, 2015: 2})
P = cr.Parameter


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cr.Closed(DATA, p="~ tme"), "uses 'tme', which it does not have. Did you mean 'time'?"),
        (lambda: cr.JollySeber(DATA, phi="~ Age"), "uses 'Age'"),
        (lambda: cr.Closed(DATA, phi="~ 1"), "Closed has no argument 'phi'"),
        (lambda: cr.Closed(DATA, p="~ time state"), "Cannot read the formula"),
        (lambda: cr.Closed(DATA, p="p ~ time"), "nothing before the ~"),
        (lambda: cr.Closed(DATA, p="~ time * (1|sex)"), "Random effects are added on"),
        (lambda: cr.Closed(DATA, p="~ log(Time)"), "not a finite number"),
        (lambda: cr.Closed(DATA, p="~ weight"), "row 2 (animal b): 'weight' is missing"),
        (lambda: cr.Closed(DATA, p=P(fixed={"state == 'C'": 0})), "state has no level 'C'"),
        (lambda: cr.Closed(DATA, p=P(fixed={"time > 9": 0})), "holds for no cell"),
        (lambda: cr.Closed(DATA, p=P(fixed={"time == 2": 0.2, "time < 3": 0.3})), "time 2 is fixed at both"),
        (lambda: cr.Closed(DATA, p=1.2), "between 0 and 1"),
        (lambda: cr.Closed(DATA, alpha=[0.5, 0.6]), "sum to 1.1"),
        (
            lambda: cr.Closed(DATA, p=P(fixed={"time == 3 and state == 2": 0})),
            "row 1 (animal a): the history 1020 is impossible",
        ),
        (lambda: cr.Closed(DATA, psi=np.eye(2)), "cannot be caught in state 2 on occasion 3"),
        (lambda: cr.Closed(DATA, p=P(fixed={"sex == 'm' and time == 2": 0})), "row 2 (animal b)"),
        (lambda: cr.Stopover(DATA, max_stay=3), "animal c"),
        (lambda: cr.ArnasonSchwarz(DATA, unobservable=["2"]), "impossible"),
        (lambda: cr.Removal(DATA), "A removed animal cannot be caught again"),
        (lambda: cr.RobustDesign(PERIODS, state_periods={"2": [2014]}), "(period 2015, time 1)"),
        (lambda: cr.RobustDesign(PERIODS, phi="~ 1"), "closed within periods"),
        (lambda: cr.Closed(PERIODS), "is for one period"),
        (lambda: cr.CJS(DATA), "CJS is for one state"),
        (lambda: cr.Closed(DATA, heterogeneity="beta"), "pool_states"),
        (lambda: cr.Closed(DATA, delta="~ 1"), "needs unknown="),
        (lambda: cr.Closed(DATA, psi="~ (1|id)"), "psi cannot have it"),
        (lambda: cr.Closed(DATA, p="~ x", covariates={"time": [1, 2, 3], "x": [1, 2, 4]}), "no value for time 4"),
        (lambda: cr.Closed(DATA, p="~ x", covariates={"time": [1, 1], "x": [1, 2]}), "two rows for time 1"),
        (lambda: cr.Closed(DATA, p=P("~ Time", prior="Beta(2, 2)")), "needs a formula that gives each cell its own"),
        (lambda: cr.Closed(DATA, p=P("~ Time", prior={"time": "Normal(0, 1)"})), "no term of the formula"),
        (lambda: cr.Closed(DATA, N="DiscreteUniform(0, 2)"), "below the 3 animals seen"),
        (lambda: cr.Closed(DATA, N="Normal(0, 1)"), "N cannot have the prior"),
        (lambda: cr.Closed(histories(["1.1", "101"])), "different groups"),
        (lambda: cr.Closed(cr.datasets.load("hares"), p="~ time"), "only frequencies"),
        (lambda: cr.Closed(cr.datasets.load("hares"), p="~ c"), "only frequencies"),
        (lambda: cr.CJS(cr.datasets.load("hares")), "only frequencies"),
        (lambda: cr.Closed(cr.Captures.design(900, states=50), psi="~ time:state:to"), "the limit is 2,000,000"),
        (lambda: cr.Closed(cr.Captures.design(5)).fit(), "no captures to fit"),
        (lambda: cr.Closed(DATA, p="~ (1|time)").mle(), "cannot integrate over random effects"),
        (lambda: cr.Closed(DATA).evaluate({"p": 0.3}), "values needs alpha, psi too"),
        (lambda: cr.Closed(DATA).evaluate({"p": 0.3, "alpha": [0.5, 0.6], "psi": 0.5}), "sums to 1.1"),
        (
            lambda: cr.Closed(DATA).evaluate({"p": xr.DataArray([0.1] * 4, dims="time"), "alpha": 0.5, "psi": 0.5}),
            "runs over 'time'",
        ),
        (
            lambda: cr.ArnasonSchwarz(DATA).expected_abundance({"p": 0.3, "phi": 0.5, "psi": 0.5}),
            "conditional on first capture",
        ),
    ],
)
def test_the_error_names_the_cause(build, message):
    with pytest.raises((cr.ModelError, cr.DataError), match=re.escape(message)):
        build()


@pytest.mark.parametrize(
    "text", ["__import__('os').getcwd()", "time.real", "[x for x in time]", "open('f')", "(lambda: 1)()", "time[0]"]
)
def test_formulas_conditions_and_priors_never_run_code(text):
    for spec in (lambda: f"~ I({text})", lambda: P(fixed={f"{text} == 1": 0}), lambda: P(prior=f"Normal({text}, 1)")):
        with pytest.raises(cr.ModelError):
            cr.Closed(DATA, p=spec())


def test_reading_and_declaring_neither_import_pymc_nor_compile(tmp_path):
    (tmp_path / "a.inp").write_text("101 2;\n110 1;\n")
    script = """
import sys, bayescr as cr
data = cr.read("a.inp")
assert not {"pymc", "pytensor", "numba", "arviz", "matplotlib"} & set(sys.modules)
cr.Closed(data, p="~ time")
from bayescr.fast import kernels, tape_kernels
assert "pymc" not in sys.modules and not kernels.log_density.signatures and not tape_kernels.run_tape.signatures
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0
