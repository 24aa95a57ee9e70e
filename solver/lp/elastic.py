"""How far limits must give way for a program to have a solution."""

from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.lp.highs import with_leeway
from solver.lp.milp import solve_relaxed
from solver.lp.program import Program, picking


def least_widening(program: Program, columns: Ints, low: Floats, high: Floats) -> Floats | None:
    """By how much each column must pass `low` or `high`, so that the sum is least. Its own bounds hold."""
    wide = replace(program, objective=0 * program.objective).with_columns(len(columns), objective=-1.0)
    value = picking(columns, wide.width)
    widening = picking(program.width + np.arange(len(columns)), wide.width)
    x = solve_relaxed(
        wide.with_rows(value - widening, -np.inf, high).with_rows(value + widening, low, np.inf)
    )
    return None if x is None else with_leeway(x[program.width :], x)
