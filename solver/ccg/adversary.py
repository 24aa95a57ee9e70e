"""Adversaries: given a first-stage decision, they look for its worst case and prove a floor."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from solver.ccg.dual import worst_point
from solver.ccg.problem import Scenario, TwoStage
from solver.ccg.sets import BudgetSet, ScenarioList
from solver.core.arrays import Floats
from solver.lp.deadline import NO_DEADLINE, Deadline
from solver.lp.rowwise import lp_of

_RESTARTS = 12
_REMEMBERED = 6


@dataclass(frozen=True, eq=False)
class SubproblemResult:
    """The second stage's worst value lies between `proven` and `found`."""

    found: float
    proven: float
    scenarios: list[Scenario] = field(default_factory=list)
    """The worst first."""
    shares: Floats | None = None


class Adversary(Protocol):
    feasibility_tolerance: float
    """Slack below this is the solver's rounding."""

    def search(self, x: Floats, deadline: Deadline, bad_enough: float = -np.inf) -> SubproblemResult:
        """A quick look, which need prove nothing. It may stop at a value that is `bad_enough`."""

    def bound(
        self, x: Floats, known: SubproblemResult, enough: float, deadline: Deadline
    ) -> SubproblemResult:
        """Prove what can be proven cheaply; a floor that is `enough` need not be bettered."""

    def prove(
        self, x: Floats, known: SubproblemResult, enough: float, tolerance: float, deadline: Deadline
    ) -> SubproblemResult:
        """Prove a floor that is `enough`, or find the worst case to within `tolerance`."""


def check_feasibility(adversary: Adversary, x: Floats, deadline: Deadline) -> SubproblemResult:
    """Search, and prove if that finds no need of slack. x is feasible if `proven` is within tolerance."""
    tolerance, result = adversary.feasibility_tolerance, adversary.search(x, deadline)
    if result.found >= -tolerance > result.proven:
        return adversary.prove(x, result, -tolerance, tolerance / 2, deadline)
    return result


class SecondStage:
    """The second stage as one warm LP."""

    def __init__(self, problem: TwoStage) -> None:
        self.problem, self.lp = problem, lp_of(problem.second)
        self._shared, self._uncertain = np.flatnonzero(problem.shared), np.flatnonzero(problem.uncertain)
        self._pushes = problem.second.matrix[:, problem.uncertain].T.tocsr()
        self.feasibility_tolerance = 1e-5 * self.lp.scale

    def decide(self, x: Floats) -> None:
        self.lp.fix(self._shared, x[self._shared])

    def value_at(self, u: Floats, deadline: Deadline = NO_DEADLINE) -> float:
        self.lp.fix(self._uncertain, u)
        value = self.lp.optimise(deadline)
        if value == -np.inf and not self.problem.feasibility_only:
            raise ValueError(
                "the second stage has no solution at some point of the set; give it priced slack"
            )
        return value

    def slope(self) -> Floats:
        """How the last value changes with u."""
        return np.asarray(
            self.problem.second.objective[self._uncertain] - self._pushes @ self.lp.row_prices()
        )


class ListAdversary(SecondStage):
    """Tries every scenario, so its search is its proof."""

    def __init__(self, problem: TwoStage, region: ScenarioList) -> None:
        super().__init__(problem)
        self._points = region.points

    def search(self, x: Floats, deadline: Deadline, bad_enough: float = -np.inf) -> SubproblemResult:
        self.decide(x)
        if self.problem.feasibility_only:
            return self._violations(deadline)
        values = [self.value_at(u, deadline) for u in self._points]
        worst = int(np.argmin(values))
        return SubproblemResult(values[worst], values[worst], [Scenario(self._points[worst])])

    def _violations(self, deadline: Deadline) -> SubproblemResult:
        """Each broken component goes to the master once, under the scenario that breaks it most."""
        row_part, column_part = self.problem.components
        count = max(row_part.max(initial=0), column_part.max(initial=0)) + 1
        values = np.zeros((len(self._points), count))
        for n, u in enumerate(self._points):
            if self.value_at(u, deadline) == -np.inf:
                return SubproblemResult(-np.inf, -np.inf, [Scenario(u)])
            values[n] = np.bincount(column_part, self.problem.second.objective * self.lp.x(), count)
        worst, broken = values.argmin(axis=0), values.min(axis=0) < -self.feasibility_tolerance
        scenarios = [
            Scenario(self._points[n], (broken & (worst == n))[row_part]) for n in np.unique(worst[broken])
        ]
        return SubproblemResult(values.min(), values.min(), scenarios)

    def bound(
        self, x: Floats, known: SubproblemResult, enough: float, deadline: Deadline
    ) -> SubproblemResult:
        return known

    def prove(
        self, x: Floats, known: SubproblemResult, enough: float, tolerance: float, deadline: Deadline
    ) -> SubproblemResult:
        return known


