"""The labelled initial, transition and observation arrays."""

import numpy as np
import pytest
import xarray as xr
from cases import CASES, enumerated, random_values

import bayescr as cr
from bayescr.analysis.at_values import matrices


def by_hand(arrays, events):
    """The probability of one history, from the arrays of one group. An animal that was lost has a shorter history."""
    class_dims = [dim for dim in arrays.initial.dims if dim not in ("occasion", "event", "hidden")]
    classes = xr.DataArray(np.zeros([arrays.sizes[dim] for dim in class_dims]), dims=class_dims)

    def plain(array, *dims):
        wide = array.expand_dims({dim: arrays.sizes[dim] for dim in (*classes.dims, *dims) if dim not in array.dims})
        wide = wide.transpose(*classes.dims, *dims).values
        return wide.reshape(classes.size, *wide.shape[classes.ndim :])

    transition = plain(arrays.transition, "interval", "event", "hidden", "next_hidden")
    observation = plain(arrays.observation, "occasion", "hidden", "event")
    from_first_capture = "occasion" in arrays.initial.dims
    initial = plain(arrays.initial, *(["occasion", "event"] if from_first_capture else []), "hidden")
    names = arrays.event.values.tolist()

    def probability(history):
        y = [names.index(event) for event in history]
        if from_first_capture:
            first = next(t for t, event in enumerate(history) if event not in "0.")
            alpha = initial[:, first, y[first]]
        else:
            first = 0
            alpha = initial * observation[:, 0, :, y[0]]
        for t in range(first + 1, len(y)):
            alpha = np.einsum("ci,cij->cj", alpha, transition[:, t - 1, y[t - 1]]) * observation[:, t, :, y[t]]
        return alpha.sum()

    return np.array([probability(history) for history in events])


def events_of(data):
    histories = [[data.events[code].symbol for code in row] for row in data.codes.tolist()]
    for history, is_lost in zip(histories, data.lost, strict=True):
        while is_lost and history[-1] in "0.":
            history.pop()
    return histories


def assert_rows_are_probabilities(arrays):
    sampled = arrays.observation.drop_sel(event=".", errors="ignore")
    for totals in (arrays.transition.sum("next_hidden").values, sampled.sum("event").values):
        np.testing.assert_allclose(totals[totals != 0], 1, rtol=1e-12)
    assert min(array.min() for array in arrays.values()) >= 0


@pytest.mark.parametrize("name", CASES)
def test_multiplying_out_gives_the_likelihood(name):
    model, values, _, missed, *_ = enumerated(name)
    arrays, expected = matrices(model.compiled, values), model.evaluate(values)
    np.testing.assert_allclose(by_hand(arrays, events_of(model.data)), np.exp(expected["log_prob"]), rtol=1e-11)
    assert_rows_are_probabilities(arrays)
    assert not [state for state in arrays.hidden.values if state.endswith(")")], "two states have one name"
    if model.has_population:
        assert arrays.initial.sum() == pytest.approx(1, rel=1e-12)
        assert by_hand(arrays, [missed])[0] == pytest.approx(expected["p_missed"].item(), rel=1e-11)


@pytest.mark.parametrize("histories", [["1010", "0110", "0011"], ["11", "10"]])
def test_cjs_reads_as_in_a_textbook(histories):
    arrays = matrices(cr.CJS(cr.Captures.from_histories(histories)).compiled, {"phi": 0.8, "p": 0.3})
    assert arrays.hidden.values.tolist() == ["present", "gone"]
    assert arrays.event.values.tolist() == ["0", "1"]
    assert arrays.transition.dims == ("interval", "hidden", "next_hidden")
    for transition in arrays.transition.values:
        np.testing.assert_allclose(transition, [[0.8, 0.2], [0, 1]])
    for observation in arrays.observation.values[1:]:
        np.testing.assert_allclose(observation, [[0.7, 0.3], [1, 0]])
    np.testing.assert_allclose(arrays.initial.sel(occasion=1, event="1"), [1, 0])


