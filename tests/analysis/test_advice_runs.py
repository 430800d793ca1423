"""Every line of code in a check's advice builds a model that is new, keeps what the user gave, and can be estimated."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescr as cr
from bayescr.analysis.checks import advice
from bayescr.analysis.checks.checks import outline
from bayescr.analysis.statistics import STATISTICS
from validation.advice import code_in, follow

SIDES = [(each.name, side) for each in STATISTICS for side in ("high", "low") if getattr(each, side)]


def captures(*periods, states=1, removed=False, **covariates):
    """Random histories: only the design matters here."""
    rng = np.random.default_rng(0)
    shape = (120, sum(periods))
    codes = rng.integers(1, states + 1, shape) * (rng.random(shape) < 0.4)
    if removed:
        codes *= np.cumsum(codes > 0, axis=1) == 1
    codes = codes[codes.any(axis=1)]
    table = {name: np.resize(levels, len(codes)) for name, levels in covariates.items()}
    return cr.Captures.from_histories(codes, periods=periods, covariates=table or None, groups=list(table))


FREQUENCIES = cr.Captures.from_frequencies([25, 22, 13, 5, 1, 2], 6)
EFFORT = {"time": [1, 2, 3, 4, 5], "effort": [1, 3, 2, 5, 4]}
MODELS = {
    "closed": lambda: cr.Closed(captures(6), N="Poisson(200)"),
    "closed, short": lambda: cr.Closed(captures(3)),
    "closed, two occasions": lambda: cr.Closed(captures(2)),
    "closed, by time": lambda: cr.Closed(captures(5), p="~ time"),
    "closed, trap response": lambda: cr.Closed(captures(5), p="~ c"),
    "closed, classes": lambda: cr.Closed(captures(6), mixtures=2),
    "closed, states": lambda: cr.Closed(captures(5, states=2)),
    "closed, groups": lambda: cr.Closed(captures(5, **{"pond type": ["a", "b"]})),
    "closed, effort": lambda: cr.Closed(captures(5), p="~ effort", covariates=EFFORT),
    "closed, beta": lambda: cr.Closed(captures(6), heterogeneity="beta"),
    "closed, binomial-beta": lambda: cr.Closed(captures(6), heterogeneity="binomial-beta"),
    "closed, prior on p": lambda: cr.Closed(captures(5), p=cr.Parameter(prior="Beta(2, 2)")),
    "closed, p fixed": lambda: cr.Closed(captures(5), p=0.4),
    "frequencies": lambda: cr.Closed(FREQUENCIES),
    "frequencies, beta": lambda: cr.Closed(FREQUENCIES, heterogeneity="beta"),
    "cjs": lambda: cr.CJS(captures(5)),
    "cjs, short": lambda: cr.CJS(captures(3)),
    "cjs, by time": lambda: cr.CJS(captures(5), phi="~ time", p="~ time"),
    "cjs, cured": lambda: cr.CJS(captures(6), phi="~ age", p="~ just_caught"),
    "multistate": lambda: cr.ArnasonSchwarz(captures(5, states=2)),
    "multistate, dwell": lambda: cr.ArnasonSchwarz(captures(5, states=2), dwell="poisson"),
    "multistate, hidden": lambda: cr.ArnasonSchwarz(captures(6), unobservable=["away"]),
    "multistate, unknown": lambda: cr.ArnasonSchwarz(captures(5, states=3), unknown="3"),
    "multistate, prior on psi": lambda: cr.ArnasonSchwarz(
        captures(4, states=2), psi=cr.Parameter(prior="Dirichlet([2, 2])")
    ),
    "stopover": lambda: cr.Stopover(captures(5, states=2)),
    "stopover, curve": lambda: cr.Stopover(captures(5), beta=cr.LogisticCurve(), phi="~ Age"),
    "jolly-seber": lambda: cr.JollySeber(captures(5)),
    "jolly-seber, short": lambda: cr.JollySeber(captures(3)),
    "jolly-seber, four occasions": lambda: cr.JollySeber(captures(4), phi="~ time"),
    "jolly-seber, own terms": lambda: cr.JollySeber(
        captures(5, sex=["f", "m"]),
        beta="~ 1",
        phi=cr.Parameter("~ sex", prior={"sex": "Normal(0, 0.5)"}),
        p=cr.Parameter("~ sex", fixed={"time == 3": 0.4}, prior="Normal(0, 2)"),
    ),
    "robust": lambda: cr.RobustDesign(captures(3, 3, 3, 3, 3), r="~ 1"),
    "robust, short": lambda: cr.RobustDesign(captures(2, 2)),
    "robust, states": lambda: cr.RobustDesign(captures(3, 2, 3, states=2), p="~ period"),
    "robust, skipping": lambda: cr.RobustDesign(captures(2, 2, 2, 2), gamma="~ 1", s="~ period"),
    "multi-period": lambda: cr.MultiPeriodStopover(captures(4, 4, 4)),
    "multi-period, short": lambda: cr.MultiPeriodStopover(captures(3, 3, states=2), beta=cr.LogisticCurve()),
    "multi-period, pairs of visits": lambda: cr.MultiPeriodStopover(captures(2, 2, 2), p="~ Time"),
    "removal": lambda: cr.Removal(captures(5, removed=True)),
    "removal, short": lambda: cr.Removal(captures(3, removed=True)),
    "removal, states": lambda: cr.Removal(captures(5, states=2, removed=True)),
    "removal, arrivals": lambda: cr.Removal(captures(5, removed=True), beta="~ 1"),
}


def advised(model, statistic, side="high", adviser=advice.on_model):
    return adviser(outline(model.compiled), {statistic: side})[statistic]


def n_lacking(model):
    found = model.identifiability()
    return found.n_parameters - found.rank


@pytest.mark.parametrize("name", MODELS)
def test_all_advice_builds_a_new_model_that_is_no_more_redundant(name):
    model = MODELS[name]()
    texts = [advised(model, *misfit, adviser) for misfit in SIDES for adviser in (advice.on_model, advice.on_priors)]
    assert all(len(text.splitlines()) > 1 for text in texts)
    lacking = n_lacking(model)
    for code in {code for text in texts for code in code_in(text)}:
        cured = follow(code, model)
        assert repr(cured) != repr(model), code
        assert n_lacking(cured) <= lacking, code


def test_a_change_of_family_keeps_the_user_s_terms_fixed_cells_and_priors():
    code = code_in(advised(MODELS["jolly-seber, own terms"](), "transience"))[0]
    assert code == (
        'cr.Stopover(model.data, beta="~ 1", '
        'phi=cr.Parameter(formula="~ sex + I(age == 0) + I(age == 0 and Time == 0)", prior={"sex": "Normal(0, 0.5)"}), '
        'p=cr.Parameter(formula="~ sex", fixed={"time == 3": 0.4}, prior="Normal(0, 2)"))'
    )


def test_what_cannot_be_printed_is_said_in_words():
    with_table = cr.JollySeber(captures(5), p="~ effort", covariates=EFFORT)
    assert 'use cr.Stopover with the same arguments, and add "I(age == 0)' in advised(with_table, "transience")
    on_values = cr.CJS(captures(5), p=cr.Parameter("~ time", prior="Beta(2, 2)"))
    text = advised(on_values, "trap dependence", "low")
    assert 'add "just_caught" to the formula for p, with a prior that suits' in text and not code_in(text)


def test_a_model_that_has_the_biased_cure_is_given_the_rest():
    model = cr.RobustDesign(captures(2, 2, 2, 2), s="~ I(age==0)")
    assert code_in(advised(model, "transience"))[0] == 'model.update(s="~ I(age==0) + I(age == 0 and Period == 0)")'


@given(st.lists(st.sampled_from(["sex", "time", "c", "just_caught", "(1|id)"]), min_size=1, unique=True))
def test_advice_keeps_every_term_and_repeats_none(terms):
    formula = " + ".join(terms)
    model = cr.Closed(captures(5, sex=["f", "m"]), p=f"~ {formula}", quadrature=3)
    for text in (advised(model, *misfit) for misfit in SIDES):
        for found in re.findall(r'\bp="~ ([^"]*)"', text):
            assert found.startswith(formula)
            assert len(set(found.split(" + "))) == len(found.split(" + "))


def test_a_prior_check_advises_on_the_priors():
    model = cr.Closed(cr.datasets.load("hares"), N="Poisson(1000)", p=cr.Parameter(prior="Beta(5, 5)"))
    table = model.prior_check(200).table
    assert code_in(table.loc["animals seen", "advice"]) == ['model.update(N="1/N")', 'model.update(p="~ 1")']
    assert table.loc[table["flagged"], "advice"].str.contains("than the priors expect").all()
    assert "animals seen" not in model.update(N="1/N").prior_check(200).flagged


def test_printed_code_is_whole_and_html_is_escaped():
    model = cr.Closed(captures(5, **{"<b> type": ["a", "b"]}), p=cr.Parameter("~ `<b> type`", prior="Beta(90, 1)"))
    check = model.prior_check(100)
    assert '      model.update(p="~ `<b> type`")' in repr(check).splitlines()
    assert "<code>model.update(p=&quot;~ `&lt;b&gt; type`&quot;)</code>" in check._repr_html_()
    assert max(map(len, repr(check).splitlines()[1:])) <= 100
