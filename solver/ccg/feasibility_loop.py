"""C&CG for a second stage that only has to be feasible."""

from solver.ccg.adversary import check_feasibility
from solver.ccg.loop import SEARCH_TIME, Loop
from solver.ccg.problem import build_master, unknown
from solver.core.arrays import Floats
from solver.core.errors import SolverError
from solver.core.messages import Message
from solver.lp.deadline import Deadline, out_of_time
from solver.lp.milp import MilpSearch, complete

_MOST_TIGHTENINGS = 6
_ROUNDING = 100


class FeasibilityLoop(Loop):
    """While the adversary finds new scenarios, the master is only dived through; then it is solved."""

    def run(self) -> None:
        state, thorough, tightenings, latest = self.state, False, 0, self.state.x
        search, known = None, 0
        while not state.closed(self.tolerance) and tightenings <= _MOST_TIGHTENINGS:
            if search is None or len(state.scenarios) > known:
                search = MilpSearch(build_master(self.problem, state.scenarios), latest)
            outcome = search.run(
                lambda value: self.tolerance(value) / 2**tightenings,  # noqa: B023
                self.deadline.share(SEARCH_TIME) if thorough else self.deadline,
                bound=state.upper,
                thorough=thorough,
                needed=state.x is None,
            )
            state.upper, known = min(state.upper, outcome.bound), len(state.scenarios)
            if outcome.x is not None:
                latest = outcome.x[: self.problem.first.width]
                self._cut_until_feasible(latest)
            if state.closed(self.tolerance):
                return
            if outcome.timed_out and (state.x is not None or not self._deadline.left):
                raise out_of_time()
            self.on_round(state)
            if len(state.scenarios) == known:
                tightenings, thorough = tightenings + thorough, True

    @property
    def _deadline(self) -> Deadline:
        return self.deadline.last if self.state.x is None else self.deadline

    def _cut_until_feasible(self, first: Floats) -> None:
        """Add what breaks x and solve again with its binaries kept, until it is proven to hold."""
        problem, adversary, state = self.problem, self.adversary, self.state
        x: Floats | None = first
        while x is not None and problem.first.objective_value(x) > state.lower:
            subproblem = check_feasibility(adversary, x, self._deadline)
            new = unknown(subproblem.scenarios, state.scenarios)
            # Where no new day breaks x, the proof and the master may still differ by their solvers' rounding.
            is_broken = new and subproblem.found < -adversary.feasibility_tolerance
            if subproblem.proven >= -adversary.feasibility_tolerance * (1 if is_broken else _ROUNDING):
                state.keep(x, problem.first.objective_value(x), subproblem)
            elif not self._deadline.left:
                raise out_of_time()
            elif new:
                state.scenarios.extend(new)
                x = complete(build_master(problem, state.scenarios), first, self._deadline)
                x = None if x is None else x[: problem.first.width]
            else:
                raise SolverError(
                    Message("scenario_repeated", "A scenario that the master holds was found to break it.")
                )
