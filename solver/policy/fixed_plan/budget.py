"""How an adversary best spends its budgets, when each hour's outcome is known for each pattern of moves."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solver.core.arrays import Floats, Ints
from solver.lp.deadline import NO_DEADLINE
from solver.lp.highs import Lp, branch_and_cut
from solver.lp.program import empty_program, picking


@dataclass(frozen=True, eq=False)
class Spending:
    floor: float
    """No day of the set has a lower sum."""
    patterns: Ints
    """For each hour, on the worst day that was found."""


def spend(values: Floats, use: Floats, budgets: Floats) -> Spending:
    """`values` is patterns × hours, and `use` patterns × hours × series; one pattern uses nothing.

    With whole budgets the worst day is a vertex and the floor is exact. Otherwise the floor is that of
    the relaxation, which also covers part moves, because each hour's value is concave.
    """
    count, hours = values.shape
    idle = int(use.sum(axis=(1, 2)).argmin())
    if not len(budgets):
        return Spending(float(values[idle].sum()), np.full(hours, idle))
    losses = (values[idle] - values).ravel()
    hour = np.tile(np.arange(hours), count)
    program = empty_program().with_columns(values.size, high=1.0, objective=losses, integer=True)
    program = program.with_rows(picking(hour, hours).T, 1, 1)
    program = program.with_rows(sparse.csr_array(use.reshape(values.size, -1).T), -np.inf, budgets)
    program = replace(program, objective=losses / (scale := np.abs(losses).max() or 1.0))
    lp = Lp(program)
    most = lp.optimise()
    start = np.where(lp.x() > 1 - 1e-9, 1.0, 0.0).reshape(values.shape)
    start[idle, start.sum(axis=0) == 0] = 1
    x, short = start.ravel(), most - program.objective_value(start.ravel())
    if short > 1e-9:
        # A choice whose reduced cost exceeds what the rounding lost is in no better solution.
        hopeless = (program.matrix.T @ lp.row_prices() - program.objective > short + 1e-9) & (x == 0)
        outcome = branch_and_cut(program.fixed(hopeless, 0), 0, NO_DEADLINE, x, mip_max_nodes=200)
        x = x if outcome.x is None else outcome.x
        if not (budgets % 1).any():
            most = min(most, outcome.bound)
    return Spending(float(values[idle].sum() - most * scale), x.reshape(values.shape).argmax(axis=0))
