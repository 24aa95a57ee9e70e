"""Time limits that are shared out among the steps of a solve."""

import time
from dataclasses import dataclass, field

import numpy as np

from solver.core.errors import TimeLimitError
from solver.core.messages import Message


@dataclass(frozen=True)
class Deadline:
    seconds: float = np.inf
    started: float = field(default_factory=time.monotonic)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def left(self) -> float:
        return max(0.0, self.seconds - self.elapsed)

    def share(self, share: float) -> "Deadline":
        """An earlier deadline, which keeps the rest of the time for later steps."""
        return Deadline(self.left * share)


NO_DEADLINE = Deadline()


def out_of_time() -> TimeLimitError:
    return TimeLimitError(Message("time_limit", "The time limit passed."))
