"""An operator's account of the day so far, checked against what each device takes."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Floats, rounded_list
from solver.core.errors import Fault, InputError, raise_faults
from solver.core.messages import Message, first_few
from solver.day import Day
from solver.devices.protocol import Reading, VariableKey
from solver.devices.storage import Storage
from solver.model.dispatch import quantities_of
from solver.model.export import EXPORTING
from solver.model.plant_model import PlantQuantities
from solver.operation.gaps import beyond_limits, reading_assumed
from solver.operation.outages import as_far_as_able, level_before
from solver.operation.reading_faults import (
    GivenReading,
    given_readings,
    missing_readings,
    place_of,
    reading_faults,
    sensor_error,
    value_faults,
)
from solver.schemas.day_state import DayState
from solver.schemas.operation import Redispatch
from solver.schemas.results import Dispatch


@dataclass(frozen=True, eq=False)
class DeviceReadings:
    dispatch: PlantQuantities
    """The whole day's: as measured, or else as last ordered."""
    now: dict[VariableKey, float]
    """The variables that were measured as they are now."""
    so_far: dict[str, dict[str, list[float]]]
    """By device, each reading that is a history: as measured, or else as last ordered."""
    remarks: list[Message]


def read_devices(
    day: Day, planned: Dispatch, state: DayState, previous: Redispatch | None, absent: Collection[str] = ()
) -> DeviceReadings:
    """Raises InputError, located within the state. Nothing is missed of the sites that are `absent`."""
    dispatch, now = quantities_of(planned), {}
    taken = {
        unit.key: {
            r.name: r for r in unit.device._readings() if r.measurable or r.quantity in dispatch[unit.key]
        }
        for unit in day.units
    }
    first, given = len(state.grid_kw), list(given_readings(state))
    asked = {
        key: {name: r for name, r in readings.items() if r.measurable} for key, readings in taken.items()
    }
    excused = {unit.key for site in day.sites if site.name in absent for unit in site.units}
    out = {unit.key: unit for unit in day.units if not unit.conditions.available[first]}
    # The level of a storage that is out until midnight decides nothing.
    excused |= {
        key
        for key, unit in out.items()
        if isinstance(unit.device, Storage) and not unit.conditions.available[first:].any()
    }
    needed = {key: readings for key, readings in asked.items() if key not in out}
    # One site's dead sensor must not stop the others. With no reading at all, the caller has forgotten them.
    lenient = len(day.sites) > 1 and bool(given or absent)
    given, remarks = _without_dead_sensors(day, asked, given)
    raise_faults(
        [
            *reading_faults(asked, given, first),
            *(missing_readings(needed, given) if first and not lenient else ()),
        ]
    )
    given += _left_out(asked, given) if first else []
    if previous is not None:
        _follow(dispatch, taken, previous)
    known = previous.first_interval if previous else 0
    for unit in day.units:
        own = dispatch[unit.key]
        as_far_as_able(unit, own, min(known, first), first)
        if first and known == first and isinstance(unit.device, Storage):  # A second call for this interval.
            own["level_kwh"][first - 1] = level_before(unit.device, unit.conditions, own, first)
    for each in given:
        reading, name = taken[each.device][each.name], Fault(each.location, "").field
        ordered = dispatch[each.device][reading.quantity]
        values = np.array(each.value, dtype=float, ndmin=1)
        possible = np.clip(values, reading.low, reading.high)
        if each.value is not None or each.device not in excused:
            remarks += _remarks(day, name, values, possible, first, history=reading.history)
        remarks += beyond_limits(name, values, -reading.rating, reading.rating, reading.rating)
        if reading.history:
            ordered[:first] = np.where(np.isnan(values), ordered[:first], reading.scale * possible)
        elif each.value is not None:
            now[each.device, reading.quantity] = value = reading.scale * float(possible[0])
            if first:
                remarks += _leaps(day, name, reading, value - ordered[min(known, first - 1)], known, first)
                ordered[first - 1] = value
        elif first:
            now[each.device, reading.quantity] = float(ordered[first - 1])
    so_far = {
        key: {
            r.name: rounded_list(dispatch[key][r.quantity][:first] / r.scale)
            for r in readings.values()
            if r.history or not r.required
        }
        for key, readings in taken.items()
    }
    return DeviceReadings(
        dispatch, now, {key: histories for key, histories in so_far.items() if histories}, remarks
    )


