"""What is posted to make a bid, and what is read of one."""

from datetime import date, datetime

from pydantic import Field

from app.db.tables.job import Status
from app.files.notes import NoteDetails
from app.services.errors import Problem
from app.services.paging import Id, Paging
from solver.core import CalendarDate, Record
from solver.schemas import BidResult, Forecast, Iteration, Options, Service, Strategy


class BidRequest(Forecast):
    """A forecast, the announcement that it answers, and how to bid."""

    announcement_id: Id
    options: Options | None = None


class Summary(Record):
    """A result's headline figures."""

    currency: str
    offered_kwh: float
    total: float = Field(description="The day's revenue at the forecast")
    worst_case_total: float | None
    guarantee_holds: bool | None
    gap: float | None


class BidState(Record):
    """A bid without its result."""

    id: str
    plant_id: str
    plant_revision: int
    announcement_id: str
    day: date
    strategy: Strategy
    status: Status
    created_at: datetime
    finished_at: datetime | None
    submitted_at: datetime | None = Field(description="Set while it is the plant's bid of record for the day")
    error: Problem | None
    summary: Summary | None


class Progress(Record):
    started_at: datetime | None
    iterations: list[Iteration] = Field(description="The bounds so far")


class Bid(BidState):
    notes: list[str] = Field(description="How an uploaded file was read")
    note_details: NoteDetails = Field(default_factory=list)
    progress: Progress | None = Field(description="While it is running")
    result: BidResult | None


class BidFilter(Paging):
    plant_id: Id | None = None
    announcement_id: Id | None = None
    day: CalendarDate | None = None
    status: Status | None = None
    submitted: bool | None = Field(None, description="Whether it is a bid of record")


class BaselinePoint(Record):
    start: datetime
    baseline_kw: float


class Baseline(Record):
    intervals: list[BaselinePoint]


class CurvePoint(Record):
    start: datetime
    service: Service | None
    price_per_kwh: float | None
    bid_kw: float


class Curve(Record):
    intervals: list[CurvePoint]
