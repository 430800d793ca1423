"""The engine against path enumeration, in every family."""

import json
from contextlib import nullcontext

import numpy as np
import pytest
from cases import CASES, design_model, enumerated, random_theta, random_values, split_at_encounters
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayescr as cr

REFERENCE = json.loads((ROOT / "tests/reference/enumerated.json").read_text(encoding="utf-8"))
every_case = pytest.mark.parametrize("name", CASES)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_reference_values(case):
    data = cr.Captures.from_histories(case["histories"], periods=case["periods"])
    model = getattr(cr, case["family"])(data, **case["arguments"])
    result = model.evaluate(case["values"])
    np.testing.assert_allclose(result["log_prob"], case["log_prob"], atol=1e-9, rtol=0)
    if "N" in case:
        assert result["p_missed"].item() == pytest.approx(case["p_missed"], abs=1e-9)
        np.testing.assert_allclose(
            model.expected_abundance(case["values"], N=case["N"]), case["abundance"], atol=1e-9, rtol=0
        )


@pytest.fixture(params=[nullcontext, split_at_encounters], ids=["small", "as if large"])
def either_size(request):
    with request.param():
        yield


@every_case
def test_probabilities_and_abundance_match_the_oracle(name, either_size):
    model, values, histories, missed, total, joint = enumerated(name)
    model = model.update()
    result = model.evaluate(values)
    np.testing.assert_allclose(result["log_prob"], np.log([total[history] for history in histories]), atol=1e-9, rtol=0)
    expected = sum(joint[history] / total[history] for history in histories)
    if CASES[name].family == "ArnasonSchwarz":
        found = model.expected_abundance(values, marked=True)
    else:
        assert result["p_missed"].item() == pytest.approx(total[missed], abs=1e-12)
        found, expected = (
            model.expected_abundance(values, N=len(histories) + 7),
            expected + 7 * joint[missed] / total[missed],
        )
    np.testing.assert_allclose(found, expected, atol=1e-9, rtol=0)


def releases(model, histories):
    """What each history is conditional on."""
    if model.compiled.has_population:
        return np.zeros(len(histories), int)
    start = [history[: len(history) - len(history.lstrip("0.")) + 1] for history in histories]
    return np.unique([len(text) if "alpha" in model.dims else text for text in start], return_inverse=True)[1]


@given(st.sampled_from(list(CASES)), st.integers(0, 10**6))
def test_all_possible_histories_sum_to_one(name, seed):
    model, _, histories, *_ = enumerated(name)
    result = model.evaluate(random_values(model, seed))
    totals = np.bincount(releases(model, histories), np.exp(result["log_prob"])) + float(result.get("p_missed", 0))
    np.testing.assert_allclose(totals, 1, atol=1e-12)


@every_case
def test_gradient_matches_finite_differences(name):
    likelihood = enumerated(name)[0].compiled.likelihood
    theta, weights, program = random_theta(enumerated(name)[0], 3), likelihood.weights(), likelihood.search_program
    steps = 1e-5 * np.eye(len(theta))
    slopes = [
        (likelihood.density(theta + h, weights, program)[0] - likelihood.density(theta - h, weights, program)[0]) / 2e-5
        for h in steps
    ]
    np.testing.assert_allclose(likelihood.density(theta, weights, program)[1], slopes, rtol=1e-6, atol=1e-5)


