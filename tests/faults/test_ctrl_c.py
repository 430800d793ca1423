"""Ctrl-C is a KeyboardInterrupt at any moment, and spoils nothing."""

import gc
import importlib
import os
import signal
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import pytest
import xarray as xr
from helpers import fit, mle, needs_posix, python_s_own_ctrl_c, simulated, unwarned
from numba.core.codegen import CPUCodeLibrary

import bayescr as cr
from bayescr.analysis.posterior import fitting, influence
from bayescr.interrupts import interruptible, uninterrupted
from bayescr.parallel import tasks, workers

DESIGN = cr.Closed(cr.Captures.design(5))
# A thread could send a signal only while this process lets go of Python's lock.
SENDER = """
import os, signal, sys, time
for line in sys.stdin:
    time.sleep(float(line))
    os.kill(os.getppid(), signal.SIGINT)
    print(flush=True)
"""


@pytest.fixture(autouse=True)
def ctrl_c_works():
    with python_s_own_ctrl_c():
        yield
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler and sys.getprofile() is None


@pytest.fixture(scope="module")
def model():
    return simulated(DESIGN, {"p": 0.3}, 100)


@pytest.fixture(scope="module")
def whole(model):
    return fit(model, draws=200, tune=200)


def press(*_, **__):
    signal.raise_signal(signal.SIGINT)


