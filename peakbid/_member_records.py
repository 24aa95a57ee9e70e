"""The service's answers about a portfolio's members."""

from datetime import date
from typing import Any

from pydantic import Field

from peakbid._records import Notice, Record


class Member(Record):
    site: str
    plant_id: str
    owner: str | None
    contract: dict[str, Any] | None
    first_day: date
    last_day: date | None


class MemberOutcome(Record):
    site: str
    plant_id: str | None
    change: str
    plant_change: str | None
    first_day: date
    last_day: date | None


class MembersReceipt(Record):
    preview: bool
    joined: int
    changed: int
    unchanged: int
    plants_created: int
    plants_revised: int
    members: list[MemberOutcome] = Field(repr=False)
    warnings: list[Notice]
    notes: list[str]


class MemberReadiness(Record):
    site: str
    plant_id: str
    owner: str
    history: str
    measured_days: int
    last_measured_day: date | None
    metered: bool
    delivery: str | None
    bid_kwh: float | None
    delivered_kwh: float | None


class PortfolioReadiness(Record):
    day: date
    history_due: date
    members: int
    history: dict[str, int]
    metered: int
    delivery: dict[str, int]
    items: list[MemberReadiness] = Field(repr=False)
