"""A file as a forecast or an award."""

from collections.abc import Mapping
from datetime import date
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from app.files import words
from app.files.choosing import (
    asked_for,
    channels_in,
    choices_of,
    could_be_power,
    on_day,
)
from app.files.day_values import DayValues
from app.files.file_reading import FileReading
from app.files.intervals import aligned_to_one, gaps_in, refuse_gaps
from app.files.matching import match, unused
from app.files.options import FileError, ReadOptions, shown
from app.files.plant_units import series_units
from app.files.table import Request
from app.files.target import Target, Term
from app.files.timed_faults import parse_day
from app.files.units import KW, PER_KWH
from solver.core import Message, parse
from solver.schemas import Award, Forecast, OpenForecast, Plant

_Forecast = TypeVar("_Forecast", bound=Forecast)
_METER = ("grid", "meter", "grid import", "net import", "net load", "关口", "关口功率")
_FORECAST_EXTRAS = {"grid_price_per_kwh": PER_KWH, "export_price_per_kwh": PER_KWH, "import_limit_kw": KW}
"""The fields of a forecast that a column of their name fills, beside the plant's series."""


def meter_target() -> Target:
    return Target("grid_kw", KW, words.MEASURED, _METER, is_meter=True)


def read_forecast(
    data: bytes, *, plant: Plant, day: date, options: ReadOptions | None = None
) -> FileReading[Forecast]:
    """Every series that the plant needs, and the day's prices and import limit if the file has them."""
    return _read_forecast(Forecast, data, plant, day, options)


def read_open_forecast(
    data: bytes, *, plant: Plant, day: date, options: ReadOptions | None = None
) -> FileReading[OpenForecast]:
    """The same, but one of the series is enough: the history is to give the rest."""
    return _read_forecast(OpenForecast, data, plant, day, options)


def _read_forecast(
    model: type[_Forecast], data: bytes, plant: Plant, day: date, options: ReadOptions | None
) -> FileReading[_Forecast]:
    request = Request(ZoneInfo(plant.timezone), day, options or ReadOptions())
    channels = on_day(channels_in(data, request), day)
    series = {name: Target(name, unit, words.FORECAST) for name, unit in series_units(plant).items()}
    extras = {name: Target(name, unit) for name, unit in _FORECAST_EXTRAS.items()}
    targets = extras | series
    left = match(channels, targets, request.options, roles=[words.FORECAST])
    if len(series) == 1 and (request.options.column or (len(channels) == 1 and left)):
        (target,) = series.values()
        target.terms, target.alone = [Term(asked_for(channels, request))], True
        left = [channel for channel in left if channel not in target.channels]
    missing = [name for name, target in series.items() if not target.terms]
    series = {name: target for name, target in series.items() if target.terms}
    if missing and not (series and model is OpenForecast):
        cause = Message(
            "series_not_found",
            "no column is named like the plant's {series}; add or rename one",
            series=", ".join(map(shown, missing[:20])),
        )
        pair = Message("map_pair", "{series}=COLUMN", series=missing[0])
        raise FileError.ask(
            "map",
            cause,
            Message(
                "map_choices", "{pair}, where COLUMN is one of {columns}", pair=pair, columns=choices_of(left)
            )
            if left
            else pair,
        )
    notes: list[str] = []
    read = read_targets(targets, day, notes)
    read = {key: v for key, v in read.items() if key in series or not np.isnan(v.values).all()}
    if not read:
        raise FileError.of(
            Message("no_forecast_columns", "has none of the columns that a forecast for this plant can have")
        )
    minutes, read = aligned_to_one(read, request, notes, finest=True)
    refuse_gaps(read, day, request)
    notes += unused(left, targets.values())
    lists = {key: values.as_list() for key, values in read.items()}
    document = {"interval_minutes": minutes, "series": {name: lists.pop(name) for name in series}, **lists}
    return FileReading(parse_day(model, document, plant, day), notes)


def read_award(
    data: bytes, *, day: date, timezone: str, interval_minutes: int, options: ReadOptions | None = None
) -> FileReading[Award]:
    """Awarded power, clearing prices and the market's baseline, at the bid's interval."""
    request = Request(ZoneInfo(timezone), day, options or ReadOptions())
    channels = on_day(channels_in(data, request), day)
    awarded = Target(
        "awarded_kw", KW, also=("award", "accepted", "cleared", "中标", "中标量", "中标容量", "出清量")
    )
    targets = {
        "awarded_kw": awarded,
        "price_per_kwh": Target("price_per_kwh", PER_KWH, also=("clearing price", "出清价格", "价格")),
        "baseline_kw": Target("baseline_kw", KW, also=("基线", "基线负荷")),
    }
    notes: list[str] = []
    left = match(channels, targets, request.options)
    if request.options.column or not awarded.terms:
        powers = (
            asked_for(channels, request) if request.options.column else [c for c in left if could_be_power(c)]
        )
        if not powers:
            raise FileError.ask(
                "column",
                Message("no_award_column", "the file has no column awarded_kw"),
                Message("award_column", "the column of awarded power"),
            )
        awarded.terms, awarded.alone = [Term(powers)], True
        left = [channel for channel in left if channel not in powers]
    read = {key: v for key, v in read_targets(targets, day, notes).items() if not np.isnan(v.values).all()}
    if "awarded_kw" not in read:
        raise FileError.of(
            Message(
                "only_blanks",
                "has only blanks as awarded power on {day}; write 0 where nothing was awarded",
                day=day,
            )
        )
    for key in (key for key, target in targets.items() if target.terms and key not in read):
        notes.append(
            Message("blank_column", "{series} has only blanks, so the bid's own stands.", series=key)
        )
    if gaps := gaps_in(read["awarded_kw"], day, request):
        notes.append(
            Message("gaps_not_awarded", "Nothing is awarded where the file has no value: {gaps}.", gaps=gaps)
        )
        np.nan_to_num(read["awarded_kw"].values, copy=False)
    read = {key: values.at_step(interval_minutes * 60) for key, values in read.items()}
    if "price_per_kwh" in read:
        prices = read["price_per_kwh"].values
        prices[np.isnan(prices) & (read["awarded_kw"].values == 0)] = 0
    refuse_gaps(read, day, request)
    notes += unused(left, targets.values())
    return FileReading(parse(Award, {key: values.as_list() for key, values in read.items()}), notes)


def read_targets(targets: Mapping[str, Target], day: date, notes: list[str]) -> dict[str, DayValues]:
    return {key: values for key, target in targets.items() if (values := target.day(day, notes))}
