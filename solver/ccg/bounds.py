"""What is proven so far about a two-stage problem."""

from dataclasses import dataclass, field

import numpy as np

from solver.ccg.adversary import Verdict
from solver.ccg.problem import Scenario
from solver.ccg.program import Floats
from solver.ccg.warm_search import Tolerance


@dataclass(eq=False)
class Bounds:
    """`x` is proven to be worth `lower`. Nothing is worth more than `upper`: -inf if nothing is feasible."""

    x: Floats | None = None
    lower: float = -np.inf
    upper: float = np.inf
    verdict: Verdict | None = None
    timed_out: bool = False
    scenarios: list[Scenario] = field(default_factory=list)

    def closed(self, tolerance: Tolerance) -> bool:
        if self.x is None:
            return self.upper == -np.inf
        return self.upper - self.lower <= tolerance(self.lower)

    def keep(self, x: Floats, value: float, verdict: Verdict) -> None:
        if value > self.lower or x is self.x:
            self.x, self.lower, self.verdict = x, max(value, self.lower), verdict
