"""Pradel's model, against his own formula and published results."""

import itertools

import numpy as np
import pytest
from helpers import mle
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescr as cr

ALL = np.array(list(itertools.product([0, 1], repeat=4))[1:])
BY_TIME = {"phi": "~ time", "p": "~ time"}


def listed_chance(history, phi, growth, p):
    """In proportion to the number of animals with a history: a sum over when they came and when they left."""
    present = np.cumprod([1, *growth])
    entering = [1, *(present[:-1] * (growth - phi))]
    total = 0.0
    for first, last in itertools.combinations_with_replacement(range(4), 2):
        if not history[:first].any() and not history[last + 1 :].any():
            stay = phi[first:last].prod() * (1 - phi[last] if last < 3 else 1)
            total += entering[first] * stay * np.where(history, p, 1 - p)[first : last + 1].prod()
    return total


@settings(max_examples=10)
@given(st.lists(st.floats(0.05, 0.95), min_size=10, max_size=10))
def test_each_form_matches_the_sum_over_all_stays(numbers):
    phi, f, p = np.split(numbers, [3, 6])
    lengths = np.array([1, 0.5, 2])
    expected = np.array([listed_chance(history, phi**lengths, (phi + f) ** lengths, p) for history in ALL])
    data = cr.Captures.from_histories(ALL, intervals=lengths)
    for form, rate in {"f": f, "growth": phi + f, "seniority": phi / (phi + f)}.items():
        found = cr.Pradel(data, **BY_TIME, **{form: "~ time"}).evaluate({"phi": phi, "p": p, form: rate})
        given_seen = np.exp(found["log_prob"]) / (1 - found["p_missed"])
        assert given_seen.values == pytest.approx(expected / expected.sum())


def test_each_group_has_its_own_losses():
    counts = np.arange(20, 5, -1)
    lost = np.tile(np.arange(15) % 2 == 0, 2) & np.repeat([True, False], 15)
    sex = {"sex": np.repeat(["f", "m"], 15)}
    data = cr.Captures.from_histories(np.tile(ALL, (2, 1)), np.where(lost, -1, 1) * np.tile(counts, 2), covariates=sex)
    together = mle(cr.Pradel(data, phi="~ sex", p="~ sex", f="~ sex"))
    growth = together.estimates["growth"]
    assert cr.table(mle(together.model.update(phi=0.7, p=0.6)).predict("growth", by="sex"))["sex"].tolist() == [
        "f",
        "m",
    ]
    for name in "fm":
        alone = mle(cr.Pradel(data.select(data.covariates["sex"] == name)))
        assert growth.sel(sex=name).item() == pytest.approx(alone.estimates["growth"].item(), abs=1e-4)


def test_a_growth_rate_below_survival_is_never_silent():
    with pytest.warns(cr.FitWarning, match="growth falls below phi"):
        cr.Pradel(cr.Captures.from_histories(ALL), phi=0.9, growth=0.8).mle()


def test_the_dippers_match_an_independent_program(real):
    result = cr.Pradel(cr.read(real / "dipper.csv")).mle()
    assert -2 * result.log_likelihood == pytest.approx(1837.6123, abs=1e-3)
    found = [result.estimates[name].item() for name in ("phi", "p", "f", "growth")]
    assert found == pytest.approx([0.53944, 0.89233, 0.58284, 1.12228], abs=2e-5)


@pytest.mark.parametrize(("parents", "seniority"), [("released", 0.70520), ("all", 0.72052)])
def test_the_voles_match_opencr_and_link_and_barker(real, parents, seniority):
    males = cr.read(real / "more/voles.csv", where="sex == 'M'")
    result = mle(cr.Pradel(males, **BY_TIME, f="~ time", parents=parents))
    assert -2 * result.log_likelihood == pytest.approx(974.2338, abs=1e-3)
    assert result.estimates["seniority"].sel(time=2).item() == pytest.approx(seniority, abs=2e-5)
