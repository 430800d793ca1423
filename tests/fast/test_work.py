"""How much arithmetic a gradient takes, counted rather than timed."""

import bayescr as cr


def terms(model):
    return model.compiled.likelihood.network.n_terms


def marked(releases, **arguments):
    design = cr.ArnasonSchwarz(cr.Captures.design(10, states=3, releases=releases), **arguments)
    return design.update(design.simulate({"phi": 0.9, "p": 0.5, "psi": 1 / 3}, random_seed=1))


def test_work_stops_growing_with_the_animals_when_captures_reveal_the_state():
    assert terms(marked(4000)) < 2 * terms(marked(40))


def test_age_costs_nothing_unless_a_formula_uses_it():
    data = cr.Captures.from_histories(["0110100000", "1000000011"])
    assert cr.Stopover(data).compiled.likelihood.trellis.widths.max() == 3
    assert cr.Stopover(data, phi="~ Age").compiled.likelihood.trellis.widths.max() > 9


def test_survival_by_time_since_recruitment_does_not_repeat_the_work_within_periods():
    design = cr.MultiPeriodStopover(cr.Captures.design(periods=[8] * 5, states=3))
    model = design.update(
        design.simulate({"r": 0.2, "s": 0.8, "beta": 1 / 8, "phi": 0.8, "p": 0.4, "psi": 1 / 3, "alpha": 1 / 3}, 500, 1)
    )
    assert terms(model.update(s="~ Age")) < 1.5 * terms(model)
