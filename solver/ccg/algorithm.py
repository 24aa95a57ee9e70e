"""Column-and-constraint generation (Zeng and Zhao, 2013), keeping the best solution that it has proven.

Each round does the cheapest thing that may still close the gap. The exact subproblem comes last, for a
solution that would end the run.
"""

from collections.abc import Callable, Sequence

from solver.ccg.adversary import Adversary
from solver.ccg.feasibility_loop import FeasibilityLoop
from solver.ccg.loop import CcgState, Respond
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
    start: CcgState | None = None,
    respond: Respond | None = None,
    on_round: Callable[[CcgState], None] = lambda _: None,
) -> CcgState:
    """`start` holds a solution that is already proven. Without `feasibility_only`, it needs a seed.

    `respond` turns a worst case into a stronger scenario.
    """
    state = start or CcgState()
    state.scenarios = list(seeds)
    loop = FeasibilityLoop if problem.feasibility_only else OptimalityLoop
    try:
        loop(problem, adversary, tolerance, deadline, state, respond, on_round).run()
    except TimeLimitError:
        state.timed_out = not state.closed(tolerance)
    state.upper = max(state.upper, state.lower)
    on_round(state)
    return state
