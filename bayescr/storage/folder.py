"""What `bayescr fit --out` writes beside the fit: tidy tables and the report."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ..output import write_table
from ..results.checks import Check
from ..results.fit import Fit
from ..results.tables import chosen, tidy
from .report import check_or_reason, write_report


def abundance_tables(fit: Fit, *, by_occasion: bool) -> dict[str, pd.DataFrame]:
    """Abundance in each way that the model has it, under the words that say how it is split."""
    model, ways = fit.model, dict[str, str | list[str]]()
    if len(model.data.periods) > 1:
        ways["period"] = "period"
        if len(model._setup.states) > 1:
            ways["period and arrival state"] = ["period", "state"]
    if by_occasion and model._has_population and model.data.kind != "frequencies":
        ways["occasion"] = "occasion"
    return {words: tidy(fit.abundance(by)) for words, by in ways.items()}


def write_results(
    fit: Fit, folder: Path, title: str, summary: pd.DataFrame, abundance: dict[str, pd.DataFrame]
) -> Check | str:
    """The tables and the report. Returns the check that both show, or why there is none."""
    check = check_or_reason(fit)
    tables = {"summary": summary, "coefficients": fit.coefficients()}
    if isinstance(check, Check):
        tables["checks"] = check.table
    tables = {name: table.reset_index() for name, table in tables.items()}
    for name, array in chosen(fit.posterior, None).data_vars.items():
        if name in (*fit.model._parameters.all, "beta", "N"):
            tables[f"parameter_{name}"] = tidy(array)
    tables |= {f"abundance_by_{words.replace(' ', '_')}": table for words, table in abundance.items()}
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    write_report(fit, folder / "report.html", title, summary, check)
    return check
