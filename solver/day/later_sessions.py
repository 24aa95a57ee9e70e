"""The charging sessions that a day's state gives: each with what it needs from now on."""

from collections.abc import Iterator
from datetime import timedelta

from solver.core.messages import Message
from solver.core.timeline import Timeline, read_moment
from solver.devices.sessions import ChargingSession
from solver.schemas.day_state import DayState


def _is_overnight(session: ChargingSession) -> bool:
    arrival, departure = read_moment(session.arrival), read_moment(session.departure)
    return isinstance(arrival, int) and isinstance(departure, int) and departure <= arrival


def _came_yesterday(session: ChargingSession, timeline: Timeline, first: int) -> bool:
    """Clock times over midnight fit two stays. Until the first has ended, it is that one."""
    return (
        _is_overnight(session)
        and timeline.hours_until(read_moment(session.departure)) > first * timeline.step_hours
    )


def from_now(session: ChargingSession, timeline: Timeline, first: int) -> ChargingSession:
    """As a stay that does not recur, and begins no earlier than now. One that is over takes nothing."""
    arrival, departure = read_moment(session.arrival), read_moment(session.departure)
    now = first * timeline.step_hours
    hours = max(timeline.hours_until(arrival), now), timeline.hours_until(departure, _is_overnight(session))
    if _came_yesterday(session, timeline, first):
        hours = now, timeline.hours_until(departure)
    if hours[1] <= now:
        hours, session = (now - timeline.step_hours, now), session.model_copy(update={"energy_kwh": 0.0})
    zone = timeline.edges[first].tzinfo
    stamps = (
        (timeline.edges[0] + timedelta(seconds=round(3600 * h))).astimezone(zone).isoformat() for h in hours
    )
    return session.model_copy(update=dict(zip(("arrival", "departure"), stamps, strict=True)))


def session_remarks(timeline: Timeline, state: DayState) -> Iterator[Message]:
    first = len(state.grid_kw)
    for key, given in state.sessions.items():
        if count := sum(_came_yesterday(each, timeline, first) for each in given):
            yield Message(
                "sessions_plugged_in",
                "Overnight sessions of '{device}' are taken to be plugged in now: {count}. Write tonight's "
                "with their dates.",
                device=key,
                count=count,
            )
        later = [from_now(each, timeline, first) for each in given]
        hours = [
            [timeline.hours_until(read_moment(m)) for m in (each.arrival, each.departure)] for each in later
        ]
        now, end = first * timeline.step_hours, len(timeline) * timeline.step_hours
        if count := sum(departure <= now or arrival >= end for arrival, departure in hours):
            yield Message(
                "sessions_not_ahead",
                "Sessions of '{device}' that are over, or begin after today, are left out: {count}.",
                device=key,
                count=count,
            )
