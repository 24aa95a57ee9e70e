"""The baseline that an announcement's `baseline_rule` gives, before the day and on it.

A day's windows count as one event, from the first one's start to the last one's end.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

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

_NAMED = 5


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
    days_used: list[date] | None
    """None if the history could not give it."""


def baseline_on_the_day(
    case: Case, terms: Terms, result: BidResult, history: Sequence[HistoryDay]
) -> BaselineOnTheDay | None:
    """By the history as it now stands, which may hold days that the bid did not know. None with no rule."""
    if case.announcement.baseline_rule is None:
        return None
    days: list[date] | None
    try:
        found = unadjusted_baseline(case, terms, history)
        unadjusted, days, remarks = baseline_kw_of(found), found.days_used, tuple(gaps_in(found))
    except InputError as error:
        as_bid = Message(
            "baseline_as_bid",
            "The baseline's days are taken as they were at the bid, since the history cannot give them "
            "now: {why}.",
            why=error.faults[0].message,
        )
        unadjusted, days, remarks = np.array([each.baseline_kw for each in result.intervals]), None, (as_bid,)
        if result.market_baseline:
            unadjusted = np.array(result.market_baseline.unadjusted_kw)
        elif case.options.resting is None:  # It was stated, and the bid took it as final.
            return BaselineOnTheDay(unadjusted, None, remarks, None)
        # Otherwise it holds the expected adjustment, and adjusting it again differs only where a cap binds.
    adjustment, kw = same_day_adjustment(case.announcement, terms, unadjusted), unadjusted
    if adjustment:
        kw = adjustment.baseline_kw(np.array([interval.grid_kw for interval in result.intervals]))
    return BaselineOnTheDay(kw, adjustment, remarks, days)


def unmetered_days(found: HistoryBaseline) -> list[date]:
    """Those that the market would count if it has their readings."""
    return sorted(each.day for each in found.days_skipped if each.reason in ("no_data", "incomplete"))


def gaps_in(found: HistoryBaseline, until: date = date.max) -> Iterator[Message]:
    yield from (each.message for each in found.warnings if isinstance(each.message, Message))
    if missing := [str(day) for day in unmetered_days(found) if day <= until]:
        yield Message(
            "baseline_days_missing",
            "The baseline passes over {days}, for which the history lacks meter readings. If the market has "
            "them, its baseline differs: upload them.",
            days=", ".join(missing[-_NAMED:]) + (f" (+{len(missing) - _NAMED})" if missing[_NAMED:] else ""),
        )


def adjustment_unknown(adjustment: SameDayAdjustment, terms: Terms) -> Message:
    return Message(
        "adjustment_assumed",
        "The meter lacks readings for {when}, so the baseline's same-day adjustment is taken as planned. "
        "The market's may differ.",
        when=terms.timeline.describe(adjustment.intervals),
    )
