"""Write .inp and CSV files that other programs can use, and read them back without loss.

What the format cannot say (periods, the names of states, the types of covariates) goes in one comment at the top.
"""

from __future__ import annotations

import csv
import io
import json
import re
import string
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.codes import Marks, encode, history_texts, marks_from_cells, marks_from_histories
from ..data.deaths import KNOWN_FATE, LIVE_DEAD, as_pairs, from_pairs
from ..data.events import is_encounter
from ..data.exact import Description, describe_extras, describe_study, plain_values, rebuild
from ..data.from_rows import Rows, assemble, whole_counts
from ..data.origin import Origin
from ..data.study import Study
from ..data.text import natural_order
from ..errors import DataError
from ..output import as_cell, write_text
from .mark import mark
from .tables import table

FORMAT = 3
_LETTERS = string.digits[1:] + string.ascii_uppercase + string.ascii_lowercase
_HEADER = re.compile(r"(?:/\*|#) bayescr ([0-9]{1,4}) (\{.*\})(?: \*/)?[,;\t ]*\n")


def _json(value: object) -> str:
    """On one line, and without the */ that would end a comment."""
    return json.dumps(value).replace("*/", "*\\/")


def _comment(study: Description) -> str:
    """Data are written in the first format that can hold them, so that earlier releases can read the most."""
    version = 2 if {"occasion_covariates", "events"} & set(study) else 1
    return f"bayescr {3 if study['kind'] in (LIVE_DEAD, KNOWN_FATE) else version} {_json(study)}"


def _written_symbols(data: Study) -> tuple[str, ...]:
    """Those that need a letter. In live-dead pairs, the other events have MARK's own marks."""
    return data.states if data.kind == LIVE_DEAD else data.symbols


def _histories(data: Study, letters: Sequence[str]) -> list[str]:
    return as_pairs(data, letters) if data.kind == LIVE_DEAD else history_texts(data.codes, letters)


def write(data: Study, path: Path) -> None:
    writers = {".inp": _inp, ".csv": _csv}
    if path.suffix.lower() not in writers:
        raise DataError(f"Cannot tell the format of {path.name}. End its name with .inp or .csv.")
    write_text(writers[path.suffix.lower()](data), path)


def _one_letter_each(data: Study) -> bool:
    return all(len(symbol) == 1 and symbol in _LETTERS for symbol in _written_symbols(data))


def _inp(data: Study) -> str:
    if len(data.symbols) > len(_LETTERS):
        raise DataError(f"An .inp file has one letter for each state, so at most {len(_LETTERS)}. Write a .csv file.")
    symbols = _written_symbols(data)
    letters = list(symbols if _one_letter_each(data) else _LETTERS[: len(symbols)])
    frame = data.covariates
    signed = np.where(data.lost, -data.counts, data.counts)
    group = (
        frame.groupby(list(data.groups), dropna=False, observed=True).ngroup().to_numpy() if data.groups else 0 * signed
    )
    counts = np.where(group[:, None] == np.arange(group.max() + 1), signed[:, None], 0)
    # MARK takes only numbers, so levels are numbered from 0. Groups are covariates too, which keeps their labels.
    levels = {name: list(dict.fromkeys(plain_values(frame[name]))) for name in frame if not _is_numeric(frame[name])}
    columns = []
    for name in frame:
        values = plain_values(frame[name])
        number = {level: position for position, level in enumerate(levels.get(name, []))}
        columns.append(
            [str(number[value]) if name in levels else "." if value is None else repr(value) for value in values]
        )
    study = describe_study(data) | describe_extras(data)
    study |= {"letters": letters, "levels": levels, "count_columns": counts.shape[1]}
    study["lost_rows"] = np.flatnonzero(data.lost & (data.counts == 0)).tolist()
    tags = [""] * len(signed) if data.origin.ids is None else [f" /* id {_json(tag)} */" for tag in data.origin.ids]
    rows = zip(_histories(data, letters), *counts.T.astype(str), *columns, strict=True)
    return f"/* {_comment(study)} */\n" + "".join(
        f"{' '.join(row)};{tag}\n" for row, tag in zip(rows, tags, strict=True)
    )


