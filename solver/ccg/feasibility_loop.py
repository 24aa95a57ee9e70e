"""The rounds of C&CG for a second stage that must hold."""

from solver.ccg.loop import SEARCH_TIME, Loop
from solver.ccg.problem import build_master, unknown
from solver.core.arrays import Floats
from solver.core.errors import SolverError, TimeLimitError
from solver.lp.milp import complete, solve_milp

_MOST_TIGHTENINGS = 6


class FeasibilityLoop(Loop):
    """While the adversary finds new scenarios, the master is only dived through; then it is solved."""

    def run(self) -> None:
        bounds, thorough, tightenings, latest = self.bounds, False, 0, self.bounds.x
        while not bounds.closed(self.tolerance) and tightenings <= _MOST_TIGHTENINGS:
            outcome = solve_milp(
                build_master(self.problem, bounds.scenarios),
                lambda value: self.tolerance(value) / 2**tightenings,  # noqa: B023
                self.deadline.share(SEARCH_TIME) if thorough else self.deadline,
                start=latest,
                bound=bounds.upper,
                thorough=thorough,
            )
            bounds.upper, known = min(bounds.upper, outcome.bound), len(bounds.scenarios)
            if outcome.x is not None:
                latest = outcome.x[: self.problem.first.width]
                self._make_hold(latest)
            if bounds.closed(self.tolerance):
                return
            if outcome.timed_out:
                raise TimeLimitError("The time limit passed.")
            self.on_round(bounds)
            if len(bounds.scenarios) == known:
                tightenings, thorough = tightenings + thorough, True

    def _make_hold(self, first: Floats) -> None:
        """Add what breaks x and solve again with its binaries kept, until it is proven to hold."""
        problem, adversary, bounds, breach = self.problem, self.adversary, self.bounds, self.adversary.breach
        x: Floats | None = first
        while x is not None and problem.first.worth(x) > bounds.lower:
            verdict = adversary.search(x, self.deadline)
            if verdict.found >= -breach > verdict.proven:
                verdict = adversary.prove(x, verdict, -breach, breach / 2, self.deadline)
            if verdict.proven >= -breach:
                bounds.keep(x, problem.first.worth(x), verdict)
            elif not self.deadline.left:
                raise TimeLimitError("The time limit passed.")
            elif new := unknown(verdict.scenarios, bounds.scenarios):
                bounds.scenarios.extend(new)
                x = complete(build_master(problem, bounds.scenarios), first, self.deadline)
                x = None if x is None else x[: problem.first.width]
            else:
                raise SolverError("A scenario that the master holds was found to break it.")
