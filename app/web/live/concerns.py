"""Whether all is well and, if not, what is wrong and what to do about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from math import floor
from typing import Literal

from app.services.desk_day.watching import WatchedDay
from app.web.clock import Clock, runs
from app.web.live_labels import OUTCOMES, STEPS
from app.web.messages import heading, translate
from app.web.words import Words

Tone = Literal["bad", "warn", "info"]
_TONES = ("bad", "warn", "info")
_GRAVE = ("demand_unserved", "state_out_of_limits")
_MOST_NAMED = 3
_SOON = timedelta(hours=2)
_TO_TAKE_EFFECT = timedelta(minutes=2)
"""Into an interval, for its set-points to be made and followed."""
_STEP_MATTERS = timedelta(hours=12)


@dataclass(frozen=True)
class Concern:
    tone: Tone
    title: str
    detail: str = ""
    action: tuple[str, str] | None = None
    """An address, and what it is for."""


def concerns_of(_: Words, day: WatchedDay) -> list[Concern]:
    """The gravest first. Those that are only `info` leave all well."""
    today = (_steering, _readings, _outages, _bids_due, _steps) if day.setpoints else ()
    found = [each for find in (_delivery, *today, _records) for each in find(_, day)]
    return sorted(found, key=lambda each: _TONES.index(each.tone))


def few(_: Words, names: list[str]) -> str:
    if len(names) <= _MOST_NAMED + 1:
        return _.listed(names)
    return _.listed([*names[:_MOST_NAMED], _("{count} more", count=_.number(len(names) - _MOST_NAMED, 0))])


def times_of(_: Words, day: WatchedDay, flags: list[bool]) -> str:
    return few(_, [Clock(day.timeline).span(first, end) for _flag, first, end in runs(flags)])


def _delivery(_: Words, day: WatchedDay) -> Iterator[Concern]:
    clock, lines = Clock(day.timeline), day.intervals
    for status, tone, title, detail in (
        (
            "given_up",
            "bad",
            _("Delivery will fall short at {times}"),
            _("By up to {kw} kW below the penalty threshold, even if the forecast comes true."),
        ),
        (
            "exposed",
            "warn",
            _("Delivery is at risk at {times}"),
            _("On a bad day it is up to {kw} kW below the penalty threshold."),
        ),
    ):
        if risks := [r for r in (day.setpoints.at_risk if day.setpoints else ()) if r.status == status]:
            count = day.redispatch.minutes // day.timeline.interval_minutes if day.redispatch else 1
            inside = {clock.index(risk.start) + n for risk in risks for n in range(count)}
            times = times_of(_, day, [t in inside for t in range(len(lines))])
            kw = _.number(max(risk.missing_kw for risk in risks))
            yield Concern("bad" if tone == "bad" else "warn", title.format(times=times), detail.format(kw=kw))
    short = [each.is_short(each.meter_kw) for each in lines]
    if any(short):
        is_going_on = bool(day.present and day.present.owed_kw) and short[max(floor(day.elapsed) - 1, 0)]
        title = _("Delivery was below the penalty threshold at {times}", times=times_of(_, day, short))
        yield Concern("bad" if is_going_on else "warn", title, action=("#delivery", _("See the delivery")))
    if day.present and day.present.is_short(day.estimated_import_kw(_TO_TAKE_EFFECT)):
        title = _("Delivery is below the penalty threshold now")
        yield Concern("bad", title, action=("#devices", _("See the devices")))
    unread = [
        bool(each.owed_kw) and each.meter_kw is None for each in lines[: max(floor(day.elapsed) - 1, 0)]
    ]
    if any(unread) and day.measured.latest:
        yield Concern(
            "warn",
            _("The meter is missing at {times}, when delivery was owed", times=times_of(_, day, unread)),
        )


def _steering(_: Words, day: WatchedDay) -> Iterator[Concern]:
    points, zone, own = day.setpoints, day.plant.timezone, f"/plants/{day.plant.id}"
    assert points is not None
    if points.status == "expired" and points.valid_until:
        yield Concern(
            "bad",
            _("The set-points ran out at {time}", time=_.moment(points.valid_until, zone, day.timeline.day)),
            _("None has been issued since. Check that a worker is running."),
            (f"{own}/steps", _("All steps")),
        )
    elif points.status == "none" and day.automatic.enabled and not day.plant.archived:
        action = f"{own}/automatic", _("See what it lacks")
        yield Concern("bad", _("The plant is automatic, but has no set-points"), action=action)
    elif points.status == "none" and not day.plant.archived:
        detail = _("Submit a bid for today, or let the plant plan and steer each day by itself.")
        action = f"{own}/automatic", _("Automatic operation")
        yield Concern("info", _("There is no plan for today"), detail, action)
    elif (
        day.automatic.enabled
        and points.now
        and not points.next
        and day.now >= points.now.start + _TO_TAKE_EFFECT
    ):
        yield Concern(
            "warn",
            _(
                "The set-points have not been renewed, and end at {time}",
                time=_.moment(points.now.end, zone, day.timeline.day),
            ),
            action=(f"{own}/steps", _("All steps")),
        )
    if points.is_safe_plan:
        detail = _("The set-points were made without readings, which were stale or unusable.")
        yield Concern("warn", _("The safe plan is in force"), detail)
    for warning in points.warnings:
        if warning.code in _GRAVE:
            title = (
                _("Demand cannot be served")
                if warning.code == "demand_unserved"
                else _("A limit cannot be kept")
            )
            yield Concern("bad", title, translate(_, warning.message))
        elif warning.code == "orders_not_followed":
            yield Concern("bad", _("The meter does not show what was ordered"), translate(_, warning.message))
        elif warning.code == "orders_withheld":
            yield Concern("warn", _("Orders are held back for an outage"), translate(_, warning.message))
        elif warning.code == "outage_not_steered":
            yield Concern("warn", _("The set-points do not know of an outage"), translate(_, warning.message))
        elif warning.code == "award_not_steered":
            yield Concern("warn", _("The set-points do not know the award"), translate(_, warning.message))
    owes = any(each.owed_kw for each in day.intervals[floor(day.elapsed) :])
    if points.source == "bid" and owes and not day.steers_itself:
        yield Concern(
            "warn" if day.outages and day.outages[0].status != "ended" else "info",
            _("The plant is not being re-dispatched"),
            _("These set-points are the bid's own. They know nothing of today's readings and outages."),
            (f"{own}/automatic", _("Automatic operation")),
        )


def _readings(_: Words, day: WatchedDay) -> Iterator[Concern]:
    heard_at = day.measured.heard_at
    if heard_at is None:
        address = f"POST /v1/plants/{day.plant.id}/readings"
        detail = _(
            "Have the plant's gateway send its meter, series and levels to {address}.", address=address
        )
        yield Concern("warn" if day.automatic.enabled else "info", _("No readings have come in"), detail)
    elif day.measured.at - heard_at >= timedelta(minutes=day.automatic.stale_after_minutes):
        since = _.moment(heard_at, day.plant.timezone, day.timeline.day)
        yield Concern("bad", _("Nothing has been heard since {time}", time=since), _("Check the gateway."))
    elif day.stale:
        title = _("Stale readings: {count}", count=_.number(len(day.stale), 0))
        yield Concern("warn", title, few(_, day.stale), ("#devices", _("See the devices")))


def _outages(_: Words, day: WatchedDay) -> Iterator[Concern]:
    current = (each for each in day.outages if each.status == "current")
    if names := list(dict.fromkeys(each.device or each.site or day.plant.name for each in current)):
        yield Concern(
            "warn", _("Out or limited: {names}", names=few(_, names)), action=("#outages", _("Outages"))
        )


def _bids_due(_: Words, day: WatchedDay) -> Iterator[Concern]:
    """An automatic plant makes its own bids, and a portfolio those of its members."""
    for each in day.coming:
        left, when = each.due - day.now, _.day(each.day)
        due = _("Due in {time}.", time=_.duration(left))
        if each.bid and each.bid.status == "succeeded":
            title, action = _("The bid for {day} waits to be submitted", day=when), _("Review and submit")
            yield Concern("warn", title, due, (f"/bids/{each.bid.id}#steps", action))
        elif each.bid and each.bid.status == "failed":
            detail = (
                f"{heading(_, each.bid.error.code if each.bid.error else '', _('That did not work'))} · {due}"
            )
            action_of = f"/bids/{each.bid.id}", _("See why")
            yield Concern("bad", _("The bid for {day} failed", day=when), detail, action_of)
        elif each.bid:
            action_of = f"/bids/{each.bid.id}", _("Watch it")
            yield Concern("info", _("The bid for {day} is being made", day=when), due, action_of)
        elif not (day.automatic.enabled or day.portfolio):
            action_of = f"/announcements/{each.announcement_id}#plants", _("See the announcement")
            yield Concern(
                "warn" if left < _SOON else "info",
                _("There is no bid for {day} yet", day=when),
                due,
                action_of,
            )


def _steps(_: Words, day: WatchedDay) -> Iterator[Concern]:
    """A step that went wrong matters until the same has been tried again."""
    seen = set[object]()
    for step in day.steps if day.automatic.enabled else ():
        subject = step.kind, step.day, step.announcement_id
        if step.outcome == "running" or subject in seen:
            continue
        seen.add(subject)
        is_over = step.kind in ("redispatch", "plan") and step.day < day.timeline.day
        if (
            step.outcome in ("failed", "missed", "referred")
            and not is_over
            and day.now - step.created_at < _STEP_MATTERS
        ):
            title = f"{_(OUTCOMES[step.outcome][0])}: {_(STEPS[step.kind])} · {_.day(step.day)}"
            action = (f"/bids/{step.bid_id}", _("Open the bid")) if step.bid_id else None
            yield Concern("warn", title, translate(_, step.why.message) if step.why else "", action)


def _records(_: Words, day: WatchedDay) -> Iterator[Concern]:
    for each in day.bids:
        address = f"/bids/{each.bid.id}"
        if each.bid.announcement_status != "current":
            title = _("Submitted under an announcement that no longer stands")
            detail = _(
                "It is marked as submitted, and counts until that is undone or another takes its place."
            )
            yield Concern("warn", title, detail, (address, _("Open the bid")))
        elif day.elapsed >= len(day.intervals) and not each.settlement:
            yield Concern(
                "warn",
                _("The day is not settled yet"),
                each.name or "",
                (f"{address}/meter", _("Upload the meter file")),
            )
