"""Maximum-likelihood results on real data, from the literature or from an independent program.

The tests use them too.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import bayescr as cr

from .tables import show


class Row(NamedTuple):
    source: str  # a file, or a name in cr.datasets
    label: str
    family: str
    arguments: dict[str, Any]
    expected: dict[str, str]  # with the digits that were published
    credit: str
    conditional: bool = False

    def fit(self, data: cr.Captures) -> Any:
        return getattr(cr, self.family)(data, **self.arguments).mle(conditional=self.conditional)


BY_STATE = {"phi": "~ state", "p": "~ state"}
CURVE = {"beta": cr.LogisticCurve()}
_FLOOD = {"phi": "~ flood", "covariates": {"time": [1, 2, 3, 4, 5, 6], "flood": [0, 1, 1, 0, 0, 0]}}
_DENSE, _GIMENEZ = "dense", "Gimenez et al. 2012"
ROWS = [
    Row("ed.inp", "constant", "CJS", {}, {"phi": "0.5602", "p": "0.9026", "aic": "670.8377"}, "MARK"),
    Row("dipper.csv", "phi by time", "CJS", {"phi": "~ time"}, {"aic": "673.7301"}, "MARK"),
    Row(
        "ed.inp",
        "flood",
        "CJS",
        _FLOOD,
        {"phi": "0.6071 0.4688 0.4688 0.6071 0.6071 0.6071", "aic": "666.1028"},
        "MARK",
    ),
    Row(
        "geese.inp",
        "by state",
        "ArnasonSchwarz",
        BY_STATE,
        {
            "log_likelihood": "-36846.634",
            "phi": "0.6539 0.6849 0.6711",
            "p": "0.4715 0.4081 0.3380",
            "psi": "0.7350 0.2584 0.0066 0.1073 0.8674 0.0253 0.0455 0.2576 0.6969",
        },
        _DENSE,
    ),
    Row(
        "titis.csv",
        "by state",
        "ArnasonSchwarz",
        BY_STATE,
        {"phi": "0.801 0.849", "p": "0.597 0.563", "psi": "0.751 0.249 0.239 0.761"},
        _GIMENEZ,
    ),
    Row(
        "titis_with_uncertainty.csv",
        "uncertain states",
        "ArnasonSchwarz",
        BY_STATE | {"unknown": "3", "delta": "~ state"},
        {
            "alpha": "0.704 0.296",
            "phi": "0.814 0.837",
            "p": "0.565 0.598",
            "psi": "0.781 0.219 0.226 0.774",
            "delta": "0.188 0.738",
        },
        _GIMENEZ,
    ),
    Row("edwards_eberhardt.csv", "M_0", "Closed", {}, {"N": "96.259", "aic": "379.5941"}, "MARK"),
    Row("cottontails", "two classes", "Closed", {"mixtures": 2}, {"N": "135.477", "aic": "369.6155"}, "MARK"),
    Row("hares", "M_0", "Closed", {}, {"N": "74.702", "log_likelihood": "-39.4709"}, _DENSE),
    Row("hare.csv", "M_t", "Closed", {"p": "~ time"}, {"N": "74.338", "log_likelihood": "-34.3464"}, _DENSE),
    Row("hare.csv", "M_b", "Closed", {"p": "~ c"}, {"N": "79.058", "log_likelihood": "-38.9569"}, _DENSE),
    Row("hares", "two classes", "Closed", {"mixtures": 2}, {"N": "76.71", "log_likelihood": "-34.5744"}, _DENSE),
    Row("hares", "beta", "Closed", {"heterogeneity": "beta"}, {"N": "90.82", "log_likelihood": "-36.6938"}, _DENSE),
    Row(
        "hares",
        "binomial-beta",
        "Closed",
        {"heterogeneity": "binomial-beta"},
        {"lower N": "76.97", "lower log_likelihood": "-34.5486"},
        _DENSE,
    ),
    Row("hares", "logit-normal, conditional", "Closed", {"p": "~ (1|id)"}, {"N": "91.7"}, "Dorazio & Royle 2003", True),
    Row("newt-stopover.txt", "constant", "Stopover", CURVE, {"N": "986.3", "log_likelihood": "1209.121"}, _DENSE),
    Row(
        "newt-stopover.txt",
        "phi by age",
        "Stopover",
        CURVE | {"phi": "~ Age"},
        {"N": "924.4", "log_likelihood": "1237.780", "p": "0.430"},
        _DENSE,
    ),
    Row(
        "mvole_rcapture.csv",
        "p by period",
        "RobustDesign",
        {"p": "~ period"},
        {"N": "172.44", "s": "0.6838", "log_likelihood": "-1019.395"},
        _DENSE,
    ),
    Row("brook_trout", "geometric", "Removal", {}, {"N": "90.64", "p": "0.437"}, "Schnute 1983; dense"),
]
_ANIMALS = {
    "ed.": "dippers",
    "dip": "dippers",
    "gee": "geese",
    "tit": "shearwaters",
    "edw": "cottontails",
    "cot": "cottontails",
    "har": "hares",
    "new": "marbled newts",
    "mvo": "voles",
    "bro": "brook trout",
}


def load(source: str, folder: Path | None) -> cr.Captures:
    if "." not in source:
        return cr.datasets.load(source)
    return cr.read(Path(folder or ".") / source, **({"periods": [5] * 6} if "vole" in source else {}))


def estimate(result: Any, name: str) -> np.ndarray:
    if name.startswith("lower"):
        return np.ravel(result._estimates.rival[0 if name == "lower N" else 1])
    return np.ravel(result.estimates[name] if name in result.estimates else getattr(result, name))


def real_data() -> None:
    folder, rows = Path(os.environ.get("BAYESCR_DATA", ".")), []
    for row in ROWS:
        if "." in row.source and not (folder / row.source).exists():
            print(f"Left out: {row.source} is not in BAYESCR_DATA.")
            continue
        result, theirs, ours = row.fit(load(row.source, folder)), [], []
        for name, text in ((name, text) for name, text in row.expected.items() if name != "psi"):
            digits = len(text.split()[0].partition(".")[2])
            theirs.append(f"{name} {' '.join(dict.fromkeys(text.split()))}")
            ours.append(" ".join(dict.fromkeys(f"{value:.{digits}f}" for value in estimate(result, name))))
        rows.append(
            [_ANIMALS[row.source[:3]], f"`{row.family}`, {row.label}", "; ".join(theirs), "; ".join(ours), row.credit]
        )
    show("Maximum likelihood", ["data", "model", "reference", "ours", "source"], rows)
