"""Which parameter values each animal reads: by its stratum, which the data give, and its latent class."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Flags, Integers, distinct
from ..errors import ModelError
from ..formulas.axes import Axis
from ..formulas.cells import Cells, Derived, Value
from ..formulas.tape import Tape, Vector
from .lives import inner_first
from .trellis import Trellis

_MOST_AT_ONCE = 20_000_000  # histories times edges


class ZeroPatterns(NamedTuple):
    """The distinct sets of factors that fixed cells make zero, and each lane's set, shape (strata, classes)."""

    patterns: list[Flags]
    pattern_of: Integers


class BlanksRead(NamedTuple):
    """For each history: a table of which it reads a blank cell, and that cell. Both are -1 if it reads none."""

    table: Integers
    cell: Integers


@dataclass(frozen=True, eq=False)
class _Table:
    """A table, and the factors that are read from it.

    A level is one combination of the table's axes that come from the stratum or the class, such as sex and mixture.

    Attributes
    ----------
    members : ndarray, shape (members,)
        The numbers of its factors in the trellis.
    member_cells : ndarray, shape (members,)
        Their flat cells, over the axes that come from the life.
    """

    cells: Cells
    members: Integers
    member_cells: Integers

    def by_level(self, values: np.ndarray) -> np.ndarray:
        """Rearrange an array over the table's cells to the shape (levels, members)."""
        return inner_first(self.cells, values)[self.member_cells].T

    def flat_cells(self) -> Integers:
        """The place in the whole table that each factor reads at each level, shape (levels, members)."""
        return self.by_level(np.arange(self.cells.used.size).reshape(self.cells.shape))


