"""The models that lead from models/salamanders.toml to models/salamanders_full.toml. It needs the real data."""

from __future__ import annotations

import tomllib
from pathlib import Path

import numpy as np

import bayescr as cr

from .tables import OUT, show

_MODELS = Path(__file__).parents[1] / "models"
_CHOSEN = "with two classes"
_SHORT_RUN = {"draws": 500, "tune": 300, "chains": 1}
_BY_POND_AND_DAY = "~ (1|state) + (1|period:time) + (1|period:time:state)"


def candidates() -> dict[str, cr.Model]:
    """Each of the first four adds to the one before it. Each of the last three adds to the fourth."""
    full = _MODELS / "salamanders_full.toml"
    chosen = cr.read_model(full)
    closed_traps = tomllib.loads(full.read_text(encoding="utf-8"))["model"]["p"]["fixed"]
    by_pond_and_day = cr.Parameter(_BY_POND_AND_DAY, fixed=closed_traps)
    fidelity = chosen.update(mixtures=1, p=by_pond_and_day, s="~ period + (1|last)")
    by_pond = fidelity.update(s="~ 1", alpha="~ state")
    return {
        "simple": cr.read_model(_MODELS / "salamanders.toml"),
        "capture by day": by_pond.update(p=cr.Parameter("~ (1|period:time)", fixed=closed_traps)),
        "capture by pond and day": by_pond,
        "fidelity, and survival by pond and year": fidelity,
        "with skipped years": fidelity.update(gamma="~ 1"),
        "with transients": fidelity.update(s="~ period + (1|last) + I(age == 0 and Period > 0)"),
        _CHOSEN: chosen,
    }


def fitted(name: str, model: cr.Model) -> cr.Fit:
    """The chosen model gets the default run, and the others a short one."""
    path = OUT / "salamanders" / f"{name}.nc"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        model.fit(random_seed=1, progressbar=False, **({} if name == _CHOSEN else _SHORT_RUN)).save(path)
    return cr.load(path)


def _interval(draws: np.ndarray) -> str:
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
    return f"{median:,.0f} ({lower:,.0f}-{upper:,.0f})"


def salamanders() -> None:
    fits = {name: fitted(name, model) for name, model in candidates().items()}
    ranking = cr.compare(fits)
    rows = []
    for name, fit in fits.items():
        score = ranking.loc[name]
        behind = f"{score['elpd_diff']:,.0f} ± {score['dse']:.0f}"
        rows.append([name, behind, f"{score['p']:.0f}", f"{score['unreliable']:.0f}", _interval(fit.posterior["N"])])
    show("LOO and N", ["model", "elpd behind the best", "effective parameters", "high Pareto k", "N"], rows)

    checks = {name: fit.check(random_seed=1).table for name, fit in fits.items()}
    statistics = ["Freeman-Tukey", "catch by occasion", "heterogeneity", "transience", "trap dependence", "memory"]
    rows = [["the data", "", "", *(f"{value:.1f}" for value in checks[_CHOSEN].loc[statistics[2:], "observed"])]]
    for name, table in checks.items():
        cells = []
        for statistic, row in table.loc[statistics].iterrows():
            is_distance = statistic in statistics[:2]
            text = f"{row['observed'] / row['replicated']:.2f}" if is_distance else f"{row['replicated']:.1f}"
            cells.append(f"**{text}**" if row["flagged"] else text)
        rows.append([name, *cells])
    show("Checks", ["model", *statistics], rows)

    rows = []
    for name, fit in list(fits.items())[-4:]:
        by_year = fit.abundance(by="period")
        rows.append([name, *(_interval(by_year.sel(period=year)) for year in by_year["period"].values)])
    show("Males at the ponds", ["model", *map(str, by_year["period"].values)], rows)
