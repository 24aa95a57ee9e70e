"""A day's series brought to one interval, and the gaps in them."""

import math
from collections.abc import Mapping
from datetime import date, datetime, timedelta

import numpy as np

from app.files.clock import day_edges
from app.files.day_values import DayValues
from app.files.options import FileError
from app.files.table import Request
from solver.core import Fault, Message, listed


def aligned_to_one(
    read: Mapping[str, DayValues],
    request: Request,
    notes: list[str],
    *,
    finest: bool = False,
    any_step: bool = False,
    step: int = 0,
) -> tuple[int, dict[str, DayValues]]:
    """All series at one interval that the document allows."""
    steps = sorted({values.step for values in read.values()})
    step = step or (steps[0] if finest else math.lcm(*steps))
    allowed = [m for m in range(1, 61) if 60 % m == 0] if any_step else [5, 15, 30, 60]
    fitting = next(m for m in allowed if m * 60 % step == 0)
    minutes: int = request.options.interval_minutes or fitting
    if minutes * 60 < step and not finest:
        raise FileError.ask(
            "interval_minutes",
            Message("too_coarse", "the file has only a value every {minutes} minutes", minutes=step // 60),
            Message("that_or_longer", "that or longer"),
        )
    for own in steps:
        if own < minutes * 60:
            note = Message(
                "averaged",
                "Values of {own:g} minutes were averaged to {minutes} minutes.",
                own=own / 60,
                minutes=minutes,
            )
        else:
            note = Message(
                "held",
                "Values of {own:g} minutes were held over intervals of {minutes} minutes.",
                own=own / 60,
                minutes=minutes,
            )
        if own != minutes * 60 and note not in notes:
            notes.append(note)
    return minutes, {key: values.at_step(minutes * 60) for key, values in read.items()}


def gaps_in(values: DayValues, day: date, request: Request) -> str:
    """The missing values as clock ranges; empty if there are none."""
    first, last = day_edges(day, request.zone)

    def clock(edge: int) -> str:
        moment = datetime.fromtimestamp(first + edge * values.step, request.zone)
        if edge == len(values.values):
            return "24:00"
        text = moment.strftime("%H:%M")
        return Message("repeated_hour", "{clock} (repeated)", clock=text) if moment.fold else text

    edges = np.flatnonzero(np.diff(np.isnan(values.values), prepend=False, append=False)).tolist()
    spans = [
        Message("span", "{start}-{end}", start=clock(a), end=clock(b))
        for a, b in zip(edges[::2], edges[1::2], strict=True)
    ]
    text = listed(spans[:8])
    if spans[8:]:
        text = Message("more_spans", "{spans} and {count} more spans", spans=text, count=len(spans) - 8)
    if text and timedelta(seconds=last - first) != timedelta(days=1):
        text = Message(
            "on_odd_day",
            "{spans} ({day} has {hours:g} hours in {zone})",
            spans=text,
            day=day,
            hours=(last - first) / 3600,
            zone=str(request.zone),
        )
    return text


def refuse_gaps(read: Mapping[str, DayValues], day: date, request: Request) -> None:
    gaps = {key: text for key, values in read.items() if (text := gaps_in(values, day, request))}
    if gaps:
        raise FileError(
            Fault(
                ("file",),
                Message("gaps", "{series} has no value for {gaps}; fill them in", series=key, gaps=text),
            )
            for key, text in gaps.items()
        )
