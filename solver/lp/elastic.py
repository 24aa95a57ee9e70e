"""How far bounds must give way for a program to have a solution."""

from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.lp.highs import Lp, with_leeway
from solver.lp.program import Program, picking


def least_widening(program: Program, columns: Ints) -> Floats | None:
    """For each of these columns, by how much its bounds must widen, so that the sum is least."""
    count, low, high = len(columns), program.low[columns], program.high[columns]
    wide = replace(program.bounded(columns, -np.inf, np.inf), objective=0 * program.objective)
    wide = wide.with_columns(count, objective=-1.0)
    value, widening = picking(columns, wide.width), picking(program.width + np.arange(count), wide.width)
    x = Lp(wide.with_rows(value - widening, -np.inf, high).with_rows(value + widening, low, np.inf)).solve()
    return None if x is None else with_leeway(x[program.width :], x)
