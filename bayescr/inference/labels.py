"""Label switching: put classes that are alike a priori in one stated order, across draws and chains."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from ..arrays import at_most
from ..fast.tape_kernels import run
from ..formulas.estimated import Estimated
from ..formulas.own_values import OwnShares, OwnValues
from ..formulas.regression import Regression
from ..formulas.shares import Shares
from ..formulas.tape import Program, Tape
from ..hmm.roles import SURVIVALS, Role
from .compiled import CompiledModel

_ORDER_BY = (Role.DETECTION, *SURVIVALS, Role.MOVEMENT)  # the first of these that differs by class
_MOST_CELLS = 500  # of one parameter, for telling classes apart


class Relabeller:
    """Finds which classes can be exchanged without changing the model or its prior, and exchanges them."""

    def __init__(self, model: CompiledModel) -> None:
        self._parameters = model.parameters
        self.n_classes = len(model.setup.mixture)
        self._edited = model.graph.was_edited
        self._programs: dict[tuple[str, bytes], Program] = {}
        self._by_class = [cells for cells in self._parameters.all.values() if "mixture" in cells.dims]
        rank = {role: number for number, role in enumerate(_ORDER_BY)} | {Role.CLASS_SHARES: len(_ORDER_BY) + 1}
        self._estimated = sorted(
            (c for c in self._by_class if c.scheme),
            key=lambda c: rank.get(model.setup.roles.of(c.name), len(_ORDER_BY)),
        )

    def _program(self, cells: Estimated, which: np.ndarray) -> Program:
        """From the coefficients to some of a parameter's cells. The same few are asked for again and again."""
        key = cells.name, which.tobytes()
        if key not in self._programs:
            tape = Tape(self._parameters.size)
            self._programs[key] = tape.finish(self._parameters.tables(tape)(cells).yes.reshape([-1])[which])
        return self._programs[key]

    @staticmethod
    def _cells_in_order(cells: Estimated, order: np.ndarray) -> np.ndarray:
        return np.arange(cells.fixed.size).reshape(cells.shape).take(order, axis=cells.dims.index("mixture")).ravel()

    def permuted(self, theta: np.ndarray, order: np.ndarray) -> np.ndarray:
        """The coefficients, shape (draws, size), with which class m is what class `order[m]` was."""
        result = theta.copy()
        for cells in self._estimated:
            place = self._parameters.slices[cells.name]
            source = self._cells_in_order(cells, order)[cells.free]
            if isinstance(cells.scheme, Regression):
                result[:, place] = cells.scheme.permuted(theta[:, place], np.searchsorted(cells.free, source))
            elif cells.scheme is not None:
                result[:, place] = cells.scheme.encode(run(self._program(cells, source), theta))
        return result

    def _can_swap(self, first: int, second: int) -> bool:
        order = np.arange(self.n_classes)
        order[[first, second]] = second, first
        for cells in self._by_class:
            source = self._cells_in_order(cells, order)
            same_fixed = np.array_equal(cells.fixed.ravel()[source], cells.fixed.ravel(), equal_nan=True)
            if not (same_fixed and np.isin(source[cells.free], cells.free).all() and _prior_is_symmetric(cells)):
                return False
        # The formulas must be able to say the exchanged values too.
        theta = np.random.default_rng(0).normal(0, 0.5, (1, self._parameters.size))
        swapped = self.permuted(theta, order)
        return all(
            np.allclose(
                run(self._program(c, c.free), swapped),
                run(self._program(c, self._cells_in_order(c, order)[c.free]), theta),
            )
            for c in self._estimated
        )

    @cached_property
    def alike(self) -> np.ndarray:
        """For each class, the first class with which it can be exchanged."""
        first = np.arange(self.n_classes)
        if self._edited or not self._estimated:
            return first
        for one, other in itertools.combinations(range(self.n_classes), 2):
            if first[one] == one and first[other] == other and self._can_swap(one, other):
                first[other] = one
        return first

    @property
    def is_needed(self) -> bool:
        return len(set(self.alike)) < self.n_classes

    @property
    def description(self) -> str:
        if not self.is_needed:
            return "Classes are told apart by their fixed cells, formulas or priors, and keep their numbers."
        cells = self._estimated[0]
        what = f"the first cell of {cells.name}" if _has_constant_mean(cells) else f"mean {cells.name}"
        return f"Classes that are alike a priori are numbered in increasing order of {what}."

    def _features(self, theta: np.ndarray) -> list[np.ndarray]:
        """For each parameter, its values by class: shape (draws, classes, cells)."""
        features = []
        for cells in self._estimated:
            numbers = np.arange(cells.fixed.size).reshape(cells.shape)
            flat = np.moveaxis(numbers, cells.dims.index("mixture"), 0).reshape(self.n_classes, -1)
            flat = flat[:, np.isin(flat, cells.free).any(axis=0)]
            flat = flat[:, at_most(_MOST_CELLS, flat.shape[1])]
            features.append(run(self._program(cells, flat.ravel()), theta).reshape(len(theta), *flat.shape))
        return features

    def _nearest(self, features: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """For each draw, the order of its classes that is closest to `centre`."""
        cost = np.stack(
            [(((features - own) / spread) ** 2).sum(axis=-1) for own, spread in zip(centre, scale, strict=True)], axis=1
        )
        cost[:, self.alike[:, None] != self.alike] = np.inf
        return np.array([linear_sum_assignment(matrix)[1] for matrix in cost])

    def _apply(self, theta: np.ndarray, orders: np.ndarray) -> np.ndarray:
        result = theta.copy()
        for order in np.unique(orders, axis=0):
            if (order != np.arange(self.n_classes)).any():
                draws = (orders == order).all(axis=1)
                result[draws] = self.permuted(theta[draws], order)
        return result

    def align(self, theta: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Give each draw the labels that bring it closest to one vector of coefficients."""
        if not self.is_needed:
            return theta
        features = np.concatenate(self._features(np.vstack([reference, theta])), axis=-1)
        return self._apply(theta, self._nearest(features[1:], features[0], np.ones_like(features[0])))

    def relabel(self, theta: np.ndarray, best: int = 0) -> np.ndarray:
        """Match each draw's classes to those of the rest on all their parameters, and then sort the classes once.

        Sorting every draw by one parameter would blur classes that differ mostly in another.
        """
        if not self.is_needed:
            return theta
        by_parameter = self._features(theta)
        features = np.concatenate(by_parameter, axis=-1)
        centre = features[best]
        scale = np.ones_like(features[0])
        orders = np.zeros(0, int)
        for _ in range(20):
            before, orders = orders, self._nearest(features, centre, scale)
            aligned = np.take_along_axis(features, orders[..., None], axis=1)
            centre = aligned.mean(axis=0)
            scale = np.broadcast_to(np.sqrt(aligned.var(axis=0).mean(axis=0)) + 1e-6, centre.shape)
            if np.array_equal(before, orders):
                break
        cells = self._estimated[0]
        n_cells = 1 if _has_constant_mean(cells) else by_parameter[0].shape[-1]
        key = centre[:, :n_cells].mean(axis=1)
        final = np.arange(self.n_classes)
        for first in set(self.alike):
            members = np.flatnonzero(self.alike == first)
            final[members] = members[np.argsort(key[members], kind="stable")]
        return self._apply(theta, orders[:, final])


def _has_constant_mean(cells: Estimated) -> bool:
    """Shares sum to 1 within each class, so their mean cannot order the classes."""
    return isinstance(cells, Shares) and cells.over != "mixture"


def _prior_is_symmetric(cells: Estimated) -> bool:
    """Whether a user's prior treats the classes alike. One on treatment-coded coefficients does not."""
    scheme = cells.scheme
    if isinstance(scheme, Regression):
        return not scheme.given
    if not isinstance(scheme, OwnValues | OwnShares) or scheme.prior is None:
        return True
    if scheme.prior.plain is None:
        return scheme.prior.was_not_stored or (isinstance(scheme, OwnValues) and scheme.prior.distribution.ndim == 0)
    over_other_categories = isinstance(scheme, OwnShares) and cells.dims[-1] != "mixture"
    return all(
        np.ptp(value) == 0 or (over_other_categories and value.ndim == 1) for value in scheme.prior.plain[1].values()
    )


def is_swapped(misclassification: xr.DataArray, leading: Sequence[str]) -> np.ndarray:
    """Whether some state is more often recorded as another than as itself."""
    right = misclassification.where(misclassification["state"] == misclassification["observed"]).max("observed")
    wrong = right < misclassification.max("observed")
    return wrong.any([dim for dim in wrong.dims if dim not in leading]).values
