"""The service's answers. Fields that are not named here, such as a later release's, are kept as they came."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, GetCoreSchemaHandler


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
    archived_at: datetime | None = None
    is_portfolio: bool = False


class Announcement(Record):
    id: str
    day: date
    closes_at: datetime | None
    programme: str | None = None
    status: str = "current"
    supersedes: str | None = None
    superseded_by: str | None = None
    ended_at: datetime | None = None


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
    demand_charge: float = 0.0
    deferred_charging: float = 0.0
    other_events: float = 0.0
    load_compensation: float
    discomfort: float = 0.0
    storage: float
    start_up: float
    total: float


class BaselineLedger(dict[str, Any]):
    """A `Ledger`'s fields as attributes. It is still a dict, as programs for release 0.1.0 expect."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def model_dump(self, **options: Any) -> dict[str, Any]:
        return Ledger.model_validate(self).model_dump(**options)

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, handler: GetCoreSchemaHandler) -> Any:
        return handler.generate_schema(Annotated[dict[str, Any], AfterValidator(cls)])


class DemandPeak(Record):
    name: str
    price_per_kw: float
    free_kw: float
    peak_kw: float
    cost: float


class ChargingSession(Record):
    arrival: str
    departure: str
    energy_kwh: float
    power_kw: float | None = None
    count: int = 1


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


class Prospects(Record):
    penalty_risk: float | None
    offered_kwh: float
    penalty_probability: float
    mean_pay: float
    pay_p10: float
    pay_p90: float
    mean_total: float


class Outlook(Prospects):
    days: int
    first_day: date
    last_day: date
    other_risks: list[Prospects]


class OwnForecast(Record):
    source: str
    issued_at: datetime | None
    series: dict[str, list[float]] = Field(repr=False)
    quantiles: dict[str, dict[str, list[float]]] = Field(repr=False)


class MarketBaseline(Record):
    days_used: list[date]
    unadjusted_kw: list[float] = Field(repr=False)


class DeliverySplit(Record):
    flexibility_kwh: float
    baseline_error_kwh: float
    flexibility_kw: list[float] = Field(repr=False)
    baseline_error_kw: list[float] = Field(repr=False)


class BidResult(Record):
    currency: str
    interval_minutes: int
    first_interval: int = 0
    outlook: Outlook | None = None
    intervals: list[BidInterval] = Field(repr=False)
    ledger: Ledger
    baseline_ledger: BaselineLedger | None = None
    demand_peaks: list[DemandPeak] = []
    guarantee: Guarantee | None
    worst_case: WorstCase | None
    dispatch: dict[str, dict[str, list[bool] | list[float]]] = Field(repr=False)
    forecast: OwnForecast | None = None
    market_baseline: MarketBaseline | None = None
    delivery: DeliverySplit | None = None
    solver: SolverReport
    warnings: list[Notice]


class Summary(Record):
    currency: str
    offered_kwh: float
    total: float
    worst_case_total: float | None
    guarantee_holds: bool | None
    gap: float | None
    penalty_probability: float | None = None
    mean_pay: float | None = None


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
    announcement_status: str = "current"
    warnings: list[Notice] = []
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


class Payout(Record):
    bid_kwh: float
    delivered_kwh: float
    income: Decimal
    fee: Decimal
    penalty: Decimal
    net: Decimal
    cost: Decimal | None
    estimated: bool


class AggregatorPayout(Record):
    income: Decimal
    fee: Decimal
    top_up: Decimal
    penalty: Decimal
    net: Decimal


class Settlement(Record):
    id: str
    bid_id: str
    revision: int
    currency: str
    source: str
    status: str = "final"
    baseline_source: str = "bid"
    intervals: list[SettledInterval] = Field(repr=False)
    income: Decimal
    penalty: Decimal
    net: Decimal
    ledger: Ledger | None = None
    sites: dict[str, Payout] = Field(default_factory=dict, repr=False)
    owners: dict[str, Payout] = Field(default_factory=dict, repr=False)
    aggregator: AggregatorPayout | None = None
    warnings: list[Notice]
    notes: list[str]
