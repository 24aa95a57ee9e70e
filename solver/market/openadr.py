"""OpenADR 3.0.1 and 3.1: an event becomes an announcement."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from solver.core.arrays import Floats
from solver.core.documents import Document, parse, reject
from solver.core.errors import Fault, InputError
from solver.core.fields import CalendarDate, Flag, NonNegative, Positive, TimeZone
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.core.timeline import Timeline
from solver.market.openadr_event import PRICE, SETPOINT, SIMPLE, Event
from solver.market.openadr_payloads import EventPayloads, payloads_of
from solver.schemas.announcement import Announcement
from solver.schemas.rule import Preset

_KW_PER_UNIT = {"W": 0.001, "KW": 1.0, "MW": 1000.0}
_KWH_PER_UNIT = {"KWH": 1.0, "MWH": 1000.0}


class EventOptions(Document):
    """What an announcement needs and an event does not say."""

    timezone: TimeZone = Field(
        description="The plants' IANA time zone, in which the day is counted, such as Asia/Shanghai"
    )
    day: CalendarDate | None = Field(
        None,
        description="The day to announce. Leave it out unless the event asks for service on several days",
    )
    price_per_kwh: NonNegative | None = Field(
        None,
        description="The reward for delivery, in the plant's currency a kWh. Give this or `price_is_reward`",
    )
    price_is_reward: Flag = Field(
        False,
        description="Take the event's PRICE, which is normally a price of energy, as the reward for delivery",
    )
    min_bid_kw: NonNegative = Field(
        0.0, description="The smallest bid in an interval, other than none, in kW"
    )
    max_bid_kw: Positive | None = Field(
        None,
        description="The largest bid in an interval, in kW. If left out, only the event's set-point limits "
        "it",
    )
    rule: Preset = Field(
        "paper", description="The preset by which delivery is paid and a shortfall penalised"
    )
    positive_setpoint: Literal["valley_filling", "peak_shaving"] | None = Field(
        None,
        description="What a set-point above zero asks for; one below zero asks for the other. If left out it "
        "is valley filling, and an event whose SIMPLE says otherwise is refused",
    )
    setpoint_unit: Literal["W", "KW", "MW", "KWH", "MWH"] | None = Field(
        None, description="The unit of set-points, where neither the event nor its program states one"
    )
    price_unit: Literal["KWH", "MWH"] | None = Field(
        None, description="What a PRICE is for, where neither the event nor its program states it"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.price_per_kwh is not None) == self.price_is_reward:
            fix = Message(
                "one_reward",
                "give either the reward here, or {price_is_reward} if the event's PRICE is the reward",
                price_is_reward=FieldName("price_is_reward"),
            )
            reject([Fault(("price_per_kwh",), fix)])
        return self


def announcement_from_event(
    event: dict[str, Any], options: EventOptions
) -> tuple[Announcement, list[Notice]]:
    """Reads either version, and says what was assumed. Faults lie within the event, or name an option."""
    read = parse(Event, event)
    if read.program and read.program_id and read.program.id not in (None, read.program_id):
        message = Message("other_program", "is not the event's programID, {id}", id=read.program_id[:128])
        raise InputError.at(("program", "id"), message)
    payloads = payloads_of(read, ZoneInfo(options.timezone))
    warnings = [Notice.of(message) for message in _zero_durations(read, payloads)]
    timeline = Timeline(options.day or _only_day(payloads, options.timezone), options.timezone, 1)
    windows = list(_windows(read, payloads, timeline, options, warnings))
    if not windows:
        message = Message(
            "no_service_on_day",
            "the event asks for no service on {day} in {timezone}",
            day=str(timeline.day),
            timezone=options.timezone,
        )
        raise InputError.at(("day",), message)
    name = "".join(c if c.isprintable() else " " for c in read.event_name or read.id or "").strip()[:200]
    price = read.descriptor(PRICE) if options.price_is_reward else None
    announcement = parse(
        Announcement,
        {
            "day": timeline.day,
            "name": name or None,
            "timezone": options.timezone,
            "currency": price.currency.upper() if price and price.currency else None,
            "windows": windows,
            **options.model_dump(include={"min_bid_kw", "max_bid_kw", "rule"}),
        },
    )
    return announcement, warnings


def _zero_durations(event: Event, payloads: EventPayloads) -> Iterator[Message]:
    if payloads.open_ended:
        yield Message(
            "open_ended_interval",
            "An interval of duration PT0S was taken to last until the next one starts, or else without end.",
        )
    if event.duration is not None and not event.duration:
        yield Message(
            "zero_event_duration",
            "The event's duration of PT0S was taken as none, so its intervals run once. To repeat them "
            "without end, give P9999Y.",
        )


def _only_day(payloads: EventPayloads, timezone: str) -> CalendarDate:
    first, last = payloads.service_span()
    zone = ZoneInfo(timezone)
    day = datetime.fromtimestamp(first, zone).date()
    if last > datetime.combine(day + timedelta(days=1), datetime.min.time(), zone).timestamp():
        message = Message(
            "event_spans_days",
            "the event runs past midnight of {day} in {timezone}; say which day to announce",
            day=str(day),
            timezone=timezone,
        )
        raise InputError.at(("day",), message)
    return day


def _unit(event: Event, payload_type: str, given: str | None, option: str) -> str:
    stated = event.descriptor(payload_type).unit
    if stated and given and stated != given:
        message = Message(
            "unit_contradicted", "must be left out, since the event is in {unit}", unit=stated[:50]
        )
        raise InputError.at((option,), message)
    return stated or given or ""


def _signs(
    setpoint: Floats, level: Floats, timeline: Timeline, options: EventOptions, warnings: list[Notice]
) -> Floats:
    """1 for peak shaving, -1 for valley filling, and 0 for neither."""
    direction = 1 if options.positive_setpoint == "peak_shaving" else -1
    asked, sheds = direction * np.sign(np.nan_to_num(setpoint)), level >= 1
    if against := np.flatnonzero(sheds & (asked < 0)).tolist():
        if options.positive_setpoint is None:
            message = Message(
                "ambiguous_setpoint",
                "at {when} the event's SIMPLE asks for less load, and its set-point above zero may ask for "
                "more or for less; set this to peak_shaving or valley_filling",
                when=timeline.describe(against),
            )
            raise InputError.at(("positive_setpoint",), message)
        message = Message(
            "setpoint_against_simple",
            "At {when} the event's SIMPLE asks for less load, but by {option} its set-point asks for more. "
            "Valley filling was announced; check that the grid means it.",
            when=timeline.describe(against),
            option=FieldName("positive_setpoint"),
        )
        warnings.append(Notice.of(message))
    if unsized := np.flatnonzero(sheds & (setpoint == 0)).tolist():
        message = Message(
            "zero_setpoint",
            "At {when} the event's SIMPLE asks for less load, but its set-point is 0. Peak shaving was "
            "announced, and the set-point limits no bid.",
            when=timeline.describe(unsized),
        )
        warnings.append(Notice.of(message))
    return np.where(asked == 0, sheds, asked)


def _windows(
    event: Event, payloads: EventPayloads, timeline: Timeline, options: EventOptions, warnings: list[Notice]
) -> Iterator[dict[str, Any]]:
    """A window for each stretch of one service, price and size."""
    moments = timeline.edges[0].timestamp() + 60.0 * np.arange(len(timeline))
    (setpoint, hours), (level, _), (price, _) = (
        payloads.at(moments, kind) for kind in (SETPOINT, SIMPLE, PRICE)
    )
    sign = _signs(setpoint, level, timeline, options, warnings)

    unit = _unit(event, SETPOINT, options.setpoint_unit, "setpoint_unit")
    if unit not in _KW_PER_UNIT | _KWH_PER_UNIT and (np.abs(setpoint) > 0).any():
        message = Message(
            "setpoint_without_unit",
            "The set-points are in no stated unit of power or energy, so they limit no bid. Add the event's "
            "program, or give {option}.",
            option=FieldName("max_bid_kw" if unit else "setpoint_unit"),
        )
        warnings.append(Notice.of(message))
    size = np.abs(setpoint) * _KW_PER_UNIT.get(unit, np.nan)
    if unit in _KWH_PER_UNIT:
        size = np.abs(setpoint) * _KWH_PER_UNIT[unit] / hours
    size = np.nan_to_num(np.minimum(size, options.max_bid_kw or np.inf)).round(3)

    if options.price_per_kwh is not None:
        price = np.full(len(timeline), options.price_per_kwh)
    elif not (unit := _unit(event, PRICE, options.price_unit, "price_unit")):
        message = Message(
            "price_without_unit",
            "The event's PRICE states no unit, and was taken to be for a kWh. If it is not, add the event's "
            "program, or give {option}.",
            option=FieldName("price_unit"),
        )
        warnings.append(Notice.of(message))
    elif unit in _KWH_PER_UNIT:
        price = (price / _KWH_PER_UNIT[unit]).round(12)
    else:
        message = Message(
            "price_unit_not_energy", "a PRICE in {unit} is no reward; use KWH or MWH", unit=unit
        )
        raise InputError.at(("payloadDescriptors",), message)
    if unpriced := np.flatnonzero((sign != 0) & ~(price >= 0)).tolist():
        message = Message(
            "event_unpriced",
            "the event has no PRICE of 0 or more at {when}; give {price_per_kwh}",
            when=timeline.describe(unpriced),
            price_per_kwh=FieldName("price_per_kwh"),
        )
        raise InputError.at(("price_is_reward",), message)

    for (service, reward, most), run in groupby(range(len(timeline)), lambda t: (sign[t], price[t], size[t])):
        minutes = list(run)
        if service:
            yield {
                "service": "peak_shaving" if service > 0 else "valley_filling",
                "start": timeline.edges[minutes[0]].isoformat(),
                "end": timeline.edges[minutes[-1] + 1].isoformat(),
                "price_per_kwh": float(reward),
                "max_bid_kw": float(most) or None,
            }