@every_case
def test_simulated_frequencies_match_the_oracle(name):
    model, values, histories, missed, total, joint = enumerated(name)
    if model.compiled.has_population:
        size, data = 40_000, model.simulate(values, 40_000, random_seed=5)
    else:
        size = 10_000 * (len(model.data.states) if "alpha" in model.dims else 1)
        data = (
            design_model(CASES[name])
            .update(cr.Captures.design(**CASES[name].design, releases=10_000))
            .simulate(values, random_seed=5)
        )
    counts = data.to_frame()["ch"].value_counts()
    assert set(counts.index) <= set(histories)
    observed = np.array([counts.get(history, 0) for history in histories] + [size - data.n_animals] * bool(missed))
    expected = size * np.array([total[history] for history in [*histories, *[missed] * bool(missed)]])
    rare = expected < 5
    observed, expected = (np.append(cells[~rare], cells[rare].sum() + 1e-9) for cells in (observed, expected))
    assert stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected) - 1) > 1e-4
    present = size * sum(joint.values())
    assert (np.abs(data.truth["abundance"] - present) <= 5 * np.sqrt(present) + 1e-9).all()
    by_state = [(data.truth["states"] == state).sum("animal") for state in data.truth["state"].values]
    np.testing.assert_array_equal(np.transpose(by_state), data.truth["abundance"])


@every_case
def test_sampled_paths_average_to_the_smoothed_ones(name):
    model, values, *_ = enumerated(name)
    likelihood, bins, rng = model.compiled.likelihood, model.compiled.counting.bins, np.random.default_rng(2)
    factors, missed = likelihood.factors_from(values), np.array([30.0]) if model.compiled.has_population else None
    draws = np.array([likelihood.tally(factors, missed, bins, rng) for _ in range(400)])
    assert (draws == draws.round()).all()
    expected = likelihood.tally(factors, missed, bins)
    assert (np.abs(draws.mean(axis=0) - expected) <= 5 * np.sqrt(expected / 400) + 1e-9).all()


def test_sampled_paths_have_the_right_spread():
    model = cr.Closed(cr.Captures.from_histories(["10", "22"], counts=[100_000, 1]), p="~ state")
    factors = model.compiled.likelihood.factors_from({"p": [0.5, 0.2], "alpha": 0.5, "psi": 0.5})
    rng = np.random.default_rng(0)
    tallies = np.array(
        [model.compiled.likelihood.tally(factors, None, model.compiled.counting.bins, rng) for _ in range(2000)]
    )
    stayed = model.compiled.counting.label(tallies, "occasion", ["draw"]).sel(occasion=2, state="1")
    assert stats.kstest(stayed, stats.binom(100_000, 0.5 / 1.3).cdf).pvalue > 1e-3


@every_case
def test_expected_pairs_of_captures_match_the_oracle(name):
    model, values, histories, _, total, _ = enumerated(name)
    n_symbols, codes = len(model.data.symbols), model.data.codes
    expected = np.zeros((codes.shape[1] * n_symbols + 1,) * 2)
    animals = np.bincount(releases(model, histories))[releases(model, histories)]
    for row, history, n in zip(codes, histories, animals, strict=True):
        cells = [-1, *(occasion * n_symbols + code - 1 for occasion, code in enumerate(row.tolist()) if code > 0), -1]
        expected[cells[:-1], cells[1:]] += total[history] * (1 if model.compiled.has_population else n)
    found = model.compiled.simulator.expected_pairs(
        model.compiled.likelihood.factors_from(values), np.ones(1) if model.compiled.has_population else None
    )
    found[-1, -1] = 0
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.family != "Removal"])
def test_a_loss_sums_over_all_that_could_have_followed(name):
    model, values, histories, _, total, _ = enumerated(name)
    ends = sorted(
        {history[: number + 1] for history in histories for number, symbol in enumerate(history) if symbol not in "0."}
    )
    blank = "".join("." if symbol == "." else "0" for symbol in histories[0])
    keep = {key: value for key, value in CASES[name].design.items() if key in ("periods", "intervals", "unknown")}
    data = cr.Captures.from_histories(
        [end + blank[len(end) :] for end in ends] + histories,
        [-1] * len(ends) + [1] * len(histories),
        model.data.states,
        **keep,
    )
    expected = [sum(chance for history, chance in total.items() if history.startswith(end)) for end in ends]
    np.testing.assert_allclose(
        model.update(data).evaluate(values)["log_prob"][: len(ends)], np.log(expected), atol=1e-9
    )
