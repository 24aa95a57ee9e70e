"""Filling in what a posted bid leaves out, from the plant's readings and outages."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import TypeVar

from sqlalchemy import exists, or_, select
from sqlalchemy.orm import Session

from app.clock import utc_now
from app.db.base import Json
from app.db.tables.operation import RedispatchRow
from app.db.tables.plant import PlantRow
from app.db.tables.reading import FeedRow, OutageRow
from app.services.bids import get_solved
from app.services.issued_calls import bids_to_steer, call_in_force
from app.services.live.availability import DayOutages, stated_by, stated_in
from app.services.live.samples import to_ms
from app.services.live.states import Reported, first_to_bid, opening_of, state_for_bid
from app.services.plants import today_in
from app.services.rosters import Roster
from app.services.scope import Scope
from solver.core import (
    FieldName,
    Message,
    Notice,
    Timeline,
    first_few,
    listed,
    parse,
)
from solver.schemas import Availability, DayState, Forecast, OpenForecast, Redispatch, placed_devices
from solver.workflows import carried_over

_OPENING = ("initial_soc", "final_soc", "devices")
_Forecast = TypeVar("_Forecast", bound=Forecast)


def with_reported(
    scope: Scope, roster: Roster, day: date, forecast: _Forecast, minutes: int
) -> tuple[_Forecast, list[Notice], Json | None]:
    """With the plant's outages, and with its levels or its day so far where the forecast gives none.

    `minutes` is the bid's interval. A day that is over, and a plant that reports nothing, are left alone.
    Last come the forecast's own outages and caps, if any were added to them.
    """
    now, timeline = utc_now(), Timeline(day, roster.timezone, minutes)
    with scope.read() as session:
        if not _reports(session, roster) or now >= timeline.edges[-1]:
            return forecast, [], None
        outages, reported = DayOutages(session, roster, timeline, now), Reported(session, roster)
        fields = outages.fields(forecast)
        # A state's own take the place of the forecast's.
        stated, added = stated_by(forecast), list(fields)
        if (own := forecast.state) and (replacing := stated_in(dict(own))):
            joined = outages.fields(OpenForecast.model_validate(stated))
            added = list(dict.fromkeys([*added, *joined]))
            fields["state"] = dict(own) | {name: joined[name] for name in joined.keys() & replacing}
        remarks = [outages_counted(added)] if added else []
        if forecast.state is None and first_to_bid(timeline, now):
            if any(ms >= to_ms(timeline.edges[0]) for ms, _ in reported.latest.values()):
                fields["state"] = state = state_for_bid(reported, outages, timeline, now)
                fields["interval_minutes"] = minutes
                remarks.append(_from_state(timeline, state))
        elif forecast.state is None:
            availability = [*forecast.availability, *outages.availability()]
            planned = _planned_opening(scope, session, roster, day, availability) if reported.latest else {}
            read = opening_of(reported, roster, day, now, availability)
            for opening, remark in ((planned, _from_plan), (read, _from_levels)):
                if taken := _left_out(forecast, opening):
                    remarks.append(remark(first_few(_unnamed(forecast, opening))))
                    forecast = _with(forecast, taken)
    return _with(forecast, fields), list(map(Notice.of, remarks)), stated if added else None


def _with(forecast: _Forecast, fields: Json) -> _Forecast:
    checked = parse(OpenForecast, fields)
    return forecast.model_copy(update={name: getattr(checked, name) for name in fields})


def _planned_opening(
    scope: Scope, session: Session, roster: Roster, day: date, availability: Sequence[Availability]
) -> Json:
    """Where steering will leave the devices, if the day before is under way and has a bid of record."""
    if today_in(roster.timezone) != (before := day - timedelta(days=1)):
        return {}
    if not (bids := bids_to_steer(session, session.get_one(PlantRow, roster.plant_id), before)):
        return {}
    call = call_in_force(session, bids, utc_now())
    steered = Redispatch.model_validate(session.get_one(RedispatchRow, call.id).redispatch) if call else None
    # The last that was submitted keeps the others' commitments.
    solved = get_solved(scope, bid_id=call.bid_id if call else bids[-1].id)
    fields = carried_over(solved.case, solved.result, steered, availability=availability)
    # A device that the plant has changed since, or a member that leaves, carries nothing over.
    then, now = (
        {key: device for key, _, device, _ in placed_devices(p)} for p in (solved.case.plant, roster.plant)
    )
    return {
        name: {key: v for key, v in own.items() if now.get(key) == then[key]} for name, own in fields.items()
    }


def _reports(session: Session, roster: Roster) -> bool:
    has = (exists().where(table.plant_id.in_(roster.plant_ids)) for table in (FeedRow, OutageRow))
    return bool(session.scalar(select(or_(*has))))


def _unnamed(forecast: Forecast, opening: Json) -> list[str]:
    """The devices of which the forecast does not say how they start."""
    stated = {
        key
        for key, update in forecast.devices.items()
        if any(value is not None for name, value in update if name.startswith(("initial", "owed")))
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


def _from_plan(devices: str) -> Message:
    return Message(
        "opening_from_plan",
        "These open the day where the latest plan for the day before leaves them: {devices}.",
        devices=devices,
    )


def _from_levels(devices: str) -> Message:
    return Message(
        "opening_from_readings",
        "These open the day as they were last read: {devices}. If they will have moved by then, give "
        "{initial_soc} or {updates}.",
        devices=devices,
        initial_soc=FieldName("initial_soc"),
        updates=FieldName("devices"),
    )


def outages_counted(fields: list[str]) -> Message:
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
