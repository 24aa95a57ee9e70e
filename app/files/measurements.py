"""A file as a day's measurements: the plant's meter or each site's, series, weather and baselines."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.choosing import channels_in, choices_of, is_empty, on_day
from app.files.day_values import DayValues
from app.files.file_reading import FileReading
from app.files.intervals import aligned_to_one, gaps_in
from app.files.matching import match, match_with_meter, unused
from app.files.options import FileError, ReadOptions, shown, some_of
from app.files.plant_units import series_units
from app.files.reading import meter_target, read_targets
from app.files.site_meters import SiteColumns, refuse_misspelt
from app.files.table import Request
from app.files.target import Target
from app.files.timed_faults import parse_day
from app.files.units import KW
from app.files.weather import weather_target
from app.files.weather_columns import WeatherColumns, at_minutes
from solver.core import FieldName, Message, listed
from solver.schemas import WEATHER_SERIES, Measurements, Plant

_SiteValues = Mapping[str, Mapping[str, DayValues]]


def read_measurements(
    data: bytes,
    *,
    plant: Plant,
    day: date,
    options: ReadOptions | None = None,
    provisional: bool = False,
    bid_minutes: int = 0,
) -> FileReading[Measurements]:
    """The meters, measured series, weather and the market's baseline. A blank reading is None."""
    request = Request(ZoneInfo(plant.timezone), day, options or ReadOptions())
    channels = on_day(channels_in(data, request), day)
    series = {name: Target(name, unit, words.MEASURED) for name, unit in series_units(plant).items()}
    meter = meter_target()
    targets = {"grid_kw": meter, "baseline_kw": Target("baseline_kw", KW, also=("基线", "基线负荷"))} | series
    notes: list[str] = []
    sites = SiteColumns(channels, plant, series, request)
    if by_site := _is_by_site(sites, plant, notes, provisional=provisional):
        channels, request = sites.rest, sites.request
    outdoors = {name: weather_target(name, words.MEASURED) for name in WEATHER_SERIES if name not in targets}
    weather = WeatherColumns(channels, outdoors, targets, request, [words.MEASURED])
    rest = channels if weather.is_all and not by_site else weather.rest
    own: _SiteValues = {}
    if by_site:
        # Beside the sites' meters, only its name makes a column the plant's.
        left = [*match(rest, targets, weather.request.options, roles=[words.MEASURED]), *sites.strangers]
        own = _fine_enough(sites.read(day, notes, left), bid_minutes, notes, provisional=provisional)
    else:
        left = match_with_meter(rest, targets, weather.request, notes, [words.MEASURED])
    read = {key: v for key, v in read_targets(targets, day, notes).items() if not np.isnan(v.values).all()}
    meters = [each["grid_kw"] for each in (read, *own.values()) if "grid_kw" in each]
    if not meters and not read.keys() - {"baseline_kw"}:
        raise _no_readings(day, left)
    if not meters:
        notes.append(
            Message(
                "no_meter",
                "The file has no meter, so the day is simulated; if a column is the meter, set {option} "
                "to it.",
                option=FieldName("column"),
            )
        )
    if not meters and (alike := [site.name for site in plant.sites if site.name in read]):
        message = Message(
            "no_meter",
            "{names} were read as the plant's series of those names. If they are the sites' meters, call "
            "the columns SITE/grid_kw, or the one column of values grid_kw.",
            names=some_of(alike),
        )
        notes.append(message)
    if by_site and not provisional:
        refuse_misspelt([site.name for site in plant.sites if site.name not in own], left)
    notes += _of_sites(own, plant) if by_site else _meters_against_sites(meter, plant)
    # A meter keeps its own interval, since a coarser column beside it must not blur what is paid for.
    step = math.lcm(*(m.step for m in meters)) if meters else max(values.step for values in read.values())
    flat = {f"/{name}/{key}": values for name, each in own.items() for key, values in each.items()}
    minutes, aligned = aligned_to_one(read | flat, request, notes, any_step=True, step=step)
    read = {key: aligned[key] for key in read}
    notes += [
        Message("gaps", "{series} has no value for {gaps}.", series=key, gaps=gaps)
        for key, v in read.items()
        if (gaps := gaps_in(v, day, request))
    ]
    read |= at_minutes(weather.read(notes).get(day, {}), minutes, notes)
    notes += unused(left, targets.values())
    lists = {key: values.as_list() for key, values in read.items()}
    document: dict[str, Any] = {
        "interval_minutes": minutes,
        "series": {name: lists.pop(name) for name in series | outdoors if name in lists},
        "sites": {
            name: {key: aligned[f"/{name}/{key}"].as_list() for key in each} for name, each in own.items()
        },
        "provisional": provisional,
    }
    return FileReading(parse_day(Measurements, document | lists, plant, day), notes)