def _is_numeric(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def _plain_study(n_occasions: int) -> Study:
    """What a file without a first line of its own would be read as."""
    origin = Origin()
    return Study(**assemble(Rows(marks_from_histories(["1" * n_occasions], origin), origin)))


def _csv(data: Study) -> str:
    plain = _one_letter_each(data) or (
        data.n_occasions > 1 and all(re.fullmatch(r"\w+", symbol) for symbol in data.symbols)
    )
    letters = list(data.symbols) if plain else [str(number) for number in range(1, len(data.symbols) + 1)]
    if data.kind == LIVE_DEAD:
        letters = list(data.states if _one_letter_each(data) else _LETTERS[: len(data.states)])
    frame = data.to_frame().assign(ch=_histories(data, letters), lost=data.lost.astype(int))
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(map(as_cell, frame.columns))
    writer.writerows(zip(*([as_cell(value) for value in plain_values(frame[name])] for name in frame), strict=True))
    study = describe_study(data) | describe_extras(data)
    ordinary = describe_study(_plain_study(data.n_occasions)) | {"states": natural_order(data.states)}
    all_seen = (
        len(np.unique(data.codes[is_encounter(data.codes)]))
        == len(data.states)
        == len({state.lower() for state in data.states})
    )
    if study == ordinary and all_seen and plain and data.origin.ids is None:
        return text.getvalue()
    return f"# {_comment(study | {'letters': letters})}\n{text.getvalue()}"


def is_own(text: str) -> bool:
    return _HEADER.match(text) is not None


def read_own(text: str, name: str) -> Study:
    """Read a file that `write` made, as its first line says."""
    header = _HEADER.match(text)
    assert header is not None
    if int(header[1]) > FORMAT:
        raise DataError(f"{name} has format {header[1]}, and this bayescr reads up to {FORMAT}. Upgrade it.")
    try:
        study = json.loads(header[2])
        read_body = _own_inp if text.startswith("/*") else _own_csv
        body = read_body(study, "\n" + text[header.end() :], name)
        if len(study["times"]) > 1:
            marks = marks_from_histories(body.histories, body.origin)
        else:
            marks = marks_from_cells(body.histories[:, None])
        letters = study["letters"]
        if study["kind"] == LIVE_DEAD:
            marks, letters = _from_own_pairs(marks, study, body.origin)
        codes, _, _ = encode(marks, body.origin, letters, None)
        lost = body.lost | (body.counts < 0)
        return rebuild(study, codes, np.abs(body.counts), lost, body.covariates, body.origin)
    except DataError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise DataError(
            f"{name} no longer fits the description on its first line ({error}). Undo the edit, or delete that line."
        ) from None


def _from_own_pairs(marks: Marks, study: Description, origin: Origin) -> tuple[Marks, list[str]]:
    """The marks by occasion, and all the symbols in the order of the study's events."""
    state_of = dict(zip(study["letters"], study["states"], strict=True))
    by_occasion, _ = from_pairs(marks, origin, state_of)
    return by_occasion, [*study["states"], *(event["symbol"] for event in study["events"])]


class _Body(NamedTuple):
    """The rows below the first line of a file that `write` made."""

    histories: np.ndarray
    counts: np.ndarray  # negative for a loss, in an .inp file
    lost: np.ndarray
    covariates: Mapping[str, Sequence[object]]
    origin: Origin


def _own_inp(study: Description, body: str, name: str) -> _Body:
    found = mark.statements(body, name).table
    tags = [json.loads(tag) for tag in re.findall(r'; /\* id (".*") \*/$', body, re.MULTILINE)]
    if len(tags) not in (0, len(found)):
        raise ValueError("some rows have no tag")
    origin = Origin(name, found.origin.lines, np.array(tags, object) if tags else None)
    stop = 1 + study["count_columns"]
    counts = sum(whole_counts(column.values, len(found), origin) for column in found.columns[1:stop])
    covariates = {
        key: [
            study["levels"][key][int(v)] if key in study["levels"] else None if v == "." else float(v)
            for v in column.values
        ]
        for key, column in zip(study["covariates"], found.columns[stop:], strict=True)
    }
    lost = np.isin(np.arange(len(found)), study["lost_rows"])
    return _Body(found.columns[0].values, np.asarray(counts), lost, covariates, origin)


def _own_csv(study: Description, body: str, name: str) -> _Body:
    found = table.from_text(body, name, ",")
    found = found.below(1, found.row(0))
    n_own = len(found.columns) - len(study["covariates"])
    own = dict(zip(found.names or [], found.columns[:n_own], strict=False))
    origin = Origin(name, found.origin.lines, own["id"].as_tags().values if "id" in own else None)
    covariates = {}
    for (key, kind), column in zip(study["covariates"].items(), found.columns[n_own:], strict=True):
        levels = {str(level): level for level in (kind if isinstance(kind, list) else [True, False] * (kind == "flag"))}
        covariates[key] = [
            None if v == "" else float(v) if kind == "number" else v if kind == "text" else levels[v]
            for v in column.values
        ]
    counts = whole_counts(own["freq"].values, len(found), origin)
    return _Body(own["ch"].values, counts, own["lost"].values.astype(int) != 0, covariates, origin)
