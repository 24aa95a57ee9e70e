"""C&CG for a second stage whose worst value counts."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from solver.ccg.adversary import SubproblemResult
from solver.ccg.local_search import local_search
from solver.ccg.loop import SEARCH_TIME, Loop
from solver.ccg.problem import Scenario, build_master
from solver.core.arrays import Floats
from solver.core.errors import TimeLimitError
from solver.lp.deadline import Deadline, out_of_time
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
    subproblem: SubproblemResult

    @property
    def estimate(self) -> float:
        """Its value, if the worst case that was found is the worst."""
        return self.own + self.subproblem.found

    @property
    def floor(self) -> float:
        return self.own + self.subproblem.proven


@dataclass
class OptimalityLoop(Loop):
    """The incumbent is the decision with the highest estimate. Each master asks only whether another can beat
    it by more than the gap, which is far less work than finding the best."""

    _candidates: dict[bytes, _Candidate] = field(default_factory=dict)

    def run(self) -> None:
        try:
            self._search(self.deadline.share(SEARCH_TIME))
        except TimeLimitError:
            if self._candidates:
                self._prove(self._incumbent(), self.deadline.last if self.state.x is None else self.deadline)
            raise

    def _incumbent(self) -> _Candidate:
        return max(self._candidates.values(), key=lambda candidate: candidate.estimate)

    def _closing_bound(self) -> float:
        """The upper bound at which the incumbent's proof would end the run."""
        if not self._candidates:
            return -np.inf
        incumbent = self._incumbent()
        gap = self.tolerance(incumbent.estimate)
        floor = (
            incumbent.floor
            if incumbent.estimate - incumbent.floor <= _NEAR * gap
            else incumbent.estimate - _FOR_PROOF * gap
        )
        return floor + 0.999 * self.tolerance(floor)

    def _search(self, deadline: Deadline) -> None:
        state, stalls = self.state, 0
        while stalls <= len(_WARM_SOLVES):
            before = self._incumbent() if self._candidates else None
            outcome = self._master(stalls, deadline)
            state.upper = min(state.upper, outcome.bound)
            latest = None if outcome.x is None else self._evaluate(outcome.x[: self.problem.first.width])
            leads = latest is not None and self._incumbent() is not before
            if leads:
                self._improve(deadline)
            overrated = self._try_to_close(deadline)
            if state.closed(self.tolerance):
                return
            if outcome.timed_out or not deadline.left:
                raise out_of_time()
            self.on_round(state)
            if latest and outcome.value > self._closing_bound():
                overrated.append(latest)
            if self.respond and leads and not overrated[1:]:
                # Branching is many times faster with few scenarios, and the incumbent's says the most.
                state.scenarios.clear()
                overrated = [self._incumbent()]
            for candidate in dict.fromkeys(overrated):
                state.scenarios.extend(self._scenarios(candidate, deadline))
            stalls = 0 if overrated or leads else stalls + 1
        if self._candidates:  # What is left of the gap is the solver's own tolerance.
            self._prove(self._incumbent(), deadline)

    def _master(self, stalls: int, deadline: Deadline) -> MilpResult:
        """Find a decision that the known scenarios rate above the goal, or prove that there is none."""
        goal, thorough = self._closing_bound(), stalls == len(_WARM_SOLVES)
        return solve_milp(
            build_master(self.problem, self.state.scenarios),
            lambda value: goal - value if value <= goal else self.tolerance(value) if thorough else np.inf,
            deadline,
            start=self._incumbent().x if self._candidates else None,
            bound=self.state.upper,
            thorough=thorough,
            needed=not self._candidates,
            warm_solves=0 if thorough else _WARM_SOLVES[stalls],
        )

    def _evaluate(self, x: Floats, to_beat: float = -np.inf) -> _Candidate:
        """A decision that is soon seen not to beat `to_beat` is not remembered."""
        key = (np.round(x[: len(self.problem.shared)][self.problem.shared], 9) + 0.0).tobytes()
        if key in self._candidates:
            return self._candidates[key]
        own = self.problem.first.objective_value(x)
        deadline = self.deadline if self._candidates else self.deadline.last
        candidate = _Candidate(x, own, self.adversary.search(x, deadline, to_beat - own))
        if candidate.estimate > to_beat:
            self._candidates[key] = candidate
            self.state.keep(x, candidate.floor, candidate.subproblem)
        return candidate

    def _improve(self, deadline: Deadline) -> None:
        """Climb from a new incumbent, and give the decision that is reached its quick floor."""

        def is_better(x: Floats) -> bool:
            to_beat = (estimate := self._incumbent().estimate) + 0.01 * self.tolerance(estimate)
            return self._evaluate(x, to_beat).estimate > to_beat

        with suppress(TimeLimitError):
            local_search(self.problem.first, self._incumbent().x, is_better, deadline.share(0.5))
        incumbent = self._incumbent()
        enough = incumbent.subproblem.found - _FOR_PROOF * self.tolerance(incumbent.estimate)
        incumbent.subproblem = self.adversary.bound(incumbent.x, incumbent.subproblem, enough, self.deadline)
        self.state.keep(incumbent.x, incumbent.floor, incumbent.subproblem)

    def _try_to_close(self, deadline: Deadline) -> list[_Candidate]:
        """Prove the incumbents that could end the run, and return those that met a worse case."""
        fallen: list[_Candidate] = []
        while self._candidates and not self.state.closed(self.tolerance):
            incumbent = self._incumbent()
            estimate = incumbent.estimate
            if self.state.upper > self._closing_bound() + 1e-4 * self.tolerance(estimate):
                break
            self._prove(incumbent, deadline)
            if incumbent.estimate >= estimate:
                break
            fallen.append(incumbent)
        return fallen

    def _scenarios(self, candidate: _Candidate, deadline: Deadline) -> list[Scenario]:
        if self.respond is None:
            return candidate.subproblem.scenarios
        return [self.respond(candidate.x, candidate.subproblem, deadline)]

    def _prove(self, candidate: _Candidate, deadline: Deadline) -> None:
        """A floor that closes the gap, or as high a one as there is."""
        upper = min(self.state.upper, self._closing_bound())
        gap = min(self.tolerance(value) for value in (upper, upper - self.tolerance(upper)))
        enough = upper - 0.9999 * gap - candidate.own
        if candidate.subproblem.proven < enough:
            tolerance = _FOR_PROOF * gap / 2
            candidate.subproblem = self.adversary.prove(
                candidate.x, candidate.subproblem, enough, tolerance, deadline
            )
            self.state.keep(candidate.x, candidate.floor, candidate.subproblem)
