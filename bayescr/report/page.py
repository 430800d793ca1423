"""One HTML page that needs nothing else."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import display
from ..analysis.checks.checks import CheckResult
from ..analysis.posterior.posterior import Posterior
from ..analysis.tables import chosen, tidy
from ..data import describe
from ..errors import quietly
from ..formulas.names import split_name
from ..hmm.roles import Role
from ..output import write_text
from ..plots.abundance import plot_abundance, plot_population
from ..plots.checks import plot_check
from ..plots.data import plot_histories
from ..plots.parameters import plot_arrival, plot_parameter, plot_retention, plot_transitions
from ..plots.style import detached
from ..version import __version__

_MOST_ROWS = 30  # a longer table is folded
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem; } img { max-width: 100%; display: block; margin: 1rem 0; }
table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .7rem; text-align: right; vertical-align: top; } tbody th { text-align: left; }
tbody tr:nth-child(odd) { background: #f4f4f4; } summary { cursor: pointer; color: #0072b2; }
.warning { border-left: 4px solid #d55e00; background: #fff4ec; padding: .3rem 1rem; }
"""


def _image(draw: Callable[[], Axes | np.ndarray], description: str) -> str:
    with detached():
        figure: Figure = np.array(draw(), dtype=object).ravel()[0].figure
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130)
    width = round(figure.get_figwidth() * 90)
    return (
        f'<img width="{width}" alt="{escape(description)}" '
        f'src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    )


def _table(frame: pd.DataFrame, what: str, *, index: bool = True, fold: bool = False) -> str:
    html = display.html_frame(display.rounded(frame), index=index)
    if fold or len(frame) > _MOST_ROWS:
        return f"<details><summary>{escape(what)}: {len(frame):,} rows</summary>{html}</details>"
    return html


def _diagnostics(fit: Posterior, summary: pd.DataFrame) -> str:
    attrs = fit.values.attrs
    if "energy" in fit.groups["sample_stats"]:
        chains = f"{fit.shape[0]} chains of {fit.shape[1]:,} draws after {attrs['tune']:,} of warm-up"
        rows = [("sampler", f"NUTS ({attrs['sampler']}), {chains}"), ("divergences", f"{fit.divergences:,}")]
    else:  # they came through `from_idata`, from something other than NUTS
        rows = [("draws", f"{len(fit.theta):,}")]
    rows += [
        ("highest R-hat", f"{summary['r_hat'].max():.3f}"),
        ("lowest bulk ESS", f"{summary['ess_bulk'].min():,.0f}"),
    ]
    if len(fit.theta) >= 50:
        with quietly():
            rows.append(("LOO", repr(fit.loo())))
    return display.html_table("", rows) + display.html_list(fit.notes)


def _estimates(fit: Posterior, summary: pd.DataFrame) -> str:
    parameters = fit.model.parameters
    variables = chosen(fit.values, None)
    of = summary.index.str.partition("[").get_level_values(0)
    large = [name for name in variables.data_vars if (of == name).sum() > _MOST_ROWS / 2]
    parts = [
        "<p>Medians with equal-tailed 95% intervals.</p>",
        display.html_frame(display.rounded(summary[~of.isin(large)])),
    ]
    parts += [_table(summary[of == name], str(name), fold=True) for name in large]
    slopes = [name for name in fit.values.data_vars if split_name(name)[1] == "coef"]
    if slopes:
        parts += [
            "<h3>Coefficients, on the link scale</h3>",
            _table(fit.summary(list(map(str, slopes))), "Coefficients"),
        ]
    setup = fit.model.setup
    plotted_otherwise = setup.roles.names(Role.MOVEMENT, Role.ARRIVAL, Role.MISCLASSIFICATION)
    plotted_otherwise += astuple(setup.curve) if setup.curve else ()
    for name, cells in parameters.estimated.items():
        if cells.dims and name not in plotted_otherwise and "animal" not in cells.dims:
            parts.append(_image(partial(plot_parameter, fit, name, None, None), setup.roles.words(name)))
    if fit.model.estimated_in(Role.MOVEMENT):
        parts.append(_image(partial(plot_transitions, fit, None, {}), "Transition probabilities"))
    if Role.ARRIVAL in setup.roles:
        parts.append(_image(partial(plot_arrival, fit, None), "Arrival"))
        if fit.model.estimated_in(Role.SURVIVAL):
            parts.append(_image(partial(plot_retention, fit, None), "Retention"))
    return "".join(parts)


def _abundance(fit: Posterior) -> str:
    parts = [_image(partial(plot_population, fit, None), "The posterior of N")]
    if len(fit.model.data.periods) > 1:
        parts += [
            _image(partial(plot_abundance, fit, "period", None), "Abundance by period"),
            _table(tidy(fit.abundance("period")), "By period", index=False),
        ]
    if fit.model.data.kind != "frequencies":
        parts += [
            _image(partial(plot_abundance, fit, "occasion", None), "Abundance by occasion and state"),
            _table(tidy(fit.abundance()), "By occasion and state", index=False),
        ]
    return "".join(parts)


def no_check(fit: Posterior) -> str:
    """Why these data allow no predictive check."""
    return f"There is no predictive check. {fit.model.simulator.obstacle}"


def _checks(fit: Posterior, check: CheckResult | None) -> str:
    if check is None:
        return display.html_list([no_check(fit)])
    return check.as_html() + _image(partial(plot_check, check, None), "Observed counts against replicates")


def write_report(
    fit: Posterior, path: Path, title: str | None, summary: pd.DataFrame, check: CheckResult | None
) -> None:
    model = fit.model
    heading = escape(title or f"{model.family} model")
    sections = {
        "Data": describe.as_html(model.data)
        + (
            _image(partial(plot_histories, model.data, None), "Capture histories")
            if model.data.kind != "frequencies"
            else ""
        ),
        "Model and priors": model.as_html(),
        "Diagnostics": _diagnostics(fit, summary),
        "Estimates": _estimates(fit, summary),
        "Abundance": _abundance(fit) if model.has_population else "",
        "Checks": _checks(fit, check),
    }
    problems = list(fit.warnings)
    if check is not None and check.flagged:
        problems.append(f"The predictive checks show misfit in: {', '.join(check.flagged)}.")
    body = f'<div class="warning">{display.html_list(problems)}</div>' if problems else ""
    if model.data.simulated:
        body += "<p><strong>These data are simulated.</strong></p>"
    body += "".join(f"<h2>{name}</h2>\n{html}\n" for name, html in sections.items() if html)
    page = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>{heading}</title><style>{_STYLE}</style></head>\n<body><h1>{heading}</h1>\n{body}"
        f"<p><small>Made by bayescr {__version__}.</small></p></body></html>\n"
    )
    write_text(page, path)
