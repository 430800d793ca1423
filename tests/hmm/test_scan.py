"""The scan defines the likelihood. Both fast paths must equal it, and all need finite slopes at structural zeros."""

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from cases import CASES, enumerated, random_theta
from scans import assert_fast_equals_scan, evaluate

import bayescr as cr
from bayescr.formulas.tape import Tape
from bayescr.hmm.scan import scan_density
from bayescr.hmm.scan_matrices import DenseMatrix, ScanMatrices, SparseMatrix


@pytest.mark.parametrize("name", CASES)
def test_every_family_and_option(name):
    assert_fast_equals_scan(enumerated(name)[0])


def histories(text, counts=None, **options):
    return cr.Captures.from_histories(text.split(), counts, **options)


def fixed(formula, **cells):
    """A parameter with the cells that meet one condition fixed at 0, and those that meet another at 1."""
    values = {"zero": 0, "one": 1}
    return cr.Parameter(formula, fixed={condition: values[name] for name, condition in cells.items()})


def sexes(text, counts, sex, **options):
    return histories(text, counts, covariates={"sex": list(sex)}, **options)


def all_are_caught(N):
    """With p = 1 on one occasion, L0 is 0."""
    return cr.Closed(histories("110 011 010"), p=fixed("~ time", one="time == 2"), N=N)


def blank_before_marking():
    adult = pd.DataFrame({"adult1": [0, 1, None, None], "adult2": [1, 1, 0, 1]}, dtype=float)
    return histories("101 110 011 010", covariates=adult)


UNEQUAL = {"intervals": [0.5, 2, 1.5]}
EDGE_CASES = {
    "one history": lambda: cr.CJS(histories("11")),
    "removal, p = 0 on a visit without a catch": lambda: cr.Removal(
        cr.Captures.from_removals([20, 0, 9, 4]), p=fixed("~ 1", zero="time == 2")
    ),
    "removal, p = 1 and then nothing": lambda: cr.Removal(
        cr.Captures.from_removals([20, 9, 4, 0]), p=fixed("~ 1", one="time == 3")
    ),
    "removal, a site without animals": lambda: cr.Removal(
        cr.Captures.from_removals({"a": [20, 9, 4], "b": [0, 0, 0]}), N="flat"
    ),
    "none missed, 1/N": lambda: all_are_caught("1/N"),
    "none missed, known N": lambda: all_are_caught(3),
    "none missed, Poisson N": lambda: all_are_caught("Poisson(5)"),
    "none missed, negative binomial N": lambda: all_are_caught("NegativeBinomial(5, 2)"),
    "none missed, bounded N": lambda: all_are_caught("DiscreteUniform(1, 9)"),
    "known N above the number seen": lambda: cr.Closed(histories("110 011 010"), N=7),
    "a prior of each kind, and a group without animals": lambda: cr.Closed(
        sexes("110 011 010 100 001", [2, 3, 1, 0, 0], "abcde"),
        p="~ sex",
        N={"a": "DiscreteUniform(4, 30)", "b": "Poisson(6)", "d": 0, "e": "Poisson(2)"},
    ),
    "p = 1 in one group": lambda: cr.Closed(
        sexes("111 101 010 011", [2, 0, 3, 1], "ffmm"), p=fixed("~ time", one="sex == 'f'")
    ),
    "p = 0 in a group of known size": lambda: cr.Closed(
        sexes("100 010 011", [0, 3, 1], "fmm"), p=fixed("~ time", zero="sex == 'f'"), N={"f": 5}
    ),
    "phi = 0 and 1, unequal intervals": lambda: cr.CJS(
        histories("1100 1000 0011 0010 0110", [3, 2, 4, 1, 0], **UNEQUAL),
        phi=fixed("~ 1", zero="time == 2", one="time == 1"),
    ),
    "phi = 0 and 1 by group, unequal intervals": lambda: cr.JollySeber(
        sexes("1100 0011 0110 1101 0100", [3, 2, 0, 1, 4], "fffmm", **UNEQUAL),
        phi=fixed("~ 1", zero="time == 2 and sex == 'f'", one="time == 1 and sex == 'm'"),
    ),
    "a class of transients, unequal intervals": lambda: cr.CJS(
        histories("1101 1000 0110 0010", **UNEQUAL), mixtures=2, phi=fixed("~ 1", zero="mixture == 1"), p="~ 1"
    ),
    "psi = 0 and 1": lambda: cr.ArnasonSchwarz(
        histories("1202 1120 0220 2100", [2, 1, 3, 0]), psi=fixed("~ state:to", one="state == 2 and to == 2")
    ),
    "classes that die out": lambda: cr.ArnasonSchwarz(
        histories("1212 1101 2020 0120"), mixtures=2, phi="~ mixture", psi=[np.eye(2), 1 - np.eye(2)]
    ),
    "pi = 0": lambda: cr.Closed(
        histories("110 011 010"), mixtures=3, pi=fixed("~ mixture", zero="mixture == 2"), p="~ mixture"
    ),
    "pi = 1, with an individual effect": lambda: cr.Closed(
        histories("110 011 010"), mixtures=2, pi=[1, 0], p="~ mixture + (1|id)", quadrature=5
    ),
    "a class with p = 0 and one with p = 1": lambda: cr.Closed(
        histories("111 011 010"), mixtures=3, p=fixed("~ 1", zero="mixture == 1", one="mixture == 3")
    ),
    "alpha = 0, and dwell times that one class never needs": lambda: cr.Closed(
        histories("1200 0110 2021"),
        mixtures=2,
        pi=[0, 1],
        alpha=fixed("~ state", zero="state == 2 and mixture == 1"),
        dwell=cr.Dwell("poisson", mean="~ mixture"),
    ),
    "beta = 0": lambda: cr.JollySeber(
        histories("0110 0101 0010 1100", [2, 1, 3, 0]), beta=fixed("~ time", zero="time == 1 or time == 4")
    ),
    "beta = 1, and none missed": lambda: cr.Stopover(
        histories("1100 1011 0110", [2, 1, 0]), beta=[1, 0, 0, 0], p=fixed("~ 1", one="time == 1"), phi="~ Age"
    ),
    "r = 0, s = 1 and gamma = 0": lambda: cr.RobustDesign(
        histories("001011 000100 000001 100000", [2, 1, 3, 0], periods=[2, 2, 2], intervals=[1, 2, 1, 0.5, 1]),
        r=fixed("~ period", zero="period == 1"),
        s=1,
        gamma=0,
    ),
    "r = 1 and s = 0": lambda: cr.MultiPeriodStopover(
        histories("1100 0100 1001", [2, 1, 0], periods=[2, 2], intervals=[1, 3, 1]), r=[1, 0], s=0
    ),
    "unsampled occasions, first and last": lambda: cr.JollySeber(histories(".101. .011. .100.")),
    "unsampled for some": lambda: cr.CJS(
        histories("1.01 1101 .11. 0100"), p=fixed("~ 1", zero="time == 4 and age == 2")
    ),
    "losses, with p = 1": lambda: cr.JollySeber(
        histories("1100 0110 1000 0101 0011", [-2, -1, -3, 2, 1]), p=fixed("~ 1", one="time == 2")
    ),
    "losses, with classes and periods": lambda: cr.MultiPeriodStopover(
        histories("1100 0110 1000 0101 0011", [-2, -1, 3, 2, -1], periods=[2, 2]), mixtures=2
    ),
    "delta = 1 in one state": lambda: cr.Closed(
        histories("1?0 021 ?02", unknown="?"), delta=fixed("~ 1", one="state == 1")
    ),
    "a blank covariate, with an individual effect": lambda: cr.CJS(
        blank_before_marking(), phi="~ adult + (1|id)", quadrature=5
    ),
    "many states, which are held sparsely": lambda: cr.Stopover(
        histories("1" + "0" * 22 + "1 " + "001" * 8), phi="~ Age", beta="~ Time"
    ),
}


