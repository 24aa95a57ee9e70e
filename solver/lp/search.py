"""What every search for a program's best solution is given, and what it has proven so far."""

from abc import ABC, abstractmethod

import numpy as np

from solver.core.arrays import Floats
from solver.lp.branching import Tolerance
from solver.lp.deadline import NO_DEADLINE, Deadline
from solver.lp.program import Program


class Search(ABC):
    """`x` is worth `value`, and nothing is worth more than `bound`: -inf if there is no solution."""

    def __init__(self, program: Program, deadline: Deadline = NO_DEADLINE) -> None:
        self.program, self.share, self.needed = program, deadline, False
        self.tolerance: Tolerance = lambda _: 0.0
        self.x: Floats | None = None
        self.value, self.bound = -np.inf, -np.inf if (program.low > program.high).any() else np.inf

    @property
    def deadline(self) -> Deadline:
        return self.share.last if self.needed and self.x is None else self.share

    @property
    def done(self) -> bool:
        if self.x is None:
            return self.bound == -np.inf
        return self.bound - self.value <= self.tolerance(self.value)

    @abstractmethod
    def run(self, *, thorough: bool = True, warm_solves: int | None = None) -> None:
        """From where it stopped. Raises TimeLimitError."""
