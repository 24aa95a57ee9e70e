"""What the solver answers with."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from solver.core.documents import Record
from solver.core.notices import Notice
from solver.schemas.announcement import Service

Strategy = Literal["robust", "paper", "deterministic", "expected"]
Dispatch = dict[str, dict[str, list[bool] | list[float]]]


class BidInterval(Record):
    start: datetime
    service: Service | None
    price_per_kwh: float | None
    baseline_kw: float
    bid_kw: float
    grid_kw: float = Field(description="The planned import at the forecast")
    firm_kw: float | None = Field(None, description="The delivery that the plan holds anywhere in the set")


class Ledger(Record):
    """An estimate of a day's money. Costs are positive."""

    sales: float
    market: float
    gas: float
    electricity: float
    load_compensation: float
    storage: float
    start_up: float = 0.0
    unserved: float = Field(0.0, description="Unserved energy at its price; only in a simulated day")
    total: float


class Guarantee(Record):
    holds: bool = Field(description="Proven for the rounded curve: all demand served, and no penalty")
    foresight: bool
    min_delivery: float


class SeriesBand(Record):
    low: list[float]
    high: list[float]
    budget_hours: float


class WorstCase(Record):
    total: float = Field(description="The proven floor of the day's revenue")
    series: dict[str, list[float]] = Field(description="The worst day that was found")
    found_total: float | None = Field(None, description="That day's revenue; the true worst lies between")
    bands: dict[str, SeriesBand] = Field(default_factory=dict, description="The set that was searched")


class Iteration(Record):
    """Proven bounds on the best revenue; null while there is none."""

    lower: float | None
    upper: float | None
    seconds: float


class SolverReport(Record):
    gap: float | None = Field(description="(upper − lower) / |lower|; null if no upper bound was proven")
    seconds: float
    stopped: Literal["gap", "time_limit", "converged"] = Field(
        description="`converged` is for `expected` alone, whose search can end above the gap"
    )
    iterations: list[Iteration]


class BidResult(Record):
    currency: str
    interval_minutes: int
    strategy: Strategy
    intervals: list[BidInterval]
    ledger: Ledger = Field(description="At the forecast")
    baseline_ledger: Ledger | None = Field(None, description="Of the baseline dispatch")
    expected_total: float | None = Field(None, description="For `expected`: the mean over the scenarios")
    guarantee: Guarantee | None
    worst_case: WorstCase | None
    dispatch: Dispatch = Field(description="By device and quantity, at the forecast")
    balances: dict[str, dict[str, list[float]]] = Field(
        default_factory=dict, description="By carrier: the kW that each device gives (+) or takes (−)"
    )
    solver: SolverReport
    warnings: list[Notice]
