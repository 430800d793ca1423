import os
import signal
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest

import bayescr as cr

ROOT = Path(__file__).parents[1]
needs_posix = pytest.mark.skipif(os.name != "posix", reason="Windows has no resource limits, and cannot send SIGINT")


def run_script(name, folder, *options, encoding="utf-8", **environment):
    """Run one of tests/faults/scripts in a process of its own, and return what it printed."""
    command = [sys.executable, *options, str(ROOT / "tests/faults/scripts" / name)]
    settings = {"PYTHONPATH": str(ROOT), "PYTHONIOENCODING": f"{encoding}:strict", "MPLBACKEND": "Agg"}
    environment = os.environ | settings | environment
    process = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding=encoding, timeout=600)
    assert process.returncode == 0, process.stderr
    return process.stdout


@contextmanager
def python_s_own_ctrl_c():
    """A job started in the background inherits an ignored SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def unwarned():
    """For tests that are not about the warnings of short or hard fits."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cr.FitWarning)
        warnings.filterwarnings("error", ".*The check of .* failed")  # a fault in a check must still fail a test
        yield


def fit(model, **options):
    with unwarned():
        return model.fit(**{"draws": 500, "tune": 500, "chains": 2, "random_seed": 1, "progressbar": False, **options})


def mle(model, **options):
    with unwarned():
        return model.mle(**options)


def simulated(design_model, values, N=None, seed=1):
    """The same model, of data simulated from it."""
    return design_model.update(design_model.simulate(values, N, random_seed=seed))


def scenario_model(name, seed=1):
    scenario = cr.datasets.scenario(name)
    return simulated(scenario.model, scenario.values, scenario.N, seed)


def within_monte_carlo_error(draws, mean, slack=0.0):
    """Whether the mean of draws (chain, draw) is within 4 Monte Carlo errors, and rounding, of a known value."""
    from bayescr.analysis.tables import convergence

    ess = convergence(draws.values[..., None].astype(float), "mean")[0][0]
    return abs(draws.mean().item() - mean) <= 4 * draws.std().item() / ess**0.5 + slack
