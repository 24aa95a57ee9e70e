"""The best that a day allows to someone who knows it whole and has not yet bid."""

import numpy as np

from solver.ccg.highs import Deadline, with_leeway
from solver.ccg.milp import solve_milp
from solver.day import Series
from solver.documents import Floats
from solver.errors import TimeLimitError
from solver.market.award import Obligation
from solver.model.audit import Books, books_of
from solver.model.market import Promise, reach_of
from solver.model.plant_model import Model
from solver.strategies.baseline import Baseline
from solver.strategies.run import Run, curve_of
from solver.strategies.serving import least


def with_hindsight(plant: Model, obligation: Obligation, actual: Series) -> tuple[Books, Floats]:
    """The `deterministic` strategy on the day itself, against the same baseline: its books and its curve."""
    day, options = plant.day, plant.day.case.options
    run = Run(plant, Baseline(obligation.baseline_kw), Deadline(options.time_limit_s))
    points = [plant.inputs(day.series), plant.inputs(actual)]
    model = run.bidding(reach_of(plant, obligation.baseline_kw, points), Promise())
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
    return books_of(day, model.quantities(outcome.x), actual), curve_of(model, outcome.x)
