"""What is impossible, left out or assumed in a fleet's day."""

from collections.abc import Iterator

from solver.core.errors import InfeasibleError
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.devices.fleet_day import FleetDay

_NAMED = 5


def fleet_notices(day: FleetDay, key: str, *, has_sessions: bool) -> Iterator[Notice]:
    """Raises InfeasibleError where the vehicles cannot all be filled."""
    if short := day.shortfalls():
        causes = tuple(
            Message(
                "session_short",
                "session {number} leaves at {when} {kwh:,.1f} kWh short of its {needed:,.1f} kWh",
                number=abs(need.stays[0].number),
                when=day.departure(need.stays[-1]),
                kwh=kwh,
                needed=need.kwh,
            )
            for need, kwh in list(short.items())[:_NAMED]
        )
        raise InfeasibleError(
            Message(
                "fleet_cannot_be_filled",
                "The vehicles of '{device}' cannot all be filled before they leave, by {kwh:,.1f} kWh in "
                "all: {causes}.",
                device=key,
                kwh=sum(short.values()),
                causes=causes,
            )
        )
    if kwh := day.beyond_room_kwh:
        yield Notice.of(
            Message(
                "tomorrow_over_limit",
                "Even if '{device}' charges on arrival, {kwh:,.1f} kWh of what it leaves do not fit under "
                "tomorrow's import limit or the month's peak. No ledger line counts that.",
                device=key,
                kwh=kwh,
            )
        )
    if not has_sessions:
        yield Notice.of(
            Message(
                "no_sessions",
                "'{device}' has no {field}, so it charges nothing.",
                device=key,
                field=FieldName("sessions"),
            )
        )
    if day.elsewhere:
        yield Notice.of(
            Message(
                "sessions_of_other_days",
                "Sessions of '{device}' that lie on other days are left out: {count}.",
                device=key,
                count=len(day.elsewhere),
            )
        )
    if day.came_yesterday:
        yield Notice.of(
            Message(
                "sessions_from_yesterday",
                "Sessions of '{device}' that began before midnight are taken to have charged at full power "
                "until then: {count}. If their charging was put off, give {field}, or they will leave short.",
                field=FieldName("owed_kwh"),
                device=key,
                count=len(day.came_yesterday),
            )
        )
