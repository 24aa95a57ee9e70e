"""What each scenario could deliver at all, and from that a bound on what any curve earns."""

from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Floats
from solver.devices.protocol import WITHIN_AN_INTERVAL
from solver.lp.deadline import Deadline
from solver.lp.highs import Lp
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
    def of(cls, days: ScenarioDays, shortage: Floats, deadline: Deadline) -> "DeliveryRange":
        ends = _IntervalsApart(days, shortage).ends_kw(deadline)
        spare = 1e-7 * np.abs(ends).max() + METER_KW
        least, most = ends[0] - spare, ends[1] + spare
        return cls(
            least, most, largest_bid_kw(days.groups, most.max(axis=0), days.groups.terms.rule.threshold)
        )


class _IntervalsApart(PlantLp):
    def __init__(self, days: ScenarioDays, shortage: Floats) -> None:
        super().__init__(days, None, shortage, WITHIN_AN_INTERVAL)
        self.lp = Lp(replace(self.program, objective=self._load.sum(axis=0)))

    def ends_kw(self, deadline: Deadline) -> Floats:
        ends, lp = np.zeros((2, *self._room_kw.shape)), self.lp
        for end, direction in zip(ends, (1, -1), strict=True):
            lp.set_objective(np.arange(self.program.width), direction * self._load.sum(axis=0))
            for n in self.days.order[::direction]:
                self.become(n)
                # Any one interval may take all of a day's shortage.
                lp.bound(self._slack, 0, np.minimum(lp.high[self._slack], self.shortage[n]))
                lp.bound_rows(self._shortage_row, -np.inf, np.inf)
                if (x := lp.solve(deadline)) is None:
                    raise no_dispatch()
                end[n] = self._room_kw[n] - self._load @ x
        return ends


class _Generous(PlantLp):
    """Pays a dispatch at least what any curve could earn from it."""

    def __init__(self, days: ScenarioDays, shortage: Floats, largest_bid_kw: Floats) -> None:
        super().__init__(days, None, shortage)
        groups, at = days.groups, self._at
        self._above = self._add_columns(len(at))
        self._delivery_rows = self._add_rows(self._load[at], self._each(self._above))
        counted = self._add_columns(len(at))
        self._chord_rows = self._add_rows(self._each(counted), self._each(self._above, -1))
        pay, lines = self._add_columns(len(groups), objective=self._price), []
        summed = groups.sums[:, at] @ self._each(counted)
        for band in groups.terms.regions.envelope().bands:
            rows = self._add_rows(self._each(pay), -band.slope * summed)
            lines.append((rows, band.intercept * (groups.sums @ largest_bid_kw)))
        self.lp = Lp(self.program)
        for rows, high in [*lines, (self._chord_rows, 0 * at)]:
            self.lp.bound_rows(rows, -np.inf, high)

    def most(self, day: int, least_kw: Floats, most_kw: Floats, deadline: Deadline) -> float:
        """An interval counts its delivery or, with no bid, nothing. The chord of that lies above both."""
        self.become(day)
        least, most = np.minimum(least_kw[self._at], 0), np.maximum(most_kw[self._at], 0)
        self.lp.bound_rows(self._delivery_rows, -np.inf, self._room_kw[day, self._at] - least)
        slopes = np.divide(most, most - least, out=0 * most, where=most > 0)
        self.lp.set_coefficients(
            self._chord_rows, self._above, -np.where(most > 0, np.maximum(slopes, 1e-6), 0)
        )
        return self.lp.optimise(deadline)


def upper_bound(days: ScenarioDays, reach: DeliveryRange, shortage: Floats, deadline: Deadline) -> float:
    """Each scenario has a curve and modes of its own."""
    generous, open_ = _Generous(days, shortage, reach.largest_bid_kw), reach.largest_bid_kw > 0
    totals = np.array(
        [generous.most(n, reach.least_kw[n], reach.most_kw[n] * open_, deadline) for n in days.order[1:]]
    )
    return days.objective.of(totals) if np.isfinite(totals).all() else np.inf
