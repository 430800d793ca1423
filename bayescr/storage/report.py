"""One HTML page that needs nothing else, and a folder of tidy tables."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import __version__, display
from ..errors import quietly
from ..output import replacing, write_table
from ..plots.style import detached
from ..results.checks import Check
from ..results.fit import Fit
from ..results.tables import chosen, tidy

_MOST_ROWS = 30  # a longer table is folded
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem; } img { max-width: 100%; display: block; margin: 1rem 0; }
table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .7rem; text-align: right; vertical-align: top; } tbody th { text-align: left; }
tbody tr:nth-child(odd) { background: #f4f4f4; } summary { cursor: pointer; color: #0072b2; }
.warning { border-left: 4px solid #d55e00; background: #fff4ec; padding: .3rem 1rem; }
"""


def _image(draw: Callable[[], Any], description: str) -> str:
    with detached():
        figure: Figure = np.ravel(draw())[0].figure
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130)
    width = round(figure.get_figwidth() * 90)
    return (
        f'<img width="{width}" alt="{escape(description)}" '
        f'src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    )


def _table(frame: pd.DataFrame, what: str, *, index: bool = True, fold: bool = False) -> str:
    html = display.html_frame("", display.rounded(frame), index=index)
    return (
        html
        if len(frame) <= _MOST_ROWS and not fold
        else f"<details><summary>{escape(what)}: {len(frame):,} rows</summary>{html}</details>"
    )


def _diagnostics(fit: Fit, summary: pd.DataFrame) -> str:
    attrs, divergences = fit.posterior.attrs, int(fit._groups["sample_stats"]["diverging"].sum())
    rows = [
        (
            "sampler",
            f"NUTS ({attrs['sampler']}), {fit._shape[0]} chains of {fit._shape[1]:,} draws after "
            f"{attrs['tune']:,} of warm-up",
        ),
        ("divergences", f"{divergences:,}"),
        ("highest R-hat", f"{summary['r_hat'].max():.3f}"),
        ("lowest bulk ESS", f"{summary['ess_bulk'].min():,.0f}"),
    ]
    if len(fit._theta) >= 50:
        with quietly():
            rows.append(("LOO", repr(fit.loo())))
    return display.html_table("", rows) + display.html_list(fit._notes[len(fit.warnings) :])


def _estimates(fit: Fit, summary: pd.DataFrame) -> str:
    parameters, variables = fit.model._parameters, chosen(fit.posterior, None)
    of = summary.index.str.partition("[").get_level_values(0)
    large = [name for name in variables.data_vars if (of == name).sum() > _MOST_ROWS / 2]
    parts = [
        "<p>Medians with equal-tailed 95% intervals.</p>",
        display.html_frame("", display.rounded(summary[~of.isin(large)])),
    ]
    parts += [_table(summary[of == name], str(name), fold=True) for name in large]
    slopes = [name for name in fit.posterior.data_vars if str(name).endswith("_coef")]
    if slopes:
        parts += [
            "<h3>Coefficients, on the link scale</h3>",
            _table(fit.summary(list(map(str, slopes))), "Coefficients"),
        ]
    for name, cells in parameters.estimated.items():
        if (
            cells.dims
            and name not in ("psi", "beta", "misclassification")
            and not name.startswith("beta_")
            and "animal" not in cells.dims
        ):
            parts.append(_image(lambda name=name: fit.plot_parameter(name), name))  # type: ignore[misc]
    if "psi" in parameters.estimated:
        parts.append(_image(fit.plot_transitions, "Transition probabilities"))
    if "beta" in fit.model._setup.tables:
        parts.append(_image(fit.plot_arrival, "Arrival"))
        if "phi" in parameters.estimated:
            parts.append(_image(fit.plot_retention, "Retention"))
    return "".join(parts)


def _abundance(fit: Fit) -> str:
    parts = [_image(fit.plot_N, "The posterior of N")]
    if len(fit.model.data.periods) > 1:
        parts += [
            _image(lambda: fit.plot_abundance("period"), "Abundance by period"),
            _table(tidy(fit.abundance("period")), "By period", index=False),
        ]
    if fit.model.data.kind != "frequencies":
        parts += [
            _image(fit.plot_abundance, "Abundance by occasion and state"),
            _table(tidy(fit.abundance()), "By occasion and state", index=False),
        ]
    return "".join(parts)


def write_report(fit: Fit, path: Path, title: str | None, check: Check | None = None) -> None:
    model, summary, check = fit.model, fit.summary(), check or fit.check()
    heading = escape(title or f"{type(model).__name__} model")
    sections = {
        "Data": model.data._repr_html_()
        + (_image(model.data.plot, "Capture histories") if model.data.kind != "frequencies" else ""),
        "Model and priors": model._repr_html_(),
        "Diagnostics": _diagnostics(fit, summary),
        "Estimates": _estimates(fit, summary),
        "Abundance": _abundance(fit) if model._has_population else "",
        "Checks": check._repr_html_() + _image(check.plot, "Observed counts against replicates"),
    }
    problems = [
        *fit.warnings,
        *([f"The predictive checks show misfit in: {', '.join(check.flagged)}."] if check.flagged else []),
    ]
    body = f'<div class="warning">{display.html_list(problems)}</div>' * bool(problems)
    body += "<p><strong>These data are simulated.</strong></p>" * model.data.simulated
    body += "".join(f"<h2>{name}</h2>\n{html}\n" for name, html in sections.items() if html)
    page = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width">'
        f"<title>{heading}</title><style>{_STYLE}</style></head>\n<body><h1>{heading}</h1>\n{body}"
        f"<p><small>Made by bayescr {__version__}.</small></p></body></html>\n"
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def write_folder(fit: Fit, folder: Path, title: str) -> Check:
    """The fit first, so that nothing after it can lose the draws; then the tables and the report."""
    fit.save(folder / "fit.nc")
    tables = {"summary": fit.summary().reset_index(), "coefficients": fit.coefficients().reset_index()}
    tables |= {
        f"parameter_{name}": tidy(array)
        for name, array in chosen(fit.posterior, None).data_vars.items()
        if name in (*fit.model._parameters.all, "beta", "N")
    }
    if fit.model._has_population:
        tables["abundance_by_occasion"] = tidy(fit.abundance())
        if len(fit.model.data.periods) > 1:
            tables["abundance_by_period"] = tidy(fit.abundance("period"))
            tables["abundance_by_period_and_arrival_state"] = tidy(fit.abundance(["period", "state"]))
    check = fit.check()
    for name, table in (tables | {"checks": check.table.reset_index()}).items():
        write_table(table, folder / f"{name}.csv")
    write_report(fit, folder / "report.html", title, check)
    return check
