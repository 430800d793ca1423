"""The animals that are there when a study begins count as age 0, though most are residents."""

import re

import numpy as np
import pytest
from helpers import fit, mle

import bayescr as cr


@pytest.fixture(scope="module")
def with_transients():
    """Residents survive by 0.8. Half the recruits leave at once, so that newcomers seem to survive by 0.4."""
    rng, periods = np.random.default_rng(0), np.arange(5)
    born = np.append(np.zeros(1500), np.repeat(periods[1:], 600))
    stay = np.where((born > 0) & (rng.random(len(born)) < 0.5), 1, rng.geometric(0.2, len(born)))
    present = (born[:, None] <= periods) & (periods < (born + stay)[:, None])
    caught = np.repeat(present, 3, axis=1) & (rng.random((len(born), 15)) < 0.3)
    return ["".join(map(str, row)) for row in caught[caught.any(axis=1)].astype(int)]


def test_survival_by_age_warns_of_them_and_its_advice_gives_the_truth(with_transients):
    model = cr.RobustDesign(cr.Captures.from_histories(with_transients, periods=[3] * 5), s="~ I(age == 0)")
    (warning,) = mle(model).warnings
    assert any("count as age 0" in text for text in fit(model, draws=100, chains=1).warnings)
    cured = model.update(s="~ I(age == 0) + " + re.search(r'add "(.+?)"', warning)[1]).mle()
    newcomers = {"period": 2, "age": 0}
    assert abs(cured.estimates["s"].sel(newcomers) - 0.4) < 3 * cured.standard_errors["s"].sel(newcomers) < 0.1


def test_jolly_seber_says_which_family_has_age(with_transients):
    with pytest.raises(cr.ModelError, match=r"For age, use cr\.Stopover"):
        cr.JollySeber(cr.Captures.from_histories(with_transients), phi="~ I(age == 0)")
