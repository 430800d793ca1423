"""The linear map that rounds the posterior of a model with very many latent values."""

import numpy as np
from helpers import fit
from scipy import special

import bayescr as cr
from bayescr.inference import sampling, space
from bayescr.inference.ascent import curvature
from bayescr.inference.ridges import Ridges


def test_nested_normal_effects_come_out_round():
    """An intercept and 30 effects, of which the data fix each sum to within 0.02."""
    sums = np.column_stack([np.ones(30), np.eye(30)])
    precision = np.eye(31) + sums.T @ sums / 0.02**2

    def density(position):
        return -position @ precision @ position / 2, -precision @ position

    ridges = Ridges.at(density, np.zeros(31))
    bends = np.linalg.eigvalsh(curvature(ridges.straightened(density), np.zeros(31)))
    assert np.linalg.cond(precision) > 10_000
    assert bends.min() > 1 / 3 and bends.max() < 3

    points = np.random.default_rng(1).normal(size=(2, 5, 31))
    np.testing.assert_allclose(ridges.point(ridges.position(points)), points)
    assert ridges.straightened(density)(points[0, 0])[0] == density(ridges.position(points[0, 0]))[0]


def test_the_posterior_is_the_same_and_its_intercept_mixes(monkeypatch):
    rng = np.random.default_rng(1)  # simulated: capture varies from day to day
    caught = rng.random((2000, 10)) < special.expit(rng.normal(-1, 1, 10))
    model = cr.Closed(cr.Captures.from_histories(caught[caught.any(axis=1)]), p="~ (1|time)")
    expected = fit(model).summary()

    for module in (space, sampling):
        monkeypatch.setattr(module, "MOST_FOR_LOW_RANK", 0)
    result = fit(model)
    found = result.summary()
    error = expected["sd"] * np.sqrt(1 / expected["ess_bulk"] + 1 / found["ess_bulk"])
    assert (abs(found["mean"] - expected["mean"]) < 4 * error).all()
    np.testing.assert_allclose(found["sd"], expected["sd"], rtol=0.2)

    intercept = result.posterior["p_coef"].values[0, :, 0]
    assert np.corrcoef(intercept[1:], intercept[:-1])[0, 1] < 0.6
