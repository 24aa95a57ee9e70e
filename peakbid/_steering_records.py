"""The service's answers about what a plant's devices should do."""

from datetime import UTC, date, datetime
from typing import Any, TypeAlias

from pydantic import Field

from peakbid._records import ChargingSession, DemandPeak, Notice, Record

_BySite: TypeAlias = float | list[float] | dict[str, float | list[float]]


class SteeredInterval(Record):
    start: datetime
    service: str | None
    baseline_kw: float
    bid_kw: float
    grid_kw: float
    delivered_kw: float | None


class ExpectedSettlement(Record):
    income: float
    penalty: float
    net: float


class Risk(Record):
    start: datetime
    status: str
    missing_kw: float


class Availability(Record):
    device: str
    start: str
    end: str
    share: float


class Redispatch(Record):
    id: str
    bid_id: str
    revision: int
    currency: str
    interval_minutes: int
    first_interval: int
    intervals: list[SteeredInterval] = Field(repr=False)
    dispatch: dict[str, dict[str, list[bool] | list[float]]] = Field(repr=False)
    sessions: dict[str, list[ChargingSession]] = Field(default={}, repr=False)
    demand_peaks: list[DemandPeak] = Field(default=[])
    absent_sites: dict[str, str] = Field(default={})
    availability: list[Availability] | None = None
    import_limit_kw: _BySite | None = Field(default=None, repr=False)
    grid_price_per_kwh: _BySite | None = Field(default=None, repr=False)
    export_price_per_kwh: _BySite | None = Field(default=None, repr=False)
    forecast: dict[str, list[float]] = Field(default={}, repr=False)
    readings_so_far: dict[str, dict[str, list[float]]] = Field(default={}, repr=False)
    expected_settlement: ExpectedSettlement
    at_risk: list[Risk]
    guarantee_holds: bool
    warnings: list[Notice]


class OrderedInterval(Record):
    start: datetime
    end: datetime
    service: str | None
    baseline_kw: float
    bid_kw: float
    grid_kw: float
    devices: dict[str, dict[str, bool | float]]


class Setpoints(Record):
    plant_id: str
    status: str
    now: OrderedInterval | None
    next: OrderedInterval | None
    valid_until: datetime | None
    issued_at: datetime | None
    source: str | None
    bid_id: str | None
    portfolio_id: str | None
    is_safe_plan: bool
    at_risk: list[Risk]
    warnings: list[Notice]

    def at(self, time: datetime | None = None) -> OrderedInterval | None:
        """What to carry out at that time, or else now. With None, the devices go to their own control."""
        time = time or datetime.now(UTC)
        if time.utcoffset() is None:
            raise ValueError("`time` needs its time zone, as in datetime.now(UTC)")
        if self.valid_until is None or time >= self.valid_until:
            return None
        return next((each for each in (self.now, self.next) if each and each.start <= time < each.end), None)


class Automatic(Record):
    plant_id: str
    enabled: bool
    enabled_at: datetime | None
    programmes: list[str] | None
    announcement_ids: list[str] | None
    options: dict[str, Any] | None
    interval_minutes: int | None
    lead_minutes: int
    remind_minutes: int
    submit: bool
    stale_after_minutes: int
    warnings: list[Notice]


class Prices(Record):
    day: date
    grid_price_per_kwh: _BySite | None
    export_price_per_kwh: _BySite | None
    warnings: list[Notice]


class Step(Record):
    id: str
    kind: str
    day: date
    announcement_id: str | None
    bid_id: str | None
    due_at: datetime
    created_at: datetime
    finished_at: datetime | None
    outcome: str
    why: Notice | None
