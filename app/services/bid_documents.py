"""What is posted to make a bid, and what is read of one."""

from datetime import date, datetime
from typing import Self

from pydantic import Field, model_validator

from app.db.tables.announcement import AnnouncementStatus
from app.db.tables.job import Status
from app.files.notes import NoteDetails
from app.services.announcements import STATUS_MEANS, NewAnnouncement
from app.services.errors import Problem
from app.services.paging import Id, Paging
from solver.core import CalendarDate, Fault, FieldName, Message, Notice, Record, reject
from solver.schemas import BidResult, Forecast, Iteration, OpenForecast, Options, Service, Strategy, Weather


class BidRequest(Forecast):
    """A forecast, the announcement that it answers, and how to bid."""

    announcement_id: Id = Field(
        description="The id of the announcement that the bid answers, which sets its day"
    )
    options: Options | None = Field(
        None, description="How to bid. The `robust` strategy with its defaults if left out"
    )


class HistoryBidRequest(OpenForecast):
    """An announcement, what is known of its day, and how to bid. The plant's history gives the rest."""

    announcement_id: Id | None = Field(
        None,
        description="The id of the announcement that the bid answers, which sets its day. Give this or "
        "`announcement`",
    )
    announcement: NewAnnouncement | None = Field(
        None,
        description="The announcement itself, which is then stored like any other. Give this or "
        "`announcement_id`",
    )
    weather: Weather | None = Field(
        None, description="The day's weather forecast. Forecasts are made without weather if left out"
    )
    options: Options | None = Field(
        None, description="How to bid. The `robust` strategy with its defaults if left out"
    )

    @model_validator(mode="after")
    def _check_request(self) -> Self:
        if (self.announcement_id is None) == (self.announcement is None):
            message = Message(
                "one_announcement",
                "give exactly one of {announcement_id} and {announcement}",
                announcement_id=FieldName("announcement_id"),
                announcement=FieldName("announcement"),
            )
            reject([Fault(("announcement_id",), message)])
        for name in ("source", "issued_at"):
            if getattr(self, name) is not None and not self.series:
                message = Message(
                    "describes_series",
                    "describes forecasts of your own; give {series} too, or leave it out",
                    series=FieldName("series"),
                )
                reject([Fault((name,), message)])
        return self


class Summary(Record):
    """A result's headline figures."""

    currency: str = Field(
        description="The plant's currency, as an ISO 4217 code such as CNY. All money here is in it"
    )
    offered_kwh: float = Field(description="The energy that is bid over the whole day, in kWh")
    total: float = Field(description="The day's revenue if it goes as forecast, in the plant's currency")
    worst_case_total: float | None = Field(
        description="A proven floor on the day's revenue over the uncertainty set, in the plant's currency. "
        "Null if the result has no worst case"
    )
    guarantee_holds: bool | None = Field(
        description="Whether it is proven that all demand is served and nothing is penalised on any day of "
        "the uncertainty set. Null for any strategy but `robust`"
    )
    gap: float | None = Field(
        description="How much more the best possible bid may earn, as a share. Null if no upper bound was "
        "proven"
    )
    penalty_probability: float | None = Field(
        None,
        description="The probability, a share from 0 to 1, that any part of the day is penalised. Null if "
        "the result has no outlook",
    )
    mean_pay: float | None = Field(
        None,
        description="The mean of what the market pays less its penalties, in the plant's currency. Null if "
        "the result has no outlook",
    )


class BidState(Record):
    """A bid without its result."""

    id: str = Field(description="The bid's id")
    plant_id: str = Field(description="The id of the plant that bids")
    plant_revision: int = Field(
        description="The revision of the plant that the bid is made from, counted from 1"
    )
    announcement_id: str = Field(description="The id of the announcement that it answers")
    day: date = Field(description="The day of delivery, in the plant's time zone")
    strategy: Strategy = Field(description="The strategy that makes the bid")
    status: Status = Field(
        description="The state of its solve: `queued` and `running` end as `succeeded`, `failed` or "
        "`cancelled`"
    )
    created_at: datetime = Field(description="When it was queued")
    finished_at: datetime | None = Field(description="When its solve ended; null until then")
    submitted_at: datetime | None = Field(
        description="When it was recorded as sent to the market. Null unless it is a bid of record"
    )
    error: Problem | None = Field(description="Why it failed; null unless it did")
    summary: Summary | None = Field(description="The result's headline figures; null until it has succeeded")
    announcement_status: AnnouncementStatus = Field(description=f"Its announcement is {STATUS_MEANS}")


class Progress(Record):
    started_at: datetime | None = Field(description="When a worker began to solve it")
    iterations: list[Iteration] = Field(description="The bounds after each round of the search so far")
    sites: int | None = Field(
        None,
        description="How many sites' histories are read in batches before the search, as a count. "
        "Null once it has begun, and for a plant that is read whole",
    )
    sites_read: int | None = Field(None, description="How many of those `sites` have been read, as a count")


class Bid(BidState):
    warnings: list[Notice] = Field(
        description="What has happened to it since it was made, such as its announcement being replaced, "
        "and what submitting or withdrawing it has just changed. Those of its solve are in `result`"
    )
    notes: list[str] = Field(description="How an uploaded file was read, a sentence each; empty for JSON")
    note_details: NoteDetails = Field(default_factory=list)
    progress: Progress | None = Field(description="How far the search has come; null unless it is running")
    result: BidResult | None = Field(
        description="The curve, plan, money and guarantee; null until it has succeeded"
    )


class BidFilter(Paging):
    plant_id: Id | None = Field(
        None, description="Only bids of the plant with this id; of any plant if left out"
    )
    announcement_id: Id | None = Field(
        None, description="Only bids under the announcement with this id; under any if left out"
    )
    day: CalendarDate | None = Field(
        None, description="Only bids for this day of delivery; for any day if left out"
    )
    status: Status | None = Field(None, description="Only bids in this state; in any state if left out")
    submitted: bool | None = Field(
        None,
        description="True for only the bids of record, which were sent to the market, and false for only "
        "the others; both if left out",
    )


class BaselinePoint(Record):
    start: datetime = Field(description="When the interval starts, with the plant's UTC offset")
    baseline_kw: float = Field(
        description="The import that delivery is measured from, in kW; negative for export"
    )


class Baseline(Record):
    intervals: list[BaselinePoint] = Field(description="The baseline, for every interval of the day")


class CurvePoint(Record):
    start: datetime = Field(description="When the interval starts, with the plant's UTC offset")
    service: Service | None = Field(
        description="The window's service; null outside the windows. `peak_shaving` asks for less import "
        "than the baseline, and `valley_filling` for more"
    )
    price_per_kwh: float | None = Field(
        description="The announced reward for delivery, in the plant's currency a kWh; null outside the "
        "windows"
    )
    bid_kw: float = Field(
        description="The power offered, in kW: below the baseline in peak shaving, above it in valley "
        "filling. Never negative, and 0 for no bid"
    )


class Curve(Record):
    announcement_status: AnnouncementStatus = Field(description=f"The bid's announcement is {STATUS_MEANS}")
    intervals: list[CurvePoint] = Field(description="The bid, for every interval of the day")
