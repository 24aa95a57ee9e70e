"""A baseline from meter history: the mean of recent like days, as markets compute it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from solver.core.arrays import Flags, Floats
from solver.core.clock import DAY_MINUTES, by_clock, minutes_in, on_timeline, resample
from solver.core.errors import Fault, InputError
from solver.core.messages import FieldName, Message, listed
from solver.core.notices import Notice
from solver.core.timeline import Timeline
from solver.schemas.baseline_rules import Adjustment, Selection
from solver.schemas.history import HistoryDay
from solver.schemas.history_baseline import (
    AppliedAdjustment,
    BaselineInterval,
    BaselineRequest,
    ExcludedDay,
    HistoryBaseline,
    SkipReason,
)

_SKIP_WORDS: dict[SkipReason, Message] = {
    "notice_period": Message("notice_period", "notice period"),
    "holiday": Message("holiday", "holiday"),
    "other_day_type": Message("other_day_type", "other day type"),
    "event": Message("event", "event"),
    "no_data": Message("no_data", "no data"),
    "incomplete": Message("incomplete", "incomplete"),
    "clock_change": Message("clock_change", "clock change"),
}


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
    selection = rule.selection(working=working)

    like, skipped = _like_days(days, timeline, request, selection)
    ranked = event if event is not None and rule.rank_by == "event" else np.ones(len(timeline), dtype=bool)
    totals = {day: float(on_timeline(kw, timeline)[ranked].sum()) for day, kw in like.items()}
    used = kept_days(totals, selection)
    detail = _not_kept(selection, len(used), len(like))
    skipped += [ExcludedDay(day=day, reason="not_kept", detail=detail) for day in like if day not in used]
    unadjusted = on_timeline(np.mean([like[day] for day in used], axis=0), timeline)

    baseline, applied = unadjusted, None
    warnings = [Notice.of(note) for note in request.calendar.notes(request.day)]
    if rule.rank_by == "event" and event is None and len(used) < len(like):
        detail = Message(
            "ranked_by_day",
            "The rule ranks days by the event's hours, but no {event_start} was given: whole days were "
            "ranked.",
            event_start=FieldName("event_start"),
        )
        warnings.append(Notice.of(detail))
    if coarse := [str(day) for day in used if days[day].interval_minutes > minutes]:
        detail = Message(
            "coarse_history",
            "Readings coarser than {minutes} minutes were repeated for {days}.",
            minutes=minutes,
            days=", ".join(coarse),
        )
        warnings.append(Notice.of(detail))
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
        message = Message("event_is_empty", "the event covers no interval of {day}", day=str(timeline.day))
        raise InputError.at(("event_start",), message)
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
        raise InputError.at(("history",), _too_few_days(request, needed, len(like), skipped))
    return like, skipped


def _too_few_days(
    request: BaselineRequest, needed: int, found: int, skipped: Sequence[ExcludedDay]
) -> Message:
    counts = [
        Message("skip_count", "{reason}: {count}", reason=_SKIP_WORDS[reason], count=count)
        for reason, count in Counter(entry.reason for entry in skipped).items()
    ]
    working = request.calendar.is_working(request.day)
    return Message(
        "too_few_like_days",
        "the rule needs {needed} complete {kind} days of {grid_kw} in the {look_back_days} days before "
        "{day}, and there are {found} (skipped for {reasons}); upload more meter history, or use a rule "
        "that needs fewer days",
        needed=needed,
        kind=Message("working", "working") if working else Message("non_working", "non-working"),
        grid_kw=FieldName("grid_kw"),
        look_back_days=request.baseline_rule.look_back_days,
        day=str(request.day),
        found=found,
        reasons=listed(counts) if counts else Message("nothing", "nothing"),
    )


def _not_kept(selection: Selection, kept: int, count: int) -> Message:
    if selection.keep == "latest":
        return Message("not_latest", "is not among the latest {kept} of {count}", kept=kept, count=count)
    if selection.keep == "highest":
        return Message("not_highest", "is not among the highest {kept} of {count}", kept=kept, count=count)
    return Message("not_middle", "is not among the middle {kept} of {count}", kept=kept, count=count)


def _usable(
    day: date, entry: HistoryDay | None, timeline: Timeline, request: BaselineRequest
) -> Floats | tuple[SkipReason, Message]:
    calendar = request.calendar
    if (request.day - day).days <= request.baseline_rule.notice_days:
        return "notice_period", Message("in_notice_period", "is on or after the day of the invitation")
    if calendar.is_working(day) != calendar.is_working(request.day):
        if calendar.is_holiday(day):
            return "holiday", Message("is_holiday", "is a holiday")
        if calendar.is_working(day):
            return "other_day_type", Message("is_working_day", "is a working day")
        return "other_day_type", Message("is_non_working_day", "is a non-working day")
    if day in request.event_days or (entry and entry.event):
        return "event", Message("had_event", "had an event")
    if entry is None or entry.grid_kw is None:
        return "no_data", Message("no_meter_readings", "has no meter readings")
    if minutes_in(day, timeline.timezone) != DAY_MINUTES:
        return "clock_change", Message("has_clock_change", "has a clock change")
    kw = by_clock(entry.grid_kw, day, timeline.timezone, entry.interval_minutes, timeline.interval_minutes)
    if kw is None:
        return "incomplete", Message(
            "wrong_reading_count",
            "has {count} readings, not {needed}",
            count=len(entry.grid_kw),
            needed=DAY_MINUTES // entry.interval_minutes,
        )
    if missing := entry.grid_kw.count(None):
        return "incomplete", Message(
            "readings_missing",
            "lacks {missing} of its {count} readings",
            missing=missing,
            count=len(entry.grid_kw),
        )
    return kw


def kept_days(totals: Mapping[date, float], selection: Selection) -> list[date]:
    """Of equal days the later ranks higher. An uneven middle drops one more high day than low."""
    count = min(selection.keep_days, len(totals))
    order = sorted(totals, key=lambda day: (0 if selection.keep == "latest" else totals[day], day))
    first = (len(order) - count) // 2 if selection.keep == "middle" else len(order) - count
    return sorted(order[first : first + count], reverse=True)


def _meter_today(request: BaselineRequest, entry: HistoryDay | None, timeline: Timeline) -> Floats:
    meter = np.full(len(timeline), np.nan)
    if request.grid_kw is not None:
        if len(request.grid_kw) > len(timeline):
            message = Message(
                "too_many_readings",
                "{length_fault}, or fewer",
                length_fault=timeline.length_fault(len(request.grid_kw)),
            )
            raise InputError.at(("grid_kw",), message)
        meter[: len(request.grid_kw)] = np.array(request.grid_kw, dtype=float)
    elif entry and len(entry.grid_kw or []) * entry.interval_minutes == minutes_in(
        entry.day, timeline.timezone
    ):
        meter = resample(
            np.array(entry.grid_kw, dtype=float), entry.interval_minutes, timeline.interval_minutes
        )
    return meter


def compared_intervals(rule: Adjustment, event: Flags, timeline: Timeline) -> range:
    """Those in which the day's meter is compared with the baseline; empty if they lie before midnight."""
    per_hour = 60 // timeline.interval_minutes
    last = int(event.argmax()) - rule.gap_hours * per_hour
    return range(max(0, last - rule.hours * per_hour), max(0, last))


