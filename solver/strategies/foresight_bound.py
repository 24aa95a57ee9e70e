"""A quick floor for a dispatch with foresight: whatever a fixed plan is sure of, foresight earns too."""

from collections.abc import Callable

import numpy as np

from solver.ccg.adversary import QuickBound
from solver.core.arrays import Flags, Floats
from solver.devices.builder import Role
from solver.lp.deadline import Deadline
from solver.lp.program import Program, picking
from solver.model.bid_curve import COUNTED, SURE
from solver.model.plant_model import Model
from solver.policy.certificate import AHEAD
from solver.policy.floor import PlanFloor
from solver.policy.full_recourse import with_priced_slack

_MARKET: tuple[Role, ...] = ("offer", "bid", "firm", "pay", "missed")


def fixed_plan_bound(
    model: Model, firm_model: Callable[[], Model], decided: Flags, price_per_kwh: float
) -> QuickBound:
    """For a model with a market whose `decided` columns are given. `firm_model` makes its `firm` twin."""

    def floor(x: Floats, shares: Floats, enough: float, deadline: Deadline) -> float:
        columns = np.flatnonzero(decided)

        def given(twin: Model) -> Program:
            return with_priced_slack(twin, price_per_kwh).fixed(columns, x[columns])

        plans = PlanFloor(model, given(model), model.having(*AHEAD, "offer") | decided)
        if not plans.separable:
            twin = firm_model()
            plans = PlanFloor(twin, _paid_for_firm(twin, given(twin)), twin.having(*AHEAD, *_MARKET))
        own = float(model.program.value[columns] @ x[columns])
        return plans.best(shares, enough + own, deadline) - own

    return floor


def _paid_for_firm(model: Model, program: Program) -> Program:
    """Count only what each site names ahead, so that the market links no hours and no sites on the day."""
    missed = model.having("missed")
    counted, sure = (picking(model.columns(key), program.width) for key in (COUNTED, SURE))
    return program.only_rows(~program.touching(missed)).fixed(missed, 0).with_rows(counted - sure, -np.inf, 0)
