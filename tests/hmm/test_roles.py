"""What a parameter is for, and not what it is called, decides how it is treated."""

import re

import pytest
import xarray as xr
from helpers import fit

import bayescr as cr


class Renamed(cr.Model):
    """The CJS model, whose survival is called r and whose detection is called alpha."""

    has_population = False

    def __init__(self, data, *, r=None, alpha=None, **options):
        super().__init__(data, {"r": r, "alpha": alpha}, options)

    def declare(self, setup, *, r, alpha):
        n_occasions = setup.data.n_occasions
        cohort = setup.cohorts()
        setup.classes()
        setup.probability("r", r, [setup.intervals(), cohort, setup.counter("age", n_occasions - 1)], role="survival")
        setup.movement(None, [])
        setup.probability("alpha", alpha, [setup.occasions(start=1), setup.state], role="detection")

    def live(self, life):
        for is_last in life.occasions():
            life.observe()
            life.release()
            life.close_occasion()
            if not is_last:
                life.survive()
                life.move()


class TwoSurvivals(Renamed):
    def declare(self, setup, *, r, alpha):
        setup.probability("r", r, [], role="survival")
        setup.probability("alpha", alpha, [], role="survival")


@pytest.fixture(scope="module")
def with_transients():
    design = cr.CJS(cr.Captures.design(6, releases=150), phi="~ age")
    return design.simulate({"phi": xr.DataArray([0.3, 0.9, 0.9, 0.9, 0.9], dims="age"), "p": 0.6}, random_seed=1)


def test_other_names_give_the_same_draws_and_the_same_advice(with_transients):
    usual, renamed = fit(cr.CJS(with_transients)), fit(Renamed(with_transients))
    assert renamed.posterior["r"].values == pytest.approx(usual.posterior["phi"].values)
    advice = re.search(r'\br=("~[^"]*age[^"]*")', str(renamed.check()))
    assert f"phi={advice[1]}" in str(usual.check())


def test_a_role_is_held_once(with_transients):
    with pytest.raises(cr.ModelError, match="r has the role 'survival' already"):
        TwoSurvivals(with_transients)
