"""A file as a plant's past days."""

from collections.abc import Collection, Iterator, Mapping
from zoneinfo import ZoneInfo

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.choosing import channels_in, days_of, is_empty
from app.files.day_values import DayValues
from app.files.events import is_event
from app.files.file_reading import FileReading
from app.files.intervals import aligned_to_one
from app.files.matching import match, match_with_meter, unused
from app.files.options import FileError, ReadOptions
from app.files.plant_units import series_units
from app.files.reading import meter_target, read_targets
from app.files.table import Request
from app.files.target import Target
from app.files.timed_faults import parse_day
from app.files.weather import weather_target
from app.files.weather_columns import WeatherColumns, at_minutes
from solver.core import FieldName, Message
from solver.schemas import WEATHER_SERIES, HistoryDay, Plant

_ROLES = {"forecast": words.FORECAST, "measured": words.MEASURED}


def read_history(
    data: bytes, *, plant: Plant, options: ReadOptions | None = None, source: str | None = None
) -> FileReading[list[HistoryDay]]:
    """Each day that has any value, oldest first. A series without "forecast" in its name is a measurement.

    The forecasts of the plant's series are filed under `source`, if that is given.
    """
    request = Request(ZoneInfo(plant.timezone), None, options or ReadOptions())
    notes: list[str] = []
    days, left = days_in(channels_in(data, request), plant, request, notes, source=source)
    return FileReading(days, [*notes, *unused(left, ()), *closing_notes(days, plant, source)])


def days_in(
    channels: list[Channel],
    plant: Plant,
    request: Request,
    notes: list[str],
    *,
    source: str | None,
    is_rest: bool = False,
) -> tuple[list[HistoryDay], list[Channel]]:
    """And the channels that were not used.

    Of the rest that a file's sites leave, only its name makes a column the meter, and none need be of use.
    """
    units, roles = series_units(plant), list(_ROLES.values())
    events = [c for c in channels if any(map(words.EVENT.are, c.names))]
    targets = {"grid_kw": meter_target()} | {
        f"{part}.{name}": Target(name, unit, role)
        for name, unit in units.items()
        for part, role in _ROLES.items()
    }
    outdoors = {
        f"{part}.{name}": weather_target(name, role)
        for name in WEATHER_SERIES
        for part, role in _ROLES.items()
        if name not in units
    }
    known = targets | outdoors
    for key, target in known.items():
        target.prefix = key.removesuffix(target.name)
    pairs = [
        f"measured.{p}" if f"measured.{p.partition('=')[0].strip()}" in known else p
        for p in request.options.map
    ]
    request = Request(request.zone, None, request.options.model_copy(update={"map": pairs}))
    weather = WeatherColumns([c for c in channels if c not in events], outdoors, targets, request, roles)
    if weather.is_all:
        left = []
    elif is_rest:
        left = match(weather.rest, targets, weather.request.options, roles=roles)
    else:
        left = match_with_meter(weather.rest, targets, weather.request, notes, roles)
    targets = {key: target for key, target in targets.items() if not all(map(is_empty, target.channels))}
    weather_notes: list[str] = []
    weather_on = weather.read(weather_notes)
    if not targets and not (weather.is_all and weather_on) and not is_rest:
        raise FileError.of(
            Message("no_values", "has no values for the meter or for any of the plant's series")
        )
    taken = [channel for target in targets.values() for channel in target.channels]
    days = []
    for day in sorted({*(days_of(taken) if taken else ()), *weather_on}):
        read = {k: v for k, v in read_targets(targets, day, notes).items() if not np.isnan(v.values).all()}
        if not read and day not in weather_on:
            continue
        minutes, aligned = aligned_to_one(read or weather_on[day], request, notes)
        aligned |= at_minutes(weather_on.get(day, {}), minutes, weather_notes) if read else {}
        document = {"day": day, "interval_minutes": minutes, **_parts(aligned, units, source)}
        if events:
            document["event"] = is_event(events, day)
        days.append(parse_day(HistoryDay, document, plant, day))
    if not days and not is_rest:
        raise FileError.of(Message("no_days", "has no day with values"))
    notes += [note for note in weather_notes if note not in notes]
    return days, [*left, *(c for each in targets.values() for c in each.passed_over if c not in each.series)]


def closing_notes(days: list[HistoryDay], plant: Plant, source: str | None) -> list[Message]:
    spare = set(WEATHER_SERIES) - set(series_units(plant))

    def lists(day: HistoryDay) -> Iterator[list[float | None] | None]:
        yield from (day.grid_kw, *(site.grid_kw for site in day.sites.values()))
        for group in (day.forecast, day.measured, *(each.series for each in day.forecasts.values())):
            yield from (values for name, values in group.items() if name not in spare)

    read = Message(
        "days_read",
        "From {first} to {last}. Days: {days}; missing values: {missing}.",
        days=len(days),
        first=days[0].day,
        last=days[-1].day,
        missing=sum(values.count(None) for day in days for values in lists(day) if values),
    )
    return [*_source_notes(days, source), read]


def _parts(read: Mapping[str, DayValues], own: Collection[str], source: str | None) -> dict[str, object]:
    forecast, measured = (
        {key.partition(".")[2]: v.as_list() for key, v in read.items() if key.startswith(f"{part}.")}
        for part in _ROLES
    )
    named = {name: forecast.pop(name) for name in own if source and name in forecast}
    return {
        "forecast": forecast,
        "forecasts": {source: {"series": named}} if named else {},
        "measured": measured,
        "grid_kw": read["grid_kw"].as_list() if "grid_kw" in read else None,
    }


def _source_notes(days: list[HistoryDay], source: str | None) -> Iterator[Message]:
    if source and any(day.forecasts for day in days):
        yield Message("filed_under_source", "The plant's forecasts are those of {source}.", source=source)
    elif source:
        yield Message(
            "source_unused",
            "The file has no forecast of the plant's series, so {option} was not used.",
            option=FieldName("source"),
        )
