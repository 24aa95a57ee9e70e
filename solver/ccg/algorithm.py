"""Column-and-constraint generation (Zeng and Zhao, 2013), keeping the best solution that it has proven.

Each round does the cheapest thing that may still close the gap. While the adversary's search finds new
scenarios, the master is only dived through. When it finds none, the master is solved to the gap. The
exact subproblem comes last, for a solution that would end the run.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from solver.ccg.adversary import Adversary, Verdict
from solver.ccg.bounds import Bounds
from solver.ccg.climbing import climb
from solver.ccg.highs import NO_DEADLINE, Deadline, Outcome
from solver.ccg.milp import complete, solve_milp
from solver.ccg.problem import Scenario, TwoStage, master_of, unknown
from solver.ccg.program import Floats
from solver.ccg.warm_search import Tolerance
from solver.errors import SolverError, TimeLimitError

_SEARCH_TIME = 0.8
"""The rest of the time is for proving what was found."""
_MOST_TIGHTENINGS = 6
_WARM_SOLVES = (150, 1_000, 8_000)
"""How long a master branches on its hull, after each round that brought nothing new. Then HiGHS takes over."""
_SURPRISE = 0.1
"""A worst case that the master overrates by this share of the gap is added to it."""

Respond = Callable[[Floats, Verdict, Deadline], Scenario]


def generate(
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
    rounds = _Holding if problem.must_hold else _Weighing
    try:
        rounds(problem, adversary, tolerance, deadline, bounds, respond, on_round).run()
    except TimeLimitError:
        bounds.timed_out = not bounds.closed(tolerance)
    bounds.upper = max(bounds.upper, bounds.lower)
    on_round(bounds)
    return bounds


@dataclass
class _Rounds:
    problem: TwoStage
    adversary: Adversary
    tolerance: Tolerance
    deadline: Deadline
    bounds: Bounds
    respond: Respond | None
    on_round: Callable[[Bounds], None]


class _Holding(_Rounds):
    """For a second stage that must hold."""

    def run(self) -> None:
        bounds, thorough, tightenings, latest = self.bounds, False, 0, self.bounds.x
        while not bounds.closed(self.tolerance) and tightenings <= _MOST_TIGHTENINGS:
            outcome = solve_milp(
                master_of(self.problem, bounds.scenarios),
                lambda value: self.tolerance(value) / 2**tightenings,  # noqa: B023
                self.deadline.share(_SEARCH_TIME) if thorough else self.deadline,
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
                x = complete(master_of(problem, bounds.scenarios), first, self.deadline)
                x = None if x is None else x[: problem.first.width]
            else:
                raise SolverError("A scenario that the master holds was found to break it.")


@dataclass(eq=False)
class _Candidate:
    x: Floats
    own: float
    verdict: Verdict
    bounded: bool = False

    @property
    def hope(self) -> float:
        """Its value, if the worst case that was found is the worst."""
        return self.own + self.verdict.found


@dataclass
class _Weighing(_Rounds):
    """For a second stage whose worst value counts."""

    _candidates: dict[bytes, _Candidate] = field(default_factory=dict)

    def run(self) -> None:
        try:
            self._search(self.deadline.share(_SEARCH_TIME))
        except TimeLimitError:
            if self._candidates:
                self._prove(self._best(), self.deadline)
            raise

    def _best(self) -> _Candidate:
        return max(self._candidates.values(), key=lambda candidate: candidate.hope)

    def _goal(self) -> float:
        """The upper bound at which proving the best candidate would end the run."""
        if not self._candidates:
            return -np.inf
        hope = self._best().hope
        return hope + (1 - _SURPRISE) * self.tolerance(hope)

    def _search(self, deadline: Deadline) -> None:
        bounds, stalls = self.bounds, 0
        while stalls <= len(_WARM_SOLVES):
            outcome = self._master(stalls, deadline)
            bounds.upper, leader = min(bounds.upper, outcome.bound), self._candidates and self._best()
            latest = None if outcome.x is None else self._meet(outcome.x[: self.problem.first.width])
            if latest and latest is self._best() and latest is not leader:
                self._climb(deadline)
            if latest and bounds.x is None:
                self._bound(self._best(), -np.inf, self.deadline)
            cut = self._try_to_close(deadline)
            if bounds.closed(self.tolerance):
                return
            if outcome.timed_out or not deadline.left:
                raise TimeLimitError("The time limit passed.")
            self.on_round(bounds)
            if latest and outcome.value - latest.hope > _SURPRISE * self.tolerance(latest.hope):
                cut.append(latest)
            leads = bool(latest) and self._best() is not leader
            if self.respond and leads:
                cut = [self._best()]
                # Branching is many times faster with few scenarios, and the leader's says the most.
                bounds.scenarios.clear()
            for candidate in dict.fromkeys(cut):
                bounds.scenarios.extend(self._scenarios(candidate, deadline))
            stalls = 0 if cut or leads else stalls + 1
        if self._candidates:  # What is left of the gap is the solver's own tolerance.
            self._prove(self._best(), deadline)

    def _master(self, stalls: int, deadline: Deadline) -> Outcome:
        """Find a decision that the known scenarios rate above the goal, or prove that there is none."""
        goal, thorough = self._goal(), stalls == len(_WARM_SOLVES)
        return solve_milp(
            master_of(self.problem, self.bounds.scenarios),
            lambda value: goal - value if value < goal else self.tolerance(value) if thorough else np.inf,
            deadline,
            start=self._best().x if self._candidates else None,
            bound=self.bounds.upper,
            thorough=thorough,
            warm_solves=0 if thorough else _WARM_SOLVES[stalls],
        )

    def _climb(self, deadline: Deadline) -> None:
        def is_better(x: Floats) -> bool:
            to_beat = (hope := self._best().hope) + _SURPRISE * _SURPRISE * self.tolerance(hope)
            return self._meet(x, to_beat).hope > to_beat

        climb(self.problem.first, self._best().x, is_better, deadline)

    def _try_to_close(self, deadline: Deadline) -> list[_Candidate]:
        """Prove the leaders that could end the run, and return those that met a worse case."""
        fallen = []
        while self._candidates and not self.bounds.closed(self.tolerance):
            best = self._best()
            hope = best.hope
            if self.bounds.upper > self._goal() + 1e-9 * abs(hope):
                break
            self._prove(best, deadline)
            if best.hope >= hope:
                break
            fallen.append(best)
        return fallen

    def _meet(self, x: Floats, to_beat: float = -np.inf) -> _Candidate:
        """A decision that is soon seen not to beat `to_beat` is not remembered."""
        key = (np.round(x[: len(self.problem.shared)][self.problem.shared], 9) + 0.0).tobytes()
        if key in self._candidates:
            return self._candidates[key]
        own = self.problem.first.worth(x)
        candidate = _Candidate(x, own, self.adversary.search(x, self.deadline, to_beat - own))
        if candidate.hope > to_beat:
            self._candidates[key] = candidate
            self.bounds.keep(x, own + candidate.verdict.proven, candidate.verdict)
        return candidate

    def _scenarios(self, candidate: _Candidate, deadline: Deadline) -> list[Scenario]:
        if self.respond is None:
            return candidate.verdict.scenarios
        return [self.respond(candidate.x, candidate.verdict, deadline)]

    def _bound(self, candidate: _Candidate, enough: float, deadline: Deadline) -> None:
        candidate.verdict = self.adversary.bound(candidate.x, candidate.verdict, enough, deadline)
        self.bounds.keep(candidate.x, candidate.own + candidate.verdict.proven, candidate.verdict)

    def _prove(self, candidate: _Candidate, deadline: Deadline) -> None:
        """A floor that closes the gap, or as high a one as there is."""
        upper = min(self.bounds.upper, self._goal())
        least = min(self.tolerance(value) for value in (upper, upper - self.tolerance(upper)))
        enough = upper - 0.999 * least - candidate.own
        if not candidate.bounded:
            self._bound(candidate, enough, deadline)
            candidate.bounded = True
        if candidate.verdict.proven < enough:
            candidate.verdict = self.adversary.prove(
                candidate.x, candidate.verdict, enough, _SURPRISE * least / 2, deadline
            )
            self.bounds.keep(candidate.x, candidate.own + candidate.verdict.proven, candidate.verdict)