def _remarks(
    day: Day, name: str, values: Floats, possible: Floats, first: int, *, history: bool
) -> Iterator[Message]:
    if len(missing := np.flatnonzero(np.isnan(values))):
        yield reading_assumed(
            name, day.timeline.describe(missing.tolist()) if history else day.timeline.clock(first)
        )
    if len(beyond := np.flatnonzero(np.abs(values - possible) > 1e-9 * np.abs(possible))):
        yield Message(
            "reading_clipped",
            "{name} reads {value:g}, which was taken as {limit:g}.",
            name=name,
            value=float(values[beyond[0]]),
            limit=float(possible[beyond[0]]),
        )


def _leaps(day: Day, name: str, reading: Reading, change: float, since: int, first: int) -> Iterator[Message]:
    """`change` is from the end of interval `since` as it was planned, which may itself be a step off."""
    reach = reading.most_per_hour * day.timeline.step_hours * (abs(first - since) + 1)
    if abs(change) > reach + sensor_error(reading) * reading.scale:
        yield Message(
            "reading_implausible",
            "{name} is further from its value at {when} than the device can move in that time. Check the "
            "sensor.",
            name=name,
            when=day.timeline.clock(since),
        )


def _without_dead_sensors(
    day: Day, asked: Mapping[str, Mapping[str, Reading]], given: list[GivenReading]
) -> tuple[list[GivenReading], list[Message]]:
    """An impossible value now counts as null, unless half of the sites have one: that is a wrong unit."""
    site_of = {unit.key: site.name for site in day.sites for unit in site.units}
    read = {
        n: reading
        for n, each in enumerate(given)
        if (reading := asked.get(each.device, {}).get(each.name))
        and not reading.history
        and isinstance(each.value, float | int)
    }
    dead = {n for n, reading in read.items() if any(value_faults(reading, given[n], 0))}
    if (
        not 0
        < 2 * len({site_of[given[n].device] for n in dead})
        < len({site_of[given[n].device] for n in read})
    ):
        return given, []
    message = Message(
        "readings_impossible",
        "These readings cannot be right, and were left out: {names}. Check the sensors.",
        names=first_few([Fault(given[n].location, "").field for n in sorted(dead)]),
    )
    return [replace(each, value=None) if n in dead else each for n, each in enumerate(given)], [message]


def _left_out(asked: Mapping[str, Mapping[str, Reading]], given: list[GivenReading]) -> list[GivenReading]:
    """Each value now that was not given, as if it had been null."""
    named = {(each.device, asked[each.device][each.name].quantity) for each in given}
    first = {
        (key, r.quantity): name
        for key, readings in asked.items()
        for name, r in reversed([*readings.items()])
    }
    return [
        GivenReading(place_of(key, name), key, name, None)
        for key, readings in asked.items()
        for name, reading in readings.items()
        if not (reading.history and reading.required)
        and (key, reading.quantity) not in named
        and first[key, reading.quantity] == name
    ]


def _follow(
    dispatch: PlantQuantities, taken: Mapping[str, Mapping[str, Reading]], previous: Redispatch
) -> None:
    """Take the last set-points as carried out, after the past that they started from."""
    first = previous.first_interval
    for key, readings in taken.items():
        histories = dict(previous.readings_so_far.get(key, {}))
        if key in previous.shifted_so_far_kw:  # All that release 0.1.0 kept.
            histories["shifted_kw"] = previous.shifted_so_far_kw[key]
        try:
            for name, values in dispatch[key].items():
                values[first:] = previous.dispatch[key][name]
            for name, history in histories.items():
                dispatch[key][readings[name].quantity][:first] = readings[name].scale * np.array(history)
        except (KeyError, ValueError):
            raise InputError.at(("previous",), OTHER_CASE) from None
    for key in dispatch.keys() - taken.keys():  # The grid connections.
        for name in dispatch[key].keys() & previous.dispatch.get(key, {}).keys() - {EXPORTING}:
            dispatch[key][name][first:] = previous.dispatch[key][name]


OTHER_CASE = Message("other_case", "was made for another day or plant than this case")
