"""Whether a plant can serve its forecast at all, and exactly what is missing if not."""

from dataclasses import replace

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import InfeasibleError, PeakbidError, SolverError, TimeLimitError
from solver.core.notices import Notice
from solver.day import Day
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp
from solver.lp.milp import solve_milp
from solver.lp.program import Program
from solver.model.audit import audit_dispatch, describe_shortfalls
from solver.model.plant_model import Model, plant_model


def build_servable_model(
    day: Day, deadline: Deadline, *, known_to_serve: bool = False
) -> tuple[Model, list[Notice]]:
    """The plant's model and its devices' warnings. Raises InfeasibleError."""

    def notices(day: Day) -> list[Notice]:
        return [notice for unit in day.units for notice in unit.device._notices(unit.conditions)]

    attempts = (day, day.without_recovery()) if notices(day) else (day,)
    for attempt in attempts:
        model = plant_model(attempt)
        if (known_to_serve and attempt is attempts[-1]) or Lp(model.at(day.series)).optimise(
            deadline
        ) > -np.inf:
            return model, notices(attempt)
    raise impossible(model, deadline)


def least(program: Program, weights: Floats, deadline: Deadline) -> Floats | None:
    """The solution with the smallest weighted sum, or None if there is no solution."""
    outcome = solve_milp(
        replace(program, value=-weights, offset=0.0), lambda value: 1e-4 * abs(value), deadline
    )
    if outcome.x is None and outcome.timed_out:
        raise TimeLimitError("The time limit passed.")
    return outcome.x


def impossible(model: Model, deadline: Deadline) -> PeakbidError:
    """The error for a plant with no dispatch, from the least power that would have to go unserved."""
    day, strict = model.day, model.at(model.day.series)
    # The small weight stops missing power from being carried through a storage to some other hour.
    moving = 1e-3 * model.having("plan")
    x = least(model.priced(strict, "slack", 0), model.having("slack") + moving, deadline)
    shortfalls = [] if x is None else audit_dispatch(day, model.quantities(x), day.series).shortfalls()
    causes = [describe_shortfalls(day, shortfalls)] if shortfalls else []
    x = least(model.priced(strict, "debt", 0), model.having("debt") + moving, deadline)
    for (owner, name), slot in model.slots.items():
        if x is not None and slot.role == "debt" and name == "short":
            short_kwh = x[model.columns((owner, name))].sum() * day.timeline.step_hours
            if short_kwh > 1e-6:
                causes.append(f"storage '{owner}' would end {short_kwh:,.1f} kWh short of its final level")
    if not causes:
        return SolverError("The solver found no dispatch, yet no demand that it cannot serve.")
    return InfeasibleError(f"The plant cannot serve its forecast: {', or else '.join(causes)}.", shortfalls)
