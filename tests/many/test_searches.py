"""Searches find what fitting every model finds."""

import pytest
from helpers import unwarned

import bayescr as cr

TERMS = {"phi": ["sex", "weight", "Time"], "p": ["sex", "Time"]}


@pytest.fixture(scope="module")
def model():
    return cr.CJS(cr.datasets.load("simulated_weights"))


def test_step_up_by_score_tests_fits_only_its_path(model):
    options = {"phi": ["~ 1", "~ weight", "~ weight + sex", "~ weight + sex + time"], "p": ["~ 1", "~ time"]}
    fits = cr.step_up(model, options, ic="score")
    assert list(fits) == ["phi(~ weight + sex) p(~ 1)", "phi(~ 1) p(~ 1)"]
    assert fits.tests["df"].tolist() == [1, 2, 8, 6, 6, 6] and (fits.tests["p"].iloc[-2:] > 0.05).all()


def test_annealing_finds_the_best_of_a_small_set(model):
    def subsets(terms):
        chosen = ([term for bit, term in enumerate(terms) if number >> bit & 1] for number in range(2 ** len(terms)))
        return ["~ " + (" + ".join(some) or "1") for some in chosen]

    every = cr.fit_candidates(
        model, {name: subsets(TERMS[name]) for name in TERMS}, method="mle", executor="serial", starts=1
    )
    for seed in (1, 2):
        found = cr.anneal(model, terms=TERMS, fits=10, random_seed=seed, starts=1)
        assert next(iter(found)) == cr.compare(every, "aicc").index[0] and len(found) < len(every) == 32


def test_annealing_keeps_fixed_cells_and_says_what_failed(model):
    fixed = model.update(p=cr.Parameter(fixed={"time == 2012": 0.6}))
    with pytest.warns(cr.FitWarning, match="models failed.*random effects"):
        found = cr.anneal(fixed, {"phi": ["~ 1", "~ (1|time)"]}, terms={"p": ["Time"]}, random_seed=1)
    assert len(found) == 2 and all(each.estimates["p"].sel(time=2012) == 0.6 for each in found.values())


def test_annealing_refuses_criteria_that_cannot_be_compared(model):
    with unwarned(), pytest.raises(cr.ModelError, match="not comparable"):
        cr.anneal(cr.Closed(model.data), terms={"p": ["sex"]}, random_seed=1)
