"""The service's answers about what the owners of sites are due."""

from datetime import date
from decimal import Decimal
from typing import Any

from pydantic import Field

from peakbid._records import AggregatorPayout, Notice, Payout, Record


class OwnerLine(Payout):
    day: date
    site: str
    status: str
    contract: dict[str, Any] | None
    market_income: Decimal | None
    market_penalty: Decimal


class OwnerStatement(Record):
    owner: str
    plant_name: str
    currency: str
    first_day: date | None
    last_day: date | None
    status: str
    lines: list[OwnerLine] = Field(repr=False)
    totals: Payout
    pending_days: list[date]


class OwnerTotals(Payout):
    owner: str
    sites: list[str]
    status: str


class Amounts(Record):
    bid_kwh: float
    delivered_kwh: float
    income: Decimal
    penalty: Decimal
    net: Decimal


class Owners(Record):
    plant_id: str
    plant_name: str
    currency: str
    first_day: date | None
    last_day: date | None
    owners: list[OwnerTotals] = Field(repr=False)
    aggregator: AggregatorPayout
    not_shared: Amounts
    totals: Amounts
    provisional_days: list[date]
    warnings: list[Notice]
