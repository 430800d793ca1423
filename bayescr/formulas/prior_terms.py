"""The terms on which the pooled prior is stated: those of a formula, and their margins.

A *margin* of a term is the term with some of its factors left out: ``sex``, ``time`` and the intercept for
``sex:time``. Without the margins, ``sex:time`` would draw both sexes towards one level, and the more strongly the more
occasions there are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import sparse

from .axes import COUNTED
from .design import Block
from .links import FreeCells, Link

FEWEST_TO_POOL = 4  # degrees of freedom; fewer say too little about their spread
_WIDEST_MARGIN = 2  # factors


@dataclass(frozen=True, eq=False)
class PriorTerm:
    """One term, with an effect for each of its levels.

    Attributes
    ----------
    block : Block
    loadings : sparse array, shape (rows of the design, effects)
    is_pooled : bool
        Whether there are enough effects to learn their spread.
    is_drift : bool
        Whether it is the straight line that goes with a pooled term over time or age.
    """

    block: Block
    loadings: sparse.csr_array
    is_pooled: bool
    is_drift: bool = False

    @property
    def is_level(self) -> bool:
        """Whether this is the intercept, which carries the parameter's typical level."""
        return not self.block.factors and not self.block.numbers


def prior_terms(free: FreeCells, link: Link, *, reference_apart: bool) -> list[PriorTerm]:
    """The terms of a parameter, the simplest first.

    In a row of shares, the first category is one like any other unless `reference_apart`.
    """
    category = None if reference_apart else free.category
    blocks = _with_margins(free.design.standardised, free.category)
    by_category = [block for block in blocks if block.has_factor(category)]
    # A term that shifts all categories but the first together stands for the effect of the first, which is added below.
    blocks = [block for block in blocks if block in by_category or not block.is_within(by_category)]

    freedom: dict[Block, int] = {}  # the degrees of freedom that each term adds to its margins
    terms = []
    for block in _distinct(blocks):
        in_margins = sum(count for margin, count in freedom.items() if margin.is_within([block]))
        freedom[block] = max(block.width - in_margins, 0)
        # A curve's likelihood is level once arrival is sudden, and a long-tailed prior would strand NUTS there.
        is_pooled = link.is_for_probabilities and freedom[block] >= FEWEST_TO_POOL
        columns = [block.matrix()]
        if block in by_category:
            columns.append(-block.without(category or "").matrix())
        terms.append(PriorTerm(block, sparse.hstack(columns, format="csr"), is_pooled))
        if is_pooled and _is_ordered(block):
            terms.append(_drift(block))
    return terms


def _margins(block: Block, category: str | None) -> Iterator[Block]:
    for size in range(min(len(block.factors), _WIDEST_MARGIN) + 1):
        for factors in combinations(block.factors, size):
            yield replace(block, factors=factors)
    for name in (category, "to", "observed"):  # the rows of a table of shares
        yield block.without(name or "")


def _with_margins(blocks: list[Block], category: str | None) -> list[Block]:
    """Each term and margin once, however the formula was written."""
    found = {}
    for block in blocks:
        for term in (*_margins(block, category), block):
            factors = tuple(sorted(factor.name for factor in term.factors))
            found[len(factors), tuple(sorted(term.numbers)), factors] = term
    return [found[key] for key in sorted(found)]


def _distinct(blocks: list[Block]) -> list[Block]:
    """Drop a term that splits the rows just as a simpler one does: with two states, `to` repeats `state`."""
    kept: dict[tuple[bytes, frozenset[str]], Block] = {}
    for block in blocks:
        first_row, level_of = block.levels
        split = first_row[level_of].tobytes()  # the same however the levels are numbered
        kept.setdefault((split, frozenset(block.numbers)), block)
    return list(kept.values())


def _is_ordered(block: Block) -> bool:
    return len(block.factors) == 1 and not block.numbers and block.factors[0].name in COUNTED


def _drift(block: Block) -> PriorTerm:
    """A straight line through the levels. Without it, a steady fall in effort would be read as a fall in numbers."""
    order = block.factors[0].codes.astype(float)
    levels = np.unique(order)
    standardised = (order - levels.mean()) / levels.std()
    line = Block((), {f"a drift over {block.name}": standardised}, block.length)
    return PriorTerm(line, line.matrix(), is_pooled=False, is_drift=True)
