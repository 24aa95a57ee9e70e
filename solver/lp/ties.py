"""Of a linear program's best solutions, the one that is spread most evenly."""

from dataclasses import replace

import clarabel
import numpy as np
from scipy import sparse

from solver.core.arrays import Floats, Ints
from solver.core.errors import SolverError
from solver.lp.branching import clashing
from solver.lp.deadline import NO_DEADLINE, Deadline
from solver.lp.highs import Lp
from solver.lp.presolve import reduce
from solver.lp.program import Program, connected_parts, picking, stacked
from solver.lp.scaling import scaling_of


def solve_one_way(lp: Lp, pairs: Ints, like: Floats, deadline: Deadline) -> Floats | None:
    """Where both of an exclusive pair would be used, the one that is smaller in `like` stays at zero."""
    while (x := lp.solve(deadline)) is not None and len(both := pairs[clashing(lp, x, pairs)]):
        lp.fix(np.take_along_axis(both, like[both].argsort(axis=1), axis=1)[:, 0], 0.0)
    return x


def evenest(program: Program, lp: Lp, x: Floats, weights: Floats, deadline: Deadline = NO_DEADLINE) -> Floats:
    """The optimal solution with the least Σ weights × x², or else `x`, which `lp` has just found."""
    rows, columns = lp.binding()
    used = program.matrix @ x
    face = replace(
        program,
        low=np.where(columns, x, lp.low),
        high=np.where(columns, x, lp.high),
        row_low=np.where(rows, used, program.row_low),
        row_high=np.where(rows, used, program.row_high),
    )
    reduced = reduce(face)
    row_part, column_part = connected_parts(reduced.program.matrix)
    moving = np.zeros(program.width, dtype=bool)
    moving[reduced.kept] = np.isin(column_part, column_part[weights[reduced.kept] > 0])
    if not moving.any():
        return x
    part = reduced.program.only_rows(np.isin(row_part, column_part[moving[reduced.kept]]))
    part = part.only_columns(moving[reduced.kept], x[reduced.kept])
    if (aim := _least_squares(part, weights[moving], deadline)) is None:
        return x
    even = x.copy()
    try:
        if (nearest := _nearest(part, aim, np.flatnonzero(weights[moving] > 0), deadline)) is not None:
            even[moving] = nearest
    except SolverError:
        return x
    # A face that is empty by a rounding error can come back from the solver as solved.
    moved = program.matrix @ even
    off = np.maximum(program.row_low - moved, moved - program.row_high).max(initial=0)
    return x if off > 1e-6 * lp.scale or len(clashing(lp, even, program.exclusive)) else even


def _least_squares(program: Program, weights: Floats, deadline: Deadline) -> Floats | None:
    scaling = scaling_of(program)
    column, row = 256 * scaling.column, 256 * scaling.row
    matrix = sparse.diags_array(1 / row) @ program.matrix @ sparse.diags_array(column)
    matrix = stacked([matrix, picking(np.arange(program.width), program.width)])
    low = np.append(program.row_low / row, program.low / column)
    high = np.append(program.row_high / row, program.high / column)
    equal = low == high
    below, above = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
    squares, settings = weights * column**2, clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, deadline.left
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-11
    solution = clarabel.DefaultSolver(
        sparse.diags_array(squares / np.median(squares[squares > 0]), format="csc"),
        np.zeros(program.width),
        stacked([matrix[equal], matrix[below], -matrix[above]]).tocsc(),
        np.concatenate([low[equal], high[below], -low[above]]),
        [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(below.sum() + above.sum()))],
        settings,
    ).solve()
    # Whatever its status, an answer is a harmless aim.
    aim = np.array(solution.x) * column
    return aim if np.isfinite(aim).all() else None


def _nearest(program: Program, aim: Floats, columns: Ints, deadline: Deadline) -> Floats | None:
    """A solution as exact as the simplex method's, with these columns as near to `aim` as they can be."""
    count, width = len(columns), program.width
    wide = replace(program, objective=0 * program.objective).with_columns(2 * count, objective=-1.0)
    above, below = (picking(width + n * count + np.arange(count), wide.width) for n in (0, 1))
    rows = picking(columns, wide.width) - above + below
    x = Lp(wide.with_rows(rows, aim[columns], aim[columns])).solve(deadline)
    return None if x is None else np.clip(x[:width], program.low, program.high)
