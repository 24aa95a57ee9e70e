"""`deterministic`: the curve and the modes that earn most at the forecast. It promises nothing."""

from dataclasses import replace

import numpy as np

from solver.lp.deadline import out_of_time
from solver.lp.milp import solve_milp
from solver.model.bid_curve import curve_of
from solver.model.delivery import DeliveryRequirement, delivery_bounds
from solver.model.infeasibility import explain_infeasibility
from solver.strategies.run import BidRun, StrategyResult
from solver.strategies.ties import evened_out


def deterministic(run: BidRun, *, may_step: bool = True) -> StrategyResult:
    best = best_at_forecast(run, may_step=may_step)
    x = evened_out(best.model, run.at_forecast(best.model), best.x, run.deadline)
    return replace(best, x=x, bid_kw=curve_of(best.model, x))


def best_at_forecast(run: BidRun, *, may_step: bool = True) -> StrategyResult:
    """Unless it `may_step`, the curve is only rounded down to the market's step, which is quicker."""
    model = run.market_model(
        delivery_bounds(run.plant, run.baseline_kw), DeliveryRequirement(), may_step=may_step
    )
    outcome = solve_milp(run.at_forecast(model), run.tolerance, run.deadline)
    if outcome.bound == -np.inf:
        raise explain_infeasibility(run.plant, run.deadline)
    if outcome.x is None:
        raise out_of_time()
    x = outcome.x[: model.program.width]
    return StrategyResult(model, x, curve_of(model, x), outcome.bound, outcome.timed_out)
