"""A file of weather forecasts: the day's own, and those of other days."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, Field

from app.files import words
from app.files.channel import Channel
from app.files.choosing import channels_in, choices_of, days_of, on_day
from app.files.day_values import DayValues
from app.files.documents import parse_document
from app.files.file_reading import FileReading
from app.files.intervals import aligned_to_one, gaps_in, refuse_gaps
from app.files.matching import match, unused
from app.files.options import FileError, ReadOptions
from app.files.table import Request
from app.files.target import Target
from app.files.units import CELSIUS, Unit
from solver.core import Message, parse
from solver.schemas import IRRADIANCE, OUTDOOR, WEATHER_SERIES, HistoryDay, Weather

WEATHER_UNITS = {OUTDOOR: CELSIUS, IRRADIANCE: Unit("W/m²", "other")}
_OTHER_NAMES = {
    OUTDOOR: (
        "outdoor temperature",
        "air temperature",
        "temperature_2m",
        "气温",
        "室外温度",
    ),
    IRRADIANCE: ("ghi", "irradiance", "shortwave_radiation", "总辐射", "辐照度"),
}
VAGUE_NAMES = ("temperature", "温度")
"""In a meter's export, such a column may as well be the meter's own, a transformer's or a room's."""
_BRIDGED_SECONDS = 3 * 3600


@dataclass(frozen=True)
class WeatherDays:
    weather: Weather
    """Of the day that was asked for."""
    other_days: list[HistoryDay]
    """Oldest first, each with its weather under `forecast`."""


class _ForecastDays(BaseModel):
    days: list[HistoryDay] = Field(description="Days, each with its weather under `forecast`")


def read_weather(
    data: bytes, *, day: date, timezone: str, options: ReadOptions | None = None, is_table: bool | None = None
) -> FileReading[WeatherDays]:
    """A table, or JSON or YAML: a `Weather`, or a history's days. Unless told, a bracket opens a document."""
    if is_table is None:
        is_table = data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] not in (b"{", b"[")
    if not is_table:
        return _from_document(parse_document(data), day)
    request = Request(ZoneInfo(timezone), day, options or ReadOptions())
    channels = channels_in(data, request)
    targets, left = _weather_targets(channels, request.options)
    taken = [channel for target in targets.values() for channel in target.channels]
    on_day(taken, day)
    notes: list[str] = []
    weather, others = Weather(), []
    for each in days_of(taken):
        read = {name: v for name, target in targets.items() if (v := weather_values(target, each, notes))}
        if not read:
            continue
        minutes, read = aligned_to_one(read, request, notes)
        if each == day:
            read = {name: _bridged(name, values, day, request, notes) for name, values in read.items()}
            refuse_gaps(read, day, request)
            weather = parse(Weather, {name: values.as_list() for name, values in read.items()})
        else:
            lists = {name: values.as_list() for name, values in read.items()}
            others.append(parse(HistoryDay, {"day": each, "interval_minutes": minutes, "forecast": lists}))
    if weather == Weather():
        raise _no_weather_on(day)
    notes += [
        Message("weather_blank", "{series} has only blanks on {day}.", series=name, day=day)
        for name in targets
        if getattr(weather, name) is None
    ]
    return FileReading(WeatherDays(weather, others), [*notes, *unused(left, targets.values())])


def with_weather_forecasts(
    history: Iterable[HistoryDay], forecasts: Iterable[HistoryDay]
) -> list[HistoryDay]:
    """The history, with these weather forecasts in place of its own on the days that both have."""
    by_day, merged = {entry.day: entry for entry in forecasts}, []
    for entry in history:
        if other := by_day.get(entry.day):
            lists = {
                name: DayValues(other.interval_minutes * 60, np.array(values, dtype=float))
                .at_step(entry.interval_minutes * 60)
                .as_list()
                for name, values in other.forecast.items()
            }
            entry = entry.model_copy(update={"forecast": entry.forecast | lists})
        merged.append(entry)
    return merged


def weather_target(name: str, role: words.Keywords) -> Target:
    vague = VAGUE_NAMES if name == OUTDOOR else ()
    return Target(name, WEATHER_UNITS[name], role, (*_OTHER_NAMES[name], *vague))


def weather_values(target: Target, day: date, notes: list[str]) -> DayValues | None:
    """None if the day has only blanks."""
    values = target.day(day, notes)
    if values is None or np.isnan(values.values).all():
        return None
    for channel, series in target.series.items():
        if target.name == IRRADIANCE and words.squeeze(series.unit.name) != "wm2":
            raise FileError.of(
                Message(
                    "irradiance_unit",
                    "{column} must be in W/m²; convert it, and name it {series}",
                    column=channel.label,
                    series=IRRADIANCE,
                )
            )
    return values


def _weather_targets(
    channels: Sequence[Channel], options: ReadOptions
) -> tuple[dict[str, Target], list[Channel]]:
    """A column that says it is a forecast wins over one that does not."""
    targets = {name: weather_target(name, words.FORECAST) for name in WEATHER_SERIES}
    match(channels, targets, options, roles=[words.FORECAST, words.MEASURED])
    left = match(channels, targets, ReadOptions(), roles=[words.FORECAST])
    if not any(target.terms for target in targets.values()):
        raise FileError.ask(
            "map",
            Message("no_weather_columns", "no column is named outdoor_c or ghi_w_m2; rename one"),
            Message(
                "map_choices",
                "{pair}, where COLUMN is one of {columns}",
                pair=Message("map_pair", "{series}=COLUMN", series=OUTDOOR),
                columns=choices_of(channels),
            ),
        )
    return {name: target for name, target in targets.items() if target.terms}, left


def _bridged(name: str, values: DayValues, day: date, request: Request, notes: list[str]) -> DayValues:
    gaps = np.isnan(values.values)
    if not 0 < gaps.sum() * values.step <= _BRIDGED_SECONDS:
        return values
    when = gaps_in(values, day, request)
    notes.append(
        Message("gaps_interpolated", "{series} was interpolated for {gaps}.", series=name, gaps=when)
    )
    places = np.arange(len(gaps))
    return DayValues(values.step, np.interp(places, places[~gaps], values.values[~gaps]))


def _from_document(document: Any, day: date) -> FileReading[WeatherDays]:
    if isinstance(document, dict) and "days" not in document:
        weather, others = parse(Weather, document), []
    else:
        days = parse(_ForecastDays, {"days": document} if isinstance(document, list) else document).days
        lists = {e.day: {k: v for k, v in e.forecast.items() if k in WEATHER_SERIES} for e in days}
        weather = parse(Weather, lists.get(day, {}))
        others = [
            HistoryDay(day=entry.day, interval_minutes=entry.interval_minutes, forecast=lists[entry.day])
            for entry in sorted(days, key=lambda entry: entry.day)
            if entry.day != day and lists[entry.day]
        ]
    if weather == Weather():
        raise _no_weather_on(day)
    return FileReading(WeatherDays(weather, others), [])


def _no_weather_on(day: date) -> FileError:
    return FileError.of(
        Message("no_weather_on_day", "has no forecast of outdoor_c or ghi_w_m2 for {day}", day=day)
    )
