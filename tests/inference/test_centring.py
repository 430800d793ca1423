"""The sampler's coordinates for terms like (1|time)."""

import numpy as np
import pytest
from cases import random_theta
from helpers import fit
from scipy import special

import bayescr as cr
from bayescr.formulas.tape import Tape
from bayescr.inference.centring import Centring


@pytest.fixture(scope="module")
def data():
    """Simulated: so many animals that each occasion's effect is known closely, which makes a funnel of the normals."""
    rng = np.random.default_rng(1)
    caught = rng.random((3000, 12)) < special.expit(rng.normal(-1, 1, 12))
    return cr.Captures.from_histories(caught[caught.any(axis=1)])


@pytest.mark.parametrize("priors", ["pooled", "uniform"])
def test_the_coordinates_change_the_density_by_their_jacobian_alone(data, priors):
    model = cr.JollySeber(data, p="~ Time + (1|time)", phi="~ (1|time)", priors=priors)
    likelihood, weights = model.compiled.likelihood, model.compiled.likelihood.weights()
    centring = Centring.suited_to(likelihood, random_theta(model, 1), with_random=True)
    assert len(centring.random_terms) == 2
    prior = centring.prior
    tape = Tape(prior.size)
    on_latent = likelihood.record(tape, prior.tables(tape.inputs), prior.log_density(tape.inputs))

    position = np.random.default_rng(2).normal(size=prior.size)
    steps = 1e-6 * np.eye(prior.size)
    jacobian = (centring.latent(position + steps) - centring.latent(position - steps)) / 2e-6
    expected = likelihood.density(centring.latent(position), weights, on_latent).value + np.linalg.slogdet(jacobian)[1]
    assert likelihood.density(position, weights, centring.program).value == pytest.approx(expected, abs=1e-6)
    np.testing.assert_allclose(centring.position(centring.latent(position)), position)


def test_effects_that_the_data_pin_down_mix_well(data):
    result = fit(cr.Closed(data, p="~ (1|time)"))
    assert not result.idata.sample_stats["diverging"].any()
    assert result.summary().loc["p_sd_time", "ess_bulk"] > 400
