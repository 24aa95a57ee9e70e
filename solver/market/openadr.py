"""OpenADR 3.0.1 and 3.1: an event becomes an announcement, and a bid becomes a report."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from solver.core.documents import Document, parse, reject
from solver.core.errors import Fault, InputError
from solver.core.fields import CalendarDate, Flag, NonNegative, Positive, TimeZone
from solver.core.messages import FieldName, Message
from solver.core.timeline import Timeline
from solver.market.openadr_event import PRICE, SETPOINT, SIMPLE, Event, EventPayloads, payloads_of
from solver.schemas.announcement import Announcement
from solver.schemas.results import BidResult
from solver.schemas.rule import Preset

_KW_PER_UNIT = {"W": 0.001, "KW": 1.0, "MW": 1000.0}
_KWH_PER_UNIT = {"KWH": 1.0, "MWH": 1000.0}
_ObjectId = Annotated[str, Field(pattern=r"^[a-zA-Z0-9_-]+$", max_length=128)]
_Label = Annotated[str, Field(min_length=1, max_length=128)]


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


class ReportOptions(Document):
    event_id: _ObjectId = Field(
        description="The id of the event that the report answers, written as its `eventID`"
    )
    client_name: _Label = Field(
        description="The name by which the grid's server knows you, written as the report's `clientName`"
    )
    version: Literal["3.0.1", "3.1"] = Field(
        "3.1", description="The version of OpenADR in which the report is written"
    )
    program_id: _ObjectId | None = Field(
        None,
        description="The id of the event's program, written as `programID`. Required in 3.0.1; 3.1 has no "
        "such field",
    )
    resource_name: _Label = Field(
        "AGGREGATED_REPORT",
        description="The name under which the plant is reported, written as `resourceName`",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.version == "3.0.1" and self.program_id is None:
            message = Message("program_id_required", "is required in a report of OpenADR 3.0.1")
            reject([Fault(("program_id",), message)])
        return self


def announcement_from_event(event: dict[str, Any], options: EventOptions) -> Announcement:
    """Reads either version. Faults are located within the event, or name an option."""
    read = parse(Event, event)
    payloads = payloads_of(read)
    timeline = Timeline(options.day or _only_day(payloads, options.timezone), options.timezone, 1)
    windows = list(_windows(read, payloads, timeline, options))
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
    return parse(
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


def _windows(
    event: Event, payloads: EventPayloads, timeline: Timeline, options: EventOptions
) -> Iterator[dict[str, Any]]:
    """A window for each stretch of one service, price and size."""
    moments = timeline.edges[0].timestamp() + 60.0 * np.arange(len(timeline))
    (setpoint, hours), (level, _), (price, _) = (
        payloads.at(moments, kind) for kind in (SETPOINT, SIMPLE, PRICE)
    )
    sign = np.where(np.isnan(setpoint), level >= 1, -np.sign(setpoint))

    unit = event.descriptor(SETPOINT).unit
    size = np.abs(setpoint) * _KW_PER_UNIT.get(unit, np.nan)
    if unit in _KWH_PER_UNIT:
        size = np.abs(setpoint) * _KWH_PER_UNIT[unit] / hours
    size = np.nan_to_num(np.minimum(size, options.max_bid_kw or np.inf)).round(3)

    if options.price_per_kwh is not None:
        price = np.full(len(timeline), options.price_per_kwh)
    elif (unit := event.descriptor(PRICE).unit or "KWH") in _KWH_PER_UNIT:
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


def report_from_bid(result: BidResult, options: ReportOptions) -> dict[str, Any]:
    """The whole day's baseline and bid. Load that can be shed is positive; valley filling is negative."""
    signs = {"peak_shaving": 1, "valley_filling": -1, None: 0}
    intervals = [
        {
            "id": number,
            "payloads": [
                {"type": "BASELINE", "values": [interval.baseline_kw]},
                {
                    "type": "LOAD_SHED_DELTA_AVAILABLE",
                    "values": [signs[interval.service] * interval.bid_kw + 0.0],
                },
            ],
        }
        for number, interval in enumerate(result.intervals)
    ]
    first = result.intervals[0].start
    period = {"start": first.isoformat(), "duration": f"PT{result.interval_minutes}M"}
    return {
        "objectType": "REPORT",
        **({"programID": options.program_id} if options.version == "3.0.1" else {}),
        "eventID": options.event_id,
        "clientName": options.client_name,
        "reportName": f"Bid for {first.date()}",
        "payloadDescriptors": [
            {
                "objectType": "REPORT_PAYLOAD_DESCRIPTOR",
                "payloadType": kind,
                "readingType": "FORECAST",
                "units": "KW",
            }
            for kind in ("BASELINE", "LOAD_SHED_DELTA_AVAILABLE")
        ],
        "resources": [
            {"resourceName": options.resource_name, "intervalPeriod": period, "intervals": intervals}
        ],
    }
