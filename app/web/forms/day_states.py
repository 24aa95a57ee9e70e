"""The part of a bid's form that says how the day begins: the month's peaks, sessions and devices' states."""

from dataclasses import replace
from typing import Any

from app.web.forms.spec import VALUE, Spec
from solver.core import InputError, Message
from solver.day import charge_names, fleets_of, peaks_by_key
from solver.schemas import Plant, placed_devices

PEAKS = ("peak_so_far_kw", "expected_peak_kw")
NO_VEHICLES = "no_vehicles"
"""A fleet without rows keeps the plant's sessions, so a day with none takes a tick box."""


def day_state_specs(request: Spec, plant: Plant) -> tuple[list[Spec], tuple[str, ...]]:
    """The request's fields as this plant needs them, and the keys of those that it has no use for."""
    devices = {key: device for key, _, device, _ in placed_devices(plant)}
    fleets, charges = fleets_of(devices), charge_names(plant)
    rows, updates = request["sessions"].variants[""][VALUE], request["devices"].variants[""].fields
    of_devices = (
        Spec("group", key, label=key, fields=tuple(f for f in updates if f.key in type(device).model_fields))
        for key, device in devices.items()
    )
    groups = {
        "sessions": [replace(rows, key=key, label=key, required=False) for key in fleets],
        NO_VEHICLES: [Spec("flag", key, label=key) for key in fleets],
        "devices": [each for each in of_devices if each.fields],
    }
    if len(charges) != 1:
        boxes = [Spec("number", name, label=None if name == "grid" else name) for name in charges]
        groups |= dict.fromkeys(PEAKS, boxes)
    specs = [
        Spec("group", key, owner="BidRequest", fields=tuple(parts)).packed_if_long()
        for key, parts in groups.items()
    ]
    return specs, tuple(spec.key for spec in specs if not spec.fields)


def to_form(forecast: dict[str, Any], made_for: Plant, plant: Plant) -> dict[str, Any]:
    """A forecast of one revision of a plant, for the form of another."""
    forecast, charges = dict(forecast), charge_names(plant)
    for key in PEAKS:
        peaks = peaks_by_key(made_for, forecast[key])
        forecast[key] = peaks.get(charges[0]) if len(charges) == 1 else peaks
    return forecast | {NO_VEHICLES: {name: not rows for name, rows in forecast["sessions"].items()}}


def from_form(document: dict[str, Any]) -> dict[str, Any]:
    request = dict(document)
    for name in [name for name, ticked in request.pop(NO_VEHICLES, {}).items() if ticked]:
        if name in request.get("sessions", {}):
            message = Message("sessions_and_none", "is ticked, but the fleet has sessions for this day")
            raise InputError.at((NO_VEHICLES, name), message)
        request["sessions"] = {**request.get("sessions", {}), name: []}
    return request
