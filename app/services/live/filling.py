"""Filling in what a posted bid or re-dispatch leaves out, from the plant's readings and outages."""

from datetime import date
from typing import Any, TypeVar

from pydantic import Field
from sqlalchemy import exists, or_, select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.reading import FeedRow, OutageRow
from app.services.bids import get_solved
from app.services.live.availability import DayOutages
from app.services.live.samples import to_ms
from app.services.live.states import Reported, opening_of, present_interval, reported_state
from app.services.rosters import Roster, stored_roster
from app.services.scope import Scope
from solver.core import (
    Fault,
    FieldName,
    Flag,
    InputError,
    Message,
    Notice,
    Timeline,
    first_few,
    listed,
    parse,
    raise_faults,
)
from solver.schemas import DayState, Forecast

_OPENING = ("initial_soc", "final_soc", "devices")
_MEASURED = ("grid_kw", "sites", "series", "soc", "level_kwh", "shifted_kw", "readings")
_OF_OUTAGES = ("availability", "import_limit_kw")
_Forecast = TypeVar("_Forecast", bound=Forecast)


def with_reported(
    scope: Scope, roster: Roster, day: date, forecast: _Forecast, minutes: int
) -> tuple[_Forecast, list[Notice]]:
    """With the plant's outages, and with its levels or its day so far where the forecast gives none.

    `minutes` is the bid's interval. A day that is over, and a plant that reports nothing, are left alone.
    """
    now, timeline = utc_now(), Timeline(day, roster.timezone, minutes)
    with scope.read() as session:
        if not _reports(session, roster) or now >= timeline.edges[-1]:
            return forecast, []
        outages, reported = DayOutages(session, roster, timeline, now), Reported(session, roster)
        fields = outages.fields(forecast)
        remarks = [_from_outages(list(fields))] if fields else []
        # A state's own take the place of the forecast's.
        if (own := forecast.state) and (stated := _stated(own)):
            joined = outages.fields(forecast.model_copy(update=stated))
            fields["state"] = dict(own) | {name: value for name, value in joined.items() if name in stated}
        if forecast.state is None and present_interval(timeline, now):
            if any(ms >= to_ms(timeline.edges[0]) for ms, _ in reported.latest.values()):
                state = reported_state(session, roster, day, minutes, now).state
                fields["state"] = state.model_copy(update=dict.fromkeys(_OF_OUTAGES))
                fields["interval_minutes"] = minutes
                remarks.append(_from_state(timeline, state))
        elif forecast.state is None:
            opening = opening_of(
                reported, roster, day, now, [*forecast.availability, *outages.availability()]
            )
            if taken := _left_out(forecast, opening):
                fields |= taken
                remarks.append(_from_levels(opening, forecast))
    checked = parse(Forecast, {"interval_minutes": minutes, "series": {}} | fields)
    update = {name: getattr(checked, name) for name in fields}
    return forecast.model_copy(update=update), list(map(Notice.of, remarks))


def _stated(state: DayState) -> Json:
    return {name: value for name in _OF_OUTAGES if (value := getattr(state, name)) is not None}


def _reports(session: Session, roster: Roster) -> bool:
    has = (exists().where(table.plant_id.in_(roster.plant_ids)) for table in (FeedRow, OutageRow))
    return bool(session.scalar(select(or_(*has))))


def _unnamed(forecast: Forecast, opening: Json) -> list[str]:
    """The devices of which the forecast does not say how they start."""
    stated = {
        key
        for key, update in forecast.devices.items()
        if any(value is not None for name, value in update if name.startswith("initial"))
    }
    return [
        *(key for key in opening.get("initial_soc", {}) if key not in forecast.initial_soc),
        *(key for key in opening.get("devices", {}) if key not in stated),
    ]


def _left_out(forecast: Forecast, opening: Json) -> Json:
    if not (keys := set(_unnamed(forecast, opening))):
        return {}
    own = {name: {k: v for k, v in opening.get(name, {}).items() if k in keys} for name in _OPENING}
    devices = {key: update.model_dump(exclude_none=True) for key, update in forecast.devices.items()}
    return {
        "initial_soc": own["initial_soc"] | forecast.initial_soc,
        "final_soc": own["final_soc"] | forecast.final_soc,
        "devices": devices | {key: update | devices.get(key, {}) for key, update in own["devices"].items()},
    }


def _from_levels(opening: Json, forecast: Forecast) -> Message:
    return Message(
        "opening_from_readings",
        "These open the day as they were last read: {devices}. If they will have moved by then, give "
        "{initial_soc} or {updates}.",
        devices=first_few(_unnamed(forecast, opening)),
        initial_soc=FieldName("initial_soc"),
        updates=FieldName("devices"),
    )


def _from_outages(fields: list[str]) -> Message:
    return Message(
        "outages_counted",
        "The plant's reported outages were added to {fields}.",
        fields=listed([FieldName(name) for name in fields]),
    )


def _from_state(timeline: Timeline, state: DayState) -> Message:
    return Message(
        "state_from_readings",
        "The day has begun, so the bid starts at {when}, from the plant's readings.",
        when=timeline.clock(len(state.grid_kw)),
    )


class RedispatchRequest(DayState):
    from_readings: Flag = Field(
        False,
        description="Whether the day so far, the levels and the outages come from the plant's readings. Only "
        "what those cannot tell may then be given beside it, such as `forecast`, `sessions` and prices",
    )


def state_to_steer(scope: Scope, *, bid_id: str, body: Any) -> DayState | Any:
    """Re-dispatch's body, with `from_readings` carried out. One without that field is left as it is."""
    if not isinstance(body, dict) or "from_readings" not in body:
        return body
    plant = (solved := get_solved(scope, bid_id=bid_id)).plant_of_readings
    more = {name: value for name, value in body.items() if name != "from_readings"}
    given = parse(RedispatchRequest, {"grid_kw": []} | body, plant=plant)
    if not given.from_readings:
        return more
    message = Message("comes_from_readings", "comes from the readings; leave it out, or post it as a reading")
    raise_faults(Fault((name,), message) for name in _MEASURED if name in more)
    now, day, minutes = utc_now(), solved.row.day, solved.result.interval_minutes
    if now >= Timeline(day, solved.case.plant.timezone, minutes).edges[-1]:
        message = Message("day_is_over", "cannot steer {day}, which is over; settle it instead", day=str(day))
        raise InputError.at(("from_readings",), message)
    stated = _stated(given)
    with scope.read() as session:
        roster = stored_roster(session, solved.row)
        found = reported_state(
            session, roster, day, minutes, now, solved.case.forecast.model_copy(update=stated)
        )
    if found.state.grid_kw and not any(found.heard_at.values()):
        message = Message("no_readings", "needs the plant's readings, and it has sent none; post some first")
        raise InputError.at(("from_readings",), message)
    return found.state.model_copy(
        update={
            name: getattr(given, name)
            for name in more
            if name not in _OF_OUTAGES or getattr(found.state, name) is None
        }
    )
