"""The rounds of C&CG for a second stage whose worst value counts."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from solver.ccg.adversary import SubproblemResult
from solver.ccg.local_search import climb
from solver.ccg.loop import SEARCH_TIME, Loop
from solver.ccg.problem import Scenario, build_master
from solver.core.arrays import Floats
from solver.core.errors import TimeLimitError
from solver.lp.deadline import Deadline
from solver.lp.highs import MilpResult
from solver.lp.milp import solve_milp

_WARM_SOLVES = (500, 5_000)
"""How long a master branches on its hull, after each round that brought nothing. Then HiGHS does."""
_FOR_PROOF = 0.1
"""The share of the gap that is left between the worst case that was found and the proven floor."""
_NEAR = 0.3
"""A quick floor within this share of the gap spares the exact subproblem."""


@dataclass(eq=False)
class _Candidate:
    x: Floats
    own: float
    verdict: SubproblemResult

    @property
    def hope(self) -> float:
        """Its value, if the worst case that was found is the worst."""
        return self.own + self.verdict.found

    @property
    def floor(self) -> float:
        return self.own + self.verdict.proven


@dataclass
class OptimalityLoop(Loop):
    """The leader is the decision with the highest hope. Each master asks only whether another can beat
    it by more than the gap, which is far less work than finding the best."""

    _candidates: dict[bytes, _Candidate] = field(default_factory=dict)

    def run(self) -> None:
        try:
            self._search(self.deadline.share(SEARCH_TIME))
        except TimeLimitError:
            if self._candidates:
                self._prove(self._leader(), self.deadline)
            raise

    def _leader(self) -> _Candidate:
        return max(self._candidates.values(), key=lambda candidate: candidate.hope)

    def _goal(self) -> float:
        """The upper bound at which the leader's proof would end the run."""
        if not self._candidates:
            return -np.inf
        leader = self._leader()
        gap = self.tolerance(leader.hope)
        floor = leader.floor if leader.hope - leader.floor <= _NEAR * gap else leader.hope - _FOR_PROOF * gap
        return floor + 0.999 * self.tolerance(floor)

    def _search(self, deadline: Deadline) -> None:
        bounds, stalls = self.bounds, 0
        while stalls <= len(_WARM_SOLVES):
            before = self._leader() if self._candidates else None
            outcome = self._master(stalls, deadline)
            bounds.upper = min(bounds.upper, outcome.bound)
            latest = None if outcome.x is None else self._meet(outcome.x[: self.problem.first.width])
            leads = latest is not None and self._leader() is not before
            if leads:
                self._improve(deadline)
            overrated = self._try_to_close(deadline)
            if bounds.closed(self.tolerance):
                return
            if outcome.timed_out or not deadline.left:
                raise TimeLimitError("The time limit passed.")
            self.on_round(bounds)
            if latest and outcome.value > self._goal():
                overrated.append(latest)
            if self.respond and leads and not overrated[1:]:
                # Branching is many times faster with few scenarios, and the leader's says the most.
                bounds.scenarios.clear()
                overrated = [self._leader()]
            for candidate in dict.fromkeys(overrated):
                bounds.scenarios.extend(self._scenarios(candidate, deadline))
            stalls = 0 if overrated or leads else stalls + 1
        if self._candidates:  # What is left of the gap is the solver's own tolerance.
            self._prove(self._leader(), deadline)

    def _master(self, stalls: int, deadline: Deadline) -> MilpResult:
        """Find a decision that the known scenarios rate above the goal, or prove that there is none."""
        goal, thorough = self._goal(), stalls == len(_WARM_SOLVES)
        return solve_milp(
            build_master(self.problem, self.bounds.scenarios),
            lambda value: goal - value if value <= goal else self.tolerance(value) if thorough else np.inf,
            deadline,
            start=self._leader().x if self._candidates else None,
            bound=self.bounds.upper,
            thorough=thorough,
            warm_solves=0 if thorough else _WARM_SOLVES[stalls],
        )

    def _meet(self, x: Floats, to_beat: float = -np.inf) -> _Candidate:
        """A decision that is soon seen not to beat `to_beat` is not remembered."""
        key = (np.round(x[: len(self.problem.shared)][self.problem.shared], 9) + 0.0).tobytes()
        if key in self._candidates:
            return self._candidates[key]
        own = self.problem.first.worth(x)
        candidate = _Candidate(x, own, self.adversary.search(x, self.deadline, to_beat - own))
        if candidate.hope > to_beat:
            self._candidates[key] = candidate
            self.bounds.keep(x, candidate.floor, candidate.verdict)
        return candidate

    def _improve(self, deadline: Deadline) -> None:
        """Climb from a new leader, and give the decision that is reached its quick floor."""

        def is_better(x: Floats) -> bool:
            to_beat = (hope := self._leader().hope) + 0.01 * self.tolerance(hope)
            return self._meet(x, to_beat).hope > to_beat

        with suppress(TimeLimitError):
            climb(self.problem.first, self._leader().x, is_better, deadline.share(0.5))
        leader = self._leader()
        enough = leader.verdict.found - _FOR_PROOF * self.tolerance(leader.hope)
        leader.verdict = self.adversary.bound(leader.x, leader.verdict, enough, self.deadline)
        self.bounds.keep(leader.x, leader.floor, leader.verdict)

    def _try_to_close(self, deadline: Deadline) -> list[_Candidate]:
        """Prove the leaders that could end the run, and return those that met a worse case."""
        fallen: list[_Candidate] = []
        while self._candidates and not self.bounds.closed(self.tolerance):
            leader = self._leader()
            hope = leader.hope
            if self.bounds.upper > self._goal() + 1e-4 * self.tolerance(hope):
                break
            self._prove(leader, deadline)
            if leader.hope >= hope:
                break
            fallen.append(leader)
        return fallen

    def _scenarios(self, candidate: _Candidate, deadline: Deadline) -> list[Scenario]:
        if self.respond is None:
            return candidate.verdict.scenarios
        return [self.respond(candidate.x, candidate.verdict, deadline)]

    def _prove(self, candidate: _Candidate, deadline: Deadline) -> None:
        """A floor that closes the gap, or as high a one as there is."""
        upper = min(self.bounds.upper, self._goal())
        gap = min(self.tolerance(value) for value in (upper, upper - self.tolerance(upper)))
        enough = upper - 0.9999 * gap - candidate.own
        if candidate.verdict.proven < enough:
            tolerance = _FOR_PROOF * gap / 2
            candidate.verdict = self.adversary.prove(
                candidate.x, candidate.verdict, enough, tolerance, deadline
            )
            self.bounds.keep(candidate.x, candidate.floor, candidate.verdict)
