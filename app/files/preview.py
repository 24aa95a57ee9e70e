"""One series of a file for one day, to show how the file is understood."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field

from app.files.choosing import asked_for, channels_in, choices_of, likely_power, on_day
from app.files.intervals import aligned_to_one, gaps_in
from app.files.matching import mapped, unused
from app.files.notes import NoteDetails, note_fields
from app.files.options import FileError, ReadOptions
from app.files.table import Request
from app.files.target import Target, Term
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
    target = Target("", None, is_meter=True, alone=True)
    pairs = [pair.partition("=") for pair in request.options.map]
    target.terms = [
        mapped(channels, column.strip()) for name, _, column in pairs if name.strip() == "grid_kw"
    ]
    if len(target.terms) < len(pairs):
        notes.append(Message("map_ignored", "Only one series is shown here, so only grid_kw can be mapped."))
    if target.terms:
        on_day(target.channels, day)
    else:
        target.terms = [Term(likely_power(on_day(asked_for(channels, request), day), request, notes))]
    values = target.day(day, notes)
    if values is None or np.isnan(values.values).all():
        label = target.channels[0].label
        raise FileError.of(
            Message("only_blanks", "has only blanks for {day} in {column}", day=day, column=label)
            if len(target.channels) < 2
            else Message(
                "only_blanks",
                "has no interval on {day} with a value in all of {columns}",
                day=day,
                columns=choices_of(target.channels),
            )
        )
    first, *others = (BASE.get(series.unit.kind, series.unit) for series in target.series.values())
    if any(unit != first for unit in others):
        cause = Message(
            "wrong_unit", "{columns} are not all of one kind of unit", columns=choices_of([*target.series])
        )
        raise FileError.ask("map", cause, Message("another_column", "another column"))
    notes += unused([], [target])
    minutes, aligned = aligned_to_one({"": values}, request, notes, any_step=True)
    values = aligned[""]
    if gaps := gaps_in(values, day, request):
        notes.append(Message("gaps", "There is no value for {gaps}.", gaps=gaps))
    return DayReading(
        interval_minutes=minutes, values=values.as_list(), unit=first.name, **note_fields(notes)
    )
