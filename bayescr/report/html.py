"""The pieces of the report's page: figures, tables and the frame around them."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from html import escape

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import display
from ..plots.files import figure_of
from ..plots.style import detached

MOST_ROWS = 30  # a longer table is folded
_PIXELS_PER_INCH = 90
_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; color: #1a1a1a; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       overflow-wrap: break-word; counter-reset: figure; }
p, li, figcaption { max-width: 46rem; } h1 { line-height: 1.2; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.4rem; }
nav { margin-top: 1rem; } nav a { margin-right: 1rem; white-space: nowrap; }
a, summary { color: #0072b2; } summary { cursor: pointer; margin: .4rem 0; }
.answer p { font-size: 1.1rem; } .wide { overflow-x: auto; }
figure { margin: 1.6rem 0; } img { max-width: 100%; display: block; }
figcaption { font-size: .9rem; color: #444; margin-top: .3rem; }
figcaption::before { counter-increment: figure; content: "Figure " counter(figure) ". "; font-weight: bold; }
table { border-collapse: collapse; margin: .6rem 0; font-size: .92rem; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .6rem; text-align: right; vertical-align: top; } tbody th { text-align: left; }
.dataframe th, .dataframe td { white-space: nowrap; } tbody tr:nth-child(odd) { background: #f4f4f4; }
code { overflow-wrap: anywhere; }
.warning, .sound { border-left: 4px solid #d55e00; background: #fff4ec; padding: .3rem 1rem; }
.sound { border-color: #009e73; background: #eefaf5; }
@media (max-width: 30rem) { h1 { font-size: 1.5rem; } }
"""


def wide(html: str) -> str:
    """Let something scroll sideways on a narrow screen, so that the page does not."""
    return f'<div class="wide">{html}</div>'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def figure(draw: Callable[[], Axes | np.ndarray], caption: str) -> str:
    with detached():
        drawn = figure_of(draw())
    png = io.BytesIO()
    drawn.savefig(png, format="png", dpi=130)
    width = round(drawn.get_figwidth() * _PIXELS_PER_INCH)
    subject = caption.partition(". ")[0]
    image = (
        f'<img width="{width}" alt="{escape(subject)}" '
        f'src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    )
    return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"


def table(frame: pd.DataFrame, what: str, *, index: bool = True, fold: bool = False) -> str:
    html = wide(display.html_frame(display.rounded(pd.DataFrame(frame)), index=index))
    if fold or len(frame) > MOST_ROWS:
        return f"<details><summary>{escape(what)}: {len(frame):,} rows</summary>{html}</details>"
    return html


def page(title: str, opening: str, sections: dict[str, str]) -> str:
    """The whole page. A section with nothing in it is left out."""
    kept = {name: html for name, html in sections.items() if html}
    links = " ".join(f'<a href="#section{number}">{name}</a>' for number, name in enumerate(kept))
    body = "".join(f'<h2 id="section{number}">{name}</h2>\n{kept[name]}\n' for number, name in enumerate(kept))
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{opening}<nav>{links}</nav>\n{body}</body></html>\n"
    )