@pytest.mark.parametrize("name", EDGE_CASES)
def test_structural_zeros(name):
    assert_fast_equals_scan(EDGE_CASES[name]())


def weighed(states=1, **options):
    """Forty animals of two sexes, each with its own weight, and a size that is unknown before it is marked."""
    rng = np.random.default_rng(0)
    codes = rng.integers(1, states + 1, (40, 4)) * (rng.random((40, 4)) < 0.5)
    codes[~codes.any(axis=1), 1] = 1
    sizes = np.where(codes.cumsum(axis=1) > 0, rng.normal(size=codes.shape), np.nan)
    covariates = pd.DataFrame(sizes, columns=["size1", "size2", "size3", "size4"])
    covariates = covariates.assign(weight=rng.normal(size=40), sex=rng.choice(["f", "m"], 40))
    return cr.Captures.from_histories(codes, covariates=covariates, **options)


BY_ANIMAL = {
    "survival, unequal intervals": lambda: cr.CJS(weighed(**UNEQUAL), phi="~ time + sex * weight", p="~ weight"),
    "blanks": lambda: cr.CJS(weighed(), phi="~ size + (1|time)"),
    "fixed for some, unequal intervals": lambda: cr.CJS(
        weighed(**UNEQUAL), phi=fixed("~ weight", one="sex == 'f' and time == 2"), p="~ sex"
    ),
    "an effect of its own": lambda: cr.CJS(weighed(), phi="~ weight + (1|id)", p="~ weight + (1|id)", quadrature=3),
    "shares": lambda: cr.ArnasonSchwarz(weighed(3), psi="~ state:to + to:weight", mixtures=2, pi="~ mixture:weight"),
    "N": lambda: cr.Closed(weighed(2, groups="sex"), p="~ c + weight"),
    "a curve": lambda: cr.Stopover(weighed(), beta=cr.LogisticCurve("~ weight", "~ weight"), phi="~ Age"),
    "periods": lambda: cr.RobustDesign(weighed(periods=[2, 2]), s="~ weight", p="~ period + weight"),
}


