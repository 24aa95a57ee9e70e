"""An OpenADR 3 event, as far as a bid needs it."""

import re
from calendar import monthrange
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, Any, NamedTuple

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic.alias_generators import to_camel

from solver.core.fields import AwareStamp
from solver.core.messages import Message

SETPOINT, SIMPLE, PRICE = "DISPATCH_SETPOINT_RELATIVE", "SIMPLE", "PRICE"
MAX_VALUES = 20_000
_END_OF_TIME = datetime(9000, 1, 1, tzinfo=UTC)
_DURATION = re.compile(
    r"P(?=\d|T\d)(?:(\d{1,4})Y)?(?:(\d{1,5})M)?(?=[\dT]|$)([^YM]*(?:T.*)?)",
)
_SPAN: TypeAdapter[timedelta] = TypeAdapter(timedelta)


def _is_beginning_of_time(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("0001-01-01")


def _unless_beginning_of_time(value: Any) -> Any:
    # The specification's word for "after the interval before", or else for "now".
    return None if _is_beginning_of_time(value) else value


class _Length(NamedTuple):
    """Years and months are those of the calendar, so their length depends on when and where they start."""

    months: int
    rest: timedelta

    def __bool__(self) -> bool:
        return bool(self.months or self.rest)

    def after(self, start: datetime, zone: tzinfo | None, times: int = 1) -> datetime:
        if self.months and zone:
            start = start.astimezone(zone)
        year, month = divmod(start.year * 12 + start.month - 1 + self.months * times, 12)
        if year > _END_OF_TIME.year or self.rest > (_END_OF_TIME - start) / max(times, 1):
            return _END_OF_TIME
        day = min(start.day, monthrange(year, month + 1)[1])
        moved = start.replace(year=year, month=month + 1, day=day).astimezone(UTC)
        return moved + min(self.rest * times, _END_OF_TIME - moved)


FOREVER = _Length(12 * 9999, timedelta())


def _iso_duration(value: Any) -> _Length:
    if isinstance(value, str) and (parts := _DURATION.fullmatch(value)):
        with suppress(ValidationError):
            rest = _SPAN.validate_python(f"P{parts[3] or '0D'}")
            return _Length(12 * int(parts[1] or 0) + int(parts[2] or 0), rest)
    raise ValueError(Message("not_a_duration", "must be an ISO 8601 duration, such as PT1H"))


_Duration = Annotated[_Length, PlainValidator(_iso_duration)]


class _EventPart(BaseModel):
    """Unlike our own documents, an event may carry fields that we do not use."""

    model_config = ConfigDict(alias_generator=to_camel, frozen=True)


class Period(_EventPart):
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
    is_cancelled: bool = Field(False, description="Whether it starts at 0001-01-01 and lasts PT0S")

    @model_validator(mode="before")
    @classmethod
    def _mark_cancelled(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        no_time = re.fullmatch("P[0.TYMWDHS]+", str(data.get("duration")))
        return {**data, "isCancelled": _is_beginning_of_time(data.get("start")) and bool(no_time)}


class Payload(_EventPart):
    type: str = Field(
        description="What the values are. Only DISPATCH_SETPOINT_RELATIVE, SIMPLE and PRICE are read"
    )
    values: list[Any] = Field(
        description="One value for each equal part of the interval, in the unit that its descriptor states"
    )


class _Interval(_EventPart):
    id: Any = Field(None, description="The number by which a report refers to it")
    interval_period: Period | None = Field(
        None,
        description="The interval's own start and length. They follow from the event's period if left out",
    )
    payloads: list[Payload] = Field(description="What is asked for or announced in the interval")


class _Descriptor(_EventPart):
    object_type: str | None = Field(None, description="Whether it describes an event's payload or a report's")
    payload_type: str = Field(description="The type of the payloads that it describes")
    units: str | None = Field(
        None,
        description="Their unit, such as KW or KWH. The program's if left out",
    )
    currency: str | None = Field(
        None, description="The ISO 4217 code of a price. A plant in any currency is taken if left out"
    )

    @property
    def unit(self) -> str:
        return (self.units or "").upper()


class _Program(_EventPart):
    id: str | None = Field(None, description="The program's id, which must be the event's `programID`")
    payload_descriptors: list[_Descriptor] | None = Field(
        None, description="The units and currencies of its events, where they state none themselves"
    )


class Event(_EventPart):
    program_id: str | None = Field(None, alias="programID", description="The id of its program")
    program: _Program | None = Field(
        None, description="Its program's document. This is no field of OpenADR: add it to the event"
    )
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
    interval_period: Period | None = Field(
        None,
        description="The start of the first interval, and the length of each. If left out, the intervals "
        "must state their own",
    )
    intervals: list[_Interval] = Field(
        min_length=1, max_length=MAX_VALUES, description="The event's intervals, in order"
    )

    def descriptor(self, payload_type: str) -> _Descriptor:
        """The event's own, with the program's for what it leaves out."""
        defaults = self.program.payload_descriptors if self.program else None
        found = [
            entry
            for entry in [*(self.payload_descriptors or []), *(defaults or [])]
            if entry.payload_type == payload_type and entry.object_type != "REPORT_PAYLOAD_DESCRIPTOR"
        ]
        return _Descriptor.model_construct(
            payload_type=payload_type,
            units=next((entry.units for entry in found if entry.units), None),
            currency=next((entry.currency for entry in found if entry.currency), None),
        )
