"""What has changed in the plant's model since the bid: its fleets' sessions, and the month's peaks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from solver.core.errors import Fault, raise_faults
from solver.core.messages import Message
from solver.core.timeline import Timeline, read_moment
from solver.day import (
    FLEET,
    Day,
    DispatchUnit,
    fleets_of,
    not_in_plant,
    peak_faults,
    peak_unused,
    peaks_by_key,
)
from solver.devices.ev_fleet import CHARGE
from solver.devices.sessions import ChargingSession
from solver.lp.deadline import NO_DEADLINE
from solver.model.dispatch import quantities_at
from solver.model.idle_limits import with_idle_conditions
from solver.model.physics import build_plant_model
from solver.model.plant_model import Model
from solver.operation.committed_bid import CommittedBid
from solver.operation.reading_faults import day_faults
from solver.schemas.day_state import DayState
from solver.schemas.operation import Redispatch
from solver.schemas.plant import has_demand_charge
from solver.schemas.results import Dispatch

Sessions = dict[str, list[ChargingSession]]


@dataclass(frozen=True, eq=False)
class UpdatedDay:
    """The bid and the last set-points, restated for the sessions that now hold."""

    committed: CommittedBid
    previous: Redispatch | None
    sessions: Sessions
    remarks: list[Message]


def with_news(committed: CommittedBid, state: DayState, previous: Redispatch | None) -> UpdatedDay:
    """Raises InputError, located within the state."""
    day, first = committed.day, len(state.grid_kw)
    raise_faults([*day_faults(day, state), *_faults(day, state)])
    new = {key: [_from_now(s, day.timeline, first) for s in given] for key, given in state.sessions.items()}
    sessions = {**(previous.sessions if previous else {}), **new}
    peaks = {peak.name: peak.free_kw for peak in (previous.demand_peaks if previous else ())}
    peaks |= peaks_by_key(day.case.plant, state.peak_so_far_kw)
    is_raised = any(peaks.get(c.key, 0) > (c.free_kw or 0) for site in day.sites for c in site.demand_charges)
    remarks = list(_remarks(day, state, new))
    if not sessions and not is_raised:
        return UpdatedDay(committed, previous, {}, remarks)

    def changed(unit: DispatchUnit) -> DispatchUnit:
        if unit.key not in sessions:
            return unit
        device = unit.device.model_copy(update={"sessions": sessions[unit.key], "owed_kwh": None})
        return DispatchUnit(unit.key, device, replace(unit.conditions))

    day = day.with_free_peaks(peaks)
    units = [unit for unit in map(changed, day.units) if unit.conditions.room_kw is None]
    if late := {u.key: kw for u in units if (kw := u.device._deferred_kw(u.conditions)) is not None}:
        day = with_idle_conditions(day, NO_DEADLINE, late)
    plant, result = build_plant_model(day.with_units(changed)), committed.result
    update: dict[str, object] = {"dispatch": _restated(plant, result.dispatch, sessions)}
    if result.idle:
        update["idle"] = result.idle.model_copy(
            update={"dispatch": _restated(plant, result.idle.dispatch, sessions)}
        )
    if previous is not None and new:
        so_far = {
            key: {CHARGE: each[CHARGE]} if key in new and CHARGE in each else each
            for key, each in previous.readings_so_far.items()
        }
        dispatch = _restated(plant, previous.dispatch, new)
        previous = previous.model_copy(update={"dispatch": dispatch, "readings_so_far": so_far})
    restated = replace(committed, plant=plant, result=result.model_copy(update=update))
    return UpdatedDay(restated, previous, sessions, remarks)


def _faults(day: Day, state: DayState) -> Iterator[Fault]:
    fleets = fleets_of({unit.key: unit.device for unit in day.units})
    yield from (
        Fault(("sessions", key), not_in_plant(FLEET, key, fleets))
        for key in state.sessions
        if key not in fleets
    )
    yield from peak_faults(day.case.plant, state.peak_so_far_kw, ("peak_so_far_kw",))


def _is_overnight(session: ChargingSession) -> bool:
    arrival, departure = read_moment(session.arrival), read_moment(session.departure)
    return isinstance(arrival, int) and isinstance(departure, int) and departure <= arrival


def _came_yesterday(session: ChargingSession, timeline: Timeline, first: int) -> bool:
    """Clock times over midnight fit two stays. Until the first has ended, it is that one."""
    return (
        _is_overnight(session)
        and timeline.hours_until(read_moment(session.departure)) > first * timeline.step_hours
    )


def _from_now(session: ChargingSession, timeline: Timeline, first: int) -> ChargingSession:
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


def _remarks(day: Day, state: DayState, sessions: Sessions) -> Iterator[Message]:
    timeline, first = day.timeline, len(state.grid_kw)
    if state.peak_so_far_kw and not has_demand_charge(day.case.plant):
        yield peak_unused("peak_so_far_kw")
    for key, given in sessions.items():
        if count := sum(_came_yesterday(each, timeline, first) for each in state.sessions[key]):
            yield Message(
                "sessions_plugged_in",
                "Overnight sessions of '{device}' are taken to be plugged in now: {count}. Write tonight's "
                "with their dates.",
                device=key,
                count=count,
            )
        hours = [
            [timeline.hours_until(read_moment(m)) for m in (each.arrival, each.departure)] for each in given
        ]
        now, end = first * timeline.step_hours, len(timeline) * timeline.step_hours
        if count := sum(departure <= now or arrival >= end for arrival, departure in hours):
            yield Message(
                "sessions_not_ahead",
                "Sessions of '{device}' that are over, or begin after today, are left out: {count}.",
                device=key,
                count=count,
            )


def _restated(plant: Model, dispatch: Dispatch, sessions: Mapping[str, object]) -> Dispatch:
    """These fleets keep their total, and have no session charged."""
    bare, restated = quantities_at(plant, np.zeros(plant.program.width)), dict(dispatch)
    for key in sessions.keys() & dispatch.keys():
        count, own = len(dispatch[key][CHARGE]), bare[key]
        restated[key] = {
            name: (values if name == "on_arrival_kw" else 0 * values)[-count:].tolist()
            for name, values in own.items()
        }
        restated[key][CHARGE] = dispatch[key][CHARGE]
    return restated
