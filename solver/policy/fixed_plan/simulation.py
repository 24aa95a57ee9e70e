"""Following a fixed plan: storage and shifts as planned, and every other device as the interval asks."""

import numpy as np
from scipy import sparse

from solver.core.arrays import Floats
from solver.day import Series
from solver.devices.protocol import Kind, ModelBuilder
from solver.lp.program import Program, picking
from solver.lp.rowwise import lp_of
from solver.market.regions import METER_KW
from solver.model.counter_moves import CounterMoveLimit
from solver.model.keys import AGAINST, ALLOWANCE
from solver.model.plant_model import Model
from solver.policy.fixed_plan.payment_bound import PaymentLowerBound, with_payment_lower_bound
from solver.policy.fixed_plan.rows import with_plan
from solver.policy.fixed_plan.side_prices import DEAR, TIE_BREAK

_SERVING = 1e4
_AS_PLANNED = 1e3
_DELIVERING = 1e2
"""All in multiples of the highest price."""
_STORED_ROUNDING = 1e-5
"""How far a plan that was read back from a result may be from the one that was solved."""


class PlanSimulator:
    """With the plan fixed no interval bears on another, so one LP is the day taken interval by interval.

    `side_prices` are those under a floor. Without a floor, `planned_grid_kw` may be given: an interval that
    goes as forecast then imports just that, though its strategy asked more of it than the rule does.
    """

    def __init__(
        self,
        plant: Model,
        plan: Floats,
        bound: PaymentLowerBound,
        limit: CounterMoveLimit | None,
        side_prices: Floats | None = None,
        *,
        planned_grid_kw: Floats | None = None,
    ) -> None:
        day, terms = plant.day, bound.obligation.terms
        self._plant, self._side_prices, self._planned_kw = plant, side_prices, planned_grid_kw
        model, engaged = with_payment_lower_bound(plant, bound), terms.engaged(bound.obligation.bid_kw)
        self._limit = limit if engaged.any() else None
        if self._limit:
            builder = ModelBuilder(day.timeline)
            model = self._limit.written(model, builder, engaged).extended(builder)
        self._model = model
        program = model.priced(model.program, "slack", _SERVING * day.highest_price)
        program = with_plan(model, model.priced(program, "missed", _DELIVERING * day.highest_price), plan)
        # No slack mends a plan that does not fit the day's series, so those rows are only checked.
        self._program = program.only_rows(~model.rows(Kind.INPUT_LIMIT, of=program))
        by_series = model.program.touching(model.columns_with_role("input"))
        self._checked = model.program.only_rows(model.rows(Kind.INPUT_LIMIT, Kind.TRANSITION) & by_series)
        self._missed = np.flatnonzero(model.columns_with_role("missed"))
        at = program.block[self._missed]
        slope = terms.by_rule(lambda regions: regions.penalty_slope)
        self._lost_price = (slope * terms.price_per_kwh)[at] * day.timeline.step_hours
        self._alone = np.isin(at, [g[0] for g in terms.groups(bound.obligation.bid_kw) if len(g) == 1])

    def run(self, series: Series) -> tuple[Floats, int | None]:
        """The plant's columns, and the first interval in which the plan cannot be followed, if any."""
        model, checked = self._model, self._checked
        program = self._program.fixed(model.columns_with_role("input"), model.inputs(series))
        program = self._with_planned_import(self._with_side_prices(program, series), series)
        lp = lp_of(program)
        x = lp.solve()
        assert x is not None  # Every row has slack.
        tiny = max(1e-5 * lp.scale, _STORED_ROUNDING)
        if (lost := (x[self._missed] > tiny) & self._alone).any():
            # An interval that is lost anyway is worth only what the penalty's slope pays.
            lp.set_objective(self._missed[lost], -self._lost_price[lost])
            x = lp.solve()
            assert x is not None
        x = x[: model.program.width]
        used = checked.matrix @ x
        broken = np.maximum(used - checked.row_high, checked.row_low - used) > tiny
        unserved = model.columns_with_role("slack") & (
            x > np.where(model.device_slack, max(tiny, METER_KW), tiny)
        )
        trouble = [*model.program.block[unserved], *checked.row_blocks()[1][broken]]
        return x[: self._plant.program.width], int(min(trouble)) if trouble else None

    def _with_side_prices(self, program: Program, series: Series) -> Program:
        if self._limit is None:
            return program
        day, allowance = self._plant.day, self._model.columns(ALLOWANCE)
        prices = np.full(len(allowance), DEAR * day.highest_price)
        if self._side_prices is not None:
            as_floor = day.within_bands(series)
            least = as_floor * self._limit.least_allowance_kw if self._side_prices.any() else 0
            program = program.fixed(allowance, np.maximum(program.low[allowance], least))
            prices = np.where(as_floor, np.maximum(self._side_prices, TIE_BREAK * day.highest_price), prices)
        return program.with_objective(self._model.columns(AGAINST), -prices * day.timeline.step_hours)

    def _with_planned_import(self, program: Program, series: Series) -> Program:
        day = self._plant.day
        same = np.all([np.isclose(series[name], v, rtol=1e-12) for name, v in day.series.items()], axis=0)
        if self._planned_kw is None or not len(at := np.flatnonzero(same & day.terms.sign.astype(bool))):
            return program
        grid = picking(program.block, len(day.timeline), self._model.grid_weights()).T.tocsr()[at]
        price = _AS_PLANNED * day.highest_price * day.timeline.step_hours
        program = program.with_columns(2 * len(at), objective=-price)
        off = sparse.hstack([grid, sparse.eye_array(len(at)), -sparse.eye_array(len(at))], format="csr")
        return program.with_rows(off, self._planned_kw[at], self._planned_kw[at])
