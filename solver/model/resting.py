"""Holding the import in the hours that adjust the baseline, so that no machine's early start moves it."""

import numpy as np

from solver.core.arrays import Floats
from solver.day import Day
from solver.lp.program import Matrix, Program, picking, widened
from solver.model.plant_model import Model

_MOVING = 200.0
"""In multiples of the highest price: more than an early start can earn. It steers, and is never paid."""


def moving_price(day: Day) -> float:
    """For a kW in one interval."""
    return _MOVING * day.highest_price * day.timeline.step_hours


def with_held_import(model: Model, program: Program, sums: Matrix, held_kw: Floats) -> Program:
    """A further row for each of these sums of imports, and two priced columns by which it may miss."""
    count, first, block = len(held_kw), program.width, model.program.block
    imported = sums @ picking(block, len(model.day.timeline), model.grid_weights()).T
    last = np.array([row.nonzero()[0][-1] for row in sums.toarray()])
    program = program.with_columns(2 * count, objective=-moving_price(model.day), block=np.tile(last, 2))
    above, below = (picking(first + n * count + np.arange(count), program.width) for n in (0, 1))
    return program.with_rows(widened(imported.tocsr(), program.width) - above + below, held_kw, held_kw)
