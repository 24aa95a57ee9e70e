"""Weather that stands beside a plant's own columns, though no device uses it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from app.files import words
from app.files.channel import Channel
from app.files.choosing import asked_for, choices_of, days_of, is_empty
from app.files.day_values import DayValues
from app.files.matching import match
from app.files.notes import add_note
from app.files.options import FileError, ReadOptions, option_name
from app.files.table import Request
from app.files.target import Target
from app.files.weather import VAGUE_NAMES, weather_values
from solver.core import Message


class WeatherColumns:
    """Takes what the `own` targets leave of the channels and of the map; `rest` and `request` are theirs.

    Weather never changes how they are read. A column that was not mapped and cannot be read gets a note.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        weather: Mapping[str, Target],
        own: Mapping[str, Target],
        request: Request,
        roles: Sequence[words.Keywords],
    ) -> None:
        options = request.options
        pairs = [pair for pair in options.map if pair.partition("=")[0].strip() in weather]
        others = options.model_copy(update={"map": [pair for pair in options.map if pair not in pairs]})
        self.request = Request(request.zone, request.day, others)
        self._mapped = {pair.partition("=")[0].strip() for pair in pairs}
        trial = {key: replace(target, terms=[]) for key, target in own.items()}
        asked = asked_for(list(channels), request) if options.column else []
        left = [c for c in match(channels, trial, others, roles=roles) if c not in asked]
        free = [c for c in left if c.stated_kind != "power"]
        plain = {key: _without_vague_names(target) for key, target in weather.items()}
        free = match(free, plain, options.model_copy(update={"map": pairs}), roles=roles)
        vague = {key: target for key, target in weather.items() if not plain[key].terms}
        match(free, vague, ReadOptions(), roles=roles)
        self._targets = {key: target for key, target in plain.items() if target.terms}
        self._vague = {key: target for key, target in vague.items() if target.terms}
        taken = {channel for target in (self._targets | self._vague).values() for channel in target.channels}
        self.rest = [channel for channel in channels if channel not in taken]
        self.is_all = bool(taken) and all(map(is_empty, self.rest)) and not (asked or others.map)
        """Whether the file has no other values."""
        if self.is_all:
            self._targets, self._vague = self._targets | self._vague, {}

    def read(self, notes: list[str]) -> dict[date, dict[str, DayValues]]:
        found: dict[date, dict[str, DayValues]] = {}
        notes += map(_not_taken, self._vague.values())
        for key, target in self._targets.items():
            own_notes: list[str] = []
            try:
                days = [self.request.day] if self.request.day else days_of(target.channels)
                read = {day: values for day in days if (values := weather_values(target, day, own_notes))}
            except FileError as error:
                if key in self._mapped:
                    raise
                read, own_notes = {}, [_unread(target, error)]
            for note in own_notes:
                add_note(notes, note)
            for day, values in read.items():
                found.setdefault(day, {})[key] = values
        return found


def at_minutes(weather: Mapping[str, DayValues], minutes: int, notes: list[str]) -> dict[str, DayValues]:
    """At the plant's own interval, which hourly weather must not blur."""
    if any(values.step != minutes * 60 for values in weather.values()):
        message = Message(
            "weather_fitted",
            "The weather was held or averaged to intervals of {minutes} minutes.",
            minutes=minutes,
        )
        add_note(notes, message)
    fitted = {key: values.at_step(minutes * 60) for key, values in weather.items()}
    return {key: values for key, values in fitted.items() if not np.isnan(values.values).all()}


def _without_vague_names(target: Target) -> Target:
    """Nobody forecasts a meter's own temperature, so a forecast keeps them."""
    also = tuple(name for name in target.also if name not in VAGUE_NAMES or target.role is words.FORECAST)
    return replace(target, also=also, terms=[], series={}, passed_over={}, _parts={})


def _not_taken(target: Target) -> Message:
    return Message(
        "temperature_not_used",
        "Not used: {columns}. If that is the outdoor temperature, name it {series}, or set {option} to "
        "{series}=COLUMN.",
        columns=choices_of(target.channels),
        series=target.name,
        option=option_name("map"),
    )


def _unread(target: Target, error: FileError) -> Message:
    return Message(
        "weather_unread",
        "Not used as {series}: {columns}, because {why}.",
        series=target.prefix + target.name,
        columns=choices_of(target.channels),
        why=error.faults[0].message,
    )
