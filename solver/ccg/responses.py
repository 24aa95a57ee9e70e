"""Scenarios that answer the first stage.

A plain scenario cuts off little more than the decision that it was found for: the master flips one
binary, the deviation in that hour turns from harm into help, and the upper bound hardly moves. A
responsive scenario spends the budgets on the same coordinates, but points each one whichever way is
worst for the binaries beside it. It lies in the set for every decision, so the master stays a relaxation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from solver.ccg.adversary import SecondStage, SubproblemResult
from solver.ccg.problem import Scenario, TwoStage
from solver.ccg.sets import BudgetSet
from solver.core.arrays import Floats, Ints
from solver.lp.deadline import Deadline
from solver.lp.program import Matrix

_MOST_FLIPS = 4
_Entry = tuple[Any, Any, float]
"""A matrix's row, column and weight."""


@dataclass(frozen=True, eq=False)
class ResponseCell:
    """Coordinates of the set, and the binaries that they answer."""

    coordinates: Ints
    binaries: Ints
    """A row for each block of the cell. The first stage must hold all rows equal."""


def _settings(cell: ResponseCell) -> Floats:
    return np.array(list(product((0.0, 1.0), repeat=cell.binaries.shape[1])))


def _matrix(entries: list[_Entry], shape: tuple[int, int]) -> Matrix:
    rows, columns, weights = np.array(entries, dtype=float).reshape(-1, 3).T
    return sparse.csr_array((weights, (rows.astype(int), columns.astype(int))), shape)


class Responder:
    """`problem` is the one given, with a column for each setting of each cell's binaries, in each block."""

    def __init__(self, problem: TwoStage, region: BudgetSet, cells: Sequence[ResponseCell]) -> None:
        self._region, self._cells, self._second = region, cells, SecondStage(problem)
        self._indicators: list[dict[int, int]] = []
        """For each cell: by block, the first of its settings' columns."""
        first, width = problem.first, problem.first.width
        blocks: list[int] = []
        entries: list[_Entry] = []
        sides: list[float] = []
        for cell in cells:
            settings = _settings(cell)
            self._indicators.append({})
            for binaries in cell.binaries:
                block, start = int(first.block[binaries[0]]), width + len(blocks)
                self._indicators[-1][block] = start
                blocks += [block] * len(settings)
                own = start + np.arange(len(settings))
                entries += [(len(sides), column, 1.0) for column in own]
                sides.append(1.0)
                for binary, is_on in zip(binaries, settings.T > 0, strict=True):
                    entries += [(len(sides), binary, -1.0), *((len(sides), c, 1.0) for c in own[is_on])]
                    sides.append(0.0)
        first = first.with_columns(
            len(blocks), high=1.0, unitless=True, block=np.array(blocks, dtype=np.int64)
        )
        matrix = _matrix(entries, (len(sides), first.width))
        self.problem = replace(problem, first=first.with_rows(matrix, sides, sides))

    def __call__(self, x: Floats, subproblem: SubproblemResult, deadline: Deadline) -> Scenario:
        """The subproblem's worst point, with its answer to every other setting of each cell."""
        shares, region, problem = subproblem.shares, self._region, self.problem
        assert shares is not None
        point, block = region.point(shares), problem.second.block[problem.uncertain]
        entries: list[_Entry] = []
        for cell, indicators in zip(self._cells, self._indicators, strict=True):
            used = cell.coordinates[shares[cell.coordinates] != 0]
            columns = cell.binaries.ravel()
            for n, setting in enumerate(_settings(cell) if len(used) else []):
                values = np.tile(setting, len(cell.binaries))
                allowed = (values >= problem.first.low[columns]) & (values <= problem.first.high[columns])
                if not allowed.all() or np.allclose(values, x[columns]):
                    continue
                other = x.copy()
                other[columns] = values
                self._second.decide(other)
                move = region.point(self._answer(shares, used, deadline)) - point
                entries += [(row, indicators[block[row]] + n, move[row]) for row in np.flatnonzero(move)]
        return Scenario(point, response=_matrix(entries, (len(point), problem.first.width)))

    def _answer(self, shares: Floats, used: Ints, deadline: Deadline) -> Floats:
        """The worst signs for the coordinates in use that a few flips find."""
        region, second = self._region, self._second

        def value(signed: Floats) -> float:
            second.lp.fix(np.flatnonzero(self.problem.uncertain), region.point(signed))
            return second.lp.optimise(deadline)

        best = value(shares)
        if best == -np.inf:  # The setting is of no use without others changing too.
            return shares
        for flipped in np.array_split(used, min(len(used), _MOST_FLIPS)):
            trial = shares.copy()
            trial[flipped] *= -1
            if (tried := value(trial)) < best - 1e-9 * abs(best):
                best, shares = tried, trial
        return shares
