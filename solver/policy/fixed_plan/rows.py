"""Which columns a fixed plan decides ahead, and which rows are left for the day."""

from dataclasses import replace

import numpy as np

from solver.ccg.problem import Scenario, TwoStage
from solver.core.arrays import Floats
from solver.devices.protocol import ON_THE_DAY, Kind, Role
from solver.lp.program import Program
from solver.model.plant_model import Model
from solver.model.site_budget import is_pooled
from solver.model.uncertainty_set import extreme_days

AHEAD: tuple[Role, ...] = ("mode", "plan", "state", "detail", "envelope", "initial", "terminal_slack")
RECOURSE = (Kind.BALANCE, Kind.LIMIT, Kind.INPUT_LIMIT, Kind.ENVELOPE, Kind.FIRM_DELIVERY)
"""What each interval must still satisfy once its series are known."""


def feasibility_problem(model: Model, first: Program) -> TwoStage:
    """Can each interval be served, and its firm delivery reached?

    `first` holds the dispatch at the forecast. In the second stage only slack costs, at 1 a kW.
    """
    if model.day.bands:  # At the forecast, one site may make up for another.
        first = first.only_rows(~model.rows(Kind.FIRM_DELIVERY, of=first))
    second = model.program.only_rows(model.rows(*RECOURSE))
    second = replace(second, objective=-model.columns_with_role("slack").astype(float), offset=0.0)
    shared = ~model.columns_with_role(*ON_THE_DAY, "input")
    return TwoStage(first, second, shared, model.columns_with_role("input"), feasibility_only=True)


def opposing_seeds(model: Model, problem: TwoStage, sign: Floats) -> list[Scenario]:
    """The most demand where import is to be held down, and the least where it is to be held up."""
    if not model.day.bands:
        return []
    always = model.rows(Kind.INPUT_LIMIT, of=problem.second)  # No slack absorbs a breach of these.
    direction = sign[problem.second.row_blocks()[1]]
    most, least = map(model.inputs, extreme_days(model.day))
    seeds = [Scenario(most, (direction > 0) | always), Scenario(least, (direction < 0) | always)]
    if model.day.is_large:  # There a further round would cost more than the rows that may not be needed.
        seeds = [Scenario(most), Scenario(least)]
    return (
        [*seeds, Scenario(model.inputs(model.day.series), direction != 0)] if is_pooled(model.day) else seeds
    )


def with_plan(model: Model, program: Program, plan: Floats, *, new_envelopes: bool = False) -> Program:
    """The program once the plan is fixed. Without `new_envelopes`, it falls apart into intervals."""
    ahead, left = (
        model.columns_with_role(*AHEAD),
        model.rows(*RECOURSE, Kind.DELIVERY, Kind.COUNTER_MOVE, Kind.PAYMENT, of=program),
    )
    if new_envelopes:
        envelopes = model.columns_with_role("envelope")
        ahead, left = ahead & ~envelopes, left | program.touching(envelopes)
    values = np.append(plan, np.zeros(program.width))[: program.width]
    return program.only_rows(left).fixed(ahead, values[ahead])
