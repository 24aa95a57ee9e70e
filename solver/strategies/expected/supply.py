"""What each scenario could deliver in each interval, and at what cost, as an exploring pass shows it."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.lp.deadline import Deadline
from solver.market.regions import METER_KW
from solver.model.groups import SettlementGroups
from solver.strategies.expected.pay_slopes import exploring
from solver.strategies.expected.scenarios import ScenarioDays
from solver.strategies.expected.settling import SettledCurve

_BLUR = np.array([-1.6, -0.55, 0.0, 0.55, 1.6])
_BANDWIDTH = 0.9
"""Times the deliveries' spread and their number to the power of −1/5, as in Silverman's rule."""
_AT_ONCE = 16
"""With more groups than this, curves are valued one by one, which bounds the memory."""


@dataclass(frozen=True, eq=False)
class Supply:
    """By scenario and interval: the delivery with no bid, the most, and the cost of all that lies between.

    It takes the intervals to be independent, which holds only near the curve that was explored.
    """

    groups: SettlementGroups
    least_kw: Floats
    most_kw: Floats
    cost: Floats
    idle_totals: Floats
    blur: Floats
    """Each scenario stands for itself shifted by each of these multiples of the scenarios' spread."""

    def gains(self, curves: Floats, chosen: Flags) -> Floats:
        """By curve, scenario and chosen group: the pay less the cost of the delivery that is best."""
        if len(curves) > 1 and chosen.sum() > _AT_ONCE:
            return np.concatenate([self.gains(curve[None], chosen) for curve in curves])
        groups, terms = self.groups, self.groups.terms
        sums = groups.dense[chosen]
        used = sums.any(axis=0)
        members = (curves[:, used, None] > 0) * sums[:, used].T
        bids, margin = (curves[:, used] @ sums[:, used].T)[:, None], METER_KW * members.sum(axis=1)[:, None]
        # The axes are: delivery tried, blur, curve, scenario, group.
        least, most, cost = (each[:, used] @ members for each in (self.least_kw, self.most_kw, self.cost))
        rate = cost / np.maximum(most - least, 1e-12)
        shift = self.blur[:, None, None, None] * most.std(axis=1, keepdims=True)
        least, most = least + shift, most + shift
        # The best delivery is at an end of the range, or just past an edge of the rule.
        edges = np.clip(terms.regions.edges[:, None, None, None, None] * bids + margin, least, most)
        delivered = np.concatenate([[least, most], edges])
        ratios, pay = (delivered - 0.999 * margin) / np.maximum(bids, 1e-9), np.zeros(1)
        for band in terms.rule.bands:
            earned = band.slope * delivered + band.intercept * bids
            pay = earned if band.from_ratio is None else np.where(ratios >= band.from_ratio, earned, pay)
        if terms.rule.tests_extreme_load:
            void = (self.most_kw[:, used] < 0.5 * METER_KW) @ members > 0
            pay = np.where(void, np.minimum(pay, terms.regions.factor(0.0) * bids), pay)
        price = groups.price_per_kwh[chosen] * terms.timeline.step_hours
        return np.asarray((price * pay - rate * (delivered - least)).max(axis=0).mean(axis=0))


def explore(idle: SettledCurve, bid_kw: Floats, deadline: Deadline) -> Supply:
    """Presses each scenario to deliver this curve, and compares that with its day with no bid."""
    lp, days, found = idle.lp, idle.lp.days, {}
    lp.bid(bid_kw)
    lp.pay(exploring(days.groups, bid_kw))
    for n in days.order[:0:-1]:
        lp.become(n)
        found[n] = lp.solve(deadline)
    passes = [day.dispatch for day in idle.days[:-1]], [found[n] for n in range(days.count)]
    least, most = np.array([[day.delivered_kw for day in each] for each in passes])
    before, after = np.array([[day.before_market for day in each] for each in passes])
    least, terms = np.minimum(least, most), days.groups.terms
    # The pass shows only what the whole day's further delivery cost. The intervals share that by their pay.
    earned = (most - least) * terms.price_per_kwh * (bid_kw > 0)
    shares = earned / np.maximum(earned.sum(axis=1, keepdims=True), 1e-300)
    cost = shares * np.maximum(before - after, 0)[:, None]
    return Supply(days.groups, least, most, cost, before, blur_of(days))


def blur_of(days: ScenarioDays) -> Floats:
    return _BANDWIDTH * days.count**-0.2 * _BLUR if days.are_many else np.zeros(1)
