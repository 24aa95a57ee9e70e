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
    within: "Deadline | None" = None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def left(self) -> float:
        return max(0.0, self.seconds - self.elapsed)

    def share(self, share: float) -> "Deadline":
        """An earlier deadline, which keeps the rest of the time for later steps."""
        return Deadline(self.left * share, within=self)

    @property
    def last(self) -> "Deadline":
        """The one that this is a share of. A step that has nothing to show may go on until then."""
        return self.within.last if self.within else self


NO_DEADLINE = Deadline()


def out_of_time() -> TimeLimitError:
    return TimeLimitError(Message("time_limit", "The time limit passed."))
