"""The table of surveys: every visit, and what is known of it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.origin import Notes
from ...data.text import as_text, fold
from ...errors import DataError, choices, listing
from ..options import ReadOptions
from ..sources import as_source, named_table
from ..tables import cell_values
from ..tables.table import Table
from ..times.occasions import Occasions


def open_surveys(settings: ReadOptions) -> Table | None:
    """The visits that `surveys=` lists and `surveys_where=` keeps."""
    source = settings.surveys
    if source is None:
        return None
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        columns = dict(source) if isinstance(source, Mapping) else {settings.time: np.ravel(np.array(source, object))}
        source = pd.DataFrame(columns)
    own_settings = replace(settings, sheet=settings.surveys_sheet, separator=None, skip_rows=None)
    surveys = named_table(as_source(source), own_settings, Notes(), [str(settings.time)], "surveys_sheet")
    for name, wanted in (settings.surveys_where or {}).items():
        column = surveys.columns[surveys.position(name, "surveys_where")]
        values = [fold(as_text(value)) for value in np.asarray(wanted).ravel().tolist()]
        matches = np.isin([fold(text) for text in column.texts], values)
        if not matches.any():
            raise surveys.origin.error(f"no survey has {name} {wanted!r}. {choices(wanted, column.texts)}")
        surveys = surveys.take(np.flatnonzero(matches[column.index]))
    return surveys


def occasion_covariates(
    surveys: Table, occasions: Occasions, options: ReadOptions, notes: Notes
) -> pd.DataFrame | None:
    """The other columns of the surveys, with one row for each occasion. None if there are none."""
    assert occasions.of_survey is not None
    keys = {fold(str(name)) for name in (options.time, options.period)}
    carried = {}
    varying = []
    for position, name in enumerate(surveys.names or []):
        column = surveys.columns[position]
        is_row_number = position == 0 and surveys.has_row_numbers
        if fold(name) in keys or is_row_number or not surveys.heading(position) or not any(column.texts):
            continue
        own_notes = Notes()
        try:
            surveys.position(name, "surveys")  # refuses a heading that stands twice
            values = cell_values.covariate(column, name, surveys, options.decimal, own_notes)
        except DataError as error:  # the captures do not depend on this column
            notes.remarks.append(f"{name!r} was left out of the surveys: {error}")
            continue
        notes.remarks += own_notes.doubts
        by_occasion = values.groupby(occasions.of_survey)
        if (by_occasion.nunique() > 1).any():
            varying.append(name)
        else:
            carried[name] = by_occasion.first().astype(values.dtype).fillna(np.nan)
    if varying:
        notes.remarks.append(
            f"These columns of the surveys differ within an occasion, and were left out: {listing(varying)}."
        )
    return pd.DataFrame(carried).reset_index(drop=True) if carried else None
