"""Polynomials, splines, random walks, random slopes, true ages and elapsed time."""

import numpy as np
import pytest
import xarray as xr
from helpers import fit, simulated
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

import bayescr as cr
from bayescr.formulas import bases

DRAWS = ["chain", "draw"]
VALUES = st.lists(st.integers(-500, 500), min_size=6, max_size=40, unique=True).map(lambda some: np.sort(some) / 7)


@pytest.fixture(scope="module")
def birds():
    return cr.datasets.load("simulated_weights")


@given(VALUES)
def test_a_random_walk_has_independent_steps(values):
    steps = np.diff(bases.random_walk(values)(values), axis=0)
    np.testing.assert_allclose(steps @ steps.T, np.diag(np.diff(values) / np.median(np.diff(values))), atol=1e-7)


@given(VALUES, st.floats(0.01, 100), st.floats(-1000, 1000))
def test_a_smooth_adds_only_bends_and_does_not_depend_on_units(values, scale, shift):
    wiggles, other = (bases.wiggles(x, 10)(x) for x in (values, scale * values + shift))
    np.testing.assert_allclose(np.column_stack([np.ones(len(values)), values]).T @ wiggles, 0, atol=1e-6)
    np.testing.assert_allclose(other @ other.T, wiggles @ wiggles.T, atol=1e-6)
    assert (wiggles**2).sum(axis=1).mean() == pytest.approx(1)


@pytest.mark.parametrize(
    ("curve", "spelled_out"),
    [
        ("poly(weight, 2)", "weight + I(weight**2)"),
        ("sex * poly(weight, degree=2)", "sex * (weight + I(weight**2))"),
        ("bs(weight, df=4)", "weight + I(weight**2) + I(weight**3) + I(max(weight - {knot}, 0)**3)"),
    ],
)
def test_a_fixed_curve_is_its_powers(birds, curve, spelled_out):
    knot = np.median(birds.covariates["weight"].unique())
    one, other = (cr.CJS(birds, phi=f"~ {text}").mle() for text in (curve, spelled_out.format(knot=knot)))
    assert one.aic == pytest.approx(other.aic, abs=1e-4)
    np.testing.assert_allclose(*(each.predict("phi", weight=[16.03, 21.55]) for each in (one, other)), atol=1e-4)


def test_a_prior_can_name_a_whole_curve(birds):
    model = cr.CJS(birds, phi=cr.Parameter("~ poly(weight, 2)", prior={"poly(weight, 2)": "Normal(0, 0.3)"}))
    assert "on poly(weight, 2)[1], poly(weight, 2)[2]" in repr(model)


def test_a_smooth_finds_a_hump_and_is_saved_whole(tmp_path):
    size = np.linspace(10, 30, 41)
    design = cr.CJS(cr.Captures.design(4, releases=40, covariates={"size": size}), phi="~ s(size)")

    def truth(x):
        return expit(1.5 * np.sin((x - 10) / 4))

    result = fit(simulated(design, {"phi": truth(size), "p": 0.8}), draws=300, tune=300)
    between = np.array([11.2, 16.3, 22.7, 28.1])
    curve = result.predict("phi", size=between)
    assert (abs(curve.mean(DRAWS) - truth(between)) < 4 * curve.std(DRAWS)).all() and curve.std(DRAWS).max() < 0.03
    np.testing.assert_allclose(result.predict("phi", size=size), result.posterior["phi"])
    result.save(tmp_path / "fit.nc")
    xr.testing.assert_allclose(cr.load(tmp_path / "fit.nc").predict("phi", size=between), curve)


def test_a_random_walk_finds_the_size_of_its_steps():
    steps = np.random.default_rng(1).normal(0, 0.3, 24)
    design = cr.CJS(cr.Captures.design(26, releases=500), phi="~ rw(time)")
    result = fit(simulated(design, {"phi": expit(np.cumsum([0.5, *steps])), "p": 0.9}), draws=300, tune=300)
    sd = result.posterior["phi_sd_rw(time)"]
    assert abs(sd.mean() - steps.std()) < 3 * sd.std() < 0.25


