"""The curve's shape, by climbing the gradient that the scenarios' dual prices give.

Unlike a refit, this sees that storage which one interval frees can serve another.
"""

import numpy as np

from solver.core.arrays import Floats
from solver.lp.deadline import Deadline
from solver.strategies.expected.bound import DeliveryRange
from solver.strategies.expected.day_lp import DayLp
from solver.strategies.expected.pay_slopes import aiming
from solver.strategies.expected.refit import level_units

_RAMP = 1.5
"""Over how many standard deviations of the deliveries the cliff is spread, since other days will differ."""
_RAMP_SHARES = (0.1, 1.0)
"""The least and the most that this may be of the bid."""
_STEPS = 5
_FIRST_STEP = 0.1
_GROWTH, _SHRINKING = 1.2, 0.5
_FULL = 0.15
"""A gradient of this share of the price takes a whole step."""


def climb(lp: DayLp, bid_kw: Floats, reach: DeliveryRange, deadline: Deadline) -> Floats:
    """Which intervals bid stays. Each level has a step of its own, which halves when its gradient turns."""
    groups, terms, on = lp.days.groups, lp.days.groups.terms, bid_kw > 0
    ramp_kw = _RAMP * (groups.sums @ (reach.most_kw[:-1] * on).T).std(axis=1)
    units = level_units(terms)
    mean = np.equal.outer(units, units) / np.bincount(units)[units]
    least = on * np.array([terms.min_bid_kw[units == unit].max() for unit in units])
    most = on * np.array([terms.round_down(reach.largest_bid_kw[units == unit]).min() for unit in units])
    step, before = _FIRST_STEP * bid_kw[on].mean() * on, np.zeros(len(on))
    lp.bid(bid_kw)
    for number in range(_STEPS):
        ramp = np.clip(ramp_kw / np.maximum(groups.sums @ bid_kw, terms.step_kw), *_RAMP_SHARES)
        slope = mean @ _gradient(lp, bid_kw, ramp, deadline, backwards=bool(number % 2))
        direction = np.clip(slope / _FULL, -1, 1)
        step *= np.where(direction * before < 0, _SHRINKING, np.where(direction * before > 0, _GROWTH, 1))
        bid_kw, before = np.clip(bid_kw + step * direction, least, np.maximum(least, most)), direction
    return np.where(terms.is_own, np.maximum(terms.round_down(bid_kw), least), terms.owed_kw)


def _gradient(lp: DayLp, bid_kw: Floats, ramp: Floats, deadline: Deadline, *, backwards: bool) -> Floats:
    """By interval, what a further kW of bid adds to the objective, as a share of its price."""
    days, groups = lp.days, lp.days.groups
    regions = groups.terms.regions
    lp.pay(aiming(groups, bid_kw, np.full(len(groups), regions.kept_number), ramp))
    totals, costs = np.zeros(days.count), np.zeros((days.count, len(groups)))
    for n in days.order[:0:-1] if backwards else days.order[1:]:
        lp.become(n)
        totals[n], costs[n] = lp.marginal_costs(deadline)
    # A group stops at the edge of the rule where its pay most exceeds its cost, and that edge moves with it.
    edges = np.union1d(regions.kept.low, regions.edges[regions.edges > regions.kept.low])
    margins = (regions.kept.pay(edges, 1.0) - costs[..., None] * edges).max(axis=-1)
    return np.asarray(days.objective.weights(totals) @ margins @ groups.sums)
