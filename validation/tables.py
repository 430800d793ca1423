"""Markdown output, and studies that resume."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import bayescr as cr

OUT = Path(__file__).parents[1] / "out" / "validation"
REPLICATES = {"mle": 200, "nuts": 100}
OPTIONS: dict[str, dict[str, Any]] = {"mle": {}, "nuts": {"draws": 500, "tune": 500, "chains": 2}}
METHODS = {"mle": "ML", "nuts": "NUTS"}


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(
        f"### {title}\n\n"
        + "".join(f"| {' | '.join(str(cell).replace('|', chr(92) + '|') for cell in line)} |\n" for line in lines),
        flush=True,
    )


def run(name: str, method: str, label: str = "", **arguments: Any) -> pd.DataFrame:
    """One row for each replicate and parameter. Every study of one scenario sees the same data sets."""
    scenario = cr.datasets.scenario(f"simulated_{name}")
    return cr.study(
        scenario.model, scenario.values, scenario.N, replicates=REPLICATES[method], method=method, summarise=False,
        directory=OUT / f"{name}-{method}{label}", **OPTIONS[method] | arguments,
    )  # fmt: skip


def with_error(values: pd.Series, digits: int = 1) -> str:
    """A mean, and its Monte Carlo error."""
    return f"{values.mean():.{digits}f} ± {values.sem():.{digits}f}"


def coverage(rows: pd.DataFrame) -> str:
    known = rows.dropna(subset=["lower", "upper"])
    return (
        f"{((known['lower'] <= known['truth']) & (known['truth'] <= known['upper'])).mean():.2f}" if len(known) else ""
    )
