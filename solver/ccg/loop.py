"""What both kinds of C&CG run are given, and what they have proven so far."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from solver.ccg.adversary import Adversary, SubproblemResult
from solver.ccg.problem import Scenario, TwoStage
from solver.core.arrays import Floats
from solver.lp.branching import Tolerance
from solver.lp.deadline import Deadline

SEARCH_TIME = 0.8
"""The rest of the time is for proving what was found."""

Respond = Callable[[Floats, SubproblemResult, Deadline], Scenario]


@dataclass(eq=False)
class CcgState:
    """`x` is proven to be worth `lower`. Nothing is worth more than `upper`: -inf if nothing is feasible."""

    x: Floats | None = None
    lower: float = -np.inf
    upper: float = np.inf
    subproblem: SubproblemResult | None = None
    timed_out: bool = False
    scenarios: list[Scenario] = field(default_factory=list)

    def closed(self, tolerance: Tolerance) -> bool:
        if self.x is None:
            return self.upper == -np.inf
        return self.upper - self.lower <= tolerance(self.lower)

    def keep(self, x: Floats, value: float, subproblem: SubproblemResult) -> None:
        if value > self.lower or x is self.x:
            self.x, self.lower, self.subproblem = x, max(value, self.lower), subproblem


@dataclass
class Loop:
    problem: TwoStage
    adversary: Adversary
    tolerance: Tolerance
    deadline: Deadline
    state: CcgState
    respond: Respond | None
    on_round: Callable[[CcgState], None]
