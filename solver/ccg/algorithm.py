"""Column-and-constraint generation (Zeng and Zhao, 2013), keeping the best solution that it has proven."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from solver.ccg.adversary import Adversary, Verdict
from solver.ccg.highs import NO_DEADLINE, Deadline
from solver.ccg.milp import complete, solve_milp
from solver.ccg.problem import Scenario, TwoStage, master_of, unknown
from solver.ccg.program import Floats
from solver.ccg.warm_search import Tolerance
from solver.errors import SolverError, TimeLimitError

_MASTER_TIME = 0.8
"""The master leaves the rest of the time for proving what it found."""
_MOST_TIGHTENINGS = 6


@dataclass(eq=False)
class Bounds:
    """`x` is proven to be worth `lower`, and nothing is worth more than `upper`: -inf if nothing is feasible."""

    x: Floats | None = None
    lower: float = -np.inf
    upper: float = np.inf
    verdict: Verdict | None = None
    timed_out: bool = False
    scenarios: list[Scenario] = field(default_factory=list)


def generate(
    problem: TwoStage,
    adversary: Adversary,
    tolerance: Tolerance,
    deadline: Deadline = NO_DEADLINE,
    *,
    seeds: Sequence[Scenario],
    start: Bounds | None = None,
    on_round: Callable[[Bounds], None] = lambda _: None,
) -> Bounds:
    """`start` holds a solution that is already proven. Without `must_hold`, one seed is needed at least."""
    bounds = start or Bounds()
    bounds.scenarios = list(seeds)
    try:
        _Rounds(problem, adversary, tolerance, deadline, bounds, on_round).run()
    except TimeLimitError:
        bounds.timed_out = not _closed(bounds, tolerance)
    bounds.upper = max(bounds.upper, bounds.lower)
    on_round(bounds)
    return bounds


def _closed(bounds: Bounds, tolerance: Tolerance) -> bool:
    if bounds.x is None:
        return bounds.upper == -np.inf
    return bounds.upper - bounds.lower <= tolerance(bounds.lower)


@dataclass
class _Rounds:
    """Each round does the cheapest thing that may still close the gap.

    While the adversary's search finds new scenarios, the master is only dived through. When it finds
    none, the master is solved to the gap. The exact subproblem comes last, for a solution that would end the run.
    """

    problem: TwoStage
    adversary: Adversary
    tolerance: Tolerance
    deadline: Deadline
    bounds: Bounds
    on_round: Callable[[Bounds], None]
    _bounded: dict[bytes, Verdict] = field(default_factory=dict)

    def run(self) -> None:
        bounds, thorough, tightenings, latest = self.bounds, False, 0, self.bounds.x
        while not _closed(bounds, self.tolerance):
            share = (1.0 if self.problem.must_hold else 0.5) / 2**tightenings
            outcome = solve_milp(
                master_of(self.problem, bounds.scenarios),
                lambda value, share=share: share * self.tolerance(value),  # type: ignore[misc]
                self.deadline.share(_MASTER_TIME) if thorough else self.deadline,
                start=latest,
                bound=bounds.upper,
                thorough=thorough,
            )
            bounds.upper, known = min(bounds.upper, outcome.bound), len(bounds.scenarios)
            if outcome.x is not None:
                x = outcome.x[: self.problem.first.width]
                if self.problem.must_hold:
                    latest = self._make_hold(x, thorough)
                else:
                    latest = self._weigh(x, outcome.value, thorough)
            if _closed(bounds, self.tolerance):
                return
            if outcome.timed_out:
                raise TimeLimitError("The time limit passed.")
            self.on_round(bounds)
            if len(bounds.scenarios) == known:
                tightenings, thorough = tightenings + thorough, True
            if tightenings > _MOST_TIGHTENINGS:
                return  # What is left of the gap is the solver's own tolerance.

    def _make_hold(self, first: Floats, thorough: bool) -> Floats:
        """Add what breaks x and solve again with its binaries kept, until it is proven to hold."""
        problem, adversary, bounds, breach = self.problem, self.adversary, self.bounds, self.adversary.breach
        x: Floats | None = first
        while x is not None and problem.first.worth(x) > bounds.lower:
            verdict = adversary.search(x, self.deadline)
            if verdict.found >= -breach > verdict.proven:
                verdict = adversary.prove(x, verdict, -breach, breach / 2, self.deadline)
            if verdict.proven >= -breach:
                self._keep(x, problem.first.worth(x), verdict)
            elif not self.deadline.left:
                raise TimeLimitError("The time limit passed.")
            elif not self._add(verdict):
                raise SolverError("A scenario that the master holds was found to break it.")
            else:
                x = complete(master_of(problem, bounds.scenarios), first, self.deadline)
                x = None if x is None else x[: problem.first.width]
        return first

    def _weigh(self, x: Floats, believed: float, thorough: bool) -> Floats:
        """Look for a worse case than the master knows, and prove x where that could end the run."""
        adversary, bounds, own = self.adversary, self.bounds, self.problem.first.worth(x)
        verdict = adversary.search(x, self.deadline)
        allowed = self.tolerance(own + verdict.found)
        enough = bounds.upper - min(allowed, self.tolerance(bounds.upper - allowed)) - own
        surprise = believed - own - verdict.found > 0.1 * allowed
        if not surprise or bounds.x is None or verdict.found >= enough + allowed / 2:
            verdict = self._bound(x, verdict, enough)
            self._keep(x, own + verdict.proven, verdict)
        last_chance = bounds.x is None and self.deadline.left < (1 - _MASTER_TIME) * self.deadline.seconds
        ready = thorough or verdict.found >= enough + allowed / 2
        if last_chance or (ready and not surprise and not _closed(bounds, self.tolerance)):
            verdict = adversary.prove(x, verdict, enough, 0.1 * allowed, self.deadline)
        self._keep(x, own + verdict.proven, verdict)
        if believed - own - verdict.found > 0.1 * allowed:
            self._add(verdict)
        return x

    def _bound(self, x: Floats, verdict: Verdict, enough: float) -> Verdict:
        key = x[self.problem.shared].tobytes()
        if key not in self._bounded or self._bounded[key].found > verdict.found:
            self._bounded[key] = self.adversary.bound(x, verdict, enough, self.deadline)
        return self._bounded[key]

    def _keep(self, x: Floats, value: float, verdict: Verdict) -> None:
        if value > self.bounds.lower:
            self.bounds.x, self.bounds.lower, self.bounds.verdict = x, value, verdict

    def _add(self, verdict: Verdict) -> bool:
        new = unknown(verdict.scenarios, self.bounds.scenarios)
        self.bounds.scenarios.extend(new)
        return bool(new)