def adjustment_of(rule: Adjustment, baseline: Floats, meter: Floats) -> tuple[float | None, float | None]:
    """From the compared intervals: what is added, or else the ratio. Neither, where a ratio has no base."""
    measured, expected = float(meter.mean()), float(baseline.mean())
    if rule.kind == "additive":
        return round(measured - expected, 6), None
    cap = np.inf if rule.cap is None else rule.cap
    return None, round(min(max(measured / expected, 1 - cap, 0), 1 + cap), 9) if expected > 0 else None


def _adjust(
    rule: Adjustment, baseline: Floats, meter: Floats, event: Flags | None, timeline: Timeline
) -> tuple[AppliedAdjustment | None, Notice]:
    caveat = Message(
        "adjustment_not_guaranteed",
        "It is known only on the day, and the plant's own charging moves it, so no guarantee can cover it.",
    )

    def left_out(why: Message) -> tuple[None, Notice]:
        return None, Notice.of(
            Message(
                "not_adjusted", "The same-day adjustment is left out: {why}. {caveat}", why=why, caveat=caveat
            )
        )

    if event is None:
        return left_out(
            Message("needs_event_start", "it needs {event_start}", event_start=FieldName("event_start"))
        )
    if not (compared := compared_intervals(rule, event, timeline)):
        return left_out(Message("adjustment_before_midnight", "its hours lie before midnight"))
    first, last = compared.start, compared.stop
    if gaps := (first + np.flatnonzero(np.isnan(meter[first:last]))).tolist():
        return left_out(
            Message(
                "adjustment_readings_missing",
                "the day's meter has no readings for {when}",
                when=timeline.describe(gaps),
            )
        )
    added, ratio = adjustment_of(rule, baseline[compared], meter[compared])
    if added is None and ratio is None:
        return left_out(Message("ratio_needs_baseline", "a ratio needs a baseline above zero in its hours"))
    applied = AppliedAdjustment(
        start=timeline.edges[first], end=timeline.edges[last], added_kw=added, ratio=ratio
    )
    detail = Message(
        "same_day_adjustment",
        "The baseline is adjusted by the meter over {when}. {caveat}",
        when=timeline.describe(range(first, last)),
        caveat=caveat,
    )
    return applied, Notice.of(detail)
