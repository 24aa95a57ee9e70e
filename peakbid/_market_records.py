"""The service's answers about offer curves, and about baselines from history."""

from datetime import date, datetime
from typing import Any

from pydantic import Field

from peakbid._records import Notice, Problem, Record


class OfferPoint(Record):
    price_per_kwh: float
    energy_kwh: float
    mean_kw: float
    bid_kw: list[float] = Field(repr=False)


class WindowOffer(Record):
    window: int
    service: str
    start: datetime
    end: datetime
    starts: list[datetime] = Field(repr=False)
    lowest_price_per_kwh: float | None
    points: list[OfferPoint]


class OfferCurve(Record):
    currency: str
    interval_minutes: int
    strategy: str
    guaranteed: bool
    windows: list[WindowOffer]
    warnings: list[Notice]


class OfferRequest(Record):
    prices_per_kwh: list[float] | None
    time_limit_s: float


class OfferProgress(Record):
    solves: int
    most_solves: int


class OfferCurveJob(Record):
    id: str
    bid_id: str
    status: str
    created_at: datetime
    finished_at: datetime | None
    request: OfferRequest
    progress: OfferProgress | None
    warnings: list[Notice]
    error: Problem | None
    result: OfferCurve | None = Field(repr=False)


class BaselineInterval(Record):
    start: datetime
    baseline_kw: float
    unadjusted_kw: float


class SkippedDay(Record):
    day: date
    reason: str
    detail: str


class AppliedAdjustment(Record):
    start: datetime
    end: datetime
    added_kw: float | None
    ratio: float | None


class HistoryBaseline(Record):
    day: date
    interval_minutes: int
    working_day: bool
    rule: dict[str, Any] = Field(repr=False)
    intervals: list[BaselineInterval] = Field(repr=False)
    days_used: list[date]
    days_skipped: list[SkippedDay] = Field(repr=False)
    adjustment: AppliedAdjustment | None
    warnings: list[Notice]
