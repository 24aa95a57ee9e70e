"""A baseline from meter history: the mean of recent like days, as markets compute it."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from solver.core.arrays import Flags, Floats
from solver.core.clock import DAY_MINUTES, by_clock, minutes_in, on_timeline, resample
from solver.core.documents import Document, Record, reject
from solver.core.errors import Fault, InputError
from solver.core.fields import CalendarDate, IntervalMinutes, shape_of
from solver.core.notices import Notice
from solver.core.timeline import Moment, Timeline, span_fault
from solver.schemas.baseline_rules import (
    BASELINE_PRESETS,
    Adjustment,
    BaselinePreset,
    BaselineRule,
    Calendar,
    Dates,
    Selection,
)
from solver.schemas.history import HistoryDay, Readings

_RuleOrPreset = Annotated[
    Annotated[BaselinePreset, Tag("<single>")] | Annotated[BaselineRule, Tag("<object>")],
    Discriminator(lambda value: "<object>" if shape_of(value) == "<object>" else "<single>"),
]
SkipReason = Literal[
    "notice_period", "holiday", "other_day_type", "event", "no_data", "incomplete", "clock_change", "not_kept"
]


class BaselineRequest(Document):
    day: CalendarDate
    rule: _RuleOrPreset = Field(description="A preset's name, or a rule of your own")
    calendar: Calendar = Calendar()
    event_days: Dates = Field(default_factory=list, description="Besides those that the history marks")
    interval_minutes: IntervalMinutes | None = Field(None, description="The latest meter day's if left out")
    event_start: Moment | None = Field(None, description="Needed for a same-day adjustment")
    event_end: Moment | None = Field(
        None, description="For ranking days by the event's hours; 24:00 if left out"
    )
    grid_kw: Readings | None = Field(
        None, description="The day's own meter so far, for the adjustment; the history's if left out"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.event_end is not None and self.event_start is None:
            reject([Fault(("event_start",), "is required with event_end")])
        if self.event_start and self.event_end and (fault := span_fault(self.event_start, self.event_end)):
            reject([Fault(("event_end",), fault)])
        return self

    @property
    def baseline_rule(self) -> BaselineRule:
        return BASELINE_PRESETS[self.rule] if isinstance(self.rule, str) else self.rule


class BaselineInterval(Record):
    start: datetime
    baseline_kw: float
    unadjusted_kw: float


class ExcludedDay(Record):
    day: date
    reason: SkipReason
    detail: str


class AppliedAdjustment(Record):
    start: datetime
    end: datetime
    added_kw: float | None
    ratio: float | None


class HistoryBaseline(Record):
    day: date
    interval_minutes: int
    working_day: bool
    rule: BaselineRule
    intervals: list[BaselineInterval]
    days_used: list[date] = Field(description="Latest first")
    days_skipped: list[ExcludedDay] = Field(description="Latest first, as far back as the rule had to look")
    adjustment: AppliedAdjustment | None
    warnings: list[Notice]


def baseline_from_history(
    history: Sequence[HistoryDay], timezone: str, request: BaselineRequest
) -> HistoryBaseline:
    """Raises InputError, located within the request, if too few like days are found."""
    rule, days = request.baseline_rule, {entry.day: entry for entry in history}
    metered = [day for day, entry in days.items() if day < request.day and entry.grid_kw]
    minutes = request.interval_minutes or (days[max(metered)].interval_minutes if metered else 60)
    timeline = Timeline(request.day, timezone, minutes)
    event = _event(request, timeline)
    working = request.calendar.is_working(request.day)
    selection = rule.working if working or rule.non_working is None else rule.non_working

    like, skipped = _like_days(days, timeline, request, selection)
    ranked = event if event is not None and rule.rank_by == "event" else np.ones(len(timeline), dtype=bool)
    totals = {day: float(on_timeline(kw, timeline)[ranked].sum()) for day, kw in like.items()}
    used = _kept(totals, selection)
    detail = f"is not among the {selection.keep} {len(used)} of {len(like)}"
    skipped += [ExcludedDay(day=day, reason="not_kept", detail=detail) for day in like if day not in used]
    unadjusted = on_timeline(np.mean([like[day] for day in used], axis=0), timeline)

    baseline, applied, warnings = unadjusted, None, []
    if rule.rank_by == "event" and event is None and len(used) < len(like):
        detail = (
            "The rule ranks days by the event's hours, but no event_start was given: whole days were ranked."
        )
        warnings.append(Notice(code="ranked_by_day", detail=detail))
    if coarse := [str(day) for day in used if days[day].interval_minutes > minutes]:
        detail = f"Readings coarser than {minutes} minutes were repeated for {', '.join(coarse)}."
        warnings.append(Notice(code="coarse_history", detail=detail))
    if rule.adjustment:
        meter = _meter_today(request, days.get(request.day), timeline)
        applied, notice = _adjust(rule.adjustment, unadjusted, meter, event, timeline)
        warnings.append(notice)
    if applied:
        baseline = unadjusted * (1 if applied.ratio is None else applied.ratio) + (applied.added_kw or 0)
    return HistoryBaseline(
        day=request.day,
        interval_minutes=minutes,
        working_day=working,
        rule=rule,
        intervals=[
            BaselineInterval(start=start, baseline_kw=round(kw, 3), unadjusted_kw=round(plain, 3))
            for start, kw, plain in zip(timeline.starts, baseline.tolist(), unadjusted.tolist(), strict=True)
        ],
        days_used=used,
        days_skipped=sorted(skipped, key=lambda entry: entry.day, reverse=True),
        adjustment=applied,
        warnings=warnings,
    )


def _event(request: BaselineRequest, timeline: Timeline) -> Flags | None:
    if request.event_start is None:
        return None
    try:
        event = timeline.span(request.event_start, request.event_end or "24:00", ())
    except InputError as error:
        raise InputError(Fault((f"event_{f.location[0]}",), f.message) for f in error.faults) from None
    if not event.any():
        raise InputError.at(("event_start",), f"the event covers no interval of {timeline.day}")
    return event


def _like_days(
    days: Mapping[date, HistoryDay], timeline: Timeline, request: BaselineRequest, selection: Selection
) -> tuple[dict[date, Floats], list[ExcludedDay]]:
    """The latest like days' meters by the clock, and the days passed over on the way to them."""
    rule, like, skipped = request.baseline_rule, dict[date, Floats](), []
    for back in range(1, rule.look_back_days + 1):
        day = request.day - timedelta(days=back)
        found = _usable(day, days.get(day), timeline, request)
        if isinstance(found, tuple):
            skipped.append(ExcludedDay(day=day, reason=found[0], detail=found[1]))
        else:
            like[day] = found
        if len(like) == selection.of_days:
            break
    if len(like) < (needed := selection.min_days or selection.of_days):
        kind = "working" if request.calendar.is_working(request.day) else "non-working"
        reasons = [entry.reason.replace("_", " ") for entry in skipped]
        counts = ", ".join(f"{reason}: {reasons.count(reason)}" for reason in dict.fromkeys(reasons))
        raise InputError.at(
            ("history",),
            f"the rule needs {needed} complete {kind} days of grid_kw in the {rule.look_back_days} days "
            f"before {request.day}, and there are {len(like)} (skipped for {counts or 'nothing'}); "
            "upload more meter history, or use a rule that needs fewer days",
        )
    return like, skipped


