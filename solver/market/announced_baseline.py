"""The baseline that an announcement's `baseline_rule` gives, before the day and on it.

A day's windows count as one event, from the first one's start to the last one's end.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.market.baselines import adjustment_of, baseline_from_history, compared_intervals
from solver.market.terms import Terms
from solver.schemas.announcement import Announcement
from solver.schemas.baseline_rules import Adjustment
from solver.schemas.case import Case
from solver.schemas.history import HistoryDay
from solver.schemas.history_baseline import BaselineRequest, HistoryBaseline
from solver.schemas.results import BidResult


def meter_days_read(announcement: Announcement) -> int:
    """How far back its baseline can reach."""
    rule = announcement.market_baseline_rule
    return rule.look_back_days if rule else 0


def unadjusted_baseline(case: Case, terms: Terms, history: Sequence[HistoryDay]) -> HistoryBaseline:
    """Raises InputError at `history` if it has too few like days."""
    rule, timeline, inside = (
        case.announcement.market_baseline_rule,
        terms.timeline,
        np.flatnonzero(terms.sign),
    )
    assert rule is not None
    start, end = (
        (timeline.edges[t].isoformat() for t in (inside[0], inside[-1] + 1)) if len(inside) else [None] * 2
    )
    request = BaselineRequest(
        day=timeline.day,
        rule=rule.model_copy(update={"adjustment": None}),
        calendar=case.plant.calendar,
        interval_minutes=case.forecast.interval_minutes,
        event_start=start,
        event_end=end,
    )
    return baseline_from_history(history, timeline.timezone, request)


def baseline_kw_of(found: HistoryBaseline) -> Floats:
    return np.array([interval.baseline_kw for interval in found.intervals])


@dataclass(frozen=True, eq=False)
class SameDayAdjustment:
    rule: Adjustment
    intervals: range
    unadjusted_kw: Floats

    def is_known(self, meter_kw: Floats) -> bool:
        """The meter may end early, or have NaN for a gap."""
        return len(meter_kw) >= self.intervals.stop and bool(np.isfinite(meter_kw[self.intervals]).all())

    def baseline_kw(self, meter_kw: Floats) -> Floats:
        added, ratio = adjustment_of(self.rule, self.unadjusted_kw[self.intervals], meter_kw[self.intervals])
        return np.round(self.unadjusted_kw * (1 if ratio is None else ratio) + (added or 0), 3)


def same_day_adjustment(
    announcement: Announcement, terms: Terms, unadjusted_kw: Floats
) -> SameDayAdjustment | None:
    rule = announcement.market_baseline_rule
    if rule is None or rule.adjustment is None or not terms.sign.any():
        return None
    intervals = compared_intervals(rule.adjustment, terms.sign != 0, terms.timeline)
    return SameDayAdjustment(rule.adjustment, intervals, unadjusted_kw) if intervals else None


@dataclass(frozen=True, eq=False)
class BaselineOnTheDay:
    kw: Floats
    """With the adjustment that the bid expected, until the meter gives the real one."""
    adjustment: SameDayAdjustment | None
    remarks: tuple[Message, ...]
    from_history: bool


def baseline_on_the_day(
    case: Case, terms: Terms, result: BidResult, history: Sequence[HistoryDay]
) -> BaselineOnTheDay | None:
    """By the history as it now stands, which may hold days that the bid did not know. None with no rule."""
    if case.announcement.baseline_rule is None:
        return None
    own, remarks = np.array([interval.baseline_kw for interval in result.intervals]), list[Message]()
    # An adjustment of the bid's own baseline comes to the same, unless a cap binds.
    at_bid = np.array(result.market_baseline.unadjusted_kw) if result.market_baseline else own
    try:
        unadjusted = baseline_kw_of(unadjusted_baseline(case, terms, history))
    except InputError as error:
        remarks.append(
            Message(
                "baseline_as_bid",
                "The baseline's days are taken as they were at the bid, since the history cannot give them "
                "now: {why}.",
                why=error.faults[0].message,
            )
        )
        unadjusted = at_bid
    adjustment, kw = same_day_adjustment(case.announcement, terms, unadjusted), unadjusted
    if adjustment:
        kw = adjustment.baseline_kw(np.array([interval.grid_kw for interval in result.intervals]))
    return BaselineOnTheDay(kw, adjustment, tuple(remarks), from_history=not remarks)


def adjustment_unknown(adjustment: SameDayAdjustment, terms: Terms) -> Message:
    return Message(
        "adjustment_assumed",
        "The meter lacks readings for {when}, so the baseline's same-day adjustment is taken as planned. "
        "The market's may differ.",
        when=terms.timeline.describe(adjustment.intervals),
    )
