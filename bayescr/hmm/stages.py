"""The steps of a hidden Markov model, each told as the papers tell it: first the animal moves, and then it is seen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..arrays import Flags, Integers

NO_FACTOR = -1  # pads a list of factors, and stands for the number 1


@dataclass(frozen=True, eq=False)
class Entries:
    """The entries of a matrix that are not always zero. Entries in the same place add up.

    Attributes
    ----------
    row, column : ndarray, shape (entries,)
        The hidden states before and after.
    symbol : ndarray, shape (entries,)
        There is one observation matrix for each symbol, and this says to which the entry belongs. It is 0 throughout
        a transition matrix.
    factors : ndarray, shape (entries, width)
        The numbers of the factors whose product is the entry, padded with `NO_FACTOR`.
    """

    row: Integers
    column: Integers
    symbol: Integers
    factors: Integers

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, chosen: Flags | Integers) -> Entries:
        return Entries(self.row[chosen], self.column[chosen], self.symbol[chosen], self.factors[chosen])


@dataclass(frozen=True, eq=False)
class Stage:
    """One step, split at the moment when the animal is looked for.

    Attributes
    ----------
    transition : Entries
        From the states in which the last step ended to the states in which the animal is looked for. The first step
        has one row, which is the initial vector.
    observation : Entries
        From those states to the states in which this step ends. It is the papers' diagonal matrix P(y), except where
        being seen changes the animal, as a trap response or a removal does.
    looked_for, ending : dict of ndarray, shape (states,)
        The value of each hidden variable in those two sets of states. If animals can be lost on capture, the matrices
        have one more state than `looked_for`: any state leads to it for free, and it shows only the symbol `STOP`.
    """

    transition: Entries
    observation: Entries
    looked_for: Mapping[str, Integers]
    ending: Mapping[str, Integers]
