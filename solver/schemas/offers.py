"""What goes into and comes out of a price-quantity curve."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from solver.core.documents import Document, Record
from solver.core.fields import NonNegative
from solver.core.notices import Notice
from solver.schemas.announcement import Service
from solver.schemas.results import Strategy


class OfferRequest(Document):
    prices_per_kwh: Annotated[list[NonNegative], Field(min_length=1, max_length=20)] | None = Field(
        None, description="From a quarter of the announced prices to twice them if left out"
    )
    time_limit_s: float = Field(300.0, strict=True, gt=0, le=3600, description="For all the solves together")


class OfferPoint(Record):
    price_per_kwh: float
    energy_kwh: float
    mean_kw: float
    bid_kw: list[float] = Field(description="One value for each of the window's intervals")


class WindowOffer(Record):
    window: int = Field(description="Its index in the announcement")
    service: Service
    start: datetime
    end: datetime
    starts: list[datetime] = Field(description="Of its intervals")
    lowest_price_per_kwh: float | None = Field(
        description="Above this, bidding in this window alone beats not bidding; null if no bid was found"
    )
    points: list[OfferPoint] = Field(description="By rising price; no interval's bid ever falls")


class OfferProgress(Record):
    solves: int
    most_solves: int


class OfferCurve(Record):
    currency: str
    interval_minutes: int
    strategy: Strategy
    guaranteed: bool = Field(description="Any mix of points, one a window, keeps the robust guarantee")
    windows: list[WindowOffer]
    warnings: list[Notice]
