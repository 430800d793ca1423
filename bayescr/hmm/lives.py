"""The language in which a family says what can happen to an animal.

`Lives` holds every life that is possible so far. Each statement forks or changes the lives that meet a condition;
`step` closes one step of the trellis and merges the lives that have come to the same hidden state.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .. import limits
from ..arrays import distinct
from ..errors import ModelError
from ..formulas.cells import Cells
from .trellis import STOP, Factors, Trellis

Where = Mapping[str, Any]  # variable: value, or a test of its values
Changes = Mapping[str, Any]  # variable: new value, or the name of the variable to copy
_KEY = 2**32


def inner_first(cells: Cells, values: np.ndarray) -> np.ndarray:
    """An array over a table's cells, as (cells read from the life, levels read from the animal and its class)."""
    inner = [number for number, axis in enumerate(cells.axes) if axis.variable]
    outer = [number for number, axis in enumerate(cells.axes) if not axis.variable]
    n_inner, n_outer = (int(np.prod([cells.shape[number] for number in part])) for part in (inner, outer))
    return values.transpose(inner + outer).reshape(n_inner, n_outer)


class Lives:
    """Builds a trellis.

    Hidden variables are whole numbers that start at 0. Only those in `remember`, and those that some table reads, are
    kept; changes to any other are ignored, so an age that no formula uses costs nothing. `clock` holds the variables
    that all animals share: period and time.
    """

    def __init__(self, tables: Mapping[str, Cells], remember: Iterable[str], *, losses: bool) -> None:
        self.tables, self._losses = dict(tables), losses
        self.clock = {"period": 0, "time": 0}
        read = {axis.variable for cells in tables.values() for axis in cells.axes if axis.variable}
        self._hidden = sorted((read | set(remember)) - set(self.clock))
        self._table = {name: np.zeros(1, np.int64) for name in (*self._hidden, "source", "symbol")}

        def throughout(cells: Cells, holds: np.ndarray) -> np.ndarray:
            return np.asarray(inner_first(cells, holds).all(axis=1))

        self._never = {role: throughout(cells, cells.impossible) for role, cells in tables.items()}
        self._always = {role: throughout(cells, cells.fixed == 1) for role, cells in tables.items()}
        self._factor_kinds: dict[tuple[str, bool, float], int] = {}
        self._tally_kinds: dict[str, int] = {}
        self._steps: list[dict[str, np.ndarray]] = []
        self._widths, self._cuts, self._n_edges = [1], [0], 0
        self._occasions: list[int] = []

    def __getitem__(self, variable: str) -> np.ndarray:
        """A variable's value in each life."""
        if variable in self._table:
            return self._table[variable]
        return np.full(len(self._table["source"]), self.clock.get(variable, 0))

    def _meets(self, where: Where | None) -> np.ndarray:
        meets = np.ones(len(self._table["source"]), bool)
        for variable, test in (where or {}).items():
            meets &= test(self[variable]) if callable(test) else self[variable] == test
        return meets

    def _keep(self, lives: np.ndarray) -> None:
        self._table = {name: column[lives] for name, column in self._table.items()}

    def _fork(self, where: Where | None, ways: int) -> np.ndarray:
        """Copy the lives that meet a condition. Returns which copy each life is, or -1."""
        meets = self._meets(where)
        copies = np.where(meets, ways, 1)
        if self._n_edges + copies.sum() > limits.TRELLIS_EDGES:
            raise ModelError(
                f"The model has more than {limits.TRELLIS_EDGES:,} transitions between hidden states. Use fewer states "
                "or occasions, or let fewer formulas depend on age, cohort, tenure or earlier states."
            )
        original = np.repeat(np.arange(len(meets)), copies)
        self._keep(original)
        return np.where(meets[original], np.arange(len(original)) - (np.cumsum(copies) - copies)[original], -1)

    def _change(self, lives: np.ndarray, changes: Changes | None) -> None:
        new = {
            name: self[to] if isinstance(to, str) else to for name, to in (changes or {}).items() if name in self._table
        }
        self._table |= {name: np.where(lives, values, self._table[name]) for name, values in new.items()}

    def _factor(self, role: str, yes: np.ndarray, no: np.ndarray | None = None, power: float = 1.0) -> np.ndarray:
        """Multiply some lives by a table's cell, and others by its complement. Returns those still possible."""
        no = np.zeros_like(yes) if no is None else no
        reads = yes | no
        if not reads.any():
            return ~reads
        cell = np.zeros(len(yes), np.int64)
        for axis in self.tables[role].axes:
            if axis.variable:
                position = np.where(reads, self[axis.variable] - axis.start, 0)
                assert position.min() >= 0 and position.max() < len(axis), f"{role} has no such {axis.name}"
                cell = cell * len(axis) + position
        never, always = self._never[role][cell], self._always[role][cell]
        kinds = [self._factor_kinds.setdefault((role, side, power), len(self._factor_kinds)) for side in (False, True)]
        key = np.where(no, kinds[1], kinds[0]) * _KEY + cell
        self._table[f"factor {len(self._table)}"] = np.where(reads & ~never & ~always, key, -1)
        return ~(yes & never | no & always)

    def set(self, where: Where | None = None, **changes: Any) -> None:
        """Change variables, all at once."""
        self._change(self._meets(where), changes)

    def chance(
        self,
        role: str,
        where: Where | None,
        then: Changes | None = None,
        otherwise: Changes | None = None,
        power: float = 1.0,
    ) -> None:
        """With the probability in a table, raised to `power`, make one set of changes; otherwise the other."""
        way = self._fork(where, 2)
        possible = self._factor(role, way == 0, way == 1, power)
        self._change(way == 0, then)
        self._change(way == 1, otherwise)
        self._keep(possible)

    def choose(self, role: str, where: Where | None, then: Changes | None = None) -> None:
        """Draw the variable that a row of shares runs over, and then make changes."""
        axis = self.tables[role].axes[-1]
        way = self._fork(where, len(axis))
        self._change(way >= 0, {str(axis.variable): way})
        possible = self._factor(role, way >= 0)
        self._change(way >= 0, then)
        self._keep(possible)

    def enter(self, role: str, where: Where, then: Changes, *, last_chance: bool) -> None:
        """Make changes now, with the share that a table gives this moment, or wait for a later one.

        The whole share is paid on entering, so waiting is free and needs no conditional probability.
        """
        way = self._fork(where, 1 if last_chance else 2)
        possible = self._factor(role, way == 0)
        self._change(way == 0, then)
        self._keep(possible)

    def given(self, where: Where, options: Iterable[Changes]) -> None:
        """Fork at no cost, for what the likelihood is conditional on. The data's symbols pick the option."""
        listed = list(options)
        way = self._fork(where, len(listed))
        for number, changes in enumerate(listed):
            self._change(way == number, changes)

    def weigh(self, role: str, where: Where | None = None) -> None:
        """Multiply by a table's cell: the share of the animal's own latent class."""
        self._keep(self._factor(role, self._meets(where)))

    def count(self, kind: str, place: Any, where: Where | None = None) -> None:
        """Tally animals at a flat place in the table of this kind."""
        key = self._tally_kinds.setdefault(kind, len(self._tally_kinds)) * _KEY + place
        self._table[f"tally {len(self._table)}"] = np.where(self._meets(where), key, -1)

    def step(self, occasion: int = -1, *, cut: bool = False) -> None:
        """Close a step that shows `symbol` for an occasion. `cut` says that few hidden states are left."""
        n_lives = len(self._table["source"])
        first, target = distinct([self._table[name] for name in self._hidden], n_lives)
        edges = {"source": self._table["source"], "target": target, "symbol": self._table["symbol"]}
        for kind in ("factor", "tally"):
            columns = [column for name, column in self._table.items() if name.startswith(kind)]
            edges[kind] = np.array(columns, np.int64).reshape(len(columns), n_lives).T
        if self._losses and n_lives:
            n = self._widths[-1]
            stops = {"source": np.arange(n), "target": np.zeros(n, int), "symbol": np.full(n, STOP)}
            edges = {k: np.concatenate([v, stops.get(k, np.full((n, *v.shape[1:]), -1))]) for k, v in edges.items()}
        order = np.argsort(edges["source"], kind="stable")
        self._steps.append({name: column[order] for name, column in edges.items()})
        self._n_edges += len(order)
        self._occasions.append(occasion)
        self._widths.append(len(first))
        if cut:
            self._cuts.append(len(self._steps))
        self._table = {name: self._table[name][first] for name in self._hidden}
        self._table |= {"source": np.arange(len(first)), "symbol": np.zeros(len(first), np.int64)}

    def finish(self) -> Trellis:
        """End every life in one state, and number the factors and tallies."""
        self._steps[-1]["target"][:] = 0
        self._widths[-1] = 1
        starts = np.cumsum([0, *(len(step["source"]) for step in self._steps)])
        factor_keys, edge_factors = self._numbered("factor", starts)
        tally_keys, edge_tallies = self._numbered("tally", starts)
        kinds, roles = list(self._factor_kinds), list(self.tables)
        of_factor = [kinds[number] for number in (factor_keys // _KEY).tolist()]
        factors = Factors(
            list(self.tables.values()),
            np.array([roles.index(role) for role, _, _ in of_factor], int),
            factor_keys % _KEY,
            np.array([complement for _, complement, _ in of_factor], bool),
            np.array([power for _, _, power in of_factor], float),
        )
        of_kind = {kind: np.flatnonzero(tally_keys // _KEY == number) for kind, number in self._tally_kinds.items()}
        source, target, symbol = (
            np.concatenate([step[name] for step in self._steps]) for name in ("source", "target", "symbol")
        )
        return Trellis(
            starts,
            source,
            target,
            symbol,
            edge_factors,
            edge_tallies,
            np.array(self._widths),
            np.array(self._occasions),
            tuple(sorted({*self._cuts, len(self._steps)})),
            factors,
            {kind: (numbers, tally_keys[numbers] % _KEY) for kind, numbers in of_kind.items()},
        )

    def _numbered(self, kind: str, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        width = max(1, *(int((step[kind] >= 0).sum(axis=1).max(initial=0)) for step in self._steps))
        keys = np.full((starts[-1], width), -1)
        for start, step in zip(starts, self._steps, strict=False):
            packed = -np.sort(-step[kind], axis=1)[:, :width]
            keys[start : start + len(packed), : packed.shape[1]] = packed
        found = np.unique(keys[keys >= 0])
        return found, np.where(keys >= 0, np.searchsorted(found, keys), -1).astype(np.int32)