@needs_posix
@pytest.mark.parametrize(
    "compute",
    [
        lambda result: mle(result.model).profile("p").values,
        lambda result: result.check(20).table["p_value"].values,
        lambda result: result.abundance().values,
        lambda result: result.loo().elpd,
    ],
    ids=["profile", "check", "abundance", "loo"],
)
def test_signals_at_many_moments(whole, compute):
    def call():
        return compute(cr.Fit(whole.model.update(), whole.posterior, whole._estimates.groups["sample_stats"], []))

    @interruptible
    def until_stopped(delay):
        sender.stdin.write(f"{delay}\n".encode())
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            call()

    expected, n_threads = call(), threading.active_count()
    command = [sys.executable, "-c", SENDER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as sender:
        for delay in np.linspace(0.001, 0.04, 20):
            with pytest.raises(KeyboardInterrupt):
                until_stopped(delay)
            sender.stdout.readline()
    np.testing.assert_array_equal(call(), expected)
    assert threading.active_count() <= n_threads


def test_while_a_kernel_hands_back_its_arrays(model):
    """Numba calls Python to make each array, and there a KeyboardInterrupt would become a SystemError."""

    def press_in_numba(frame, *_):
        if frame.f_code.co_name == "_numba_unpickle" and frame.f_back.f_code.co_name == "uninterrupted":
            sys.settrace(before)
            press()

    expected, before = mle(model).log_likelihood, sys.gettrace()
    sys.settrace(press_in_numba)
    try:
        with pytest.raises(KeyboardInterrupt):
            mle(model)
    finally:
        sys.settrace(before)
    assert mle(model).log_likelihood == expected


def test_a_callback_of_the_garbage_collector_does_not_swallow_it():
    presses = []

    def callback(phase, _):
        if phase == "start" and not presses:
            presses.append(phase)
            press()

    @interruptible
    def collect():
        gc.callbacks.append(callback)
        gc.collect()

    try:
        with pytest.raises(KeyboardInterrupt):
            collect()
    finally:
        gc.callbacks.remove(callback)


def test_while_compiling(monkeypatch):
    """LLVM calls back into Python, which would swallow the interrupt. The compiler stops before its next pass."""
    inner = numba.njit(lambda x: x + 1)
    outer = numba.njit(lambda x: inner(x) * 2)
    real = CPUCodeLibrary._finalize_final_module
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(CPUCodeLibrary, "_finalize_final_module", lambda library: (press(), real(library)))
        interruptible(uninterrupted)(outer, 1)
    assert not outer.signatures and outer(1) == 4


def test_an_import_and_a_finaliser_end_first(tmp_path, monkeypatch):
    (tmp_path / "slow_module.py").write_bytes(b"import signal\nsignal.raise_signal(signal.SIGINT)\nis_whole = True")
    monkeypatch.syspath_prepend(tmp_path)
    steps = []

    class Finalised:
        def __del__(self):
            press()
            steps.append("finalised")

    def go_on():
        steps.append("went on")

    for start in (lambda: importlib.import_module("slow_module"), Finalised):
        with pytest.raises(KeyboardInterrupt):
            interruptible(lambda start=start: (start() is None, go_on()))()
    assert sys.modules.pop("slow_module").is_whole and steps == ["finalised"]


def test_a_program_s_own_handler_is_left_alone(model, monkeypatch, whole):
    heard = []
    monkeypatch.setattr(fitting, "rival_warnings", lambda *_, **__: press() or [])
    before = signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    try:
        result = fit(model, draws=200, tune=200)
    finally:
        signal.signal(signal.SIGINT, before)
    assert heard == [True] and result.posterior.equals(whole.posterior)


@pytest.mark.parametrize(("module", "step"), [(fitting, "draw_population"), (influence, "influence_table")])
def test_after_sampling_the_fit_can_be_had(model, whole, monkeypatch, module, step):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
        patch.setattr(module, step, press)
        fit(model, draws=200, tune=200)
    assert "Fit.interrupted()" in caught.value.__notes__[0]
    with pytest.warns(cr.FitWarning, match="before it had checked"):
        xr.testing.assert_equal(cr.Fit.interrupted().posterior, whole.posterior)
    fit(model, draws=10, tune=10)
    with pytest.raises(cr.ModelError, match="no interrupted fit"):
        cr.Fit.interrupted()


def test_an_error_in_a_check_is_a_warning(model, whole, monkeypatch):
    monkeypatch.setattr(fitting, "rival_warnings", lambda *_, **__: np.linalg.inv([[0.0]]))
    with pytest.warns(cr.FitWarning) as caught:
        result = model.fit(200, 200, 2, random_seed=1, progressbar=False)
    failure = "The check of a second peak failed (LinAlgError: Singular matrix). The draws are not affected."
    assert sorted(result.warnings) == sorted([*whole.warnings, failure])
    assert result.warnings == [str(warning.message) for warning in caught]
    xr.testing.assert_equal(result.posterior, whole.posterior)


def test_a_study_keeps_no_replicate_that_was_cut_short(tmp_path, monkeypatch):
    import nutpie

    real = nutpie.sample

    def interrupted(*args, **kwargs):
        threading.Timer(0.3, press).start()
        return real(*args, **kwargs)

    monkeypatch.setattr(nutpie, "sample", interrupted)
    options = {"method": "nuts", "draws": 10**6, "tune": 100, "chains": 1, "executor": "serial"}
    with pytest.raises(KeyboardInterrupt), unwarned():
        cr.study(DESIGN, {"p": 0.3}, 100, replicates=1, directory=tmp_path, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["study.json"]


@needs_posix
def test_no_worker_goes_on(tmp_path, monkeypatch):
    for module in (tasks, workers):
        monkeypatch.setattr(module, "available_cores", lambda: 2)
    home = os.getpid()

    def endless(data):
        """Once both workers are here, one of them presses Ctrl-C."""
        (tmp_path / f"{os.getpid()}.pid").touch()
        while len(busy := [int(path.stem) for path in tmp_path.glob("*.pid")]) < 2:
            time.sleep(0.01)
        if os.getpid() == max(busy):
            os.kill(home, signal.SIGINT)
        time.sleep(600)

    with pytest.raises(KeyboardInterrupt):
        cr.study(DESIGN, {"p": 0.3}, 100, replicates=4, models={"endless": endless})
    for path in tmp_path.glob("*.pid"):
        with pytest.raises(ProcessLookupError):
            os.kill(int(path.stem), 0)
