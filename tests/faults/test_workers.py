"""A local worker that dies costs no task but its own."""

import os
import time

import pandas as pd
import pytest
import xarray as xr

import bayescr as cr
from bayescr.parallel import tasks, workers
from bayescr.parallel.tasks import Failure, run_in_order

DESIGN = cr.Closed(cr.Captures.design(5))


@pytest.fixture(autouse=True)
def two_workers(monkeypatch):
    """On one core the tasks would run, and die, in this process."""
    for module in (tasks, workers):
        monkeypatch.setattr(module, "available_cores", lambda: 2)


def dying_once(marker):
    """A family whose first model in any worker ends that worker."""
    home = os.getpid()

    class Dying(cr.Closed):
        def _live(self, life):
            if os.getpid() != home:
                try:
                    marker.touch(exist_ok=False)
                except FileExistsError:
                    pass
                else:
                    os._exit(1)
            super()._live(life)

    return Dying


def test_only_the_task_that_kills_its_worker_fails(tmp_path):
    def task(number):
        with (tmp_path / str(number)).open("ab") as tries:
            tries.write(b"x")
        while number == 0 and not (tmp_path / "2").exists():  # so it is in flight during both deaths
            time.sleep(0.01)
        if number == 1:
            os._exit(1)
        return number

    retried = set()
    results = run_in_order(task, [(number,) for number in range(5)], None, retried)
    assert results == [0, Failure("Its worker process died twice, perhaps for lack of memory."), 2, 3, 4]
    assert retried == {1}
    assert [(tmp_path / str(number)).stat().st_size for number in range(5)] == [1, 2, 1, 1, 1]


def test_a_task_that_cannot_travel_fails_alone_and_costs_no_worker():
    class Unreadable:
        def __reduce__(self):
            return int, ("not a number",)

    before = set(run_in_order(os.getpid, [(), ()], None))
    results = run_in_order(lambda value: value, [(Unreadable(),), ((each for each in ()),), (7,)], None)
    assert "ValueError" in results[0].message and "pickle" in results[1].message and results[2] == 7
    assert set(run_in_order(os.getpid, [(), ()], None)) == before


def test_a_worker_that_died_while_idle_uses_up_no_try():
    victim = run_in_order(os.getpid, [(), ()], None)[0]
    os.kill(victim, 9)
    retried = set()
    assert run_in_order(abs, [(-1,), (-2,)], None, retried) == [1, 2] and not retried


def test_a_study_is_the_serial_one_and_says_what_was_run_again(tmp_path):
    study = {"values": {"p": 0.3}, "N": 100, "replicates": 6, "models": {"M0": dying_once(tmp_path / "died")}}
    table, serial = cr.study(DESIGN, **study), cr.study(DESIGN, **study, executor="serial")
    pd.testing.assert_frame_equal(table, serial)
    assert (table.attrs["retried"], serial.attrs["retried"]) == (1, 0)
    assert repr(table) == f"{serial!r}\n1 task was run again, because its worker died."
    assert "1 task was run again" in table._repr_html_()


def test_so_do_refits_and_candidates(tmp_path):
    marker = tmp_path / "died"
    model = dying_once(marker)(DESIGN.simulate({"p": 0.3}, 100, random_seed=1))
    maximum = model.mle()
    resamples = maximum.bootstrap(126)
    xr.testing.assert_equal(resamples.estimates, maximum.bootstrap(126, executor="serial").estimates)
    marker.unlink()
    fits = cr.fit_candidates(model, {"p": ["~ 1", "~ time"]}, method="mle", random_seed=1)
    assert fits["p(~ 1)"].log_likelihood == pytest.approx(maximum.log_likelihood) and len(fits) == 2
    for result in (resamples, fits):
        assert repr(result).endswith("1 task was run again, because its worker died.")
