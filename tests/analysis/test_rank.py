"""The count of parameters is the model's structural rank, however little the data say about a cell."""

import numpy as np
import pytest
from helpers import mle
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescr as cr

design = cr.Captures.design
BY_TIME = {"phi": "~ time", "p": "~ time"}


@settings(max_examples=10)
@given(st.integers(3, 12), st.sampled_from([1, 365, 1 / 52]))
def test_time_dependent_ranks_are_the_closed_forms_in_any_unit_of_time(T, unit):
    intervals = [unit] * (T - 1)
    marked = cr.CJS(design(T, releases=5, intervals=intervals), **BY_TIME).identifiability()
    assert (marked.rank, marked.confounded) == (2 * T - 3, [f"phi[{T - 1}]", f"p[{T}]"])
    # With N, Jolly-Seber has 3T - 3.
    assert cr.JollySeber(design(T, intervals=intervals), **BY_TIME).identifiability().rank == 3 * T - 4


@pytest.mark.parametrize(
    ("build", "rank", "n_parameters"),
    [
        (lambda: cr.CJS(design(60, releases=5), **BY_TIME), 117, 118),
        (lambda: cr.CJS(design(60, releases=5), phi="~ age"), 60, 60),
        (lambda: cr.Closed(design(40), p="~ time:c"), 78, 79),
        (lambda: cr.Closed(design(4), mixtures=3), 3, 5),
        (lambda: cr.Removal(design(4), p="~ time", N=100), 4, 4),
    ],
)
def test_long_studies_and_true_redundancy(build, rank, n_parameters):
    found = build().identifiability()
    assert (found.rank, found.n_parameters) == (rank, n_parameters)


def test_n_is_confounded_in_a_long_removal_with_p_by_time():
    assert "N" in cr.Removal(design(60), p="~ time").identifiability().confounded


def test_the_empty_ends_of_a_long_season_count_and_are_reported_apart():
    rng, time = np.random.default_rng(0), np.arange(60)
    arrival = rng.logistic(30, 1.5, (300, 1)).round()
    present = (time >= arrival) & (time < arrival + rng.geometric(0.3, (300, 1)))
    caught = (present & (rng.random((300, 60)) < 0.4)).astype(int)
    data = cr.Captures.from_histories(["".join(map(str, row)) for row in caught if row.any()])
    result = mle(cr.Stopover(data, beta=cr.LogisticCurve(), p="~ time"))
    assert result.n_parameters == 60 + 4  # with phi, the curve's two, and N
    (warning,) = result.warnings
    assert "p[1]," in warning and "cannot be estimated from these data" in warning and "redundant" not in warning
    assert result.profile("p[1]").iloc[0, 1:].tolist() == [0, 1]
    size = result.summary("N").loc["N"]
    assert data.n_animals + 20 < size["2.5%"] < 300 < size["97.5%"]


def test_an_estimate_on_a_boundary_counts_and_gives_no_warning():
    result = cr.CJS(cr.Captures.from_histories(["111", "101"], [10, 10])).mle()
    assert result.estimates["phi"] > 0.9999 and result.n_parameters == 2 and result.warnings == []


def test_losses_on_capture_hide_no_age_unless_every_animal_is_lost():
    once = ["0" * time + "1" + "0" * (39 - time) for time in range(39)]
    twice = ["0" * time + "11" + "0" * (38 - time) for time in range(39)]
    half_lost = cr.Captures.from_histories(once + twice, lost=[False] * 39 + [True] * 39)
    assert cr.CJS(half_lost, phi="~ age").identifiability().rank == 40
    removed = cr.Captures.from_histories(["1000", "0100", "0010", "0001"], lost=[True] * 4)
    assert cr.Closed(removed, p="~ time").identifiability().rank == 3
