"""A large LP in which most rows stand alone once some columns are fixed, as balances do under a plan.

Such a row is filled in the order of its columns' prices, all rows at once. HiGHS gets the rest.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from solver.core.arrays import Flags, Floats, Ints
from solver.lp.deadline import NO_DEADLINE, Deadline
from solver.lp.highs import Lp
from solver.lp.program import Program
from solver.lp.scaling import scaling_of

_LONGEST_ROW = 8


class RowwiseLp:
    """As `Lp`."""

    def __init__(self, program: Program) -> None:
        copies = {
            name: getattr(program, name).copy()
            for name in ("low", "high", "row_low", "row_high", "objective")
        }
        self._program, self.scale = replace(program, **copies), scaling_of(program).unit
        self._layout: _Layout | None = None
        self._x, self._row_prices = np.zeros(program.width), np.zeros(len(program.row_low))

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        self._program.low[columns] = self._program.high[columns] = values

    def bound_rows(self, rows: Ints, low: ArrayLike, high: ArrayLike) -> None:
        self._program.row_low[rows], self._program.row_high[rows] = low, high

    def set_objective(self, columns: Ints, values: ArrayLike) -> None:
        self._program.objective[columns] = values

    def optimise(self, deadline: Deadline = NO_DEADLINE) -> float:
        program = self._program
        free, binding = (
            program.low != program.high,
            np.isfinite(program.row_low) | np.isfinite(program.row_high),
        )
        if (layout := self._layout) is None or (free > layout.free).any() or (binding > layout.binding).any():
            layout = self._layout = _Layout(program, free, binding)
        if (found := layout.solve(program, 1e-7 * self.scale, deadline)) is None:
            return -np.inf
        self._x, self._row_prices = found
        return program.objective_value(self._x)

    def solve(self, deadline: Deadline = NO_DEADLINE) -> Floats | None:
        return None if self.optimise(deadline) == -np.inf else self._x

    def x(self) -> Floats:
        return self._x

    def row_prices(self) -> Floats:
        return self._row_prices


def lp_of(program: Program) -> Lp | RowwiseLp:
    return RowwiseLp(program) if program.has_sites else Lp(program)


class _Layout:
    """Which rows stand alone while only the `free` columns move, and only the `binding` rows have limits."""

    def __init__(self, program: Program, free: Flags, binding: Flags) -> None:
        self.free, self.binding = free, binding
        entries, height = program.matrix.tocoo(), len(binding)
        live = free[entries.col] & binding[entries.row] & (entries.data != 0)
        row, column, weight = entries.row[live], entries.col[live], entries.data[live]
        uses, lengths = np.bincount(column, minlength=program.width), np.bincount(row, minlength=height)
        tangled = (np.bincount(row, uses[column] > 1, height) > 0) | (lengths > _LONGEST_ROW)
        self._unused, self._alone = np.flatnonzero(free & (uses == 0)), np.flatnonzero(binding & ~tangled)
        own, self._others = ~tangled[row], np.flatnonzero(tangled)
        places = (
            (np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row])[own],
            np.searchsorted(self._alone, row[own]),
        )
        shape = (lengths[self._alone].max(initial=0), len(self._alone))
        self._columns, self._weights = np.zeros(shape, dtype=np.int64), np.zeros(shape)
        self._columns[places], self._weights[places] = column[own], weight[own]
        self._shared = np.bincount(column[~own], minlength=program.width) > 0
        self._rest: tuple[Program, Lp] | None = None

    def solve(self, program: Program, noise: float, deadline: Deadline) -> tuple[Floats, Floats] | None:
        x, prices = np.where(self.free, 0.0, program.low), np.zeros(len(self.binding))
        used = program.matrix @ x
        row_low, row_high, rows = program.row_low - used, program.row_high - used, self._others
        if (program.low > program.high).any():
            return None
        if len(rows):
            own = {name: getattr(program, name)[self._shared] for name in ("low", "high", "objective")}
            if self._rest is None:
                rest = program.only_rows(rows).only_columns(self._shared, x)
                self._rest = rest, Lp(rest)
            lp = self._rest[1].become(
                replace(self._rest[0], row_low=row_low[rows], row_high=row_high[rows], **own)
            )
            if (solved := lp.solve(deadline)) is None:
                return None
            x[self._shared], prices[rows] = solved, lp.row_prices()
        low, high, gain = (each[self._unused] for each in (program.low, program.high, program.objective))
        x[self._unused] = np.where(gain > 0, high, np.where(gain < 0, low, np.clip(0, low, high)))
        filled = self._filled(program, row_low[self._alone], row_high[self._alone], noise)
        if filled is None:
            return None
        real = self._weights != 0
        x[self._columns[real]], prices[self._alone] = filled[0][real] / self._weights[real], filled[1]
        if not np.isfinite(x).all():
            raise ValueError("the program has no bound")
        return x, prices

    def _filled(
        self, program: Program, row_low: Floats, row_high: Floats, noise: float
    ) -> tuple[Floats, Floats] | None:
        """What each entry adds to its row, and each row's price. The row's own range is one entry more."""
        real = self._weights != 0
        weights = np.where(real, self._weights, 1.0)
        ends = [np.where(real, each[self._columns] * weights, 0.0) for each in (program.low, program.high)]
        low, high = np.vstack([np.minimum(*ends), -row_high]), np.vstack([np.maximum(*ends), -row_low])
        if (low.sum(axis=0) > noise).any() or (high.sum(axis=0) < -noise).any():
            return None
        gain = np.vstack([program.objective[self._columns] * real / weights, np.zeros(len(row_low))])
        # Of equal gains, what can take comes before what can give, so that neither is used for nothing.
        order = np.lexsort((4 * np.isinf(high) - 2 * np.isinf(low) + (high > 0), -gain), axis=0)
        low, high, gain = (np.take_along_axis(each, order, axis=0) for each in (low, high, gain))
        none = np.zeros((1, len(row_low)))
        before = np.vstack([none, np.cumsum(high[:-1], axis=0)])
        after = np.vstack([np.cumsum(low[:0:-1], axis=0)[::-1], none])
        with np.errstate(invalid="ignore"):
            rest = -(before + after)
        reached = rest <= high
        marginal = np.where(reached.any(axis=0), reached.argmax(axis=0), len(gain) - 1)
        rank, amounts = np.arange(len(gain))[:, None], np.empty(low.shape)
        ordered = np.where(rank < marginal, high, np.where(rank > marginal, low, np.clip(rest, low, high)))
        np.put_along_axis(amounts, order, ordered, axis=0)
        return amounts[:-1], gain[marginal, np.arange(len(marginal))]
