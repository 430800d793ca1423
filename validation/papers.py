"""The papers' simulation studies."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import bayescr as cr

from .tables import METHODS, REPLICATES, coverage, run, show, with_error

_RIVALS: dict[str, dict[str, Any]] = {
    "M_0": {}, "M_t": {"p": "~ time"}, "M_b": {"p": "~ c"}, "M_h(2)": {"mixtures": 2}, "M_h(3)": {"mixtures": 3},
    "M_h(be)": {"heterogeneity": "beta"}, "M_h(b-be)": {"heterogeneity": "binomial-beta"},
}  # fmt: skip
# Conn et al., appendix S1: the mean estimate, and the mean of the fits' standard errors.
_CONN = {
    "partial_migration": {
        "phi[1]": "0.948 (0.011)",
        "phi[2]": "0.896 (0.032)",
        "p[1]": "0.403 (0.015)",
        "p[2]": "0.408 (0.054)",
        "pi[2]": "0.334 (0.034)",
    },
    "divergent_migration": {
        "phi[1]": "0.951 (0.020)",
        "phi[2]": "0.901 (0.023)",
        "p[1]": "0.399 (0.022)",
        "p[2]": "0.201 (0.026)",
        "p[3]": "0.203 (0.030)",
        "pi[1]": "0.499 (0.062)",
    },
    "overlapping": {
        "phi[1]": "0.952 (0.013)",
        "phi[2]": "0.899 (0.015)",
        "p[1]": "0.706 (0.062)",
        "p[2]": "0.505 (0.050)",
        "p[3]": "0.417 (0.169)",
    },
}


def _median(estimates: pd.Series, digits: int = 1) -> str:
    """With its Monte Carlo error from the order statistics, since some estimates of N are huge or infinite."""
    half = 0.5 / np.sqrt(len(estimates))
    middle, lower, upper = np.quantile(estimates.fillna(np.inf), [0.5, 0.5 - half, 0.5 + half], method="inverted_cdf")
    return f"{middle:.{digits}f} ± {(upper - lower) / 2:.{digits}f}"


def closed() -> None:
    names = [f"closed_{states}_{mobility}" for states in (2, 3) for mobility in ("low", "high")]
    rivals = {
        name: lambda data, options=options: cr.Closed(data.pool_states(), **options)
        for name, options in _RIVALS.items()
    }
    found = {}
    for name in names:
        parts = [
            run(name, "mle", models={"M_h^R (true)": {}, **rivals}),
            run(name, "mle", "-conditional", models={"M_h^R, conditional": {}}, conditional=True),
            run(name, "nuts", models={"M_h^R, NUTS": {}}),
        ]
        found[name] = pd.concat(parts).query("parameter == 'N'")
    header = ["model", *(f"{name[7]} states, {name[9:]}" for name in names)]
    models = found[names[0]]["model"].unique()

    def cells(model: str, measure: Any) -> list[str]:
        return [measure(found[name][found[name]["model"] == model]) for name in names]

    def median_and_share(rows: pd.DataFrame) -> str:
        return f"{_median(rows['estimate'])} ({(~(rows['estimate'] <= 200)).mean():.0%})"

    show(
        "Median estimate of N = 100 (share above 200)",
        header,
        ([model, *cells(model, median_and_share)] for model in models),
    )
    stable = [model for model in models if "M_h(" not in model and model != "M_b"]
    show(
        "Mean estimate (coverage of the 95% interval)", header,
        ([model, *cells(model, lambda rows: f"{with_error(rows['estimate'])} ({coverage(rows)})")] for model in stable),
    )  # fmt: skip


def multi_period() -> None:
    alone = {
        f"period {period}": lambda data, period=period: cr.Stopover(
            data.select(period=period), beta=cr.LogisticCurve(), phi="~ time + Age", p="~ state"
        )
        for period in (1, 2, 3)
    }
    for size in (100, 1000):
        name = f"multi_period_{size}"
        joint, bayes = (
            run(name, method, abundance="period", **options).set_index(["parameter", "replicate"]).sort_index()
            for method, options in (("mle", {"starts": 1}), ("nuts", {"chains": 1}))
        )
        apart = run(name, "mle", "-alone", models=alone, starts=1)
        rows = []
        for parameter in [
            "N",
            "abundance[1]",
            "abundance[2]",
            "abundance[3]",
            "s",
            "alpha[1]",
            "psi[1, 2]",
            "psi[2, 1]",
            "p[1]",
            "p[2]",
            "beta_slope",
            "phi[2, 1]",
        ]:
            single = apart[apart["parameter"] == parameter] if parameter != "N" else apart[:0]
            if parameter.startswith("abundance"):
                single = apart.query(f"model == 'period {parameter[-2]}' and parameter == 'N'").set_index("replicate")
                single = single.assign(truth=joint.loc[parameter, "truth"])
            digits = 1 if parameter[0] == "N" or parameter.startswith("abundance") else 3
            errors = [_errors(each, digits) for each in (joint.loc[parameter], single, bayes.loc[parameter])]
            rows.append(
                [
                    parameter,
                    f"{joint.loc[parameter, 'truth'].mean():.{digits}f}",
                    *errors,
                    coverage(bayes.loc[parameter]),
                ]
            )
        show(
            f"N = {size:,}: bias (RMSE)",
            ["", "truth", "multi-period, ML", "each period alone, ML", "multi-period, NUTS", "coverage, NUTS"],
            rows,
        )
        p = joint.loc["p[1]", "estimate"]
        print(f"ML estimates of p[1]: median {_median(p, 2)}; {(p > 0.99).mean():.1%} are above 0.99.\n")


def _errors(rows: pd.DataFrame, digits: int) -> str:
    error = rows["estimate"] - rows["truth"]
    kept = error[error.abs() <= 10 * rows["truth"].clip(lower=1)]
    wild = f", {len(error) - len(kept)} wild" if len(kept) < len(error) else ""
    return f"{with_error(kept, digits)} ({np.sqrt((kept**2).mean()):.{digits}f}){wild}" if len(rows) else ""


def _mean_se(rows: pd.DataFrame) -> str:
    """From Wald intervals on the logit scale, leaving out estimates on a boundary, as Conn et al. do."""
    width = special.logit(rows["upper"]) - special.logit(rows["lower"])
    errors = width / (2 * special.ndtri(0.975)) * rows["estimate"] * (1 - rows["estimate"])
    return f"{errors[np.isfinite(errors)].mean():.3f}"


def migration() -> None:
    rows = []
    for name, published in _CONN.items():
        found = {method: run(name, method) for method in METHODS}
        for parameter, theirs in published.items():
            mine = [table[table["parameter"] == parameter] for table in found.values()]
            cells = [f"{t['estimate'].mean():.3f} ({t['estimate'].std():.3f}), {coverage(t)}" for t in mine]
            rows.append(
                [name.split("_")[0], parameter, f"{mine[0]['truth'].iloc[0]:.3f}", theirs, _mean_se(mine[0]), *cells]
            )
        failed = [
            f"{sum(t.attrs['failures'].values())}, {t.groupby('replicate')['warned'].first().sum()} of {REPLICATES[m]}"
            for m, t in found.items()
        ]
        rows.append([name.split("_")[0], "failed, warned", "", "", "", *failed])
    show(
        "Mean estimate (sd), coverage",
        ["scenario", "", "truth", "Conn et al. (mean SE)", "our mean SE", *METHODS.values()],
        rows,
    )


def removal() -> None:
    geometric = {"unobservable": None}
    models = {
        "geometric": geometric | {"p": "~ 1"},
        "geometric, with the covariate": geometric,
        "unobservable state (true)": {},
    }
    table = pd.concat(
        [
            run("hidden_removal", "mle", models=models),
            run("hidden_removal", "nuts", models={"the same, NUTS": {}}, target_accept=0.97),
        ]
    )
    rows = [
        [
            model,
            _median(of["estimate"]),
            " to ".join(
                f"{q:.0f}" for q in np.quantile(of["estimate"].fillna(np.inf), [0.1, 0.9], method="inverted_cdf")
            ),
            coverage(of),
        ]
        for model, of in table.query("parameter == 'N'").groupby("model", sort=False)
    ]
    show("N = 500", ["model", "median estimate", "middle 80% of estimates", "coverage"], rows)
