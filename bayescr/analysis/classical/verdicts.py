"""The table of `Captures.tests`: each test summed over its tables, and what a failure suggests."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...arguments import names_list
from ...arrays import Flags
from ...data.codes import last_captures
from ...data.events import NOT_SAMPLED, NOT_SEEN, is_after_the_last_encounter
from ...data.study import Study
from ...data.summaries import Encounters
from ...errors import DataError, choices, listing
from ..noted_table import Table
from .components import MULTISTATE, SINGLE_STATE, outcomes
from .contingency import Outcome

LEVEL = 0.05
_OVERALL, _ALL = "overall", "all"
_MOST_LEVELS = 10  # of a column of numbers that is taken for groups
_TOO_DISPERSED = 3  # a c-hat past which the structure of the model is wrong (Lebreton et al. 1992)


class _Finding(NamedTuple):
    """What a failure suggests, and what to try: in CJS or ArnasonSchwarz, and in a model with periods."""

    meaning: str
    cure: str
    cure_with_periods: str


_SKIPPING = 'gamma="~ away", for animals that skip periods'
_TRANSIENCE = (  # for a z that is high, low or neither
    _Finding(
        "New animals are seen again less than old ones, as if some only passed through.",
        'phi="~ I(age == 0)"',
        's="~ I(age == 0) + I(age == 0 and Period == 0)"',
    ),
    _Finding(
        "New animals are seen again more than old ones, as if survival fell with age.",
        'phi="~ Age"',
        's="~ Age * I(Age == Period)"',
    ),
    _Finding(
        "New and old animals differ in being seen again, in a way that changes.",
        'phi="~ time * I(age == 0)"',
        's="~ period * I(age == 0)"',
    ),
)
_TRAP_DEPENDENCE = (
    _Finding(
        "A capture makes the next one less likely, as when animals avoid traps or skip seasons.",
        'p="~ just_caught"',
        _SKIPPING,
    ),
    _Finding(
        "A capture makes the next one more likely, as when animals like traps or differ in p.",
        'p="~ just_caught"',
        _SKIPPING,
    ),
    _Finding(
        "A capture changes the chance of the next one, in a way that varies.", 'p="~ time + just_caught"', _SKIPPING
    ),
)
_SIGNED = {"3.SR": _TRANSIENCE, "3G.SR": _TRANSIENCE, "2.CT": _TRAP_DEPENDENCE}
_LASTING = _Finding("A miss has a lasting effect, as when animals differ in p or stay away.", "mixtures=2", _SKIPPING)
_SUGGESTS = {
    "3.Sm": _Finding("New and old animals differ in how soon they are next seen.", 'p="~ I(age == 1)"', "mixtures=2"),
    "2.CL": _LASTING,
    "3G.Sm": _Finding("When and where an animal is next seen depends on its past.", "mixtures=2", "mixtures=2"),
    "WBWA": _Finding(
        "Where an animal goes depends on where it was before.",
        'psi="~ previous:state:to"',
        'alpha="~ last:state", which remembers one period only',
    ),
    "M.ITEC": _Finding("A capture changes the chance of the next one.", 'p="~ state + just_caught"', _SKIPPING),
    "M.LTEC": _LASTING,
}


class Tests(Table):
    """The result of `Captures.tests`: a DataFrame that prints what any failure suggests."""

    @property
    def c_hat(self) -> float:
        """The overall statistic over its degrees of freedom."""
        return float(self.attrs["c_hat"])


def classical_tests(data: Study, by: str | Sequence[str] | None) -> Tests:
    """The tests within each group, added up. With `by`, each group has its own rows too."""
    _require_testable(data)
    names = SINGLE_STATE if len(data.states) == 1 else MULTISTATE
    columns = list(data.groups) if by is None else names_list(by)
    by_group = {label: outcomes(_encounters(data, rows)) for label, rows in _groups(data, columns)}
    together = {name: [each for found in by_group.values() for each in found[name]] for name in names}
    total = _summed(together, names)
    frame = total
    if names_list(by):
        parts = [*(_summed(found, names) for found in by_group.values()), total]
        frame = pd.concat(parts, keys=[*by_group, _ALL], names=[":".join(columns)])
    notes = [f"The tests are made within each level of {listing(columns)}, and added up."] if columns else []
    if len(data.periods) > 1:
        notes.append("Each period counts as one occasion, with the state in which the animal was last caught in it.")
    table = Tests.of(frame, [*notes, *_sentences(total, has_periods=len(data.periods) > 1)])
    table.attrs["c_hat"] = total.loc[_OVERALL, "c_hat"]
    return table


def _require_testable(data: Study) -> None:
    if data.kind != "histories":
        raise DataError(f"These tests need histories of animals that were released, and these data are {data.kind}.")
    if data.unknown is not None:
        raise DataError("These tests need the state of every capture. Use data.pool_states().tests(), or fit.check().")
    if data.other_events:
        raise DataError(f"These tests are for live captures alone, without {data.other_events[0].name!r}.")
    n_times = len(data.periods) if len(data.periods) > 1 else data.n_occasions
    if n_times < 3:
        what = "periods" if len(data.periods) > 1 else "occasions"
        raise DataError(f"These tests need three {what} or more, and the data have {n_times}. Use fit.check().")


def _groups(data: Study, columns: list[str]) -> Iterator[tuple[str, Flags]]:
    frame = data.covariates
    for name in columns:
        if name not in frame:
            raise DataError(f"by= names {name!r}, which is not a column of the data. {choices(name, frame)}")
        if name not in data.groups and frame[name].dtype.kind in "fi" and frame[name].nunique() > _MOST_LEVELS:
            raise DataError(
                f"{name!r} is a measurement, and groups of one value each are too small to fail any test. Sort it "
                "into a few classes first."
            )
        if frame[name].isna().any():
            raise data.origin.error(
                f"{name!r} is missing, so the animal is in no group.", np.flatnonzero(frame[name].isna())
            )
    if not columns:
        yield _ALL, data.counts > 0
        return
    for labels, rows in frame.groupby(columns, observed=True):
        yield ":".join(map(str, labels)), frame.index.isin(rows.index) & (data.counts > 0)


def _encounters(data: Study, rows: Flags) -> Encounters:
    """One group's encounters, on the occasions or in the periods on which it was looked for."""
    codes, lost = data.codes[rows], data.lost[rows]
    if len(data.periods) > 1:
        codes = np.column_stack([_in_one_period(part) for part in np.split(codes, data.calendar.starts[1:], axis=1)])
    is_dot = codes == NOT_SAMPLED
    # A dot matters only while the animal could have been caught again.
    was_marked = ~is_after_the_last_encounter(codes[:, ::-1])[:, ::-1]
    at_large = was_marked & ~(lost[:, None] & is_after_the_last_encounter(codes))
    is_sampled = (at_large & ~is_dot).any(axis=0)
    if (unseen := (at_large & is_dot & is_sampled).any(axis=1)).any():
        raise data.origin.error(
            "this animal was not looked for on an occasion on which others of its group were, which these tests would "
            "read as a miss. Give by= a column that parts such animals, or use fit.check().",
            np.flatnonzero(rows)[unseen],
        )
    kept = is_sampled | ~is_dot.any(axis=0)
    return Encounters.of(codes[:, kept], data.counts[rows], lost, data.events)


