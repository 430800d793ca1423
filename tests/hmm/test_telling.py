"""A slip in a family's `declare` or `live` must not give some other model in silence."""

import numpy as np
import pytest

import bayescr as cr

DATA = cr.Captures.from_histories(["101", "111", "100"])
PRESENT = {"status": cr.Life.PRESENT}
STORY = {
    "first": lambda life: (life.weigh("pi"), life.arrive()),
    "on each": lambda life: (life.observe(), life.close_occasion()),
    "between": lambda life: (life.chance("k", PRESENT | {"c": 1}, then=life.DEPARTED), life.survive()),
}


def handled(*, story=None, name="k", has_population=True, **options):
    """An animal that has ever been caught has the further chance k of leaving in each interval."""
    parts = STORY | (story or {})

    class Handled(cr.Model):
        def declare(self, setup):
            setup.classes()
            if has_population:
                setup.shares("alpha", None, [setup.state], "~ state")
            setup.probability("phi", None, [setup.intervals()])
            setup.probability(name, "~ time", [setup.intervals()])
            setup.capture(None, [setup.occasions()])

        def live(self, life):
            parts["first"](life)
            for is_last in life.occasions():
                parts["on each"](life)
                if not is_last:
                    parts["between"](life)

    Handled.has_population = has_population
    return Handled(DATA, {}, options)


def test_a_variable_that_a_condition_tests_is_kept_unasked():
    log_prob = handled().evaluate({"phi": 0.8, "p": 0.5, "k": 0.3})["log_prob"]
    assert np.exp(log_prob[0].item()) == pytest.approx(0.5**3 * (0.8 * 0.7) ** 2)


def between(statement):
    return {"story": {"between": lambda life: (statement(life), STORY["between"](life))}}


SLIPS = [
    ({"story": {"first": lambda life: life.arrive()}, "mixtures": 2}, "add up to 2"),
    ({"story": {"on each": lambda life: life.observe()}}, "close_occasion"),
    ({"story": {"first": lambda life: life.weigh("pi")}}, "the family's `live` has no way to it"),
    ({"story": {"on each": lambda life: (life.survive(), *STORY["on each"](life))}}, "No interval follows"),
    ({"story": {"on each": lambda life: (life.chance("k", PRESENT), *STORY["on each"](life))}}, "reads k at a value"),
    (between(lambda life: life.set({"just_cauhgt": 1}, **life.DEPARTED)), "never sets.*just_caught"),
    (between(lambda life: life.chance("K", PRESENT)), "uses 'K', which `declare` does not name"),
    (between(lambda life: life.set(life.PRESENT, c=0)), "is a dict from variables to numbers"),
    (between(lambda life: life.set(PRESENT, status=life.DEPARTED)), "is a dict from variables to numbers"),
    (between(lambda life: life.move()), r"call setup.movement\(\)"),
    ({"name": "phi"}, "phi is declared twice"),
    ({"name": "p_coef"}, "cannot be called 'p_coef'"),
    ({"name": "draw"}, "cannot be called 'draw'"),
]


@pytest.mark.filterwarnings("ignore:`declare` names")
@pytest.mark.parametrize(("slip", "words"), SLIPS, ids=[words for _, words in SLIPS])
def test_a_slip_is_named(slip, words):
    with pytest.raises(cr.ModelError, match=words):
        handled(**slip)


def test_a_release_before_the_recapture_is_refused():
    story = {"first": lambda life: None, "on each": lambda life: (life.release(), *STORY["on each"](life))}
    with pytest.raises(cr.ModelError, match=r"calls life\.release\(\) after life\.observe"):
        handled(story=story, has_population=False)


def test_what_has_no_effect_is_warned_of():
    with pytest.warns(UserWarning, match="names k, which `live` never uses"):
        handled(story={"between": lambda life: life.survive()})
    with pytest.warns(UserWarning, match="sets 'sik', which nothing reads"):
        handled(**between(lambda life: life.set(PRESENT, sik=1)))
