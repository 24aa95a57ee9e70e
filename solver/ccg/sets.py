"""Uncertainty sets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solver.core.arrays import Floats, Ints
from solver.lp.program import Matrix


@dataclass(frozen=True, eq=False)
class ScenarioList:
    """The rows of `points`. As the second stage is linear, this also stands for their convex hull."""

    points: Floats


@dataclass(frozen=True, eq=False)
class BudgetSet:
    """u = centre + up · p + down · q, with p, q ≥ 0 and p + q ≤ 1.

    Each column of `up` and `down` is one coordinate's move. The coordinates of a group share a
    budget: their p + q add up to at most it. Budgets need not be whole.
    """

    centre: Floats
    up: Matrix
    down: Matrix
    group: Ints
    budgets: Floats

    @classmethod
    def around(cls, centre: ArrayLike, deviation: ArrayLike, budget: float) -> "BudgetSet":
        """Each entry may stray either way by its deviation, under one budget."""
        middle = np.asarray(centre, dtype=float)
        moves = sparse.diags_array(np.broadcast_to(deviation, len(middle)).astype(float)).tocsr()
        return cls(middle, moves, -moves, np.zeros(len(middle), dtype=np.int64), np.array([float(budget)]))

    def point(self, shares: Floats) -> Floats:
        """For signed shares: p where positive, q where negative."""
        return np.asarray(self.centre + self.up @ np.maximum(shares, 0) + self.down @ np.maximum(-shares, 0))

    def nearest(self, signs: Floats) -> Floats:
        """Signed shares within the budgets: the largest of the moves that these signs ask for."""
        return self.extreme(abs(self.up).sum(axis=0) * (signs > 0), abs(self.down).sum(axis=0) * (signs < 0))

    def extreme(self, loss_up: Floats, loss_down: Floats) -> Floats:
        """The signed shares with the greatest loss, where each full move loses this much."""
        loss, shares = np.maximum(loss_up, loss_down), np.zeros(len(self.group))
        harmful = np.flatnonzero(loss > 0)
        ranked = harmful[np.lexsort((-loss[harmful], self.group[harmful]))]
        groups = self.group[ranked]
        shares[ranked] = np.clip(
            self.budgets[groups] - np.arange(len(ranked)) + np.searchsorted(groups, groups), 0, 1
        )
        return np.where(loss_up >= loss_down, shares, -shares)
