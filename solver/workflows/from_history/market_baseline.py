"""The market's baseline at the time of the bid, and how it may yet move."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.messages import Message
from solver.day import Day, Series
from solver.market.announced_baseline import same_day_adjustment
from solver.market.regions import METER_KW
from solver.policy.fixed_plan.response import ImportResponse
from solver.schemas.commitment import RestingHours
from solver.schemas.outlook import MarketBaseline
from solver.schemas.results import BidResult
from solver.workflows.from_history.unadjusted import STRAY, IdlePlant, UnadjustedBaseline


class BaselineAtBid:
    def __init__(self, day: Day, found: UnadjustedBaseline, idle: IdlePlant) -> None:
        self._day, self.remarks, self._later_kw = day, list(found.remarks), found.later_kw
        self.kw = found.kw
        """What the bid is made against: with the same-day adjustment that the forecast would bring."""
        self.site_kw = found.site_kw
        self.record = MarketBaseline(days_used=found.days_used, unadjusted_kw=self.kw.tolist())
        self._adjustment = same_day_adjustment(day.case.announcement, day.terms, self.kw)
        self.resting: RestingHours | None = None
        if not day.is_large:  # Else it is told from the bid, which saves writing the model once more.
            self.remarks += self._far_from(self.kw - idle.grid_kw, idle.grid_kw, day.terms.sign != 0)
        if self._adjustment:
            compared, edges = self._adjustment.intervals, day.timeline.edges
            self.resting = RestingHours(
                start=edges[compared.start].isoformat(), end=edges[compared.stop].isoformat()
            )
            self._idle = ImportResponse(idle.solved[1].model, idle.solved[1].x, 0 * day.terms.sign)
            self._after_meter = idle.after_meter
            self.kw = self._adjustment.baseline_kw(idle.after_meter(idle.grid_kw))
        if self._adjustment and self._adjustment.intervals.stop <= day.first:
            self.remarks.append(
                Message(
                    "adjustment_known",
                    "The meter over {when} has adjusted the baseline, by up to {kw:,.1f} kW.",
                    when=day.timeline.describe(self._adjustment.intervals),
                    kw=float(np.abs(self.kw - found.kw)[day.terms.sign != 0].max()),
                )
            )
        elif self._adjustment:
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
        meters_kw = (self._after_meter(self._idle.grid_kw(day)) for day in days)
        return np.array([each.baseline_kw(kw) for each, kw in zip(adjustments, meters_kw, strict=True)])

    def remarks_on(self, result: BidResult) -> Iterator[Message]:
        yield from self._moved_by(result)
        if self._day.is_large and result.delivery:
            planned_kw, bid_kw = np.transpose([(each.grid_kw, each.bid_kw) for each in result.intervals])
            gaps_kw = self._day.terms.sign * result.delivery.baseline_error_kw
            yield from self._far_from(gaps_kw, planned_kw, bid_kw > 0)

    def _moved_by(self, result: BidResult) -> Iterator[Message]:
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

    def _far_from(self, gaps_kw: Floats, import_kw: Floats, windows: Flags) -> Iterator[Message]:
        if windows.any() and abs(gap_kw := float(gaps_kw[windows].mean())) > STRAY * np.abs(import_kw).max():
            yield Message(
                "baseline_far_from_forecast",
                "In the windows, the market's baseline differs from the forecast import by {kw:+,.1f} kW on "
                "average. Check the meter's readings, unit and sign: the bid trusts them.",
                kw=gap_kw,
            )
