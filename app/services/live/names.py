"""The readings that a plant takes: their names, their units, and what each can be."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from app.files.options import shown
from app.services.live.feeds import StoredName
from app.services.rosters import Roster
from solver.core import LARGEST, SENSOR_ERROR, Message, suggestion
from solver.schemas import IRRADIANCE, OUTDOOR, WEATHER_SERIES, Plant, placed_devices, unit_symbols

ReadingKind = Literal["meter", "series", "weather", "level", "activity", "available"]
METER, AVAILABLE = "grid_kw", "available"
_UNITS = {"kw": "kW", "kwh": "kWh", "c": "°C"}
_WEATHER = {OUTDOOR: ("°C", -90.0, 70.0), IRRADIANCE: ("W/m²", -50.0, 2000.0)}
_STANDBY = 0.5
_SUPPLY_STANDBY_KW = 20.0
"""How far below zero a load may read, and PV whose inverters draw at night."""


@dataclass(frozen=True)
class Measurand:
    """What the samples of one name measure."""

    kind: ReadingKind
    unit: str
    """Empty for a share."""
    low: float = -LARGEST
    high: float = LARGEST
    slack: float = 0.0
    """A sample this far beyond those is a sensor's error, and counts as at the limit in steering."""
    device: str = ""
    """Its key, if it is a device's."""
    reading: str = ""
    quantity: str = ""
    """Readings of a device that have the same one are alternatives."""
    is_needed: bool = False
    """Whether it is a level that steering cannot do without."""


def measurands_of(plant: Plant) -> dict[str, Measurand]:
    found = {METER: _METER, **{f"{site.name}/{METER}": _METER for site in plant.sites}}
    found |= {name: each for name, each in _series(plant) if name not in found}
    found |= {name: each for name, each in WEATHER.items() if name not in found}
    return found | {name: each for name, each in _of_devices(plant) if name not in found}


_METER = Measurand("meter", "kW")
WEATHER = {name: Measurand("weather", *limits) for name, limits in _WEATHER.items()}
OF_A_PORTFOLIO = {METER: _METER, **WEATHER}
"""Those that a portfolio keeps itself."""


def _series(plant: Plant) -> Iterator[tuple[str, Measurand]]:
    units = unit_symbols(plant)
    devices = (device for _, _, device, _ in placed_devices(plant))
    supplies = {dict(device)["series"] for device in devices if getattr(device, "_curtailable", False)}
    for name, unit in units.items():
        if unit == "°C":
            yield name, replace(WEATHER[OUTDOOR], kind="series")
        else:
            yield (
                name,
                Measurand("series", unit, 0, slack=_SUPPLY_STANDBY_KW if name in supplies else _STANDBY),
            )


def _of_devices(plant: Plant) -> Iterator[tuple[str, Measurand]]:
    for key, _, device, _ in placed_devices(plant):
        for each in (each for each in device._readings() if each.measurable):
            low, high = max(each.low, -LARGEST), min(each.high, LARGEST)
            yield (
                f"{key}.{each.name}",
                Measurand(
                    "activity" if each.history else "level",
                    _UNITS.get(each.name.rpartition("_")[2], ""),
                    low,
                    high,
                    SENSOR_ERROR * (high - low) if high - low < LARGEST else 0.0,
                    key,
                    each.name,
                    each.quantity,
                    each.required and not each.history,
                ),
            )
        yield f"{key}.{AVAILABLE}", Measurand("available", "", 0, 1, device=key, reading=AVAILABLE)


def spelled_in(measurands: Mapping[str, Measurand], name: str) -> str | None:
    """A name as the plant has it. A device's reading may follow a `/` in place of the `.`."""
    return next((each for each in (name, ".".join(name.rsplit("/", 1))) if each in measurands), None)


def unknown_reading(name: str, known: Iterable[str]) -> Message:
    return Message(
        "unknown_reading",
        "the plant has no reading {name}; {hint}",
        name=shown(name),
        hint=suggestion(name, known),
    )


def stored_name(roster: Roster, name: str) -> StoredName:
    """A portfolio's members hold their own."""
    site, slash, own = name.partition("/")
    if slash and roster.members and site in roster.members:
        return StoredName(roster.members[site], own)
    return StoredName(roster.plant_id, name)


def places_of(roster: Roster, name: str) -> list[StoredName]:
    """Where a reading is looked for, in turn: a device that follows the weather can take the portfolio's."""
    stored = stored_name(roster, name)
    is_shared = stored.plant_id != roster.plant_id and stored.name in WEATHER_SERIES
    return [stored, StoredName(roster.plant_id, stored.name)] if is_shared else [stored]