def test_random_slopes():
    slopes, rain = np.random.default_rng(1).normal(0.3, 0.5, 10), np.linspace(-2, 2, 8)
    sites = cr.Captures.design(8, covariates={"site": list("abcdefghij")})
    design = cr.Closed(sites, p="~ rain + (rain|site)", covariates={"time": range(1, 9), "rain": rain})
    result = fit(simulated(design, {"p": expit(np.outer(slopes, rain))}, [200] * 10), draws=300, tune=300)
    found = logit(result.predict("p", rain=[0, 1], by="site")).diff("rain").squeeze("rain")
    assert (abs(found.mean(DRAWS) - slopes) < 4 * found.std(DRAWS)).all() and found.std(DRAWS).max() < 0.1
    sd = result.posterior["p_sd_rain|site"] / rain.std()
    assert abs(sd.mean() - slopes.std()) < 3 * sd.std()


def test_the_spreads_are_variables_of_the_pymc_model(birds):
    graph = cr.CJS(birds, phi="~ s(weight):sex + rw(time) + (0 + weight|time)").pymc_model
    assert {"phi_sd_s(weight)_sex", "phi_sd_rw(time)", "phi_sd_weight|time"} <= set(graph.named_vars)


def test_true_age_adds_the_time_since_marking():
    data = cr.Captures.from_histories(
        ["1111", "1010", "0111", "0100"], covariates={"marked_at": [0, 3, 0, 3]}, intervals=[0.5, 2, 1]
    )
    model = cr.CJS(data, phi="~ cut(TrueAge, [1, 3]) + Elapsed", initial_age="marked_at")
    cells = model.compiled.parameters.estimated["phi"]
    place = cells.labelled(np.arange(cells.fixed.size).reshape(cells.shape))

    def at(variable, **labels):
        return cells.column(np.array([int(place.sel(labels))]))(variable)[0]

    assert at("TrueAge", marked_at=3, time=3, age=2) == 5.5 and at("TrueAge", marked_at=0, time=3, age=1) == 2
    assert at("Elapsed", marked_at=0, time=3, age=1) == 2.5
    assert "cut(TrueAge, [1, 3])[1 to <3]" in cells.free_cells.treatment.names


def test_age_classes_are_shared_by_animals_marked_at_different_ages():
    design = cr.Captures.design(6, releases=500, covariates={"marked_at": [0, 1]})
    model = cr.CJS(design, phi="~ cut(TrueAge, [1, 2])", initial_age="marked_at")
    truth = [[0.3, 0.6, 0.85, 0.85, 0.85], [0.6, 0.85, 0.85, 0.85, 0.85]]
    result = simulated(model, {"phi": truth, "p": 0.7}).mle()
    phi = result.predict("phi", TrueAge=[0, 1, 4])
    assert result.n_parameters == 4 and (abs(phi - [0.3, 0.6, 0.85]) < 4 * phi["se"]).all()
    assert result.survival(3, TrueAge=0).item() == pytest.approx(phi.prod().item())


@pytest.mark.parametrize(
    ("phi", "message"),
    [
        ("~ s(time)", "Write Time for its number"),
        ("~ bs(weight)", "a size from 3 to 50"),
        ("~ poly(Time, 9)", "at least 10 different values"),
        ("~ s(weight):rw(time)", "not with another curve"),
        ("~ (weight|id)", "not its own slope"),
        ("~ (time|sex)", "needs a number"),
        ("~ cut(Age, [3, 1])", "rising numbers"),
        ("~ TrueAge", "initial_age="),
    ],
)
def test_a_term_that_cannot_be_had_says_why(birds, phi, message):
    with pytest.raises(cr.ModelError, match=message):
        cr.CJS(birds, phi=phi)
