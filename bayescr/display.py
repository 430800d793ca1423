"""Small tables for the terminal and for notebooks. Users' text is always escaped."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

_WIDTH = 100
_ENDS_IN_CODE = re.compile(r"(?P<words>[^`]*)(?P<ticks>`+)(?P<code>.+)(?P=ticks)\.?")


def text_table(title: str, rows: Sequence[Sequence[str]]) -> str:
    """A title, and rows in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
    return "\n".join([title, *(line.rstrip() for line in lines)])


def html_table(title: str, rows: Sequence[Sequence[str]], header: Sequence[str] = ()) -> str:
    """A title, and rows that each start with a heading."""

    def cell(tag: str, text: str) -> str:
        return f'<{tag} style="text-align:left">{escape(text)}</{tag}>'

    head = f"<thead><tr>{''.join(cell('th', text) for text in header)}</tr></thead>" if header else ""
    body = "".join(f"<tr>{cell('th', row[0])}{''.join(cell('td', text) for text in row[1:])}</tr>" for row in rows)
    return f"{_html_title(title)}<table>{head}<tbody>{body}</tbody></table>"


def text_blocks(blocks: Mapping[str, str]) -> str:
    """Pieces of aligned text, each below its title."""
    return "".join(f"\n\n{title}\n{textwrap.indent(text, '  ')}" for title, text in blocks.items())


def html_blocks(blocks: Mapping[str, str]) -> str:
    return "".join(f"{_html_title(title)}<pre>{escape(text)}</pre>" for title, text in blocks.items())


def html_list(items: Sequence[str]) -> str:
    """Notes or warnings."""
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""


def text_advice(title: str, advice: str) -> str:
    """A finding, and a point for each further line. Code has a line of its own and is never wrapped, to be copied."""
    finding, *points = advice.splitlines()
    lines = textwrap.wrap(f"{title}: {finding}", _WIDTH, subsequent_indent="  ")
    for point in points:
        words, code = _words_and_code(point)
        lines += textwrap.wrap(words, _WIDTH, initial_indent="  * ", subsequent_indent="    ")
        if code:
            lines.append(f"      {code}")
    return "\n".join(lines)


def html_advice(title: str, advice: str) -> str:
    """The same, for a notebook."""
    finding, *points = advice.splitlines()
    items = [
        f"<li>{escape(words)}<br><code>{escape(code)}</code></li>" if code else f"<li>{escape(words)}</li>"
        for words, code in map(_words_and_code, points)
    ]
    return f"<p><strong>{escape(title)}:</strong> {escape(finding)}</p><ul>{''.join(items)}</ul>"


def _words_and_code(line: str) -> tuple[str, str]:
    match = _ENDS_IN_CODE.fullmatch(line)
    return (match["words"].strip(), match["code"]) if match else (line, "")


def number(value: float, column: str = "") -> str:
    """A number with the digits that a reader needs. `column` is the heading that it stands under, if any."""
    if pd.isna(value):
        return ""
    size = abs(value)
    if size >= 1e9:
        return f"{value:.1e}"
    if column.startswith(("ess", "effective")) or size >= 1000 or (float(value).is_integer() and size > 1):
        return f"{value:,.0f}"
    if size >= 1 and column != "r_hat":
        return f"{value:.1f}" if size >= 10 else f"{value:.2f}"
    if size >= 0.01 or value == 0:
        return f"{value:.3f}"
    return f"{value:.4f}" if size >= 1e-4 else f"{value:.1e}"


def rounded(frame: pd.DataFrame) -> pd.DataFrame:
    """Estimates as text."""
    numeric = [name for name in frame if frame[name].dtype.kind == "f" or name.endswith("%")]
    return frame.assign(**{name: [number(value, name) for value in frame[name]] for name in numeric})


def html_frame(frame: pd.DataFrame, *, index: bool = True) -> str:
    """A DataFrame."""
    return frame.to_html(index=index, index_names=False, border=0)


def text_result(title: str, frame: pd.DataFrame, notes: Sequence[str]) -> str:
    """A title, estimates and notes."""
    return "\n".join([title, frame.to_string(), *(f"* {note}" for note in notes)])


def html_result(title: str, frame: pd.DataFrame, notes: Sequence[str]) -> str:
    """The same, for a notebook."""
    return _html_title(title) + html_frame(frame) + html_list(notes)


def _html_title(title: str) -> str:
    return f"<p><strong>{escape(title)}</strong></p>" if title else ""
