"""The best that a day allows to someone who knows it whole and has not yet bid."""

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import TimeLimitError
from solver.day import Series
from solver.lp.deadline import Deadline
from solver.lp.highs import with_leeway
from solver.lp.milp import solve_milp
from solver.market.obligation import Obligation
from solver.model.audit import DispatchAudit, audit_dispatch
from solver.model.baseline import BaselineDispatch
from solver.model.bid_curve import DeliveryRequirement, delivery_bounds
from solver.model.infeasibility import least
from solver.model.plant_model import Model
from solver.strategies.run import BidRun, curve_of


def solve_in_hindsight(plant: Model, obligation: Obligation, actual: Series) -> tuple[DispatchAudit, Floats]:
    """The `deterministic` strategy on the day itself, against the same baseline: its books and its curve."""
    day, options = plant.day, plant.day.case.options
    run = BidRun(plant, BaselineDispatch(obligation.baseline_kw), Deadline(options.time_limit_s))
    points = [plant.inputs(day.series), plant.inputs(actual)]
    model = run.bidding(delivery_bounds(plant, obligation.baseline_kw, points), DeliveryRequirement())
    program = model.at(actual)
    outcome = solve_milp(program, run.tolerance, run.deadline)
    if outcome.bound == -np.inf:  # Some demand cannot be served: allow the least, and no more.
        short = model.having("slack", "debt")
        freed = program.bounded(short, 0, model.program.high[short])
        x = least(freed, model.having("slack") + 1e-2 * model.having("debt"), run.deadline)
        if x is not None:
            limited = with_leeway(program, short, x)
            outcome = solve_milp(limited, run.tolerance, run.deadline, start=x)
    if outcome.x is None:
        raise TimeLimitError("No dispatch was found for the day within the time limit.")
    return audit_dispatch(day, model.quantities(outcome.x), actual), curve_of(model, outcome.x)