def _in_one_period(codes: np.ndarray) -> np.ndarray:
    last = np.take_along_axis(codes, np.maximum(last_captures(codes), 0)[:, None], axis=1)[:, 0]
    return np.where((codes == NOT_SAMPLED).all(axis=1), NOT_SAMPLED, np.maximum(last, NOT_SEEN))


def _summed(found: Mapping[str, list[Outcome]], names: Sequence[str]) -> pd.DataFrame:
    tables = {name: found[name] for name in names} | {_OVERALL: [each for name in names for each in found[name]]}
    rows = {}
    for name, own in tables.items():
        statistic, df = sum((each.statistic for each in own), 0.0), sum(each.df for each in own)
        z = sum(each.z for each in own) / np.sqrt(df) if df and name in _SIGNED else np.nan
        rows[name] = {
            "statistic": statistic,
            "df": df,
            "p": special.chdtrc(df, statistic) if df else np.nan,
            "c_hat": statistic / df if df else np.nan,
            "z": z,
            "p_signed": 2 * special.ndtr(-abs(z)) if name == "2.CT" else special.ndtr(-z),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("test")


def _sentences(table: pd.DataFrame, *, has_periods: bool) -> list[str]:
    overall = table.loc[_OVERALL]
    if not overall["df"]:
        return ["Too few animals were caught again for any of these tests."]
    found = []
    for name, row in table.iterrows():
        if finding := _suggestion(str(name), row):
            cure = (
                f"Try {finding.cure_with_periods}" if has_periods else f"In CJS or ArnasonSchwarz, try {finding.cure}"
            )
            found.append(f"{name}: {finding.meaning} {cure}.")
    size = f"c-hat is {overall['c_hat']:.2f}"
    if overall["p"] >= LEVEL:
        return [*found, f"Overall, a model with every parameter free in time fits (p = {overall['p']:.2f}); {size}."]
    cure = "Mend what the tests point to first. For what remains, give compare() and mle() c_hat=."
    if overall["c_hat"] > _TOO_DISPERSED:
        cure = f"Above {_TOO_DISPERSED}, c_hat= is no cure: change the model."
    return [*found, f"Overall, even a model with every parameter free in time does not fit; {size}. {cure}"]


def _suggestion(name: str, row: pd.Series) -> _Finding | None:
    if name not in _SIGNED:
        return _SUGGESTS.get(name) if row["p"] < LEVEL else None
    higher, lower, mixed = _SIGNED[name]
    if row["p_signed"] < LEVEL:
        return higher if row["z"] > 0 else lower
    if row["p"] < LEVEL:
        return lower if row["z"] < special.ndtri(LEVEL) else mixed
    return None
