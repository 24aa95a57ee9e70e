"""What each scenario could deliver at all, and from that a bound on what any curve earns."""

from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Floats
from solver.devices.protocol import WITHIN_AN_INTERVAL
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp
from solver.lp.hull import hull_of
from solver.market.regions import METER_KW
from solver.model.bid_curve import largest_bid_kw
from solver.strategies.expected.day_lp import PlantLp
from solver.strategies.expected.scenarios import ScenarioDays, no_dispatch


@dataclass(frozen=True, eq=False)
class DeliveryRange:
    """By day: the least and the most that each interval could deliver, taken alone and in any mode."""

    least_kw: Floats
    most_kw: Floats
    largest_bid_kw: Floats
    """By interval; zero where none is possible."""

    @classmethod
    def of(cls, days: ScenarioDays, shortage: Floats) -> "DeliveryRange":
        ends = _IntervalsApart(days, shortage).ends_kw()
        spare = 1e-7 * np.abs(ends).max() + METER_KW
        least, most = ends[0] - spare, ends[1] + spare
        return cls(
            least, most, largest_bid_kw(days.groups, most.max(axis=0), days.groups.terms.rule.threshold)
        )


class _IntervalsApart(PlantLp):
    def __init__(self, days: ScenarioDays, shortage: Floats) -> None:
        super().__init__(days, None, shortage, WITHIN_AN_INTERVAL)
        self.lp = Lp(replace(self.program, objective=self._load.sum(axis=0)))

    def ends_kw(self) -> Floats:
        ends, lp = np.zeros((2, *self._room_kw.shape)), self.lp
        for end, direction in zip(ends, (1, -1), strict=True):
            lp.set_objective(np.arange(self.program.width), direction * self._load.sum(axis=0))
            for n in self.days.order[::direction]:
                self.become(n)
                # Any one interval may take all of a day's shortage.
                lp.bound(self._slack, 0, np.minimum(lp.high[self._slack], self.shortage[n]))
                lp.bound_rows(self._shortage_row, -np.inf, np.inf)
                if (x := lp.solve()) is None:
                    raise no_dispatch()
                end[n] = self._room_kw[n] - self._load @ x
        return ends


class _Generous(PlantLp):
    """Pays a dispatch at least what any curve could earn from it. Slack is priced, and no more limited."""

    def __init__(self, days: ScenarioDays, shortage: Floats, reach: DeliveryRange) -> None:
        super().__init__(days, None, shortage)
        groups, at = days.groups, np.flatnonzero(reach.largest_bid_kw)
        least, most = np.minimum(reach.least_kw.min(axis=0), 0)[at], reach.most_kw.max(axis=0)[at]
        rank, rooms = int(self.program.switch.max(initial=0)) + 1, self._room_kw[:, at]
        on = self._add_columns(len(at), high=1.0, block=at, switch=rank, unitless=True)
        room = self._add_columns(len(at), low=rooms.min(axis=0), high=rooms.max(axis=0), block=at)
        counted = self._add_columns(len(at), block=at)
        self._add_rows(
            self._each(counted), self._load[at], self._each(room, -1), self._each(on, -least), high=-least
        )
        self._add_rows(self._each(counted), self._each(on, -np.maximum(most, 0)), high=0.0)
        pay = self._add_columns(len(groups), objective=self._price, block=groups.last)
        for band in groups.terms.regions.envelope().bands:
            summed = groups.sums[:, at] @ self._each(counted, -band.slope)
            self._add_rows(
                self._each(pay), summed, high=band.intercept * (groups.sums @ reach.largest_bid_kw)
            )
        # Marked as switches, these keep their columns in the hull, so that each day can fix them.
        self._given, self._values = np.append(self._inputs, room), np.hstack([days.inputs, rooms])
        switch = self.program.switch.copy()
        switch[self._given] = rank + 1
        self.lp = Lp(hull_of(replace(self.program, switch=switch), [rank]).program)

    def most(self, day: int, deadline: Deadline) -> float:
        self.lp.fix(self._given, self._values[day])
        return self.lp.optimise(deadline)


def upper_bound(days: ScenarioDays, reach: DeliveryRange, shortage: Floats, deadline: Deadline) -> float:
    """Each scenario has a curve and modes of its own."""
    generous = _Generous(days, shortage, reach)
    totals = np.array([generous.most(n, deadline) for n in days.order[1:]])
    return days.objective.of(totals) if np.isfinite(totals).all() else np.inf
