"""What a day's state says of the devices, and what is wrong with it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from solver.core.documents import suggestion
from solver.core.errors import Fault, Location
from solver.core.fields import SENSOR_ERROR
from solver.core.messages import Message
from solver.day import STORAGE, not_in_plant
from solver.day.state_faults import either, wrong_length
from solver.devices.protocol import Reading
from solver.schemas.day_state import DayState

_SHORT_FORMS = {
    "soc": STORAGE,
    "level_kwh": STORAGE,
    "shifted_kw": Message("shiftable_load", "load that can shift"),
}
"""The readings that have a field of their own in a DayState, and what takes each."""


@dataclass(frozen=True)
class GivenReading:
    location: Location
    device: str
    name: str
    value: float | list[float | None] | None


def sensor_error(reading: Reading) -> float:
    span = reading.high - reading.low
    return SENSOR_ERROR * span if np.isfinite(span) else 0.0


def given_readings(state: DayState) -> Iterator[GivenReading]:
    for name in _SHORT_FORMS:
        yield from (
            GivenReading((name, key), key, name, value) for key, value in getattr(state, name).items()
        )
    for key, readings in state.readings.items():
        yield from (
            GivenReading(("readings", key, name), key, name, value) for name, value in readings.items()
        )


def place_of(key: str, name: str) -> Location:
    return (name, key) if name in _SHORT_FORMS else ("readings", key, name)


def reading_faults(
    taken: Mapping[str, Mapping[str, Reading]], given: list[GivenReading], first: int
) -> Iterator[Fault]:
    measured: dict[tuple[str, str], GivenReading] = {}
    for each in given:
        if (reading := taken.get(each.device, {}).get(each.name)) is None:
            yield _unknown(taken, each)
        elif (earlier := measured.setdefault((each.device, reading.quantity), each)) is not each:
            other = Fault(earlier.location, "").field
            yield Fault(
                each.location, Message("given_twice", "give it once: here or in {other}", other=other)
            )
        else:
            yield from value_faults(reading, each, first)


def missing_readings(
    taken: Mapping[str, Mapping[str, Reading]], given: list[GivenReading]
) -> Iterator[Fault]:
    known = ((each.device, taken.get(each.device, {}).get(each.name)) for each in given)
    measured = {(key, reading.quantity) for key, reading in known if reading}
    for key, readings in taken.items():
        for quantity in dict.fromkeys(r.quantity for r in readings.values() if r.required and not r.history):
            if (key, quantity) not in measured:
                names = [r.name for r in readings.values() if r.quantity == quantity]
                message = Message(
                    "reading_required",
                    "is required once the day has begun: give this device's {names} now",
                    names=reduce(either, names),
                )
                yield Fault(place_of(key, names[0]), message)


def _unknown(taken: Mapping[str, Mapping[str, Reading]], each: GivenReading) -> Fault:
    if each.location[0] in _SHORT_FORMS:
        able = [key for key, readings in taken.items() if each.name in readings]
        return Fault(each.location, not_in_plant(_SHORT_FORMS[each.name], each.device, able))
    if not taken.get(each.device):
        kind = Message("measured_device", "device that takes readings")
        return Fault(each.location[:2], not_in_plant(kind, each.device, [key for key in taken if taken[key]]))
    hint = suggestion(each.name, taken[each.device])
    return Fault(
        each.location, Message("unknown_reading", "this device takes no such reading; {hint}", hint=hint)
    )


def value_faults(reading: Reading, each: GivenReading, first: int) -> Iterator[Fault]:
    values: dict[Location, float | None]
    if not isinstance(each.value, list):
        values = {each.location: each.value}
        if reading.history:
            yield Fault(
                each.location,
                Message("needs_history", "must be a list, with a value for each interval that is over"),
            )
    else:
        values = {(*each.location, t): value for t, value in enumerate(each.value)}
        if not reading.history:
            yield Fault(each.location, Message("needs_value_now", "must be one number: the value now"))
        elif len(each.value) != first:
            yield Fault(each.location, wrong_length(len(each.value), first, first))
    for location, value in values.items():
        if value is None:
            continue
        if value > reading.high + sensor_error(reading) + 1e-9 * abs(reading.high):
            message = Message(
                "reading_too_high",
                "is {value:g}, but cannot be above {limit:g}",
                value=value,
                limit=reading.high,
            )
            yield Fault(location, message)
        elif value < reading.low - sensor_error(reading) - 1e-9 * abs(reading.low):
            message = Message(
                "reading_too_low",
                "is {value:g}, but cannot be below {limit:g}",
                value=value,
                limit=reading.low,
            )
            yield Fault(location, message)
