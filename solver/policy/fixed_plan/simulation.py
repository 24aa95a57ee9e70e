"""Following a fixed plan: storage and shifts as planned, and every other device as the interval asks."""

import numpy as np

from solver.core.arrays import Floats
from solver.day import Series
from solver.devices.protocol import Kind
from solver.lp.highs import Lp
from solver.model.plant_model import Model
from solver.policy.fixed_plan.payment_bound import PaymentLowerBound, with_payment_lower_bound
from solver.policy.fixed_plan.rows import with_plan

_SERVING = 1e4
_DELIVERING = 1e2
"""Both in multiples of the highest price."""
_STORED_ROUNDING = 5e-6
"""How far a plan that was read back from a result may be from the one that was solved."""


class PlanSimulator:
    """With the plan fixed no interval bears on another, so one LP is the day taken interval by interval."""

    def __init__(self, plant: Model, plan: Floats, bound: PaymentLowerBound) -> None:
        day, terms = plant.day, bound.obligation.terms
        self._plant = plant
        self._model = model = with_payment_lower_bound(plant, bound)
        program = model.priced(model.program, "slack", _SERVING * day.highest_price)
        program = with_plan(model, model.priced(program, "missed", _DELIVERING * day.highest_price), plan)
        # No slack mends a plan that does not fit the day's series, so those rows are only checked.
        self._program = program.only_rows(~model.rows(Kind.INPUT_LIMIT, of=program))
        driven, kinds = {owner for owner, _ in plant.input_keys}, (Kind.INPUT_LIMIT, Kind.TRANSITION)
        self._checked = model.program.only_rows(
            model.rows_where(lambda g: g.owner in driven and g.kind in kinds)
        )
        self._missed = np.flatnonzero(model.columns_with_role("missed"))
        at = program.block[self._missed]
        self._lost_price = terms.regions.penalty_slope * terms.price_per_kwh[at] * day.timeline.step_hours
        self._alone = np.isin(at, [g[0] for g in terms.groups(bound.obligation.bid_kw) if len(g) == 1])

    def run(self, series: Series) -> tuple[Floats, int | None]:
        """The plant's columns, and the first interval in which the plan cannot be followed, if any."""
        model, checked = self._model, self._checked
        program = self._program.fixed(model.columns_with_role("input"), model.inputs(series))
        lp = Lp(program)
        x = lp.solve()
        assert x is not None  # Every row has slack.
        tiny = 1e-5 * lp.scale
        if (lost := (x[self._missed] > tiny) & self._alone).any():
            # An interval that is lost anyway is worth only what the penalty's slope pays.
            x = lp.become(program.with_objective(self._missed[lost], -self._lost_price[lost])).solve()
            assert x is not None
        used = checked.matrix @ x
        broken = np.maximum(used - checked.row_high, checked.row_low - used) > max(tiny, _STORED_ROUNDING)
        unserved = model.columns_with_role("slack") & (x > tiny)
        trouble = [*model.program.block[unserved], *checked.row_blocks()[1][broken]]
        return x[: self._plant.program.width], int(min(trouble)) if trouble else None
