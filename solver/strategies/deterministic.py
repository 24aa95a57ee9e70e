"""`deterministic`: the curve and the modes that earn most at the forecast. It promises nothing."""

import numpy as np

from solver.ccg.milp import solve_milp
from solver.errors import TimeLimitError
from solver.model.market import Promise, reach_of
from solver.strategies.run import Choice, Run, curve_of
from solver.strategies.serving import impossible


def deterministic(run: Run) -> Choice:
    series = run.day.series
    model = run.bidding(reach_of(run.plant, run.baseline.kw, [run.plant.inputs(series)]), Promise())
    outcome = solve_milp(model.at(series), run.tolerance, run.deadline)
    if outcome.bound == -np.inf:
        raise impossible(run.plant, run.deadline)
    if outcome.x is None:
        raise TimeLimitError("The time limit passed.")
    return Choice(model, outcome.x, curve_of(model, outcome.x), outcome.bound, outcome.timed_out)
