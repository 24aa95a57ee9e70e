"""`robust`, stated in RSOME with affine decision rules and solved by the same HiGHS.

The rows are the engine's own. The curve, the modes and the plan are decided ahead; every other quantity is
affine in the present hour's errors. RSOME is spared the rule that a storage goes one way at a time, the
floor and the final check. It is GPL, so only this benchmark imports it: `pip install -e '.[bench]'`.
"""

import highspy
import numpy as np
from rsome import ro
from rsome.lp import Solution
from scipy import sparse

from benchmarks.engine_runs import Answer, Json
from solver.lp.deadline import Deadline
from solver.model.delivery import delivery_bounds, requirement_of
from solver.model.uncertainty_set import budget_set, extreme_days
from solver.policy.fixed_plan.rows import feasibility_problem
from solver.workflows.bidding import as_case, start


class _Highs:
    """RSOME's default is SciPy's older copy of HiGHS, to which it passes no gap and no time limit."""

    def __init__(self, gap: float, deadline: Deadline) -> None:
        self.gap, self.deadline, self.answer = gap, deadline, Answer(-np.inf, np.inf, False)

    def solve(self, formula, *_) -> Solution:
        highs, matrix, binary = highspy.Highs(), sparse.csr_array(formula.linear), formula.vtype == "B"
        options = {"output_flag": False, "parallel": "off", "mip_rel_gap": self.gap}
        for name, value in (options | {"time_limit": max(self.deadline.left, 0.1)}).items():
            highs.setOptionValue(name, value)
        highs.passModel(
            *matrix.shape[::-1],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.ravel(formula.obj).astype(float),
            np.where(binary, 0.0, formula.lb),
            np.where(binary, 1.0, formula.ub),
            np.where(formula.sense == 1, formula.const, -np.inf),
            formula.const,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            (formula.vtype != "C").astype(np.int32),
        )
        highs.run()
        info, done = highs.getInfo(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        upper = -info.mip_dual_bound if info.mip_node_count >= 0 else np.inf
        self.answer = Answer(-info.objective_function_value, upper, done)
        return Solution("HiGHS", info.objective_function_value, np.array(highs.getSolution().col_value), 0, 0)


def _between(line, low, high) -> list:
    """RSOME takes no infinite sides."""
    equal = low == high
    parts = [
        np.flatnonzero(flags) for flags in (equal, np.isfinite(low) & ~equal, np.isfinite(high) & ~equal)
    ]
    senses = (lambda n: line[n] == low[n], lambda n: line[n] >= low[n], lambda n: line[n] <= high[n])
    return [sense(rows) for sense, rows in zip(senses, parts, strict=True) if len(rows)]


def rsome_affine(case: Json) -> Answer:
    run = start(as_case(case))[0]
    day, plant = run.day, run.plant
    reach = delivery_bounds(plant, run.baseline_kw, extreme_days(day))
    model = run.market_model(reach, requirement_of(day), fixed_plan=True)
    problem, region = feasibility_problem(model, model.for_day(day.series)), budget_set(model)
    first, second = problem.first, problem.second

    stated = ro.Model()
    x = stated.dvar(first.width, "".join(np.where(first.integer, "I", "C")))
    stated.max(first.objective @ x + first.offset)
    stated.st(_between(x, first.low, first.high))
    stated.st(_between(first.matrix.toarray() @ x, first.row_low, first.row_high))

    # z is the signed share of a band and w its size, which only a lopsided band needs to know.
    moves = np.flatnonzero(abs(region.up).sum(axis=0) + abs(region.down).sum(axis=0))
    odd, even = ((region.up + sign * region.down)[:, moves].toarray() / 2 for sign in (-1, 1))
    even[np.abs(even) < 1e-9] = 0
    z, w = stated.rvar(len(moves)), stated.rvar(len(moves))
    spent = np.equal.outer(np.arange(len(region.budgets)), region.group[moves]) * 1.0
    the_set = (z <= w, -z <= w, w <= 1, spent @ w <= region.budgets)

    own = np.flatnonzero(problem.own & ~model.columns_with_role("slack") & (second.low < second.high))
    y, hour = stated.ldr(len(own)), day.timeline.hour_index[second.block[own]]
    for now in np.unique(hour):
        present = moves % day.timeline.hour_count == now
        for errors, seen in ((z, present), (w, present & even.any(axis=0))):
            if seen.any():
                y[np.flatnonzero(hour == now)].adapt(errors[np.flatnonzero(seen)])

    matrix = second.matrix.toarray()
    pushes = matrix[:, problem.uncertain]
    rows = (matrix * problem.shared) @ x + matrix[:, own] @ y + (pushes @ odd) @ z + (pushes @ even) @ w
    known = pushes @ region.centre
    for constraint in [
        *_between(rows, second.row_low - known, second.row_high - known),
        *_between(1.0 * y, second.low[own], second.high[own]),
    ]:
        stated.st(constraint.forall(the_set))

    solver = _Highs(day.case.options.gap, run.deadline)
    stated.solve(solver, display=False)
    return solver.answer
