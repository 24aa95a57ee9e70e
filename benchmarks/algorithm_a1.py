"""The paper's Algorithm A1 as printed: an exact big-M subproblem and an exact master, in turn.

It gets the engine's own model, big-Ms and HiGHS, so that the comparison is of the algorithms alone. Where
the paper is silent or wasteful it gets the better choice: it starts from the best decision at the forecast,
keeps its best bound rather than its last, and gives each master the previous decision to start from.
"""

import numpy as np

from benchmarks.engine_runs import Answer, Json
from solver.ccg.dual import worst_point
from solver.ccg.problem import Scenario, build_master
from solver.lp.highs import branch_and_cut
from solver.model.uncertainty_set import budget_set
from solver.policy.full_recourse import paper_problem
from solver.strategies.paper import paper_model
from solver.workflows.bidding import as_case, start

EXACT = 1e-4
"""HiGHS's default relative gap."""


def algorithm_a1(case: Json) -> Answer:
    run = start(as_case(case))[0]
    model, deadline, gap = paper_model(run), run.deadline, run.day.case.options.gap
    problem, region = paper_problem(model), budget_set(model)
    binaries = np.flatnonzero(problem.first.integer)
    lower, upper, scenarios = -np.inf, np.inf, []

    def closed() -> bool:
        return bool(np.isfinite(lower) and upper - lower <= gap * abs(lower))

    master = branch_and_cut(build_master(problem, [Scenario(region.centre)]), 0, deadline, mip_rel_gap=EXACT)
    while master.x is not None and deadline.left and not closed():
        x = master.x[: problem.first.width].copy()
        x[binaries] = x[binaries].round()
        second = problem.second.fixed(problem.shared, x[problem.shared])
        worst = worst_point(second, problem.uncertain, region, EXACT * abs(master.value), deadline, np.inf)
        lower = max(lower, problem.first.objective_value(x) + worst.floor)
        if worst.shares is None or closed():
            break
        scenarios.append(Scenario(region.point(worst.shares)))
        program = build_master(problem, scenarios)
        previous = branch_and_cut(program.fixed(binaries, x[binaries]), 0, deadline).x
        master = branch_and_cut(program, 0, deadline, previous, mip_rel_gap=EXACT)
        upper = min(upper, master.bound)
    return Answer(lower, upper + run.tie_break_offset, closed())
