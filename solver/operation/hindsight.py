"""The best that a day allows to someone who knows it whole and has not yet bid."""

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import TimeLimitError
from solver.core.messages import Message
from solver.day import Series
from solver.lp.deadline import Deadline
from solver.lp.highs import with_leeway
from solver.lp.milp import solve_milp
from solver.model.audit import DispatchAudit, audit_dispatch
from solver.model.bid_curve import curve_of
from solver.model.delivery import DeliveryRequirement, delivery_bounds
from solver.model.infeasibility import minimise
from solver.operation.committed_bid import CommittedBid
from solver.strategies.run import BidRun


def solve_in_hindsight(committed: CommittedBid, actual: Series) -> tuple[DispatchAudit, Floats]:
    """The `deterministic` strategy on the day itself, against the same baseline: its audit and its curve."""
    plant, obligation = committed.plant, committed.obligation
    deadline = Deadline(plant.day.case.options.time_limit_s)
    run = BidRun(plant, obligation.baseline_kw, committed.policy.limit, None, deadline)
    model = run.market_model(delivery_bounds(plant, obligation.baseline_kw, [actual]), DeliveryRequirement())
    program = model.for_day(actual)
    outcome = solve_milp(program, run.tolerance, run.deadline)
    if outcome.bound == -np.inf:  # Some demand cannot be served: allow the least, and no more.
        short = model.columns_with_role("slack", "terminal_slack")
        freed = program.bounded(short, 0, model.program.high[short])
        x = minimise(freed, model.shortage_weights(), run.deadline)
        if x is not None:
            limited = program.bounded(short, 0, with_leeway(x[short], x))
            outcome = solve_milp(limited, run.tolerance, run.deadline, start=x)
    if outcome.x is None:
        raise TimeLimitError(
            Message("time_limit", "No dispatch was found for the day within the time limit.")
        )
    return audit_dispatch(model, outcome.x, actual), curve_of(model, outcome.x)
