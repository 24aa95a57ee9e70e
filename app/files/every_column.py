"""A history with no plant to say what it holds: every column is a series, under its own name."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, Field

from app.files import words
from app.files.channel import Channel
from app.files.choosing import asked_for, channels_in, days_of, is_empty, only
from app.files.clock import day_edges
from app.files.events import is_event
from app.files.file_reading import FileReading
from app.files.intervals import aligned_to_one
from app.files.matching import match, unused
from app.files.options import FileError, ReadOptions
from app.files.reading import read_targets
from app.files.table import Request
from app.files.target import Target, Term
from app.files.units import BASE, KW, stem
from app.files.weather import weather_target, weather_values
from app.files.weather_columns import at_minutes
from solver.core import Message, code_of, parse
from solver.schemas import WEATHER_SERIES, HistoryDay

_ROLES = {"forecast": words.FORECAST, "measured": words.MEASURED}


@dataclass(frozen=True)
class EveryColumn:
    days: list[HistoryDay]
    """Oldest first. Every series is under `measured`, the meter too."""
    headers: dict[str, str]
    """For each series but the weather, a header under which its values are read back rightly."""


class _PastDays(BaseModel):
    days: list[HistoryDay] = Field(description="The plant's past days")


def read_every_column(
    data: bytes, *, timezone: str, before: date, most_days: int, options: ReadOptions | None = None
) -> FileReading[EveryColumn]:
    """The `most_days` days before a day. Columns of forecasts are passed over, except the weather's."""
    request = Request(ZoneInfo(timezone), None, options or ReadOptions())
    channels = channels_in(data, request)
    events = [c for c in channels if any(map(words.EVENT.are, c.names))]
    targets, weather, left = _targets([c for c in channels if c not in events], request)
    found = days_of([channel for target in targets.values() for channel in target.channels])
    notes: list[str] = []
    days = []
    for day in (day for day in found if 0 < (before - day).days <= most_days):
        read = {k: v for k, v in read_targets(targets, day, notes).items() if not np.isnan(v.values).all()}
        if not read:
            continue
        minutes, read = aligned_to_one(read, request, notes)
        document: dict[str, Any] = {"forecast": {}, "measured": {k: v.as_list() for k, v in read.items()}}
        outdoors = {key: v for key, target in weather.items() if (v := weather_values(target, day, notes))}
        for key, values in at_minutes(outdoors, minutes, notes).items():
            part, _, name = key.partition(".")
            document[part][name] = values.as_list()
        event = is_event(events, day)
        days.append(parse(HistoryDay, {"day": day, "interval_minutes": minutes, "event": event, **document}))
    # A stamp on the day's first midnight may mark the end of the day before.
    is_longer = any(
        (c.axis.sorted_instants[-1:] > day_edges(before, request.zone)[0]).any() for c in channels
    )
    notes = [*_without_plain_units(notes, targets), *unused(left, targets.values())]
    notes += _on_days(days, found[0], before, most_days, is_longer)
    return FileReading(EveryColumn(days, _headers(targets)), notes)


def every_series(document: Any, *, before: date, most_days: int) -> FileReading[EveryColumn]:
    """The same of a document that is a list of days, or has one under `days`."""
    given = parse(_PastDays, {"days": document} if isinstance(document, list) else document).days
    days = [
        entry.model_copy(
            update={"measured": entry.measured | ({"grid_kw": entry.grid_kw} if entry.grid_kw else {})}
        )
        for entry in sorted(given, key=lambda entry: entry.day)
        if 0 < (before - entry.day).days <= most_days
    ]
    if twice := [day for day, count in Counter(entry.day for entry in days).items() if count > 1]:
        raise FileError.of(Message("day_twice", "has the day {day} twice; keep one", day=twice[0]))
    dates = [entry.day for entry in given] or [before]
    notes = _on_days(days, min(dates), before, most_days, max(dates) >= before)
    names = {name: name for entry in days for name in entry.measured if name not in WEATHER_SERIES}
    if not names:
        raise _nothing_to_forecast()
    return FileReading(EveryColumn(days, names), notes)