def test_shares_arriving_become_conditional_probabilities():
    model = cr.JollySeber(cr.Captures.design(3, states=["A", "B"]))
    values = {"beta": [0.5, 0.2, 0.3], "alpha": [0.25, 0.75], "psi": 0.5, "phi": 0.8, "p": 0.3}
    arrays = matrices(model.compiled, values)
    assert arrays.hidden.values.tolist() == ["not yet arrived", "present in A", "present in B", "gone"]
    np.testing.assert_allclose(arrays.initial, [0.5, 0.125, 0.375, 0])
    waiting = arrays.transition.sel(hidden="not yet arrived")
    np.testing.assert_allclose(waiting, [[0.6, 0.1, 0.3, 0], [0, 0.25, 0.75, 0]])


def test_a_removal_makes_the_transition_depend_on_the_event():
    arrays = matrices(cr.Removal(cr.Captures.from_removals([9, 4, 2])).compiled, {"p": 0.4})
    present = arrays.transition.sel(interval=1, hidden="present")
    assert present.sel(event="0", next_hidden="present") == 1
    assert present.sel(event="1", next_hidden="gone") == 1


ANIMALS = cr.Captures.from_histories(
    ["1101", "0110", "1.00", "0011", "1100", "0.10"],
    [3, -2, 4, 1, -2, 5],
    covariates={"sex": list("mmfmmf"), "weight": [1.5, 2, 3, 2.5, 1, 4]},
)


@pytest.mark.parametrize("family", [cr.CJS, cr.JollySeber])
def test_groups_with_their_own_dots_and_losses(family):
    model = family(ANIMALS, phi="~ sex", p="~ just_caught")
    values = random_values(model, 0)
    arrays, expected = matrices(model.compiled, values), np.exp(model.evaluate(values)["log_prob"].values)
    assert "sex" in arrays.transition.dims and "sex" not in arrays.observation.dims
    assert_rows_are_probabilities(arrays)
    for sex, history, probability in zip("mmfmmf", events_of(ANIMALS), expected, strict=True):
        assert by_hand(arrays.sel(sex=sex), [history])[0] == pytest.approx(probability, rel=1e-11)


def test_individual_covariates_and_effects():
    model = cr.CJS(ANIMALS, phi="~ weight", p="~ (1|id)", quadrature=5)
    values = random_values(model, 0)
    arrays, expected = matrices(model.compiled, values), np.exp(model.evaluate(values)["log_prob"].values)
    for row, history in enumerate(events_of(ANIMALS)):
        assert by_hand(arrays.sel(row=row), [history])[0] == pytest.approx(expected[row], rel=1e-11)


class Counted(cr.CJS):
    """A capture changes the state in which an animal is released, so that state needs two rows."""

    remembers = ("flipped",)

    def live(self, life):
        record = life.record

        def flip_on_recapture(then=None):
            flipped = 0 if then else 1 - life["flipped"]
            record({"flipped": flipped, **(then or {})})

        life.record = flip_on_recapture
        life.survive = lambda: life.chance("phi", {"status": 1, "flipped": 0}, otherwise={"status": 2})
        super().live(life)


def test_an_animal_just_released_is_kept_apart_from_one_that_a_capture_would_change():
    model, values = Counted(cr.Captures.from_histories(["1101", "0110", "0100", "1110"])), {"phi": 0.6, "p": 0.3}
    arrays = matrices(model.compiled, values)
    assert "present, just released" in arrays.hidden
    expected = np.exp(model.evaluate(values)["log_prob"])
    np.testing.assert_allclose(by_hand(arrays, events_of(model.data)), expected, rtol=1e-11)


def test_matrices_that_are_too_large_are_refused():
    model = cr.Stopover(cr.Captures.design(100, states=6), phi="~ Age", beta="~ 1")
    with pytest.raises(cr.ModelError, match=r"100 occasions x 7 events x 602 hidden states squared"):
        matrices(model.compiled, {})


def test_a_blank_covariate_is_refused():
    data = cr.Captures.from_histories(["101", "011"], covariates={"adult1": [0, np.nan], "adult2": [1, 0]})
    with pytest.raises(cr.ModelError, match="phi has no value where a covariate is blank"):
        matrices(cr.CJS(data, phi="~ adult").compiled, {"phi": 0.5, "p": 0.5})
