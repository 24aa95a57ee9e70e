"""A quick floor for a dispatch with foresight: whatever a fixed plan is sure of, foresight earns too."""

from collections.abc import Callable

import numpy as np

from solver.ccg.adversary import QuickBound
from solver.core.arrays import Flags, Floats
from solver.devices.protocol import Kind, Role
from solver.lp.deadline import Deadline
from solver.lp.program import Program, picking
from solver.model.keys import COUNTED, FIRM, FIRM_SIDE, MISSED
from solver.model.plant_model import Model
from solver.policy.fixed_plan.policy import FixedPlanPolicy
from solver.policy.fixed_plan.rows import AHEAD
from solver.policy.full_recourse import with_priced_slack

_MARKET: tuple[Role, ...] = ("offer", "bid", "firm", "pay", "missed")


def fixed_plan_bound(
    policy: FixedPlanPolicy,
    model: Model,
    firm_model: Callable[[], Model],
    decided: Flags,
    price_per_kwh: float,
) -> QuickBound:
    """For a model with a market whose `decided` columns are given. `firm_model` makes its `firm` twin."""

    def floor(x: Floats, shares: Floats, enough: float, deadline: Deadline) -> float:
        columns = np.flatnonzero(decided)

        def given(twin: Model) -> Program:
            return with_priced_slack(twin, price_per_kwh).fixed(columns, x[columns])

        plans = policy.floor(model, given(model), model.columns_with_role(*AHEAD, "offer") | decided)
        if plans is None and policy.applies:
            twin = firm_model()
            plans = policy.floor(
                twin, _paid_for_firm(twin, given(twin)), twin.columns_with_role(*AHEAD, *_MARKET)
            )
        own = float(model.program.objective[columns] @ x[columns])
        return -np.inf if plans is None else plans.of_best_plan(shares, enough + own, deadline) - own

    return floor


def _paid_for_firm(model: Model, program: Program) -> Program:
    """Count only what each site names ahead, so that the market links no hours and no sites on the day."""
    by_dispatch = model.rows_where(
        lambda group: (group.owner, group.name) in (COUNTED, FIRM_SIDE) or group.kind is Kind.POOLED_DELIVERY,
        program,
    )
    counted, firm = (picking(model.columns(key), program.width) for key in (COUNTED, FIRM))
    return (
        program.only_rows(~by_dispatch).fixed(model.columns(MISSED), 0).with_rows(counted - firm, -np.inf, 0)
    )
