"""Column-and-constraint generation (Zeng and Zhao, 2013), keeping the best solution that it has proven.

Each round does the cheapest thing that may still close the gap. The exact subproblem comes last, for a
solution that would end the run.
"""

from collections.abc import Callable, Sequence

from solver.ccg.adversary import Adversary
from solver.ccg.feasibility_loop import FeasibilityLoop
from solver.ccg.loop import Bounds, Respond
from solver.ccg.optimality_loop import OptimalityLoop
from solver.ccg.problem import Scenario, TwoStage
from solver.core.errors import TimeLimitError
from solver.lp.branching import Tolerance
from solver.lp.deadline import NO_DEADLINE, Deadline


def run_ccg(
    problem: TwoStage,
    adversary: Adversary,
    tolerance: Tolerance,
    deadline: Deadline = NO_DEADLINE,
    *,
    seeds: Sequence[Scenario],
    start: Bounds | None = None,
    respond: Respond | None = None,
    on_round: Callable[[Bounds], None] = lambda _: None,
) -> Bounds:
    """`start` holds a solution that is already proven. Without `must_hold`, one seed is needed at least.

    `respond` turns a worst case into a stronger scenario.
    """
    bounds = start or Bounds()
    bounds.scenarios = list(seeds)
    rounds = FeasibilityLoop if problem.must_hold else OptimalityLoop
    try:
        rounds(problem, adversary, tolerance, deadline, bounds, respond, on_round).run()
    except TimeLimitError:
        bounds.timed_out = not bounds.closed(tolerance)
    bounds.upper = max(bounds.upper, bounds.lower)
    on_round(bounds)
    return bounds
