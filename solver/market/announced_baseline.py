"""The baseline that an announcement's `baseline_rule` gives, before the day and on it.

A day's windows count as one event, from the first one's start to the last one's end.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import InputError
from solver.core.messages import Message, first_few
from solver.market.baselines import adjustment_of, baseline_from_history, compared_intervals
from solver.market.site_baselines import SiteMeters, site_days_missing
from solver.market.site_shares import reconciled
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
    """None if the history could not give it. Where each site has its own, those that any of them used."""
    site_kw: Mapping[str, Floats] = field(default_factory=dict)
    """Every site's, with no adjustment. They add up to the plant's unadjusted one. Empty if not known."""


def baseline_on_the_day(
    case: Case, terms: Terms, result: BidResult, history: Sequence[HistoryDay]
) -> BaselineOnTheDay | None:
    """By the history as it now stands, which may hold days that the bid did not know. None with no rule."""
    if case.announcement.baseline_rule is None:
        return None
    try:
        found = _of_sites(case, terms, result, history) or _of_plant(case, terms, history)
    except InputError as error:
        found = _as_at_bid(case, result, error)
        if not result.market_baseline and case.options.resting is None:
            return found  # It was stated, and the bid took it as final.
        # Otherwise it holds the expected adjustment, and adjusting it again differs only where a cap binds.
    if (adjustment := same_day_adjustment(case.announcement, terms, found.kw)) is None:
        return found
    planned_kw = np.array([interval.grid_kw for interval in result.intervals])
    return replace(found, kw=adjustment.baseline_kw(planned_kw), adjustment=adjustment)


def _of_plant(case: Case, terms: Terms, history: Sequence[HistoryDay]) -> BaselineOnTheDay:
    found = unadjusted_baseline(case, terms, history)
    return BaselineOnTheDay(baseline_kw_of(found), None, tuple(gaps_in(found)), found.days_used)


def _of_sites(
    case: Case, terms: Terms, result: BidResult, history: Sequence[HistoryDay]
) -> BaselineOnTheDay | None:
    """None if no site's meter gives one."""
    rule, names = case.announcement.market_baseline_rule, [site.name for site in case.plant.sites]
    assert rule is not None
    meters, at_bid = SiteMeters(rule, case.plant.calendar, terms, history), _sites_at_bid(case, result)
    own, days, gaps = {}, set[date](), []
    for name in names if any(entry.sites for entry in history) else ():
        if found := meters.baseline(name):
            own[name] = found.kw
            days.update(found.used_kw)
            gaps += [name] if found.unmetered else []
    lacking = [name for name in names if name not in own]
    if not own or (lacking and not at_bid):
        return None
    as_bid = Message(
        "site_baselines_as_bid",
        "The history has too few days of the meter of {sites}, whose baselines are taken as they were at the "
        "bid. The market's may differ.",
        sites=first_few(lacking),
    )
    site_kw = {name: own[name] if name in own else at_bid[name] for name in names}
    remarks = (*([as_bid] if lacking else []), *site_days_missing(gaps))
    total_kw = np.round(np.sum(list(site_kw.values()), axis=0), 3)
    return BaselineOnTheDay(total_kw, None, remarks, sorted(days, reverse=True), site_kw)


def _as_at_bid(case: Case, result: BidResult, error: InputError) -> BaselineOnTheDay:
    as_bid = Message(
        "baseline_as_bid",
        "The baseline's days are taken as they were at the bid, since the history cannot give them "
        "now: {why}.",
        why=error.faults[0].message,
    )
    site_kw = _sites_at_bid(case, result) if case.options.site_baselines_kw else {}
    return BaselineOnTheDay(_plant_at_bid(result), None, (as_bid,), None, site_kw)


def _plant_at_bid(result: BidResult) -> Floats:
    if result.market_baseline:
        return np.array(result.market_baseline.unadjusted_kw)
    return np.array([each.baseline_kw for each in result.intervals])


def _sites_at_bid(case: Case, result: BidResult) -> dict[str, Floats]:
    """Empty for a bid that has no curves by site."""
    stated = case.options.site_baselines_kw or {}
    parts = [stated.get(name, curves.baseline_kw) for name, curves in result.sites.items()]
    return (
        dict(zip(result.sites, reconciled(_plant_at_bid(result), np.array(parts)), strict=True))
        if parts
        else {}
    )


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