QuickBound = Callable[[Floats, Floats, float, Deadline], float]
"""A proven floor for x, given the worst shares known, a floor that is enough, and a deadline."""


class BudgetAdversary(SecondStage):
    """Searches by alternating between the LP and the vertex that its prices point to; proves by the dual.

    `starts` are signed shares to search from. `floor` is a cheaper proof that knows the model.
    """

    def __init__(
        self,
        problem: TwoStage,
        region: BudgetSet,
        starts: Sequence[Floats] = (),
        floor: QuickBound | None = None,
    ) -> None:
        super().__init__(problem)
        self._region, self._floor = region, floor
        self._restarts = 0 if problem.second.has_sites else _RESTARTS
        self._starts = [*starts, np.zeros(len(region.group))]
        self._recent: deque[Floats] = deque(maxlen=_REMEMBERED)
        self._random = np.random.default_rng(0)

    def search(self, x: Floats, deadline: Deadline, bad_enough: float = -np.inf) -> SubproblemResult:
        self.decide(x)
        worst = (np.inf, self._starts[-1])
        if self._recent:
            worst = (self.value_at(self._region.point(self._recent[0]), deadline), self._recent[0])
        for start in [*self._recent, *self._starts, *[None] * self._restarts]:
            if worst[0] <= bad_enough:
                return SubproblemResult(worst[0], -np.inf, [Scenario(self._region.point(worst[1]))], worst[1])
            found = self._descend(self._shaken(worst[1]) if start is None else start, deadline)
            worst = min(worst, found, key=lambda pair: pair[0])
        return self._result(*worst, proven=-np.inf)

    def _shaken(self, shares: Floats) -> Floats:
        chosen = self._random.random(len(shares)) < 0.25
        return np.where(chosen, self._random.choice([-1, 1], len(shares)), shares)

    def _descend(self, start: Floats, deadline: Deadline) -> tuple[float, Floats]:
        """The start may lie outside the set; only its prices are used."""
        region, best = self._region, (np.inf, start)
        self.value_at(region.point(start), deadline)
        while True:
            slope = self.slope()
            shares = region.extreme(-(slope @ region.up), -(slope @ region.down))
            if best[0] < np.inf and np.array_equal(shares, best[1]):
                return best
            value = self.value_at(region.point(shares), deadline)
            if value >= best[0] - 1e-9 * abs(value):
                return best
            best = (value, shares)

    def _result(self, value: float, shares: Floats, proven: float) -> SubproblemResult:
        if not any(np.array_equal(shares, known) for known in self._recent):
            self._recent.appendleft(shares)
        return SubproblemResult(value, min(proven, value), [Scenario(self._region.point(shares))], shares)

    def bound(
        self, x: Floats, known: SubproblemResult, enough: float, deadline: Deadline
    ) -> SubproblemResult:
        if self._floor is None or known.shares is None:
            return known
        floor = self._floor(x, known.shares, enough, deadline)
        return replace(known, proven=max(known.proven, min(floor, known.found)))

    def prove(
        self, x: Floats, known: SubproblemResult, enough: float, tolerance: float, deadline: Deadline
    ) -> SubproblemResult:
        problem = self.problem
        second = problem.second.fixed(self._shared, x[self._shared])
        # Only points worse than the one in hand are of interest.
        target = min(enough, known.found - tolerance)
        worst = worst_point(second, problem.uncertain, self._region, tolerance, deadline, target)
        proven = max(known.proven, worst.floor)
        if worst.shares is not None:
            self.decide(x)
            value = self.value_at(self._region.point(worst.shares))
            if value < known.found:
                return self._result(value, worst.shares, proven)
        return replace(known, proven=min(proven, known.found))