def _is_by_site(sites: SiteColumns, plant: Plant, notes: list[str], *, provisional: bool) -> bool:
    """Some sites' meters are never the plant's. The plant's own is enough without the others."""
    named = set(sites.named)
    if not named or sites.is_asked_for or provisional or len(named) == len(plant.sites):
        return bool(named)
    meter = meter_target()
    match(sites.rest, {"grid_kw": meter}, ReadOptions(), roles=[words.MEASURED])
    if all(is_empty(channel) or channel.place for channel in meter.channels):
        return True
    message = Message(
        "meters_unlike_sites",
        "The file has no meter of {sites}, so only the plant's was read.",
        sites=some_of(site.name for site in plant.sites if site.name not in named),
    )
    notes.append(message)
    return False


def _fine_enough(own: _SiteValues, bid_minutes: int, notes: list[str], *, provisional: bool) -> _SiteValues:
    """A few meters that do not fit the bid's intervals must neither go unnamed nor hold up the others."""
    steps = {name: each["grid_kw"].step for name, each in own.items() if "grid_kw" in each}
    coarse = dict.fromkeys(name for name, step in steps.items() if bid_minutes * 60 % step)
    if len(coarse) in (0, len(steps)):
        return own
    message = Message(
        "site_meters_too_coarse",
        "The meters of {sites} cannot be averaged into the bid's {minutes}-minute intervals, and so count as "
        "missing.",
        sites=some_of(coarse),
        minutes=bid_minutes,
    )
    if not provisional:
        raise FileError.of(message)
    notes.append(message)
    return {name: each for name, each in own.items() if name not in coarse}


def _no_readings(day: date, left: list[Channel]) -> FileError:
    cause = Message("no_readings", "has no meter readings or measured series for {day}", day=day)
    if not left:
        return FileError.of(cause)
    columns = choices_of(left)
    return FileError.of(
        Message("no_readings", "{cause}; not in kW, MW or kWh: {columns}", cause=cause, columns=columns)
    )


def _of_sites(own: _SiteValues, plant: Plant) -> list[Message]:
    meters = {name: each["grid_kw"] for name, each in own.items() if "grid_kw" in each}
    count = Message(
        "site_meters",
        "Read the meters of {count} of {sites} sites.",
        count=len(meters),
        sites=len(plant.sites),
    )
    holed = [name for name, meter in meters.items() if np.isnan(meter.values).any()]
    return [
        count,
        *[Message("gaps", "Some readings are missing for {sites}.", sites=some_of(holed))] * bool(holed),
    ]


def _meters_against_sites(meter: Target, plant: Plant) -> list[Message]:
    """One column may be the sum of all sites, unless it has one's name. A few short of one each are not."""
    added = [c for term in meter.terms if term.sign > 0 for c in term.candidates]
    added = [c for c in added if c in meter.series and c.flow != "export"]
    count, sites = len(added), [site.name for site in plant.sites]
    if len(sites) < 2 or not added:
        return []
    named = [[site for site in sites if _names_site(c, site)] for c in added]
    if all(named) and (others := [site for site in sites if not any(site in found for found in named)]):
        return [
            Message(
                "meters_unlike_sites",
                "The meter is read from columns or rows that are named after sites, but none is named after "
                "{sites}. A site that is left out counts as importing nothing.",
                sites=listed(map(shown, others[:20])),
            )
        ]
    if count < 2 or count % len(sites) == 0:
        return []
    return [
        Message(
            "meters_unlike_sites",
            "The meter is the sum of {count} columns, but the plant has {sites} sites. A site that is left "
            "out counts as importing nothing.",
            count=count,
            sites=len(plant.sites),
        )
    ]


def _names_site(channel: Channel, site: str) -> bool:
    labels, name = (*channel.names, *channel.about, channel.table.sheet.name), words.fold(site)
    # Scripts without spaces have no whole words.
    whole = f" {name} " if name.isascii() else name
    return bool(name) and any(whole in f" {words.fold(label)} " for label in labels)
