"""What a curve is worth: each day dispatched for it, and paid by the whole rule."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Flags, Floats, Ints
from solver.core.errors import SolverError, TimeLimitError
from solver.lp.deadline import Deadline
from solver.strategies.expected.day_lp import DayDispatch, DayLp
from solver.strategies.expected.pay_slopes import aiming

_STEEP, _GENTLE = 0.01, 0.3
"""The shares of a bid over which a cliff is spread. On the gentle ramp, a group that is dear is given up."""
_SOLVES = 8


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
    """Each day first tries to keep every group, or else for the regions in its row of `aims`."""
    groups, settled = lp.days.groups, {}
    kept = np.full(len(groups), groups.terms.regions.kept_number)
    steep = aiming(groups, bid_kw, kept, _STEEP)
    lp.bid(bid_kw)
    for n in lp.days.order:
        lp.become(n)
        own = kept if aims is None or n == lp.days.count else aims[n]
        lp.pay(steep if own is kept else aiming(groups, bid_kw, own, _STEEP), _tested(lp, own))
        settled[n] = max(_giving_up(lp, bid_kw, own, _STEEP, deadline), key=lambda day: day.worth)
    return SettledCurve(lp, bid_kw, [settled[n] for n in range(len(settled))])


def polished(curve: SettledCurve, deadline: Deadline) -> SettledCurve:
    """Days that lose a group, or only just keep one, try other groups to give up. The forecast is evened."""
    lp, bid_kw, days = curve.lp, curve.bid_kw, list(curve.days)
    groups = lp.days.groups
    kept, bids = np.full(len(groups), groups.terms.regions.kept_number), groups.sums @ bid_kw > 0
    gentle = aiming(groups, bid_kw, kept, _GENTLE)
    lp.bid(bid_kw)
    try:
        for n in lp.days.order:
            delivered = groups.sums @ (days[n].dispatch.delivered_kw * (bid_kw > 0))
            if (bids & ((delivered < (1 + 1e-6) * gentle.origin_kw) | (days[n].regions < kept))).any():
                lp.become(n)
                lp.pay(gentle)
                tries = _giving_up(lp, bid_kw, kept, _GENTLE, deadline)
                days[n] = max(days[n], *tries, key=lambda day: day.worth)
        lp.become(lp.days.count)
        lp.pay(aiming(groups, bid_kw, days[-1].regions, _STEEP), _tested(lp, days[-1].regions))
        even = _paid(lp, bid_kw, lp.evenest(days[-1].dispatch, deadline))
        noise = 1e-9 * float(np.abs(lp.days.run.plant.program.objective) @ np.abs(even.dispatch.x))
        days[-1] = even if even.worth >= days[-1].worth - noise else days[-1]
    except (TimeLimitError, SolverError):  # The dispatches in hand are sound, and only less good.
        pass
    return SettledCurve(lp, bid_kw, days)


def _giving_up(
    lp: DayLp, bid_kw: Floats, aims: Ints, ramp: float, deadline: Deadline
) -> Iterator[SettledDay]:
    """Dispatches, from the LP as it is paid, until every group lands in the region that it aims at.

    The groups that fall furthest short are given up first, since what they free may save the others.
    """
    groups = lp.days.groups
    total = groups.sums @ bid_kw
    for left in reversed(range(_SOLVES)):
        yield (day := _paid(lp, bid_kw, lp.solve(deadline)))
        if not left or ((day.regions == aims) | (total == 0)).all():
            return
        short = np.flatnonzero((day.regions < aims) & (total > 0))
        ratios = (groups.sums @ (day.dispatch.delivered_kw * (bid_kw > 0)))[short] / total[short]
        lost = short[np.argsort(ratios, kind="stable")][: (len(short) + 1) // 2 if left > 3 else None]
        aims = aims.copy() if len(short) else np.maximum(aims, day.regions)
        aims[lost] -= 1
        ramp = _STEEP
        lp.pay(aiming(groups, bid_kw, aims, ramp), _tested(lp, aims))


def _tested(lp: DayLp, aims: Ints) -> Flags:
    return aims > lp.days.groups.terms.regions.void_number


def _paid(lp: DayLp, bid_kw: Floats, dispatch: DayDispatch) -> SettledDay:
    """By the rule itself, whatever the LP took the pay to be."""
    day = lp.days.run.day
    regions, pay = lp.days.groups.settle(bid_kw, dispatch.delivered_kw[None])
    total = dispatch.before_market + float(pay[0])
    forced = day.unserved_price * day.timeline.step_hours * float(dispatch.against_kw.sum())
    return SettledDay(dispatch, regions[0], total, total - forced)
