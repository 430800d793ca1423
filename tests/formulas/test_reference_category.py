"""No term reaches the first category of a row of shares."""

import numpy as np
import pytest
from helpers import mle

import bayescr as cr


@pytest.fixture(scope="module")
def model():
    """Simulated: 80% of the animals start a period in the state in which they ended the last."""
    design = cr.RobustDesign(cr.Captures.design(periods=[2] * 4, states=3), alpha="~ last:state", psi=np.eye(3))
    alpha = np.vstack([np.full(3, 1 / 3), 0.1 + 0.7 * np.eye(3)])
    return design.update(design.simulate({"r": 0.25, "s": 0.9, "p": 0.7, "alpha": alpha}, 2000, random_seed=1))


def test_fidelity_that_skips_the_first_state_is_warned_of_and_the_advice_cures_it(model):
    formula = "~ state + I(last == state)"
    (warning,) = mle(model.update(alpha=formula)).warnings
    assert "I(last == state) does not apply to state 1" in warning and '"+ last"' in warning

    cured = mle(model.update(alpha=f"{formula} + last"))
    assert not cured.warnings
    np.testing.assert_allclose(np.diag(cured.estimates["alpha"].values[1:]), 0.8, atol=0.05)


@pytest.mark.parametrize("alpha", ["~ last:state", "~ state + I(state == 2 and Period > 1)", "~ state"])
def test_terms_that_leave_the_first_state_alone_are_not(model, alpha):
    assert not mle(model.update(alpha=alpha)).warnings
