"""What has changed in the plant's model since the bid: outages, caps, prices, sessions and peaks."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from solver.core.errors import raise_faults
from solver.core.messages import Message
from solver.day import (
    Day,
    DispatchUnit,
    peak_unused,
    peaks_by_key,
)
from solver.day.later_sessions import from_now, session_remarks
from solver.day.state_faults import day_faults
from solver.devices.ev_fleet import CHARGE
from solver.devices.machine import Machine
from solver.devices.sessions import ChargingSession
from solver.lp.deadline import NO_DEADLINE
from solver.model.idle_limits import with_idle_conditions
from solver.model.physics import build_plant_model
from solver.operation.circumstances import Circumstances, circumstances_of, under
from solver.operation.committed_bid import CommittedBid
from solver.operation.outages import after_trips
from solver.operation.restating import (
    Modes,
    modes_as_ordered,
    restated,
    with_directions,
    with_idle_plant,
    with_sessions_cleared,
)
from solver.schemas.day_state import DayState
from solver.schemas.operation import Redispatch
from solver.schemas.plant import has_demand_charge

Sessions = dict[str, list[ChargingSession]]


@dataclass(frozen=True, eq=False)
class UpdatedDay:
    """The bid and the last set-points, restated for what now holds."""

    committed: CommittedBid
    previous: Redispatch | None
    sessions: Sessions
    remarks: list[Message]
    circumstances: Circumstances
    modes: Modes = field(default_factory=dict)
    """As last ordered, of the machines that may be switched."""


def with_news(committed: CommittedBid, state: DayState, previous: Redispatch | None) -> UpdatedDay:
    """Raises InputError, located within the state."""
    bid, first = committed.day, len(state.grid_kw)
    raise_faults(day_faults(bid, state))
    circumstances = circumstances_of(bid, state, previous)
    day = under(bid, circumstances, first)
    day, modes = _with_machines(committed, day, previous, first)
    new = {key: [from_now(s, day.timeline, first) for s in given] for key, given in state.sessions.items()}
    sessions = {**(previous.sessions if previous else {}), **new}
    peaks = {peak.name: peak.free_kw for peak in (previous.demand_peaks if previous else ())}
    peaks |= peaks_by_key(day.case.plant, state.peak_so_far_kw)
    is_raised = any(peaks.get(c.key, 0) > (c.free_kw or 0) for site in day.sites for c in site.demand_charges)
    remarks, is_changed = list(_remarks(day, state)), day is not bid
    if not (sessions or is_raised or is_changed or modes):
        return UpdatedDay(committed, previous, {}, remarks, circumstances)
    disturbed = frozenset(
        unit.key
        for old, unit in zip(bid.units, day.units, strict=True)
        if unit.conditions.available is not old.conditions.available
    )
    plant = build_plant_model(_with_sessions(day.with_free_peaks(peaks), sessions, bid))
    result = committed.result
    dispatch = restated(plant.day, with_sessions_cleared(plant, result.dispatch, sessions), modes, disturbed)
    grid_kw = [interval.grid_kw for interval in result.intervals]
    update: dict[str, object] = {"dispatch": with_directions(bid, day, dispatch, grid_kw)}
    if result.idle:
        idle = with_sessions_cleared(plant, result.idle.dispatch, sessions)
        update["idle"] = result.idle.model_copy(update={"dispatch": idle})
    if previous is not None:
        so_far = {
            key: {CHARGE: each[CHARGE]}
            if key in new and CHARGE in each
            else {name: values for name, values in each.items() if name not in modes.get(key, ())}
            for key, each in previous.readings_so_far.items()
        }
        dispatch = restated(plant.day, with_sessions_cleared(plant, previous.dispatch, new), modes, disturbed)
        previous = previous.model_copy(update={"dispatch": dispatch, "readings_so_far": so_far})
    switchable = {*modes, *(site.key("grid") for site in day.sites if is_changed and not day.is_large)}
    now = replace(
        committed,
        plant=plant,
        result=result.model_copy(update=update),
        disturbed=disturbed,
        switchable=frozenset(switchable),
    )
    now = with_idle_plant(committed, now, disturbed) if is_changed else now
    return UpdatedDay(now, previous, sessions, remarks, circumstances, modes)


def _with_machines(
    committed: CommittedBid, day: Day, previous: Redispatch | None, first: int
) -> tuple[Day, Modes]:
    """And the modes of those that may be switched: all, once the day is not as it was bid.

    In a large plant, they are only those of the sites that have an outage or a cap.
    """
    bid, dispatch, modes = committed.day, committed.result.dispatch, Modes()
    tripped: dict[str, DispatchUnit] = {}
    for old, site in zip(bid.sites, day.sites, strict=True):
        is_hit = site.import_limit_kw is not old.import_limit_kw or any(
            a.conditions.available is not b.conditions.available
            for a, b in zip(old.units, site.units, strict=True)
        )
        for unit in (unit for unit in site.units if isinstance(unit.device, Machine)):
            was_free = previous and previous.readings_so_far.get(unit.key, {}).keys() & unit.device._flags
            if not (is_hit or was_free or (day is not bid and not day.is_large)):
                continue
            after = unit
            if day.timeline.clock_minutes[first] % 60:  # A spare need not wait for the full hour.
                after = replace(unit, conditions=replace(unit.conditions, first=first))
            after = after_trips(
                after, modes_as_ordered(after, dispatch, previous, first).get("running"), first
            )
            if after is not unit:
                tripped[unit.key] = after
            if own := modes_as_ordered(after, dispatch, previous, first):
                modes[unit.key] = own
    return day.with_units(lambda unit: tripped.get(unit.key, unit)) if tripped else day, modes


def _with_sessions(day: Day, sessions: Sessions, bid: Day) -> Day:
    def changed(unit: DispatchUnit) -> DispatchUnit:
        if unit.key not in sessions:
            return unit
        device = unit.device.model_copy(update={"sessions": sessions[unit.key], "owed_kwh": None})
        return DispatchUnit(unit.key, device, replace(unit.conditions))

    units = [changed(unit) for unit in day.units if unit.conditions.room_kw is None]
    if late := {u.key: kw for u in units if (kw := u.device._deferred_kw(u.conditions)) is not None}:
        # Tomorrow's room is judged by the day that was bid, which the idle plant is known to serve.
        free_kw = {
            c.key: c.free_kw for site in day.sites for c in site.demand_charges if c.free_kw is not None
        }
        told = with_idle_conditions(bid.with_free_peaks(free_kw), NO_DEADLINE, late)
        room_kw = {unit.key: unit.conditions.room_kw for unit in told.units}
        day = day.with_units(lambda u: replace(u, conditions=replace(u.conditions, room_kw=room_kw[u.key])))
    return day.with_units(changed)


def _remarks(day: Day, state: DayState) -> Iterator[Message]:
    if state.peak_so_far_kw and not has_demand_charge(day.case.plant):
        yield peak_unused("peak_so_far_kw")
    yield from session_remarks(day.timeline, state)