def _usable(
    day: date, entry: HistoryDay | None, timeline: Timeline, request: BaselineRequest
) -> Floats | tuple[SkipReason, str]:
    calendar = request.calendar
    if (request.day - day).days <= request.baseline_rule.notice_days:
        return "notice_period", "is on or after the day of the invitation"
    if calendar.is_working(day) != calendar.is_working(request.day):
        if day in calendar.holidays:
            return "holiday", "is a holiday"
        return "other_day_type", f"is a {'' if calendar.is_working(day) else 'non-'}working day"
    if day in request.event_days or (entry and entry.event):
        return "event", "had an event"
    if entry is None or entry.grid_kw is None:
        return "no_data", "has no meter readings"
    if minutes_in(day, timeline.timezone) != DAY_MINUTES:
        return "clock_change", "has a clock change"
    kw = by_clock(entry.grid_kw, day, timeline.timezone, entry.interval_minutes, timeline.interval_minutes)
    if kw is None:
        return "incomplete", f"has {len(entry.grid_kw)} readings, not {DAY_MINUTES // entry.interval_minutes}"
    if missing := entry.grid_kw.count(None):
        return "incomplete", f"lacks {missing} of its {len(entry.grid_kw)} readings"
    return kw


def _kept(totals: Mapping[date, float], selection: Selection) -> list[date]:
    """Of equal days the later ranks higher. An uneven middle drops one more high day than low."""
    count = min(selection.keep_days, len(totals))
    order = sorted(totals, key=lambda day: (0 if selection.keep == "latest" else totals[day], day))
    first = (len(order) - count) // 2 if selection.keep == "middle" else len(order) - count
    return sorted(order[first : first + count], reverse=True)


def _meter_today(request: BaselineRequest, entry: HistoryDay | None, timeline: Timeline) -> Floats:
    meter = np.full(len(timeline), np.nan)
    if request.grid_kw is not None:
        if len(request.grid_kw) > len(timeline):
            raise InputError.at(("grid_kw",), timeline.length_fault(len(request.grid_kw)) + ", or fewer")
        meter[: len(request.grid_kw)] = np.array(request.grid_kw, dtype=float)
    elif entry and len(entry.grid_kw or []) * entry.interval_minutes == minutes_in(
        entry.day, timeline.timezone
    ):
        meter = resample(
            np.array(entry.grid_kw, dtype=float), entry.interval_minutes, timeline.interval_minutes
        )
    return meter


def _adjust(
    rule: Adjustment, baseline: Floats, meter: Floats, event: Flags | None, timeline: Timeline
) -> tuple[AppliedAdjustment | None, Notice]:
    caveat = (
        "It is known only on the day, and the plant's own charging moves it, so no guarantee can cover it."
    )

    def left_out(why: str) -> tuple[None, Notice]:
        return None, Notice(
            code="not_adjusted", detail=f"The same-day adjustment is left out: {why}. {caveat}"
        )

    if event is None:
        return left_out("it needs event_start")
    per_hour = 60 // timeline.interval_minutes
    last = int(event.argmax()) - rule.gap_hours * per_hour
    first = max(0, last - rule.hours * per_hour)
    if last <= 0:
        return left_out("its hours lie before midnight")
    if gaps := (first + np.flatnonzero(np.isnan(meter[first:last]))).tolist():
        return left_out(f"the day's meter has no readings for {timeline.describe(gaps)}")
    measured, expected = float(meter[first:last].mean()), float(baseline[first:last].mean())
    added = ratio = None
    if rule.kind == "additive":
        added = round(measured - expected, 6)
    elif expected <= 0:
        return left_out("a ratio needs a baseline above zero in its hours")
    else:
        cap = np.inf if rule.cap is None else rule.cap
        ratio = round(min(max(measured / expected, 1 - cap, 0), 1 + cap), 9)
    applied = AppliedAdjustment(
        start=timeline.edges[first], end=timeline.edges[last], added_kw=added, ratio=ratio
    )
    detail = f"The baseline is adjusted by the meter over {timeline.describe(range(first, last))}. {caveat}"
    return applied, Notice(code="same_day_adjustment", detail=detail)
