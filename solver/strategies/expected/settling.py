"""What a curve is worth: each day dispatched for it, and paid by the whole rule."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats, Ints
from solver.core.errors import SolverError, TimeLimitError
from solver.lp.deadline import Deadline
from solver.strategies.expected.day_lp import DayDispatch, DayLp
from solver.strategies.expected.pay_slopes import aiming

_STEEP, _GENTLE = 0.01, 0.3
"""The shares of a bid over which a cliff is spread. On the gentle ramp, a group that is dear is given up."""
_SOLVES = 6
_KEEPING = 10.0
"""What a shortfall costs another event, in multiples of the most that a kWh can earn."""


@dataclass(frozen=True, eq=False)
class SettledDay:
    dispatch: DayDispatch
    regions: Ints
    total: float
    worth: float
    """The total, less a price on forced counter moves."""


@dataclass(frozen=True, eq=False)
class SettledCurve:
    lp: DayLp
    bid_kw: Floats
    days: list[SettledDay]

    @property
    def value(self) -> float:
        return self.lp.days.objective.of(np.array([day.worth for day in self.days[:-1]]))


def settle(lp: DayLp, bid_kw: Floats, deadline: Deadline, aims: Ints | None = None) -> SettledCurve:
    """One dispatch a day, which tries to keep every group, or else for the regions in its row of `aims`."""
    groups, settled = lp.days.groups, {}
    lp.bid(bid_kw)
    _aim(lp, bid_kw, np.full(len(groups), groups.terms.regions.kept_number), _STEEP)
    for n in lp.days.order:
        lp.become(n)
        if aims is not None and n < lp.days.count:
            _aim(lp, bid_kw, aims[n], _STEEP)
        settled[n] = _paid(lp, bid_kw, lp.solve(deadline))
    return SettledCurve(lp, bid_kw, [settled[n] for n in range(len(settled))])


def giving_up(curve: SettledCurve, deadline: Deadline) -> SettledCurve:
    """Each day gives up the groups that it cannot keep or that are too dear, for as long as there is time."""
    lp, bid_kw, days = curve.lp, curve.bid_kw, list(curve.days)
    groups = lp.days.groups
    kept, bids = np.full(len(groups), groups.terms.regions.kept_number), groups.sums @ bid_kw > 0
    gentle, owed = aiming(groups, bid_kw, kept, _GENTLE), ~groups.terms.is_own[groups.last]
    lp.bid(bid_kw)
    with suppress(TimeLimitError):
        for n in lp.days.order:
            delivered = groups.sums @ (days[n].dispatch.delivered_kw * (bid_kw > 0))
            pressed = bids & (delivered < (1 + 1e-6) * gentle.origin_kw)
            if not (pressed | (bids & (days[n].regions < kept))).any():
                continue
            lp.become(n)
            _aim(lp, bid_kw, kept, _GENTLE)
            first = _paid(lp, bid_kw, lp.solve(deadline))
            tries = [days[n], first, *_descent(lp, bid_kw, first, deadline)]
            # Unless the two ramps lose the same groups, either may be the better guide.
            if (first.regions != days[n].regions).any() and not lp.days.are_many:
                tries += _descent(lp, bid_kw, days[n], deadline)
            # Another event is given up only where it cannot be kept.
            days[n] = max(tries, key=lambda day: (day.regions[owed].sum(), day.worth))
    return SettledCurve(lp, bid_kw, days)


def evenest_forecast(curve: SettledCurve, deadline: Deadline) -> SettledCurve:
    """With the calmest of the forecast's best dispatches. The curve's LP is then spent."""
    lp, bid_kw, found = curve.lp, curve.bid_kw, curve.days[-1]
    lp.bid(bid_kw)
    lp.become(lp.days.count)
    _aim(lp, bid_kw, found.regions, _STEEP)
    with suppress(TimeLimitError, SolverError):  # The dispatch in hand is sound, and only less tidy.
        even = _paid(lp, bid_kw, lp.evenest(found.dispatch, deadline))
        noise = 1e-9 * float(np.abs(lp.days.run.plant.program.objective) @ np.abs(even.dispatch.x))
        found = even if even.worth >= found.worth - noise else found
    return SettledCurve(lp, bid_kw, [*curve.days[:-1], found])


def _descent(lp: DayLp, bid_kw: Floats, day: SettledDay, deadline: Deadline) -> Iterator[SettledDay]:
    """Further dispatches of a day that aimed to keep every group, until each lands where it aims.

    The groups that fall furthest short are given up first, since what they free may save the others.
    """
    groups = lp.days.groups
    total, aims = groups.sums @ bid_kw, np.full(len(groups), groups.terms.regions.kept_number)
    for left in reversed(range(_SOLVES)):
        short = np.flatnonzero((day.regions < aims) & (total > 0))
        if not len(short):
            return
        ratios = (groups.sums @ (day.dispatch.delivered_kw * (bid_kw > 0)))[short] / total[short]
        lost = short[np.argsort(ratios, kind="stable")][: (len(short) + 1) // 2 if left > 2 else None]
        aims[lost] = day.regions[lost] if left <= 2 else aims[lost] - 1
        _aim(lp, bid_kw, aims, _STEEP)
        yield (day := _paid(lp, bid_kw, lp.solve(deadline)))


def _aim(lp: DayLp, bid_kw: Floats, aims: Ints, ramp: float) -> None:
    groups = lp.days.groups
    pay, prices = aiming(groups, bid_kw, aims, ramp), groups.price_per_kwh
    owed = ~groups.terms.is_own[groups.last] & (prices > 0)
    pay.slopes[owed, 0] += _KEEPING * max(groups.terms.regions.steepest, 1) * prices.max() / prices[owed]
    lp.pay(pay, aims > groups.terms.regions.void_number)


def _paid(lp: DayLp, bid_kw: Floats, dispatch: DayDispatch) -> SettledDay:
    """By the rule itself, whatever the LP took the pay to be."""
    day = lp.days.run.day
    regions, pay = lp.days.groups.settle(bid_kw, dispatch.delivered_kw[None])
    total = dispatch.before_market + float(pay[0])
    forced = day.unserved_price * day.timeline.step_hours * float(dispatch.against_kw.sum())
    return SettledDay(dispatch, regions[0], total, total - forced)
