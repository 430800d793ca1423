"""Each model finds its own parameters in a large simulated study."""

import numpy as np
import pytest
import xarray as xr
from helpers import fit, simulated
from scipy.special import expit

import bayescr as cr

design = cr.Captures.design
MOVING = {"alpha": [0.4, 0.6], "psi": [[0.8, 0.2], [0.3, 0.7]]}
SEASONS = {"r": [0.4, 0.2, 0.1, 0.1, 0.1, 0.1], "s": 0.8}
STUDIES = {
    "M_tbh": (
        cr.Closed(design(4, states=2), p="~ Time + c + state"),
        MOVING | {"p": expit(-1 + 0.2 * np.arange(4)[:, None, None] + 0.7 * np.arange(2)[:, None] + np.arange(2))},
    ),
    "beta": (cr.Closed(design(8), heterogeneity="beta"), {"p": 0.4, "rho": 0.15}),
    "logit-normal": (cr.Closed(design(8), p="~ (1|id)"), {"p": 0.3, "p_sd_id": 0.9}),
    "unknown": (cr.Closed(design(5, states=2, unknown="?"), delta="~ state"), MOVING | {"p": 0.5, "delta": [0.4, 0.8]}),
    "misread": (
        cr.Closed(design(6, states=2), misclassification=True),
        MOVING | {"p": 0.6, "misclassification": [[0.9, 0.1], [0.05, 0.95]]},
    ),
    "memory": (
        cr.ArnasonSchwarz(design(6, states=2, releases=500), psi="~ previous:state:to"),
        {"phi": 0.85, "p": 0.7, "psi": [[[0.6, 0.4], [0.4, 0.6]], [[0.9, 0.1], [0.6, 0.4]], [[0.5, 0.5], [0.1, 0.9]]]},
    ),
    "poisson dwell": (
        cr.ArnasonSchwarz(design(8, states=2, releases=200), dwell="poisson"),
        {"phi": 0.9, "p": 0.7, "dwell_mean": [1, 3]},
    ),
    "negative binomial dwell": (
        cr.ArnasonSchwarz(design(10, states=2, releases=300), dwell="negative-binomial"),
        {"phi": 0.9, "p": 0.8, "dwell_mean": [2, 3], "dwell_size": 3},
    ),
    "uneven": (
        cr.JollySeber(design(5, intervals=[1, 2, 0.5, 3], not_sampled=[3]), beta=[0.4, 0.2, 0.1, 0.1, 0.2]),
        {"phi": 0.8, "p": 0.5},
    ),
    "skipping": (cr.RobustDesign(design(periods=[3] * 6), gamma="~ away"), SEASONS | {"gamma": [0.3, 0.6], "p": 0.5}),
    "carried over": (
        cr.MultiPeriodStopover(
            design(periods=[3] * 6, states=2), alpha="~ last:state", phi="~ state", p="~ Tenure", beta="~ time"
        ),
        SEASONS
        | MOVING
        | {
            "alpha": [[0.5, 0.5], [0.9, 0.1], [0.2, 0.8]],
            "phi": [0.6, 0.9],
            "beta": [0.5, 0.3, 0.2],
            "p": expit(0.2 * np.arange(6)),
        },
    ),
    "arriving during removal": (
        cr.Removal(design(10), beta=cr.LogisticCurve()),
        {"p": 0.4, "beta_intercept": -4, "beta_slope": 2},
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_estimates_are_within_four_standard_errors(name):
    model, values = STUDIES[name]
    N = 6000 if model.compiled.has_population else None
    result = simulated(model, values, N).mle()
    for key, truth in (values | ({"N": N} if N else {})).items():
        z = (result.estimates[key] - np.array(truth)) / result.standard_errors[key]
        assert np.nanmax(np.abs(z)) < 4, key
        assert np.nanmax(result.standard_errors[key] / result.estimates[key]) < 0.5, key


def covers(draws, truth):
    lower, upper = draws.quantile([0.0005, 0.9995], ("chain", "draw"))
    return bool(((lower <= truth) & (truth <= upper)).all())


def test_individual_covariates():
    weight = np.random.default_rng(0).normal(20, 4, 1500)
    model = cr.Closed(design(5, covariates={"weight": weight}), p="~ weight")
    model = simulated(model, {"p": xr.DataArray(expit(-5 + 0.2 * weight), {"weight": weight})}, 1500)
    result = fit(model)
    assert covers(result.posterior["p_coef"], [-5, 0.2]) and covers(result.posterior["N"], 1500)
    assert (result.abundance().sum("state") == result.posterior["N"]).all()
    assert abs(model.mle().estimates["N"] - 1500) < 4 * model.mle().standard_errors["N"]
    assert model.mle().standard_errors["N"] == pytest.approx(result.posterior["N"].std().item(), rel=0.15)
    assert not result.check(40).table["p_value"].isna().any() and result.loo().p == pytest.approx(2, abs=0.5)


def test_a_covariate_that_changes():
    rng = np.random.default_rng(1)
    weights = rng.normal(size=(400, 5))
    frame = {f"weight{t + 1}": weights[:, t] for t in range(5)}
    model = cr.CJS(design(5, releases=[3], covariates=frame), phi="~ weight")
    result = simulated(model, {"phi": expit(1 + 0.8 * weights[:, :4]), "p": 0.7}).mle().coefficients()
    assert (np.abs(result["estimate"][:2] - [1, 0.8]) < 4 * result["se"][:2]).all()


@pytest.mark.parametrize("factor", ["time", "period", "site"])
def test_random_effects(factor):
    effects = np.random.default_rng(3).normal(0, 0.6, 12)
    study = {
        "time": design(12),
        "period": design(periods=[3] * 12),
        "site": design(4, covariates={"site": list("abcdefghijkl")}),
    }[factor]
    model = (cr.RobustDesign if factor == "period" else cr.Closed)(study, p=f"~ (1|{factor})")
    values = {"p": expit(-0.5 + effects)} | ({"r": 1 / 12, "s": 0.8} if factor == "period" else {})
    posterior = fit(simulated(model, values, [80] * 12 if factor == "site" else 500), draws=5000).posterior
    assert covers(posterior[f"p_sd_{factor}"], effects.std()) and posterior[f"p_sd_{factor}"].std() < 0.25
    assert covers(posterior["p"], values["p"])


@pytest.mark.parametrize("name", ["partial_migration", "divergent_migration", "overlapping"])
def test_the_migration_scenarios(name):
    scenario = cr.datasets.scenario(f"simulated_{name}")
    table = cr.study(
        scenario.model,
        scenario.values,
        replicates=2,
        method="nuts",
        interval=0.999,
        executor="serial",
        draws=500,
        chains=2,
    )
    assert (table["coverage"] == 1).all() and {"phi[1]", "phi[2]"} <= set(table["parameter"])
