"""A smaller program with the same solutions."""

from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.lp.program import Matrix, Program


@dataclass(frozen=True, eq=False)
class Reduced:
    """A program without its fixed columns, and with rows of one column turned into bounds."""

    program: Program
    kept: Flags
    constants: Floats

    def restore(self, x: Floats) -> Floats:
        whole = self.constants.copy()
        whole[self.kept] = x
        return whole


def reduce(program: Program, keep: Flags | None = None) -> Reduced:
    """Columns in `keep` stay, with their bounds, even where they are fixed."""
    keep = np.zeros(program.width, dtype=bool) if keep is None else keep
    kept, constants = np.ones(program.width, dtype=bool), np.zeros(program.width)
    while True:
        program = _absorb_short_rows(program, keep[kept])
        fixed = (program.low == program.high) & ~keep[kept]
        # A pair stays whole unless its fixed member is zero.
        fixed[program.exclusive[(program.low[program.exclusive] > 0).any(axis=1)]] = False
        if not fixed.any():
            return Reduced(program, kept, constants)
        places = np.flatnonzero(kept)[fixed]
        constants[places], kept[places] = program.low[fixed], False
        program = program.only_columns(~fixed, program.low)


@dataclass(frozen=True, eq=False)
class Absorbed:
    """A program in which each column that only takes up what its one equation leaves over is zero."""

    program: Program
    _equations: Program
    _columns: Ints
    _weights: Floats

    def restore(self, x: Floats) -> Floats:
        whole = x.copy()
        whole[self._columns] = (self._equations.row_low - self._equations.matrix @ x) / self._weights
        return whole


def absorb_lone_columns(program: Program) -> Absorbed:
    """Such a column's bounds become its row's, which then often binds nothing, and its price the others'."""
    entries = program.matrix.tocoo()
    lone = (
        (np.bincount(entries.col, minlength=program.width) == 1)
        & ~program.integer
        & (program.low < program.high)
    )
    lone[program.exclusive] = False
    found = np.flatnonzero(
        lone[entries.col] & (program.row_low == program.row_high)[entries.row] & (entries.data != 0)
    )
    found = found[np.unique(entries.row[found], return_index=True)[1]]
    rows, columns, weights = entries.row[found], entries.col[found], entries.data[found]
    equations, prices = program.only_rows(rows), program.objective[columns] / weights
    ends = equations.row_low - weights * [program.low[columns], program.high[columns]]
    row_low, row_high = program.row_low.copy(), program.row_high.copy()
    row_low[rows], row_high[rows] = np.sort(ends, axis=0)
    changed = replace(
        program,
        row_low=row_low,
        row_high=row_high,
        objective=program.objective - equations.matrix.T @ prices,
        offset=program.offset + float(prices @ equations.row_low),
    )
    return Absorbed(changed.fixed(columns, 0), equations, columns, weights)


def _absorb_short_rows(program: Program, keep: Flags) -> Program:
    matrix = program.matrix
    single = (np.diff(matrix.indptr) == 1) & ~program.touching(keep)
    places = matrix.indptr[:-1][single]
    columns, weights = matrix.indices[places], matrix.data[places]
    ends = np.sort([program.row_low[single] / weights, program.row_high[single] / weights], axis=0)
    low, high = program.low.copy(), program.high.copy()
    np.maximum.at(low, columns, ends[0])
    np.minimum.at(high, columns, ends[1])
    low[program.integer] = np.ceil(low[program.integer] - 1e-9)
    high[program.integer] = np.floor(high[program.integer] + 1e-9)
    touching = (low > high) & (low <= high + 1e-9 * (1 + np.abs(high)))
    low[touching] = high[touching]
    least, most = activity_range(matrix, low, high)
    noise = 1e-12 * (abs(matrix) @ np.where(np.isfinite(high), np.abs(high), 0))
    binding = (least < program.row_low - noise) | (most > program.row_high + noise)
    return replace(program, low=low, high=high).only_rows(binding & ~single)


def activity_range(matrix: Matrix, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each row of a CSR matrix can reach within the columns' bounds."""
    rows, used = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.data != 0
    rows, columns, weights = rows[used], matrix.indices[used], matrix.data[used]
    ends = weights * low[columns], weights * high[columns]
    least, most = (np.bincount(rows, pick(*ends), matrix.shape[0]) for pick in (np.minimum, np.maximum))
    return least.astype(float), most.astype(float)
