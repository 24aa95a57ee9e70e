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
        None,
        description="The prices at which to make an offer, in the plant's currency a kWh. If left out, six "
        "prices from a quarter of the highest announced price to twice it",
    )
    time_limit_s: float = Field(
        300.0,
        strict=True,
        gt=0,
        le=3600,
        description="The longest that all the solves may take together, in seconds",
    )


class OfferPoint(Record):
    price_per_kwh: float = Field(
        description="The reward at which this is offered, in the plant's currency a kWh"
    )
    energy_kwh: float = Field(description="The energy offered over the whole window, in kWh")
    mean_kw: float = Field(description="The mean power offered over the window, in kW")
    bid_kw: list[float] = Field(description="The power offered in each of the window's intervals, in kW")


class WindowOffer(Record):
    window: int = Field(description="The window's index in the announcement, from 0")
    service: Service = Field(
        description="The window's service. `peak_shaving` asks for less import than the baseline, and "
        "`valley_filling` for more"
    )
    start: datetime = Field(description="When the window opens")
    end: datetime = Field(description="When the window closes")
    starts: list[datetime] = Field(
        description="When each of the window's intervals starts, in the order of a point's `bid_kw`"
    )
    lowest_price_per_kwh: float | None = Field(
        description="The price above which bidding in this window alone earns more than not bidding, in the "
        "plant's currency a kWh. Null if no price was found at which it does"
    )
    points: list[OfferPoint] = Field(
        description="The offer at each price, by rising price. No interval's bid falls as the price rises"
    )


class OfferProgress(Record):
    solves: int = Field(description="The count of solves that are done")
    most_solves: int = Field(
        description="The count of solves that it takes at most; it falls when a search ends early"
    )


class OfferCurve(Record):
    currency: str = Field(
        description="The plant's currency, as an ISO 4217 code such as CNY. All money here is in it"
    )
    interval_minutes: int = Field(description="The length of each interval, in minutes")
    strategy: Strategy = Field(description="The strategy of the bid that the curve was made from")
    guaranteed: bool = Field(
        description="Whether any mix of points, one for each window, can be delivered without penalty on "
        "any day of the uncertainty set"
    )
    windows: list[WindowOffer] = Field(description="The offers in each window of the announcement")
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )
