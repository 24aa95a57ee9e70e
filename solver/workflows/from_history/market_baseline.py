"""The market's baseline at the time of the bid, and how it may yet move."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from solver.core.arrays import Floats
from solver.core.clock import by_clock
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.day import Day, Series
from solver.market.announced_baseline import (
    baseline_kw_of,
    gaps_in,
    same_day_adjustment,
    unadjusted_baseline,
    unmetered_days,
)
from solver.market.regions import METER_KW
from solver.policy.fixed_plan.response import ImportResponse
from solver.schemas.case import RestingHours, with_options
from solver.schemas.history import HistoryDay
from solver.schemas.history_baseline import HistoryBaseline
from solver.schemas.outlook import MarketBaseline
from solver.schemas.results import BidResult
from solver.workflows.bidding import start
from solver.workflows.from_history.ordinary_days import ordinary_meters

_STAND_INS = 10
_STRAY = 0.6
"""Of the day's highest import."""
_MODELLED = Message(
    "meter_modelled",
    "The history has too few days of the meter for the baseline, so the meter is worked out from the "
    "measured series, with the plant run at least cost. The market's baseline may differ.",
)


class BaselineAtBid:
    """From `meters` if given, else from the history's, and failing that from those that its series imply."""

    def __init__(self, day: Day, history: Sequence[HistoryDay], meters: Sequence[HistoryDay] | None) -> None:
        self._day, self.remarks, case = day, list[Message](), day.case
        self._meters = history if meters is None else meters
        try:
            found = unadjusted_baseline(case, day.terms, self._meters)
        except InputError as error:
            if meters is not None:
                raise
            self._meters = ordinary_meters(
                case.plant, case.announcement, day.timeline.interval_minutes, history
            )
            try:
                found = unadjusted_baseline(case, day.terms, self._meters)
            except InputError:
                raise error from None
            self.remarks.append(_MODELLED)
        self.kw = baseline_kw_of(found)
        """What the bid is made against: with the same-day adjustment that the forecast would bring."""
        self.record = MarketBaseline(days_used=found.days_used, unadjusted_kw=self.kw.tolist())
        self._later_kw = self._once_metered(found)
        self._adjustment = same_day_adjustment(case.announcement, day.terms, self.kw)
        self.resting: RestingHours | None = None
        run, idle, _ = start(with_options(case, baseline_kw=self.kw.tolist()))
        self.remarks += self._doubts(found, idle.audit.grid_kw)
        if self._adjustment:
            compared, edges = self._adjustment.intervals, day.timeline.edges
            self.resting = RestingHours(
                start=edges[compared.start].isoformat(), end=edges[compared.stop].isoformat()
            )
            self._idle = ImportResponse(run.plant, idle.x, 0 * day.terms.sign)
            self.kw = self._adjustment.baseline_kw(idle.audit.grid_kw)
            self.remarks.append(
                Message(
                    "adjustment_modelled",
                    "The meter over {when} adjusts the baseline, so the plan leaves storage and loads at "
                    "rest then. The outlook allows for the adjustment; the guarantee takes it as forecast.",
                    when=day.timeline.describe(self._adjustment.intervals),
                )
            )

    def on_days(self, days: Sequence[Series]) -> Floats | None:
        """What each of these days would be settled against."""
        if not days:
            return None
        unadjusted = self._later_kw[np.arange(len(days)) % len(self._later_kw)]
        if self._adjustment is None:
            return unadjusted
        adjustments = [replace(self._adjustment, unadjusted_kw=kw) for kw in unadjusted]
        return np.array(
            [a.baseline_kw(self._idle.grid_kw(day)) for a, day in zip(adjustments, days, strict=True)]
        )

    def moved_by(self, result: BidResult) -> Iterator[Message]:
        """A warning, if the plan imports otherwise than the idle plant in the compared hours."""
        if self._adjustment and any(interval.bid_kw for interval in result.intervals):
            planned_kw = np.array([interval.grid_kw for interval in result.intervals])
            if (
                kw := float(np.abs(self._adjustment.baseline_kw(planned_kw) - self.kw).max())
            ) > 50 * METER_KW:
                yield Message(
                    "plan_moves_baseline",
                    "The plan needs other set-points than usual in the hours that adjust the baseline, and "
                    "so moves it by up to {kw:,.1f} kW. The outlook counts that; the ledger does not.",
                    kw=kw,
                )

    def keeps_guarantee(self, result: BidResult) -> bool:
        """Whether the baseline that the plan's own meter brings asks no more than the proof has to spare."""
        if self._adjustment is None:
            return True
        planned_kw, bid_kw = np.transpose([(each.grid_kw, each.bid_kw) for each in result.intervals])
        harder_kw = self._day.terms.sign * (self.kw - self._adjustment.baseline_kw(planned_kw))
        return bool((harder_kw[bid_kw > 0] <= max(self._day.case.options.delivery_margin_kw, METER_KW)).all())

    def _doubts(self, found: HistoryBaseline, idle_kw: Floats) -> Iterator[Message]:
        """A faulty reading is averaged like any other, and the bid would then sell it."""
        timeline, windows = self._day.timeline, self._day.terms.sign != 0
        if not windows.any():
            return
        used = [entry for entry in self._meters if entry.day in found.days_used]
        rows = (by_clock(e.grid_kw or [], e.day, timeline.timezone, e.interval_minutes, 60) for e in used)
        hourly = np.array(list(rows))[:, np.unique(timeline.clock_minutes[windows] // 60)]
        usual, size_kw = np.median(hourly, axis=0), float(np.abs(idle_kw).max())
        strays = np.abs(hourly - usual).max(axis=1) > _STRAY * max(size_kw, np.abs(usual).max())
        if len(used) > 2 and strays.any():
            yield Message(
                "baseline_day_unusual",
                "The baseline counts {days}, when the meter was far from the other days in the windows' "
                "hours. Check those readings, and mark the day if it had an event.",
                days=", ".join(sorted(str(entry.day) for entry in compress(used, strays))),
            )
        if abs(gap_kw := float((self.kw - idle_kw)[windows].mean())) > _STRAY * size_kw:
            yield Message(
                "baseline_far_from_forecast",
                "In the windows, the market's baseline differs from the forecast import by {kw:+,.1f} kW on "
                "average. Check the meter's readings, unit and sign: the bid trusts them.",
                kw=gap_kw,
            )

    def _once_metered(self, found: HistoryBaseline) -> Floats:
        """A row for each way that it may come out, if the days still to be metered go like a recent one."""
        day, meters = self._day, {entry.day: entry for entry in self._meters}
        last = max(when for when, entry in meters.items() if entry.grid_kw and entry.grid_kw[-1] is not None)
        pending = [when for when in unmetered_days(found) if when > last]
        self.remarks += gaps_in(found, until=last)
        if not pending:
            return self.kw[None]
        self.remarks.append(
            Message(
                "baseline_days_pending",
                "The baseline will also count days that are not yet metered, up to {day}. The outlook allows "
                "for that, and re-dispatch and settlement use them once they are in the history.",
                day=str(max(pending)),
            )
        )
        is_working = day.case.plant.calendar.is_working
        like = [
            entry
            for when, entry in sorted(meters.items())
            if is_working(when) == is_working(found.day)
            and not entry.event
            and entry.grid_kw
            and None not in entry.grid_kw
        ][-_STAND_INS:]
        stand_ins = ([entry.model_copy(update={"day": d}) for d in pending] for entry in like)
        later = (unadjusted_baseline(day.case, day.terms, [*self._meters, *each]) for each in stand_ins)
        return np.array([baseline_kw_of(each) for each in later])
