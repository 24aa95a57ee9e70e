"""What a day paid."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from pydantic import Field

from solver.core.documents import Record
from solver.core.notices import Notice
from solver.schemas.announcement import Service
from solver.schemas.results import Ledger


class SettledInterval(Record):
    start: datetime
    service: Service
    price_per_kwh: float
    baseline_kw: float
    bid_kw: float = Field(description="The award, if there is one")
    grid_kw: float
    delivered_kw: float
    ratio: float = Field(
        description="Delivery / bid over the interval, hour or event that the rule judges; "
        "0 for a negative one, unless the rule pays that differently"
    )
    income: Decimal
    penalty: Decimal
    reason: str | None = Field(None, description="Why the interval was penalised or earned nothing")


class Settlement(Record):
    currency: str
    interval_minutes: int
    source: Literal["meter", "simulated"]
    baseline_source: Literal["bid", "award", "measurements"]
    intervals: list[SettledInterval] = Field(description="Those with a bid")
    income: Decimal
    penalty: Decimal = Field(description="Positive")
    net: Decimal
    ledger: Ledger | None = Field(
        None, exclude_if=lambda ledger: ledger is None, description="Of a simulated day"
    )
    warnings: list[Notice]
