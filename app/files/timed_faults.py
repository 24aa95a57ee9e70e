"""A day that was read from a file, checked as a document. A file's reader looks for a time, not an index."""

from datetime import date
from typing import Any, TypeVar

from pydantic import BaseModel

from solver.core import Fault, InputError, Message, Timeline, parse
from solver.schemas import Plant

_Model = TypeVar("_Model", bound=BaseModel)


def parse_day(model: type[_Model], document: dict[str, Any], plant: Plant, day: date) -> _Model:
    try:
        return parse(model, document, plant=plant)
    except InputError as error:
        timeline = Timeline(day, plant.timezone, document["interval_minutes"])
        raise InputError(_timed(fault, timeline) for fault in error.faults) from None


def _timed(fault: Fault, timeline: Timeline) -> Fault:
    index = fault.location[-1] if fault.location else None
    if not isinstance(index, int):
        return fault
    when = f"{timeline.day} {timeline.describe([index])}"
    return Fault(fault.location, Message(fault.code, "{message} ({when})", message=fault.message, when=when))
