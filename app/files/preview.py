"""One series of a file for one day, to show how the file is understood."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field

from app.files.choosing import asked_for, channels_in, likely_power, on_day, only
from app.files.clock import day_edges
from app.files.intervals import aligned_to_one, gaps_in
from app.files.notes import NoteDetails, note_fields
from app.files.options import NOT_CUMULATIVE, FileError, ReadOptions
from app.files.table import Request
from app.files.unit_choice import series_of
from app.files.units import BASE
from solver.core import Message, Record


class DayReading(Record):
    """One series of a file for one day, as it was understood."""

    interval_minutes: int = Field(description="The length of each value's interval, in minutes")
    values: list[float | None] = Field(
        description="One an interval from local midnight, in `unit`; null where missing"
    )
    unit: str = Field(description="kW for any power or energy")
    notes: list[str] = Field(description="What was understood")
    note_details: NoteDetails = Field(default_factory=list)


def read_day(data: bytes, *, day: date, timezone: str, options: ReadOptions | None = None) -> DayReading:
    """One series of a file, for one day."""
    request = Request(ZoneInfo(timezone), day, options or ReadOptions())
    notes: list[str] = []
    channels = channels_in(data, request)
    channel = only(
        likely_power(on_day(asked_for(channels, request), day), request, notes),
        Message("series_to_read", "the one to read"),
    )
    series = series_of(channel, notes, wanted=None, alone=True)
    values = series.day(day)
    edges = day_edges(day, request.zone)
    if series.is_register and (absent := [t for t in edges if not len(channel.axis.between(t - 30, t + 30))]):
        count, clock = len(values.values), "00:00" if absent[0] == edges[0] else "24:00"
        raise FileError.of(
            Message(
                "register_unread",
                "has a running total with no reading at {clock} on {day}, but {intervals} intervals "
                "need {readings} readings; add it, or {advice}",
                clock=clock,
                day=day,
                intervals=count,
                readings=count + 1,
                advice=NOT_CUMULATIVE,
            )
        )
    if np.isnan(values.values).all():
        raise FileError.of(
            Message("only_blanks", "has only blanks for {day} in {column}", day=day, column=channel.label)
        )
    minutes, aligned = aligned_to_one({"": values}, request, notes, any_step=True)
    values = aligned[""]
    if gaps := gaps_in(values, day, request):
        notes.append(Message("gaps", "There is no value for {gaps}.", gaps=gaps))
    unit = BASE.get(series.unit.kind, series.unit).name
    return DayReading(interval_minutes=minutes, values=values.as_list(), unit=unit, **note_fields(notes))