@pytest.mark.parametrize("name", BY_ANIMAL)
def test_individual_covariates(name):
    assert_fast_equals_scan(BY_ANIMAL[name]())


def test_a_survival_of_exactly_0_from_a_model_of_one_s_own():
    model = cr.CJS(histories("1100 1000 0011 0010", **UNEQUAL), phi="~ time", p=0.4)
    likelihood, tape = model.compiled.likelihood, Tape(3)
    phi = likelihood.parameters.estimated["phi"].from_free(tape.inputs)
    assert_fast_equals_scan(model, np.array([0.7, 0.0, 0.6]), likelihood.record(tape, {"phi": phi}))


def test_a_known_n_that_needs_missed_animals_is_impossible_if_none_can_be_missed():
    model = all_are_caught(4)
    likelihood, theta = model.compiled.likelihood, random_theta(model, 0)
    value = evaluate(lambda x: scan_density(likelihood, likelihood.program, x).log_likelihood, theta)
    assert value == likelihood.density(theta, likelihood.weights()).value == -np.inf


def test_a_long_gap_underflows_in_neither_direction():
    """Forwards, the dead are likelier than the first animal. Backwards, so is one that has yet to be marked."""
    model = cr.CJS(histories(f"1{'0' * 398}1 {'0' * 399}1"))
    theta = np.array([-1.5, 1.5])
    assert model.compiled.likelihood.log_probs(theta).min() < -1000
    assert_fast_equals_scan(model, theta)


def test_small_matrices_are_dense_and_large_ones_sparse():
    def kind(model):
        return type(ScanMatrices(model.compiled.likelihood, pt.dvector()).transition(0))

    assert kind(enumerated("closed")[0]) is DenseMatrix
    assert kind(EDGE_CASES["many states, which are held sparsely"]()) is SparseMatrix


@pytest.mark.parametrize("name", ["none missed, bounded N", "a class of transients, unequal intervals"])
def test_second_derivatives_at_structural_zeros(name):
    model = EDGE_CASES[name]()
    likelihood, theta = model.compiled.likelihood, random_theta(model, 0)
    direction = np.random.default_rng(0).normal(size=len(theta))

    def build(x):
        gradient = pytensor.grad(scan_density(likelihood, likelihood.program, x).log_likelihood, x)
        return pytensor.grad((gradient * direction).sum(), x)

    above, below = (likelihood.density(theta + h * direction, likelihood.weights()).gradient for h in (1e-5, -1e-5))
    np.testing.assert_allclose(evaluate(build, theta), (above - below) / 2e-5, rtol=1e-6)


ANIMALS = cr.Captures.from_histories(
    ["1101", "0110", "1000", "0011", "1100", "0100"],
    [3, 2, 4, 1, -2, 5],
    covariates={"sex": list("fmfmfm"), "weight": [1.5, 2, 3, 2.5, 1, 4]},
)


@pytest.mark.parametrize(
    "arguments",
    [
        {"N": "flat"},
        {"N": {"f": "Poisson(20)", "m": "NegativeBinomial(15, 3)"}, "p": "~ sex"},
        {"N": "DiscreteUniform(20, 60)"},
        {"p": "~ weight + sex + (1|time)"},
        {"p": "~ s(weight) + rw(time) + (Time|sex)"},
        {"p": "~ c + (1|id)"},
        {"heterogeneity": "binomial-beta"},
    ],
    ids=str,
)
def test_priors_on_n_and_differences_between_individuals(arguments):
    model = cr.Closed(ANIMALS, **arguments)
    assert_fast_equals_scan(model, random_theta(model, 4))


@pytest.mark.parametrize("mixtures", [1, 2])
def test_a_history_of_2000_occasions_does_not_underflow(mixtures):
    data = cr.Captures.from_histories(["1" + "0" * 1998 + "1", "10" * 1000, "1" * 2000])
    model = cr.CJS(data, mixtures=mixtures)
    values = {"phi": 0.5, "p": 0.3} | ({"pi": 0.5} if mixtures > 1 else {})
    log_prob = model.evaluate(values)["log_prob"]
    assert log_prob[0] == pytest.approx(1999 * np.log(0.5) + 1998 * np.log(0.7) + np.log(0.3), abs=1e-8)
    assert log_prob[2] == pytest.approx(1999 * np.log(0.15), abs=1e-8)
    assert model.expected_abundance(values, marked=True).values[:-1] == pytest.approx(3)
    assert_fast_equals_scan(model, random_theta(model, 1))


def test_a_long_gap_with_hidden_movement_does_not_underflow():
    model = cr.Closed(cr.Captures.from_histories(["1" + "0" * 1998 + "2"]))
    log_prob = model.evaluate({"p": 0.9, "alpha": 0.5, "psi": 0.5})["log_prob"].item()
    assert log_prob == pytest.approx(2 * np.log(0.45) + 1998 * np.log(0.1), abs=1e-8)
    assert_fast_equals_scan(model, random_theta(model, 1) + 2)
