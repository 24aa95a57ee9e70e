"""What each scenario could deliver in each interval, and at what cost, as exploring passes show it."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.lp.deadline import Deadline
from solver.market.regions import METER_KW
from solver.model.groups import SettlementGroups
from solver.strategies.expected.day_lp import DayDispatch, DayLp
from solver.strategies.expected.pay_slopes import exploring

_OFFERS = ((1.0, False), (1.0, True))
"""The share of the price that each pass pays, and whether it presses for the threshold."""
_BLUR = np.array([-1.6, -0.55, 0.0, 0.55, 1.6])
_BANDWIDTH = 0.9
"""Times the deliveries' spread and their number to the power of −1/5, as in Silverman's rule."""


@dataclass(frozen=True, eq=False)
class Supply:
    """By step, scenario and interval: rising deliveries from those with no bid, and what reaching each costs.

    It takes the intervals to be independent, which holds only near the curve that was explored.
    """

    groups: SettlementGroups
    delivered_kw: Floats
    cost: Floats
    idle_totals: Floats
    blur: Floats
    """Each scenario stands for itself shifted by each of these multiples of the scenarios' spread."""

    def gains(self, curves: Floats, chosen: Flags) -> Floats:
        """By curve, scenario and chosen group: the pay less the cost of the delivery that is best."""
        groups, regions = self.groups, self.groups.terms.regions
        sums = groups.sums[np.flatnonzero(chosen)].toarray()
        used = sums.any(axis=0)
        members = (curves[:, used, None] > 0) * sums[:, used].T
        bids, count = (curves[:, used] @ sums[:, used].T)[:, None], members.sum(axis=1)[:, None]
        # The axes are: step, blur, curve, scenario, group.
        steps, cost = (each[:, None, None, :, used] @ members for each in (self.delivered_kw, self.cost))
        rates = np.diff(cost, axis=0) / np.maximum(lengths := np.diff(steps, axis=0), 1e-12)
        steps = steps + self.blur[:, None, None, None] * steps[-1].std(axis=-2, keepdims=True)
        # The best delivery is at a step of the cost, or just past an edge of the rule.
        edges = np.clip(
            regions.edges[:, None, None, None, None] * bids + METER_KW * count, steps[0], steps[-1]
        )
        edge_cost = sum(
            rate * np.clip(edges - step, 0, length)
            for rate, step, length in zip(rates, steps, lengths, strict=False)
        )
        void = np.zeros(1, dtype=bool)
        if groups.terms.rule.tests_extreme_load:
            void = (self.delivered_kw[-1][:, used] < 0.5 * METER_KW) @ members > 0
        bands = groups.terms.rule.bands
        starts = np.array([band.from_ratio for band in bands[1:]], dtype=float)
        slopes, intercepts = np.array([(band.slope, band.intercept) for band in bands]).T
        price, best = groups.price_per_kwh[chosen] * groups.terms.timeline.step_hours, []
        for delivered, spent in ((steps, cost), (edges, edge_cost)):
            band = np.searchsorted(starts, (delivered - 0.999 * METER_KW * count) / np.maximum(bids, 1e-9), "right")
            pay = slopes[band] * delivered + intercepts[band] * bids
            pay = np.where(void, np.minimum(pay, regions.factor(0.0) * bids), pay) if void.any() else pay
            best.append((price * pay - spent).max(axis=0, initial=-np.inf))
        return np.asarray(np.maximum(*best).mean(axis=0))


def explore(lp: DayLp, bid_kw: Floats, idle: list[DayDispatch], deadline: Deadline) -> Supply:
    """Offers the scenarios more and more for delivering this curve. `idle` are their days with no bid."""
    days, terms = lp.days, lp.days.groups.terms
    passes = [idle[: days.count]]
    lp.bid(bid_kw)
    for share, pressed in _OFFERS:
        lp.pay(exploring(days.groups, bid_kw, share, pressed=pressed), pressed)
        found = {}
        for n in days.order[1:] if len(passes) % 2 else days.order[:0:-1]:
            lp.become(n)
            found[n] = lp.solve(deadline)
        passes.append([found[n] for n in range(days.count)])
    delivered = np.array([[day.delivered_kw for day in each] for each in passes])
    totals = np.array([[day.before_market for day in each] for each in passes])
    # A pass shows only what the whole day's further delivery cost. The intervals share that by their pay.
    price = terms.price_per_kwh * terms.timeline.step_hours * (bid_kw > 0)
    spent, earned = -np.diff(totals, axis=0), np.diff(delivered, axis=0) @ price
    shares = np.array([share for share, _ in _OFFERS])[:, None]
    rates = np.divide(spent, earned, out=np.zeros_like(spent), where=earned > 1e-9 * price @ bid_kw)
    rates = np.clip(rates, np.append(0, shares[:-1])[:, None], np.append(shares[:-1], 6.0)[:, None])
    delivered = np.minimum.accumulate(delivered[::-1])[::-1]
    cost = np.cumsum(rates[..., None] * price * np.diff(delivered, axis=0), axis=0)
    blur = _BANDWIDTH * days.count**-0.2 * _BLUR if days.are_many else np.zeros(1)
    return Supply(days.groups, delivered, np.concatenate([0 * cost[:1], cost]), totals[0], blur)
