"""How a day opens: where the day before left each device."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from solver.core.arrays import Floats
from solver.core.timeline import Timeline, read_moment
from solver.devices.building import Building
from solver.devices.ev_fleet import EvFleet
from solver.devices.fleet_day import FleetDay
from solver.devices.machine import Machine
from solver.devices.protocol import Conditions
from solver.devices.runs import hours_in_state
from solver.devices.storage import Storage
from solver.schemas.case import Case
from solver.schemas.day_changes import Availability
from solver.schemas.operation import Redispatch
from solver.schemas.plant import Plant, placed_devices
from solver.schemas.results import BidResult

_STEP_MINUTES = 15
_LONG_HOURS = 1e6
"""The most that `initial_state_hours` takes."""
_RECOVERY_SHARE = 0.5
"""Of its power: a storage that opens low must gain no more than this gives, so that the day has room."""


def carried_over(
    case: Case,
    result: BidResult,
    redispatch: Redispatch | None = None,
    *,
    availability: Sequence[Availability] = (),
) -> dict[str, Any]:
    """The next day's forecast fields, from where this day's latest plan ends.

    `availability` is the next day's.
    """
    states: dict[str, dict[str, float]] = {}
    for key, _, device, _ in placed_devices(case.plant):
        if key not in result.dispatch:
            continue
        plan = redispatch.dispatch[key] if redispatch else result.dispatch[key]
        states[key] = state = {name: float(values[-1]) for name, values in plan.items()}
        if isinstance(device, EvFleet):
            state["owed_kwh"] = sum(kwh for name, kwh in state.items() if name.endswith("_left_kwh"))
        if isinstance(device, Machine) and "running" in plan:
            running = np.array(result.dispatch[key]["running"], dtype=float)
            if redispatch:
                ran = redispatch.readings_so_far.get(key, {}).get("running", [])
                running[: len(ran)], running[redispatch.first_interval :] = ran, plan["running"]
            state["state_hours"] = _state_hours(case, key, device, running, result.interval_minutes / 60)
    return opening_fields(
        case.plant, case.announcement.day + timedelta(days=1), states, availability=availability
    )


def _state_hours(case: Case, key: str, machine: Machine, running: Floats, step_hours: float) -> float:
    began, hours = machine.initially_running, machine.initial_state_hours
    if update := case.forecast.devices.get(key):
        if update.initially_running not in (None, began):
            began, hours = not began, None
        hours = hours if update.initial_state_hours is None else update.initial_state_hours
    before = _LONG_HOURS if hours is None else hours
    return float(hours_in_state(np.append(running, 0), began, before, step_hours)[-1])


def opening_fields(
    plant: Plant,
    day: date,
    states: Mapping[str, Mapping[str, float]],
    *,
    availability: Sequence[Availability] = (),
) -> dict[str, Any]:
    """A forecast's `initial_soc`, `final_soc` and `devices`, for a day that opens in these states.

    A device's state may hold `soc` or `level_kwh`, `indoor_c`, `owed_kwh`, and a machine's `running`,
    `state_hours` and `output_kw` or `power_kw`. Anything else is ignored, and each is kept to what a forecast
    takes. A field that would be empty is left out.
    """
    timeline, fields = Timeline(day, plant.timezone, _STEP_MINUTES), defaultdict[str, dict[str, Any]](dict)
    shares = _shares(timeline, availability)
    for key, _, device, _ in placed_devices(plant):
        state, update = states.get(key, {}), dict[str, Any]()
        conditions = Conditions(key, timeline, shares[key])
        if isinstance(device, Storage) and state.keys() & {"soc", "level_kwh"}:
            soc = state["soc"] if "soc" in state else state["level_kwh"] / device.capacity_kwh
            fields["initial_soc"][key] = soc = round(min(max(soc, 0.0), 1.0), 9)
            fields["final_soc"][key] = _final_soc(device, conditions, soc)
        elif isinstance(device, Building) and "indoor_c" in state:
            update = {"initial_c": state["indoor_c"]}
        elif isinstance(device, Machine):
            update = _machine_fields(device, state)
        elif isinstance(device, EvFleet) and "owed_kwh" in state:
            update = _fleet_fields(device, conditions, state["owed_kwh"])
        if update:
            fields["devices"][key] = update
    return dict(fields)


def _shares(timeline: Timeline, availability: Sequence[Availability]) -> defaultdict[str, Floats]:
    """An outage takes every interval that it touches, since the day's own intervals are not known yet."""
    shares = defaultdict[str, Floats](lambda: np.ones(len(timeline)))
    starts = np.arange(len(timeline)) * timeline.step_hours
    for entry in availability:
        start, end = (timeline.hours_until(read_moment(each)) for each in (entry.start, entry.end))
        own, inside = shares[entry.device], (starts + timeline.step_hours > start) & (starts < end)
        own[inside] = np.minimum(own[inside], entry.share)
    return shares


def _final_soc(storage: Storage, conditions: Conditions, soc: float) -> float:
    """The plant's own, wherever the day opens, as far as the storage can get there."""
    stated = (storage.final_soc, storage.initial_soc, storage.min_soc)
    own, start_kwh = (
        min(next(s for s in stated if s is not None), storage.max_soc),
        soc * storage.capacity_kwh,
    )
    eased, most = (float(storage._path(conditions, share, start_kwh)[-1]) for share in (_RECOVERY_SHARE, 1.0))
    if (reached := max(eased, min(start_kwh, most)) / storage.capacity_kwh) >= own - 1e-12:
        return own
    # With losses, longer intervals reach a little less than these do.
    return _rounded_down(reached * (1 - storage.loss_per_hour))


def _machine_fields(machine: Machine, state: Mapping[str, float]) -> dict[str, Any]:
    output_kw, fields = state.get(machine._output_name), dict[str, Any]()
    least_kw, most_kw = 0.0, machine.rated_kw
    if machine._is_committed() and ("running" in state or output_kw is not None):
        running = (
            state["running"] > 0.5 if "running" in state else (output_kw or 0) > machine.min_output_kw / 2
        )
        least_kw, most_kw = machine.min_output_kw * running, most_kw * running
        fields["initially_running"] = running
        fields["initial_state_hours"] = min(state.get("state_hours", _LONG_HOURS), _LONG_HOURS)
    if machine.ramp_kw_per_hour and output_kw is not None:
        fields["initial_output_kw"] = min(max(output_kw, least_kw), most_kw)
    return fields


def _fleet_fields(fleet: EvFleet, conditions: Conditions, owed_kwh: float) -> dict[str, Any]:
    """No more than the plant's own overnight sessions can still take."""
    if not (most_kwh := FleetDay(fleet.sessions, fleet.power_kw, None, conditions).most_owed_kwh):
        return {}
    owed_kwh = min(max(owed_kwh, 0.0), most_kwh)
    day = FleetDay(fleet.sessions, fleet.power_kw, owed_kwh, conditions)
    short = [kwh / need.kwh for need, kwh in day.shortfalls().items() if need.stays[0].part == "owed"]
    return {"owed_kwh": _rounded_down(owed_kwh * (1 - max(short, default=0.0)))}


def _rounded_down(value: float) -> float:
    return math.floor(value * 1e6 + 1e-4) / 1e6
