"""Searches for integer solutions on one warm LP, where HiGHS's own search would spend longer starting up."""

import heapq
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp

Tolerance = Callable[[float], float]
"""How far below the bound a solution of this value may lie."""

_WHOLE = 1e-6
_FEW = 2
_BETWEEN_DIVES = 24
_PROBES = 6
"""How many untried columns a node measures before it picks one to branch on."""

_Bound = tuple[int, float, float]


def undecided(x: Floats, columns: Ints) -> Ints:
    """The columns that are not whole, the nearest to it first."""
    distance = np.abs(x[columns] - np.round(x[columns]))
    order = np.argsort(distance, kind="stable")
    return columns[order[distance[order] > _WHOLE]]


def clashing(lp: Lp, x: Floats, pairs: Ints) -> Ints:
    """Which pairs are positive twice."""
    return np.flatnonzero(x[pairs].min(axis=1) > 1e-7 * lp.scale)


@contextmanager
def restoring(lp: Lp, columns: Ints) -> Iterator[None]:
    columns = np.unique(columns)
    low, high = lp.low[columns], lp.high[columns]
    try:
        yield
    finally:
        changed = (lp.low[columns] != low) | (lp.high[columns] != high)
        lp.bound(columns[changed], low[changed], high[changed])


def dive(lp: Lp, columns: Ints, pairs: Ints, x: Floats, deadline: Deadline) -> Floats | None:
    """Round half of the open columns at a time, then zero the smaller of each clashing pair."""
    before = np.inf
    with restoring(lp, np.append(columns, pairs)):
        while True:
            if len(order := undecided(x, columns)):
                batch = order[: (len(order) + 1) // 2]
                nearest, below, above = np.round(x[batch]), np.floor(x[batch]), np.ceil(x[batch])
                tries = [(batch, nearest), (batch, below), (batch[:1], below[:1]), (batch[:1], above[:1])]
                if before <= len(order) <= _FEW:  # The fraction only moves on, so the whole ones are held.
                    held = np.setdiff1d(columns, order[len(batch) :])
                    tries.insert(0, (held, np.round(x[held])))
                before = len(order)
            elif len(both := pairs[clashing(lp, x, pairs)]):
                smaller, larger = np.take_along_axis(both, x[both].argsort(axis=1), axis=1).T
                tries = [(chosen, np.zeros(len(chosen))) for chosen in (smaller, smaller[:1], larger[:1])]
            else:
                return x
            for chosen, values in tries:
                low, high = lp.low[chosen], lp.high[chosen]
                if ((values < low - _WHOLE) | (values > high + _WHOLE)).any():
                    continue
                lp.fix(chosen, values)
                if (solved := lp.solve(deadline)) is not None:
                    x = solved
                    break
                lp.bound(chosen, low, high)
            else:
                return None


@dataclass
class Tree:
    """Best-first branch and bound, with a budget of LP solves rather than of time, so that runs repeat.

    `found` is told each whole solution, and answers with the best value that is really attained.
    """

    lp: Lp
    columns: Ints
    pairs: Ints
    tolerance: Tolerance
    deadline: Deadline
    found: Callable[[Floats], float]
    best: float
    bound: float = np.inf
    """What is proven so far, should the deadline end the search."""
    _solves: int = 0
    _drops: dict[int, float] = field(default_factory=dict)

    def search(self, solves: int) -> float:
        """A proven bound on the LP's integer solutions."""
        numbers, closed, next_plunge = count(), -np.inf, _BETWEEN_DIVES
        heap: list[tuple[float, int, tuple[_Bound, ...], Floats]] = []

        def push(bounds: tuple[_Bound, ...], value: float, x: Floats | None) -> None:
            if x is not None:
                heapq.heappush(heap, (-value, -next(numbers), bounds, x))

        push((), *self._solve(()))
        while heap and self._solves < solves and not self._beaten(-heap[0][0]):
            self.bound = max(closed, -heap[0][0])
            negative, _, bounds, x = heapq.heappop(heap)
            children = self._children(bounds, -negative, x)
            if not children:
                self.best, closed = self.found(x), max(closed, -negative)
            for child in children:
                push(*child)
            if heap and self._solves >= next_plunge:
                self._plunge(*heap[0][2:])
                next_plunge = self._solves + _BETWEEN_DIVES
        return max(closed, self.best, -heap[0][0] if heap else -np.inf)

    def _beaten(self, value: float) -> bool:
        return self.best > -np.inf and value - self.best <= self.tolerance(self.best)

    @contextmanager
    def _within(self, bounds: tuple[_Bound, ...]) -> Iterator[None]:
        latest = {column: (low, high) for column, low, high in bounds}
        columns = np.array(list(latest), dtype=np.int64)
        with restoring(self.lp, columns):
            self.lp.bound(columns, *np.reshape(list(latest.values()), (-1, 2)).T)
            yield

    def _solve(self, bounds: tuple[_Bound, ...]) -> tuple[float, Floats | None]:
        self._solves += 1
        with self._within(bounds):
            value = self.lp.optimise(self.deadline)
            return value, self.lp.x() if value > -np.inf else None

    def _plunge(self, bounds: tuple[_Bound, ...], x: Floats) -> None:
        self._solves += 6
        with self._within(bounds):
            whole = dive(self.lp, self.columns, self.pairs, x, self.deadline)
        if whole is not None:
            self.best = self.found(whole)

    def _children(
        self, bounds: tuple[_Bound, ...], value: float, x: Floats
    ) -> list[tuple[tuple[_Bound, ...], float, Floats | None]]:
        def solved(*splits: _Bound) -> list[tuple[tuple[_Bound, ...], float, Floats | None]]:
            return [((*bounds, split), *self._solve((*bounds, split))) for split in splits]

        def split(column: int) -> list[tuple[tuple[_Bound, ...], float, Floats | None]]:
            low, high = next(
                ((a, b) for c, a, b in reversed(bounds) if c == column),
                (self.lp.low[column], self.lp.high[column]),
            )
            children = solved((column, low, np.floor(x[column])), (column, np.ceil(x[column]), high))
            drops = [min(value - child[1], abs(value)) + 1e-7 * abs(value) for child in children]
            self._drops[column] = drops[0] * drops[1]
            return children

        if not (candidates := undecided(x, self.columns)[::-1].tolist()):
            both = self.pairs[clashing(self.lp, x, self.pairs)]
            if not len(both):
                return []
            pair = both[x[both].min(axis=1).argmax()]
            splits = [(column, 0.0, 0.0) for column in pair if self.lp.low[column] <= _WHOLE]
            return solved(*splits) or [(bounds, -np.inf, None)]
        probed = {}
        for column in [c for c in candidates if c not in self._drops][:_PROBES]:
            probed[column] = split(column)
            if all(self._beaten(child[1]) for child in probed[column]):
                return probed[column]
        column = max(candidates, key=lambda c: self._drops.get(c, -1.0))
        return probed.get(column) or split(column)


def solve_warm(
    lp: Lp, columns: Ints, pairs: Ints, tolerance: Tolerance, deadline: Deadline, solves: int
) -> Floats | None:
    """The best whole solution that a dive and so many further solves find."""
    bound = lp.optimise(deadline)
    if bound == -np.inf:
        return None
    best: list[Floats] = []

    def found(x: Floats) -> float:
        if not best or lp.objective_value(x) > lp.objective_value(best[-1]):
            best.append(x)
        return lp.objective_value(best[-1])

    x = dive(lp, columns, pairs, lp.x(), deadline)
    value = -np.inf if x is None else found(x)
    if x is None or bound - value > tolerance(value):
        Tree(lp, columns, pairs, tolerance, deadline, found, value).search(solves)
    return best[-1] if best else None