class Lanes:
    """A lane is one stratum in one latent class. All lanes share the trellis, and differ in the values of its factors.

    The factors' values are laid out table by table, and within a table level by level. A lane finds factor f at
    `stratum_offsets[stratum, t] + class_offsets[class, t] + position[f]`, where t is `table[f]`.

    Parameters
    ----------
    trellis : Trellis
    rows : ndarray, shape (strata,)
        A row of the data for each stratum.
    class_axes : sequence of Axis
        The classes are all combinations of these.
    has_gaps : ndarray of bool, optional
        For each row of the data, whether it lacks a covariate that the classes sum over.

    Attributes
    ----------
    class_positions : dict of ndarray, shape (classes,)
        Where each class stands along each of those axes.
    with_gaps : ndarray
        The strata that lack such a covariate.
    n_values : int
        How many values the factors have, over all levels.
    """

    def __init__(
        self, trellis: Trellis, rows: Integers, class_axes: Sequence[Axis], has_gaps: Flags | None = None
    ) -> None:
        factors = trellis.factors
        self._trellis = trellis
        self._factors = factors
        class_shape = [len(axis) for axis in class_axes]
        self.n_strata = len(rows)
        self.with_gaps = np.zeros(0, int) if has_gaps is None else np.flatnonzero(has_gaps[rows])
        self.n_classes = int(np.prod(class_shape))
        if self.n_classes > limits.CLASSES:
            raise ModelError(
                f"The model has {self.n_classes:,} classes and nodes; the limit is {limits.CLASSES:,}. "
                "Lower mixtures= or quadrature=, or give fewer formulas (1|id)."
            )
        grid = np.indices(class_shape).reshape(len(class_axes), self.n_classes)
        self.class_positions = {axis.name: positions for axis, positions in zip(class_axes, grid, strict=True)}

        # A lane's level in a table is the sum of its stratum's part and its class's part.
        self._stratum_levels = np.zeros((self.n_strata, len(factors.tables)), np.int64)
        self._class_levels = np.zeros((self.n_classes, len(factors.tables)), np.int64)
        self._tables: list[_Table] = []
        self.table = factors.table
        self.position = np.zeros(len(factors), np.int64)
        sizes = []
        for number, cells in enumerate(factors.tables):
            members = np.flatnonzero(factors.table == number)
            self._tables.append(_Table(cells, members, factors.cell[members]))
            self.position[members] = np.arange(len(members))
            n_levels = 1
            for axis in reversed([axis for axis in cells.axes if not axis.variable]):
                if axis.rows is None:
                    self._class_levels[:, number] += n_levels * self.class_positions[axis.name]
                else:
                    self._stratum_levels[:, number] += n_levels * axis.rows[rows]
                n_levels *= len(axis)
            sizes.append(n_levels * len(members))

        self.whole = self  # what `only` was called on
        self.n_values = sum(sizes)
        n_members = np.array([len(table.members) for table in self._tables])
        table_starts = np.cumsum([0, *sizes[:-1]])
        self.stratum_offsets = table_starts + self._stratum_levels * n_members
        self.class_offsets = self._class_levels * n_members

    def only(self, classes: Flags) -> Lanes:
        """The same lanes, with the sum over classes restricted to some."""
        some = copy.copy(self)
        some.class_offsets = self.class_offsets[classes]
        some._class_levels = self._class_levels[classes]
        some.n_classes = len(some.class_offsets)
        return some

    def places(self, strata: Integers | slice = slice(None)) -> Integers:
        """Where each lane of some strata finds each factor among the values, shape (strata, classes, factors)."""
        offsets = self.stratum_offsets[strata, None] + self.class_offsets
        return offsets[:, :, self.table] + self.position

    def values(self, tape: Tape, table: Callable[[Cells], Value]) -> Vector:
        """Record every factor at every level on a tape, given a way to get each table."""
        return tape.join([self._values_of(own, table(own.cells)) for own in self._tables if len(own.members)])

    def _values_of(self, table: _Table, value: Value) -> Vector:
        """The factors that are read from one table, shape (levels, members)."""
        tape = value.yes.tape

        def by_level(vector: Vector) -> Vector:
            return Vector(tape, table.by_level(vector.registers))

        yes = by_level(value.yes)
        no = by_level(value.no)
        power = self._factors.power[table.members]
        if (power != 1).any():
            log = yes.log() if value.log is None else by_level(value.log)
            raised = (log * power).exp()
            yes = tape.where(power == 1, yes, raised)
            no = tape.where(power == 1, no, 1.0 - raised)
        if isinstance(table.cells, Derived):
            # A cell that no life reads has no inputs, and its rule may give 0 / 0, which even a weight of 0 passes on.
            has_value = table.by_level(table.cells.shown & ~table.cells.blank)
            yes = tape.where(has_value, yes, 0.0)
            no = tape.where(has_value, no, 1.0)
        return tape.where(self._factors.complement[table.members], no, yes)

    def zero_patterns(self) -> ZeroPatterns:
        """Find which factors the fixed cells make zero in each lane."""
        levels = (self._stratum_levels[:, None] + self._class_levels).reshape(-1, len(self._tables))
        zeros = []  # for each table, shape (levels, members)
        kinds = []  # for each table, a number that lanes share if they have the same zeros in it
        for number, table in enumerate(self._tables):
            is_one = table.by_level(table.cells.fixed == 1)
            is_impossible = table.by_level(table.cells.impossible)
            is_zero = np.where(self._factors.complement[table.members], is_one, is_impossible)
            _, kind_of_level = distinct(is_zero.T[is_zero.any(axis=0)], len(is_zero))
            zeros.append(is_zero)
            kinds.append(kind_of_level[levels[:, number]])

        first_lanes, pattern_of = distinct(kinds, len(levels))
        patterns = []
        for lane in first_lanes:
            pattern = np.zeros(len(self._factors), bool)
            for table, is_zero, level in zip(self._tables, zeros, levels[lane], strict=True):
                pattern[table.members] = is_zero[level]
            patterns.append(pattern)
        return ZeroPatterns(patterns, pattern_of.reshape(self.n_strata, self.n_classes))

    def mark_used(self, patterns: Sequence[Flags], pattern_of: Integers) -> None:
        """Tell each table which of its cells some life can read, given what `zero_patterns` found."""
        reachable = [self._trellis.reachable_factors(zero) for zero in patterns]
        for number, table in enumerate(self._tables):
            flat_cells = table.flat_cells()
            levels = self._stratum_levels[:, None, number] + self._class_levels[:, number]
            used = np.zeros(table.cells.shape, bool)
            for pattern, is_reachable in enumerate(reachable):
                its_levels = np.unique(levels[pattern_of == pattern])
                used.flat[flat_cells[its_levels][:, is_reachable[table.members]]] = True
            table.cells.mark_used(used)

    def blanks_read(
        self, strata: Integers, symbols: Integers, patterns: Sequence[Flags], pattern_of: Integers
    ) -> BlanksRead:
        """Find the histories, each in its stratum, whose probability depends on a cell that lacks a covariate."""
        found = BlanksRead(table=np.full(len(strata), -1), cell=np.full(len(strata), -1))
        blank_cells = {
            number: np.where(table.by_level(table.cells.blank), table.flat_cells(), -1)
            for number, table in enumerate(self._tables)
            if len(table.members) and table.cells.blank.any()
        }
        if not blank_cells:
            return found
        at_once = max(_MOST_AT_ONCE // len(self._trellis.source), 1)
        for pattern, zero in enumerate(patterns):
            has_pattern = pattern_of == pattern
            histories = np.flatnonzero(has_pattern.any(axis=1)[strata])
            for start in range(0, len(histories), at_once):
                some = histories[start : start + at_once]
                reads_factor = self._trellis.factors_read(symbols[some], zero)
                for number, its_class in itertools.product(blank_cells, range(self.n_classes)):
                    levels = self._stratum_levels[strata[some], number] + self._class_levels[its_class, number]
                    cells = blank_cells[number][levels]
                    reads_member = reads_factor[:, self._tables[number].members]
                    reads_blank = (cells >= 0) & reads_member & has_pattern[strata[some], its_class, None]
                    reading = np.flatnonzero(reads_blank.any(axis=1))
                    found.table[some[reading]] = number
                    found.cell[some[reading]] = cells[reading, reads_blank[reading].argmax(axis=1)]
        return found