def _targets(
    channels: Sequence[Channel], request: Request
) -> tuple[dict[str, Target], dict[str, Target], list[Channel]]:
    """The series to forecast, the weather, and the channels that are neither."""
    weather = {
        f"{part}.{name}": weather_target(name, role)
        for name in WEATHER_SERIES
        for part, role in _ROLES.items()
    }
    for key, target in weather.items():
        target.prefix = "forecast." if key.startswith("forecast.") else ""
    options = request.options
    pairs = [f"measured.{p}" if p.partition("=")[0].strip() in WEATHER_SERIES else p for p in options.map]
    names = [pair.partition("=")[0].strip() for pair in pairs]
    targets = {name: Target(name, None) for name in names if name not in weather}
    asked = asked_for(list(channels), request) if options.column else []
    free = [channel for channel in channels if channel not in asked]
    match(
        channels if pairs else free,
        weather | targets,
        options.model_copy(update={"map": pairs}),
        roles=[*_ROLES.values()],
    )
    taken = {channel for target in (weather | targets).values() for channel in target.channels}
    rest = [channel for channel in channels if channel not in taken or channel in asked]
    chosen = asked or [c for c in rest if not c.says(words.FORECAST) and not is_empty(c)]
    by_name: dict[str, list[Channel]] = {}
    for channel in chosen:
        by_name.setdefault(_name_of(channel, chosen), []).append(channel)
    for name, found in by_name.items():
        if name in targets:
            only([*targets[name].channels, *found], name)
        targets[name] = Target(
            name, None if found[0].stated_kind else KW, terms=[Term(found)], alone=bool(asked)
        )
    if not targets:
        raise _nothing_to_forecast()
    left = [channel for channel in rest if channel not in chosen]
    return targets, {key: target for key, target in weather.items() if target.terms}, left


def _name_of(channel: Channel, among: Sequence[Channel]) -> str:
    """Its header, and its site's name where the header alone does not tell it from the others."""
    has_sites = len({other.site for other in among}) > 1
    has_headers = len({other.name for other in among}) > 1
    labels = [*(channel.site if has_sites else ()), channel.name if has_headers or not has_sites else ""]
    unnamed = f"column {channel.number}" if len(among) > 1 else "grid_kw"
    return " ".join(filter(None, labels)) or " ".join(channel.site) or unnamed


def _headers(targets: Mapping[str, Target]) -> dict[str, str]:
    """Without "measured", and without a unit that the values are no longer in."""
    headers = {}
    for name, target in targets.items():
        headers[name] = (
            words.MEASURED.found_in(name) and words.MEASURED.without(name).replace(" ", "_")
        ) or name
        units = [series.unit for series in target.series.values()]
        if units and any(c.stated_unit for c in target.channels) and units[0].kind in BASE:
            base = BASE[units[0].kind]
            if units[0] != base or headers[name] != name:
                headers[name] = (
                    f"{words.MEASURED.without(stem(name)).replace(' ', '_') or 'value'} [{base.name}]"
                )
    return headers if len(set(headers.values())) == len(headers) else {name: name for name in targets}


def _without_plain_units(notes: Sequence[str], targets: Mapping[str, Target]) -> list[str]:
    """A note for each of a hundred columns that were taken as they are would bury the rest."""
    kept = [note for note in notes if code_of(note) != "unit"]
    bare = [c for target in targets.values() for c in target.series if not c.stated_unit]
    if bare and not bare[0].table.request.options.unit and not bare[0].table.title_unit:
        kept.append(
            Message("taken_as_written", "Columns that state no unit are forecast as they are written.")
        )
    return kept


def _on_days(
    days: Sequence[HistoryDay], first: date, before: date, most_days: int, is_longer: bool
) -> list[str]:
    if not days:
        raise FileError.of(
            Message(
                "no_days_before",
                "has no values in the {count} days before {day}, and a forecast needs 7 days of them",
                count=most_days,
                day=before,
            )
        )
    notes: list[str] = [
        Message(
            "days_used",
            "Read {count} days, from {first} to {last}.",
            count=len(days),
            first=days[0].day,
            last=days[-1].day,
        )
    ]
    if (before - first).days > most_days + 1:
        notes.append(
            Message("old_days_unread", "Days more than {count} days back were not read.", count=most_days)
        )
    if is_longer:
        notes.append(
            Message(
                "later_days_unread",
                "The history runs on into {day} or later, which was not read.",
                day=before,
            )
        )
    return notes


def _nothing_to_forecast() -> FileError:
    return FileError.of(
        Message(
            "nothing_to_forecast", "has no measured series to forecast, but only weather, forecasts or blanks"
        )
    )
