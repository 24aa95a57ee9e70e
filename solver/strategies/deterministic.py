"""`deterministic`: the curve and the modes that earn most at the forecast. It promises nothing."""

import numpy as np

from solver.core.errors import TimeLimitError
from solver.lp.milp import solve_milp
from solver.model.bid_curve import DeliveryRequirement, delivery_bounds
from solver.model.infeasibility import impossible
from solver.strategies.run import BidRun, StrategyResult, curve_of


def deterministic(run: BidRun) -> StrategyResult:
    series = run.day.series
    model = run.bidding(
        delivery_bounds(run.plant, run.baseline.kw, [run.plant.inputs(series)]), DeliveryRequirement()
    )
    outcome = solve_milp(model.at(series), run.tolerance, run.deadline)
    if outcome.bound == -np.inf:
        raise impossible(run.plant, run.deadline)
    if outcome.x is None:
        raise TimeLimitError("The time limit passed.")
    return StrategyResult(model, outcome.x, curve_of(model, outcome.x), outcome.bound, outcome.timed_out)
