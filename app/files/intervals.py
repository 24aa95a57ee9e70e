"""A day's series brought to one interval, and the gaps in them."""

import math
from collections.abc import Mapping
from datetime import date, datetime, timedelta

import numpy as np

from app.files.channel import Request
from app.files.clock import day_edges
from app.files.options import FileError
from app.files.series import DayValues
from solver.core import Fault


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
            "interval_minutes", f"the file has only a value every {step // 60} minutes", "that or longer"
        )
    for own in steps:
        how = "averaged to" if own < minutes * 60 else "held over intervals of"
        if (
            own != minutes * 60
            and (note := f"Values of {own / 60:g} minutes were {how} {minutes} minutes.") not in notes
        ):
            notes.append(note)
    return minutes, {key: values.at_step(minutes * 60) for key, values in read.items()}


def gaps_in(values: DayValues, day: date, request: Request) -> str:
    """The missing values as clock ranges; empty if there are none."""
    first, last = day_edges(day, request.zone)

    def clock(edge: int) -> str:
        moment = datetime.fromtimestamp(first + edge * values.step, request.zone)
        return "24:00" if edge == len(values.values) else f"{moment:%H:%M}" + " (repeated)" * moment.fold

    edges = np.flatnonzero(np.diff(np.isnan(values.values), prepend=False, append=False)).tolist()
    spans = [f"{clock(a)}-{clock(b)}" for a, b in zip(edges[::2], edges[1::2], strict=True)]
    text = ", ".join(spans[:8]) + (f" and {len(spans) - 8} more spans" if spans[8:] else "")
    odd = timedelta(seconds=last - first) != timedelta(days=1)
    return text + (f" ({day} has {(last - first) / 3600:g} hours in {request.zone})" if text and odd else "")


def refuse_gaps(read: Mapping[str, DayValues], day: date, request: Request) -> None:
    gaps = {key: text for key, values in read.items() if (text := gaps_in(values, day, request))}
    if gaps:
        raise FileError(
            Fault(("file",), f"{key} has no value for {text}; fill them in") for key, text in gaps.items()
        )
