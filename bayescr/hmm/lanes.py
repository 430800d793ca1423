"""Which parameter values each animal reads: by its stratum, which the data give, and its latent class."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from .. import limits
from ..arrays import distinct
from ..errors import ModelError
from ..formulas.axes import Axis
from ..formulas.cells import Cells, Value
from ..formulas.tape import Tape, Vector
from .lives import inner_first
from .trellis import Trellis

_MOST_AT_ONCE = 20_000_000  # histories times edges


class Lanes:
    """A lane is one stratum in one latent class.

    The factors' values are laid out table by table, and within a table level by level. A lane finds factor f at
    `stratum_offsets[stratum, t] + class_offsets[class, t] + position[f]`, where t is the factor's table.

    Parameters
    ----------
    trellis : Trellis
    rows : ndarray
        A row of the data for each stratum.
    class_axes : sequence of Axis
        The classes are all combinations of these.
    """

    def __init__(self, trellis: Trellis, rows: np.ndarray, class_axes: Sequence[Axis]) -> None:
        self._trellis, self._factors = trellis, trellis.factors
        self.n_strata = len(rows)
        self.n_classes = int(np.prod([len(axis) for axis in class_axes]))
        if self.n_classes > limits.CLASSES:
            raise ModelError(
                f"The model has {self.n_classes:,} classes and nodes; the limit is {limits.CLASSES:,}. "
                "Lower mixtures= or quadrature=, or give fewer formulas (1|id)."
            )
        grid = np.indices([len(axis) for axis in class_axes]).reshape(len(class_axes), self.n_classes)
        self.class_positions = {axis.name: positions for axis, positions in zip(class_axes, grid, strict=True)}
        tables = self._factors.tables
        self._members = [np.flatnonzero(self._factors.table == number) for number in range(len(tables))]
        self._stratum_levels = np.zeros((self.n_strata, len(tables)), np.int64)
        self._class_levels = np.zeros((self.n_classes, len(tables)), np.int64)
        self.position = np.zeros(len(self._factors), np.int64)
        sizes = []
        for number, (cells, members) in enumerate(zip(tables, self._members, strict=True)):
            stride = 1
            for axis in reversed([axis for axis in cells.axes if not axis.variable]):
                if axis.rows is None:
                    self._class_levels[:, number] += stride * self.class_positions[axis.name]
                else:
                    self._stratum_levels[:, number] += stride * axis.rows[rows]
                stride *= len(axis)
            self.position[members] = np.arange(len(members))
            sizes.append(stride * len(members))
        counts = np.array([len(members) for members in self._members])
        self.stratum_offsets = np.cumsum([0, *sizes[:-1]]) + self._stratum_levels * counts
        self.class_offsets = self._class_levels * counts
        self.table = self._factors.table

    def only(self, classes: np.ndarray) -> Lanes:
        """The same, with the sum over classes restricted to some."""
        some = copy.copy(self)
        some.class_offsets = self.class_offsets[classes]
        some.n_classes = len(some.class_offsets)
        return some

    def _by_level(self, number: int, values: np.ndarray) -> np.ndarray:
        """An array over a table's cells, as (levels, the table's factors)."""
        return inner_first(self._factors.tables[number], values)[self._factors.cell[self._members[number]]].T

    def values(self, tape: Tape, table: Callable[[Cells], Value]) -> Vector:
        """Every factor at every level."""
        parts = []
        for number, members in enumerate(self._members):
            if len(members):
                value = table(self._factors.tables[number])
                yes, no = (Vector(tape, self._by_level(number, side.registers)) for side in (value.yes, value.no))
                power = self._factors.power[members]
                if (power != 1).any():
                    log = yes.log() if value.log is None else Vector(tape, self._by_level(number, value.log.registers))
                    raised = (log * power).exp()
                    yes = tape.where(power == 1, yes, raised)
                    no = tape.where(power == 1, no, 1.0 - raised)
                parts.append(tape.where(self._factors.complement[members], no, yes))
        return tape.join(parts)

    def zero_patterns(self) -> tuple[list[np.ndarray], np.ndarray]:
        """The distinct sets of factors that fixed cells make zero, and each lane's set, shape (strata, classes)."""
        levels = (self._stratum_levels[:, None] + self._class_levels).reshape(-1, len(self._members))
        zeros, kinds = [], []
        for number, cells in enumerate(self._factors.tables):
            complement = self._factors.complement[self._members[number]]
            zero = np.where(
                complement, self._by_level(number, cells.fixed == 1), self._by_level(number, cells.impossible)
            )
            zeros.append(zero)
            kinds.append(distinct(zero.T[zero.any(axis=0)], len(zero))[1][levels[:, number]])
        first, pattern_of = distinct(kinds, len(levels))
        patterns = [np.zeros(len(self._factors), bool) for _ in first]
        for pattern, lane in zip(patterns, first, strict=True):
            for number, members in enumerate(self._members):
                pattern[members] = zeros[number][levels[lane, number]]
        return patterns, pattern_of.reshape(self.n_strata, self.n_classes)

    def mark_used(self, patterns: Sequence[np.ndarray], pattern_of: np.ndarray) -> None:
        """Tell each table which of its cells some life can read."""
        reachable = [self._trellis.reachable_factors(zero) for zero in patterns]
        for number, (cells, members) in enumerate(zip(self._factors.tables, self._members, strict=True)):
            flat_cell = self._by_level(number, np.arange(cells.used.size).reshape(cells.shape))
            levels = self._stratum_levels[:, None, number] + self._class_levels[:, number]
            used = np.zeros(cells.shape, bool)
            for pattern, factors in enumerate(reachable):
                used.flat[flat_cell[np.unique(levels[pattern_of == pattern])][:, factors[members]]] = True
            cells.mark_used(used)

    def blanks_read(
        self, strata: np.ndarray, symbols: np.ndarray, patterns: Sequence[np.ndarray], pattern_of: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each history in its stratum: a table of which it reads a blank cell, and that cell; or else -1."""
        found_table, found_cell = np.full((2, len(strata)), -1)
        blank_cells = {
            number: self._by_level(number, np.where(cells.blank, np.arange(cells.used.size).reshape(cells.shape), -1))
            for number, cells in enumerate(self._factors.tables)
            if len(self._members[number]) and cells.blank.any()
        }
        at_once = max(_MOST_AT_ONCE // len(self._trellis.source), 1)
        for pattern, zero in enumerate(patterns if blank_cells else ()):
            has_pattern = pattern_of == pattern
            histories = np.flatnonzero(has_pattern.any(axis=1)[strata])
            for start in range(0, len(histories), at_once):
                some = histories[start : start + at_once]
                read = self._trellis.factors_read(symbols[some], zero)
                for number, lane in itertools.product(blank_cells, range(self.n_classes)):
                    levels = self._stratum_levels[strata[some], number] + self._class_levels[lane, number]
                    cells = blank_cells[number][levels]
                    is_read = (cells >= 0) & read[:, self._members[number]] & has_pattern[strata[some], lane, None]
                    reading = np.flatnonzero(is_read.any(axis=1))
                    found_table[some[reading]] = number
                    found_cell[some[reading]] = cells[reading, is_read[reading].argmax(axis=1)]
        return found_table, found_cell
