"""What `bayescr fit --out` writes beside the fit: tidy tables and the report."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ..analysis.checks.checks import CheckResult, posterior_check
from ..analysis.posterior.posterior import Posterior
from ..analysis.result_tables import abundance_with_errors
from ..analysis.tables import chosen
from ..analysis.tidying import as_frame, tidy
from ..hmm.roles import Role
from ..output import write_table
from .answer import Fitted
from .page import no_check, write_report


def abundance_tables(fit: Fitted, *, by_occasion: bool) -> dict[str, pd.DataFrame]:
    """Abundance in each way that the model has it, under the words that say how it is split."""
    model, ways = fit.model, dict[str, str | list[str]]()
    if len(model.data.periods) > 1:
        ways["period"] = "period"
        if len(model.setup.states) > 1:
            ways["period and arrival state"] = ["period", "state"]
    if by_occasion and model.has_population and model.data.kind != "frequencies":
        ways["occasion"] = "occasion"
    return {words: tidy(abundance_with_errors(fit, by)) for words, by in ways.items()}


def write_results(
    fit: Fitted, folder: Path, title: str, summary: pd.DataFrame, abundance: dict[str, pd.DataFrame]
) -> CheckResult | str:
    """The tables and the report. Returns the check that both show, or why there is none."""
    check = None
    if isinstance(fit, Posterior) and fit.model.simulator.obstacle is None:
        check = posterior_check(fit, 500, 0)
    tables = {"summary": summary, "coefficients": fit.coefficients()}
    if check is not None:
        tables["checks"] = check.table
    tables = {name: table.reset_index() for name, table in tables.items()}
    for name in map(str, chosen(fit.values, None).data_vars):
        if name in (*fit.model.parameters.all, *fit.model.setup.roles.names(Role.ARRIVAL), "N"):
            tables[f"parameter_{name}"] = as_frame(fit.statistics(name))
    tables |= {f"abundance_by_{words.replace(' ', '_')}": table for words, table in abundance.items()}
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    write_report(fit, folder / "report.html", title, summary, check)
    return check or (no_check(fit) if isinstance(fit, Posterior) else "Maximum likelihood has no predictive check.")
