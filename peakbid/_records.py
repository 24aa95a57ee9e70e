"""The service's answers. Fields that are not named here, such as a later release's, are kept as they came."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow")


class FieldProblem(Record):
    field: str
    code: str = "invalid"
    detail: str
    template: str | None = None
    params: dict[str, Any] = {}


class Shortfall(Record):
    carrier: str
    start: datetime
    missing_kw: float


class Problem(Record):
    status: int
    code: str
    detail: str
    template: str | None = None
    params: dict[str, Any] = {}
    errors: list[FieldProblem] = []
    shortfalls: list[Shortfall] = []


class Notice(Record):
    code: str
    detail: str
    template: str | None = None
    params: dict[str, Any] = {}


class Plant(Record):
    id: str
    revision: int
    name: str
    timezone: str
    currency: str


class Announcement(Record):
    id: str
    day: date
    closes_at: datetime | None


class BidInterval(Record):
    start: datetime
    service: str | None
    price_per_kwh: float | None
    baseline_kw: float
    bid_kw: float
    grid_kw: float


class Ledger(Record):
    sales: float
    market: float
    gas: float
    electricity: float
    load_compensation: float
    storage: float
    start_up: float
    total: float


class Guarantee(Record):
    holds: bool
    foresight: bool
    min_delivery: float


class WorstCase(Record):
    total: float
    series: dict[str, list[float]] = Field(repr=False)


class SolverReport(Record):
    gap: float | None
    seconds: float
    stopped: str


class BidResult(Record):
    currency: str
    interval_minutes: int
    intervals: list[BidInterval] = Field(repr=False)
    ledger: Ledger
    guarantee: Guarantee | None
    worst_case: WorstCase | None
    dispatch: dict[str, dict[str, list[bool] | list[float]]] = Field(repr=False)
    solver: SolverReport
    warnings: list[Notice]


class Summary(Record):
    currency: str
    offered_kwh: float
    total: float
    worst_case_total: float | None
    guarantee_holds: bool | None
    gap: float | None


class Bid(Record):
    """One from a list has its `summary`, but no `result` or `notes`."""

    id: str
    plant_id: str
    announcement_id: str
    day: date
    strategy: str
    status: str
    submitted_at: datetime | None
    error: Problem | None
    summary: Summary | None
    notes: list[str] = []
    result: BidResult | None = Field(default=None, repr=False)


class AwardCheck(Record):
    holds: bool
    detail: str


class Award(Record):
    id: str
    bid_id: str
    revision: int
    awarded_kw: list[float]
    guarantee: AwardCheck
    warnings: list[Notice]
    notes: list[str]


class SettledInterval(Record):
    start: datetime
    service: str
    price_per_kwh: float
    baseline_kw: float
    bid_kw: float
    grid_kw: float
    delivered_kw: float
    ratio: float
    income: Decimal
    penalty: Decimal
    reason: str | None


class Settlement(Record):
    id: str
    bid_id: str
    revision: int
    currency: str
    source: str
    intervals: list[SettledInterval] = Field(repr=False)
    income: Decimal
    penalty: Decimal
    net: Decimal
    ledger: Ledger | None = None
    warnings: list[Notice]
    notes: list[str]
