"""Cuts a solve short at the same point on any machine, by counting the engine's looks at its clock."""

from itertools import count
from unittest.mock import patch

from solver.core.errors import TimeLimitError
from solver.lp.deadline import Deadline

LIMIT_S = 3600.0
"""The limit to give such a solve. HiGHS is told what is left, and must not run out by its own clock."""


def _cut_after(looks, solve):
    """Time stands still for so many looks, and then all of it has passed. None if that left no answer."""
    taken = count(1)
    with patch.object(Deadline, "elapsed", property(lambda _: 0.0 if next(taken) <= looks else LIMIT_S)):
        try:
            return solve()
        except TimeLimitError:
            return None


def earliest_answer(solve):
    """What `solve()` gives when time runs out just after it has its first answer, found by bisection."""
    too_few, enough = 0, 40
    while (answer := _cut_after(enough, solve)) is None:
        assert enough < 10_000, "it times out however long it is given"
        too_few, enough = enough, 2 * enough
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if (earlier := _cut_after(middle, solve)) is None:
            too_few = middle
        else:
            answer, enough = earlier, middle
    return answer


def run_bid_cut_short(payload, context):
    """A bid's body for a worker, since the clock that counts is the one in its solver process."""
    from app.services.solving import run_bid

    return earliest_answer(lambda: run_bid(payload, context))
