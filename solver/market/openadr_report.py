"""A bid as a report of OpenADR 3.0.1 or 3.1."""

from datetime import timedelta
from itertools import groupby
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from solver.core.documents import Document, parse, reject
from solver.core.errors import Fault
from solver.core.messages import Message
from solver.market.openadr_event import Event
from solver.market.openadr_payloads import INTERVAL_ID, EventPayloads, payloads_of
from solver.schemas.results import BidResult

_ObjectId = Annotated[str, Field(pattern=r"^[a-zA-Z0-9_-]+$", max_length=128)]
_Label = Annotated[str, Field(min_length=1, max_length=128)]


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


def report_from_bid(
    result: BidResult,
    options: ReportOptions,
    event: dict[str, Any] | None = None,
    timezone: str | None = None,
) -> dict[str, Any]:
    """The baseline and the bid, for the event's intervals or without it for the whole day.

    Load that can be shed is positive; valley filling is negative. Months are counted in `timezone`.
    """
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
    known = parse(Event, event) if event else None
    if known and known.id in (None, options.event_id):
        payloads = payloads_of(known, ZoneInfo(timezone) if timezone else None)
        if parts := _within(payloads, result, intervals):
            intervals, period = parts, parts[0]["intervalPeriod"]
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


def _within(
    payloads: EventPayloads, result: BidResult, intervals: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """The parts of the bid's intervals that lie in the event's, under their ids. Empty if it has none."""
    minutes, first = result.interval_minutes, result.intervals[0].start
    moments = first.timestamp() + 60.0 * np.arange(len(intervals) * minutes)
    ids = np.nan_to_num(payloads.at(moments, INTERVAL_ID)[0], nan=np.inf)
    parts = []
    for (number, own), run in groupby(range(len(moments)), lambda t: (t // minutes, ids[t])):
        if own != np.inf:
            covered = list(run)
            start = result.intervals[number].start + timedelta(minutes=covered[0] % minutes)
            period = {"start": start.isoformat(), "duration": f"PT{len(covered)}M"}
            parts.append({**intervals[number], "id": int(own), "intervalPeriod": period})
    return parts
