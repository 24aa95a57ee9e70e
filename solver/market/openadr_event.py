"""An OpenADR 3 event, as far as a bid needs it, and its payloads placed in time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from solver.core.arrays import Floats
from solver.core.errors import InputError, Location
from solver.core.fields import LARGEST, AwareStamp
from solver.core.messages import Message

SETPOINT, SIMPLE, PRICE = "DISPATCH_SETPOINT_RELATIVE", "SIMPLE", "PRICE"
_MAX_VALUES = 20_000


def _unless_beginning_of_time(value: Any) -> Any:
    # The specification's word for "after the interval before", or else for "now".
    return None if isinstance(value, str) and value.startswith("0001-01-01") else value


def _iso_duration(value: Any) -> Any:
    if not isinstance(value, str) or not value.startswith("P"):
        raise ValueError(Message("not_a_duration", "must be an ISO 8601 duration, such as PT1H"))
    return value


_Duration = Annotated[timedelta, BeforeValidator(_iso_duration)]


class _EventPart(BaseModel):
    """Unlike our own documents, an event may carry fields that we do not use."""

    model_config = ConfigDict(alias_generator=to_camel, frozen=True)


class _Period(_EventPart):
    start: Annotated[AwareStamp | None, BeforeValidator(_unless_beginning_of_time)] = Field(
        None,
        description="When it starts, with its UTC offset. An interval without one follows the interval "
        "before",
    )
    duration: _Duration | None = Field(
        None,
        description="Its length, as an ISO 8601 duration such as PT1H. An interval without one takes that "
        "of the event's period",
    )


class _Payload(_EventPart):
    type: str = Field(
        description="What the values are. Only DISPATCH_SETPOINT_RELATIVE, SIMPLE and PRICE are read"
    )
    values: list[Any] = Field(
        description="One value for each equal part of the interval, in the unit that its descriptor states"
    )


class _Interval(_EventPart):
    interval_period: _Period | None = Field(
        None,
        description="The interval's own start and length. They follow from the event's period if left out",
    )
    payloads: list[_Payload] = Field(description="What is asked for or announced in the interval")


class _Descriptor(_EventPart):
    payload_type: str = Field(description="The type of the payloads that it describes")
    units: str | None = Field(
        None,
        description="Their unit, such as KW or KWH. If left out, a price is for a kWh and a set-point "
        "limits no bid",
    )
    currency: str | None = Field(
        None, description="The ISO 4217 code of a price. A plant in any currency is taken if left out"
    )

    @property
    def unit(self) -> str:
        return (self.units or "").upper()


class Event(_EventPart):
    id: str | None = Field(
        None, description="The event's id, which names the announcement if the event has no name"
    )
    event_name: str | None = Field(None, description="The event's name, which becomes the announcement's")
    duration: _Duration | None = Field(
        None,
        description="The whole event's length, as an ISO 8601 duration; the intervals repeat or are cut "
        "short to fill it. They run once if left out",
    )
    payload_descriptors: list[_Descriptor] | None = Field(
        None, description="The unit and currency of each type of payload"
    )
    interval_period: _Period | None = Field(
        None,
        description="The start of the first interval, and the length of each. If left out, the intervals "
        "must state their own",
    )
    intervals: list[_Interval] = Field(
        min_length=1, max_length=_MAX_VALUES, description="The event's intervals, in order"
    )

    def descriptor(self, payload_type: str) -> _Descriptor:
        found = (entry for entry in self.payload_descriptors or [] if entry.payload_type == payload_type)
        return next(found, _Descriptor.model_construct(payload_type=payload_type))


@dataclass(frozen=True)
class _Piece:
    """One value, from start to end in seconds since 1970."""

    type: str
    start: float
    end: float
    value: float

    @property
    def asks(self) -> bool:
        return (self.type == SETPOINT and self.value != 0) or (self.type == SIMPLE and self.value >= 1)


@dataclass(frozen=True)
class EventPayloads:
    """The pieces, repeated every `cycle` seconds from `start` until `end`."""

    pieces: list[_Piece]
    start: float
    cycle: float
    end: float

    def service_span(self) -> tuple[float, float]:
        """From the first moment at which service is asked for to the last."""
        asking = [piece for piece in self.pieces if piece.asks]
        rounds = [np.ceil((self.end - piece.start) / self.cycle) - 1 for piece in asking]
        ends = (min(self.end, piece.end + n * self.cycle) for piece, n in zip(asking, rounds, strict=True))
        return min(piece.start for piece in asking), float(max(ends))

    def at(self, moments: Floats, payload_type: str) -> tuple[Floats, Floats]:
        """The value at each moment, and the hours for which it was given; NaN where there is none."""
        values, hours = np.full((2, len(moments)), np.nan)
        live = (moments >= self.start) & (moments < self.end)
        folded = self.start + (moments - self.start) % self.cycle
        for piece in self.pieces:
            if piece.type == payload_type:
                inside = live & (folded >= piece.start) & (folded < piece.end)
                if (inside & ~np.isnan(values) & (values != piece.value)).any():
                    message = Message(
                        "payloads_overlap",
                        "overlap, with different values of {payload_type}",
                        payload_type=payload_type,
                    )
                    raise InputError.at(("intervals",), message)
                values[inside], hours[inside] = piece.value, (piece.end - piece.start) / 3600
        return values, hours


def payloads_of(event: Event) -> EventPayloads:
    if sum(len(payload.values) for entry in event.intervals for payload in entry.payloads) > _MAX_VALUES:
        message = Message(
            "too_many_payload_values",
            "hold more than {limit} values; send fewer days at a time",
            limit=_MAX_VALUES,
        )
        raise InputError.at(("intervals",), message)
    spans = list(_spans(event))
    start, last = min(first for first, _ in spans), max(end for _, end in spans)
    end = start + event.duration.total_seconds() if event.duration else last
    pieces = [
        piece
        for i, (interval, span) in enumerate(zip(event.intervals, spans, strict=True))
        for j, payload in enumerate(interval.payloads)
        if payload.type in (SETPOINT, SIMPLE, PRICE)
        for piece in _pieces(payload, *span, ("intervals", i, "payloads", j, "values"))
        if piece.start < end
    ]
    if not any(piece.asks for piece in pieces):
        message = Message(
            "no_service",
            "ask for no service; that takes a {setpoint} other than 0, or a {simple} of 1 or more",
            setpoint=SETPOINT,
            simple=SIMPLE,
        )
        raise InputError.at(("intervals",), message)
    if end % 60:
        raise InputError.at(("duration",), Message("not_whole_minutes", "must be whole minutes"))
    return EventPayloads(pieces, start, last - start, end)


def _spans(event: Event) -> Iterator[tuple[float, float]]:
    """An interval's own period wins; otherwise it follows the one before, for the event's length."""
    default = event.interval_period or _Period()
    follows = default.start.timestamp() if default.start else None
    for i, interval in enumerate(event.intervals):
        own = interval.interval_period or _Period()
        start = own.start.timestamp() if own.start else follows
        duration = own.duration or default.duration
        place: Location = ("intervals", i, "intervalPeriod")
        if start is None:
            message = Message(
                "event_start_required",
                "is required, here or in the event's intervalPeriod; 'now' cannot be bid for",
            )
            raise InputError.at((*place, "start"), message)
        if not duration:
            message = Message(
                "event_duration_required", "must be above zero, here or in the event's intervalPeriod"
            )
            raise InputError.at((*place, "duration"), message)
        follows = start + duration.total_seconds()
        if start % 60 or follows % 60:
            raise InputError.at(place, Message("period_off_minute", "must start and end on a whole minute"))
        yield start, follows


def _pieces(payload: _Payload, start: float, end: float, location: Location) -> Iterator[_Piece]:
    """Several values split their interval evenly."""
    count = len(payload.values)
    if not count or (end - start) % (60 * count):
        message = Message(
            "values_do_not_split",
            "{count} values do not split {minutes:g} minutes into whole ones",
            count=count,
            minutes=(end - start) / 60,
        )
        raise InputError.at(location, message)
    step = (end - start) / count
    for k, value in enumerate(payload.values):
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= LARGEST:
            message = Message(
                "payload_not_finite", "must be a finite number in a {payload_type}", payload_type=payload.type
            )
            raise InputError.at((*location, k), message)
        yield _Piece(payload.type, start + k * step, start + (k + 1) * step, float(value))
