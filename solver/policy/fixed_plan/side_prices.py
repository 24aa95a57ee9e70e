"""What a fixed plan pays to keep to the limit on counter moves.

The allowance is not linear in the series, so no floor could be proven with the limit as a row. On a day
inside the bands the plant instead pays a price for each kWh beyond it: twice the most that keeping to it
costs at the forecast or in any corner. The floor charges that price, and so bounds the same dispatch.
"""

import numpy as np

from solver.core.arrays import Floats
from solver.devices.protocol import Kind, ModelBuilder, times
from solver.lp.rowwise import lp_of
from solver.market.regions import METER_KW
from solver.model.counter_moves import CounterMoveLimit
from solver.model.keys import AGAINST, MARKET
from solver.model.plant_model import Model
from solver.model.uncertainty_set import corner_days, extreme_days
from solver.policy.fixed_plan.payment_bound import PaymentLowerBound
from solver.policy.fixed_plan.rows import with_plan

DEAR = 30.0
"""In multiples of the highest price: more than any way of keeping to the limit costs."""
TIE_BREAK = 1e-6
"""In the same terms: below this a price is the solver's rounding, yet it keeps to the limit for nothing."""


def side_prices(limit: CounterMoveLimit, plan: Floats, bound: PaymentLowerBound) -> Floats:
    """A kWh, by interval. It is 0 where the limit does not apply, or costs nothing to keep."""
    plant, bid_kw, day = limit.plant, bound.obligation.bid_kw, limit.plant.day
    where = day.terms.engaged(bid_kw) & ((bid_kw == 0) | (bound.duty_kw.sum(axis=0) < 0))
    prices, hours = np.zeros(len(where)), day.timeline.step_hours
    if not where.any():
        return prices
    # The relief keeps a limit that merely touches the cheapest dispatch from having a price.
    builder = ModelBuilder(day.timeline)
    model = limit.written(plant, builder, where, METER_KW / 4).extended(builder)
    program = model.priced(model.program, "slack", 1e2 * DEAR * day.highest_price)
    program = with_plan(model, model.priced(program, "against", DEAR * day.highest_price), plan)
    program = program.only_rows(~model.rows(Kind.INPUT_LIMIT, of=program))
    inputs, rows = np.flatnonzero(model.columns_with_role("input")), model.rows(Kind.COUNTER_MOVE, of=program)
    lp = lp_of(program.fixed(inputs, model.inputs(day.series)))
    for series in (day.series, *(corner_days(day) or extreme_days(day))):
        lp.fix(inputs, model.inputs(series))
        if lp.optimise() > -np.inf:
            prices[where] = np.maximum(prices[where], 2 * np.abs(lp.row_prices()[rows]) / hours)
    return np.where(prices > TIE_BREAK * day.highest_price, np.minimum(prices, DEAR * day.highest_price), 0.0)


def with_side_charge(model: Model, limit: CounterMoveLimit, prices: Floats, planned_kw: Floats) -> Model:
    """Charges at least those prices' sum, with the least allowance, and to each part on its own."""
    day, at, parts = model.day, np.flatnonzero(prices), len(planned_kw)
    if not len(at):
        return model
    builder = ModelBuilder(day.timeline)
    edge = planned_kw - (planned_kw.sum(axis=0) + limit.least_allowance_kw) / parts
    for part, site in enumerate(day.sites if parts > 1 else [None]):
        builder.site = part if site else -1
        against = builder.variable((MARKET, f"{AGAINST[1]} {part}"), "against", at=at)
        delivery = times(day.terms.sign, limit.baseline_kw / parts - model.grid(site))[at]
        builder.require(MARKET, "no_counter_move", Kind.COUNTER_MOVE, delivery + against >= edge[part, at])
        builder.earn(-prices[at], against)
    return model.extended(builder)
