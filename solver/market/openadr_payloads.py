"""The payloads of an OpenADR 3 event, placed in time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import InputError, Location
from solver.core.fields import LARGEST
from solver.core.messages import Message
from solver.market.openadr_event import FOREVER, MAX_VALUES, PRICE, SETPOINT, SIMPLE, Event, Payload, Period

INTERVAL_ID = "interval id"
"""Stands for a payload whose value is the id of its interval."""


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
    open_ended: bool
    """Whether a duration of zero was taken to have no end."""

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
                if (
                    payload_type != INTERVAL_ID
                    and (inside & ~np.isnan(values) & (values != piece.value)).any()
                ):
                    message = Message(
                        "payloads_overlap",
                        "overlap, with different values of {payload_type}",
                        payload_type=payload_type,
                    )
                    raise InputError.at(("intervals",), message)
                values[inside], hours[inside] = piece.value, (piece.end - piece.start) / 3600
        return values, hours


def payloads_of(event: Event, zone: tzinfo | None) -> EventPayloads:
    """Months are counted in `zone`, or else at the event's own UTC offset."""
    if sum(len(payload.values) for entry in event.intervals for payload in entry.payloads) > MAX_VALUES:
        message = Message(
            "too_many_payload_values",
            "hold more than {limit} values; send fewer days at a time",
            limit=MAX_VALUES,
        )
        raise InputError.at(("intervals",), message)
    spans = dict(_spans(event, zone))
    if not spans:
        message = Message(
            "event_cancelled",
            "is 0001-01-01 with no duration, which cancels the event; cancel any announcement made from it",
        )
        raise InputError.at(("intervalPeriod",), message)
    opening = min(first for first, _ in spans.values())
    start, last = opening.timestamp(), max(end for _, end in spans.values()).timestamp()
    end = event.duration.after(opening, zone).timestamp() if event.duration else last
    pieces = []
    for i, (since, until) in spans.items():
        interval, span = event.intervals[i], (since.timestamp(), until.timestamp())
        if isinstance(interval.id, int) and abs(interval.id) <= 2**31:
            pieces.append(_Piece(INTERVAL_ID, *span, interval.id))
        for j, payload in enumerate(interval.payloads):
            if payload.type in (SETPOINT, SIMPLE, PRICE):
                pieces += _pieces(payload, *span, ("intervals", i, "payloads", j, "values"))
    pieces = [piece for piece in pieces if piece.start < end]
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
    return EventPayloads(pieces, start, last - start, end, any(_is_open_ended(event, i) for i in spans))


def _is_open_ended(event: Event, i: int) -> bool:
    """PT0S is an instant or infinity in 3.0.1, and no service is given in an instant."""
    periods = (event.intervals[i].interval_period, event.interval_period)
    stated = [period.duration for period in periods if period and period.duration is not None]
    undivided = all(len(payload.values) == 1 for payload in event.intervals[i].payloads)
    return bool(stated) and not any(stated) and undivided


def _spans(event: Event, zone: tzinfo | None) -> Iterator[tuple[int, tuple[datetime, datetime]]]:
    """Of the intervals that are not cancelled. An own period wins; otherwise one follows the one before."""
    default = event.interval_period or Period()
    follows = default.start
    # Months are counted from the last stated start, so that 31 January leads to 31 March.
    anchor, steps = follows, 0
    for i, interval in enumerate([] if default.is_cancelled else event.intervals):
        own = interval.interval_period or Period()
        if own.is_cancelled:
            continue
        start = own.start or follows
        duration = own.duration or default.duration
        place: Location = ("intervals", i, "intervalPeriod")
        if start is None:
            message = Message(
                "event_start_required",
                "is required, here or in the event's intervalPeriod; 'now' cannot be bid for",
            )
            raise InputError.at((*place, "start"), message)
        if _is_open_ended(event, i):
            # The next interval ends it, and so must say when that is.
            following = [each.interval_period or Period() for each in event.intervals[i + 1 : i + 2]]
            if not following:
                duration = FOREVER
            elif (end := following[0].start) and end > start:
                duration = FOREVER._replace(months=0, rest=end - start)
        if not duration:
            message = Message(
                "event_duration_required", "must be above zero, here or in the event's intervalPeriod"
            )
            raise InputError.at((*place, "duration"), message)
        if own.start or own.duration or anchor is None:
            anchor, steps = start, 0
        follows = duration.after(anchor, zone, steps := steps + 1)
        if own.duration:
            anchor, steps = follows, 0
        if follows <= start:
            continue
        if start.timestamp() % 60 or follows.timestamp() % 60:
            raise InputError.at(place, Message("period_off_minute", "must start and end on a whole minute"))
        yield i, (start, follows)


def _pieces(payload: Payload, start: float, end: float, location: Location) -> Iterator[_Piece]:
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
