"""What a study is asked, and what it answers."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from solver.core.documents import Document, Record
from solver.core.fields import NonNegative, Share
from solver.core.notices import Notice
from solver.schemas.case import Case
from solver.schemas.results import BidResult, Ledger, Strategy

Part = Literal["resources", "trading", "budgets"]


class StudyOptions(Document):
    only: list[Part] = Field(default_factory=list, description="The parts to make; all if left out")
    draws: int = Field(200, strict=True, ge=2, le=100_000, description="Made-up days at each error level")
    seed: int = Field(0, strict=True, ge=0)
    errors: Annotated[list[Share], Field(min_length=1, max_length=10)] = Field(
        [0.0, 0.05, 0.1, 0.2, 0.3], description="The largest forecast error of each level, as a share"
    )
    budgets: Annotated[list[Annotated[NonNegative, Field(le=25)]], Field(min_length=1, max_length=26)] = (
        Field(
            [0.0, 2.0, 4.0, 8.0, 12.0, 18.0, 24.0],
            description="In hours; each is given to every uncertain series",
        )
    )
    paper_gap: float = Field(0.01, strict=True, ge=0, le=0.5, description="For the `paper` bids")

    def wants(self, part: Part) -> bool:
        return not self.only or part in self.only


class Estimate(Record):
    """A mean over the draws, with its 95% confidence interval."""

    mean: float
    low: float
    high: float


class ResourceRow(Record):
    """A row of the paper's Table 4: the `deterministic` bid of the plant with some of its resources."""

    case: int
    with_flexible_loads: bool
    with_storage: bool
    ledger: Ledger | None = Field(description="Null if the plant cannot serve its forecast that way")
    worth: float | None = Field(description="The total, less that of case 1")


class TradingRow(Record):
    """A cell of the paper's Table 5: one bid, at one error level."""

    strategy: Strategy
    error: float
    draws: int
    day_ahead_total: float = Field(description="The proven worst case for `paper`, else at the forecast")
    day_ahead_market: float = Field(description="The market's part of that total")
    other_income: Estimate = Field(description="The total before the market")
    income: Estimate
    penalty: Estimate
    unserved_kwh: float
    total: Estimate
    gain: Estimate = Field(description="Over the `deterministic` bid, draw by draw")
    gain_range: tuple[float, float] = Field(description="Holds the gains of 95% of single draws")
    ahead_share: float = Field(description="Of draws on which it earns more than the `deterministic` bid")


class BudgetRow(Record):
    """A point of the paper's Figure 9: the `paper` bid with one budget, at one error level."""

    budget_hours: float
    error: float
    day_ahead_total: float
    offered_kwh: float
    penalty: Estimate
    total: Estimate


class Study(Record):
    plant: str
    day: date
    currency: str
    options: StudyOptions
    resources: list[ResourceRow]
    trading: list[TradingRow]
    budgets: list[BudgetRow]
    bids: dict[Strategy, BidResult] = Field(description="What Figures 4 to 8 are drawn from")
    warnings: list[Notice]


@dataclass(frozen=True)
class Studied:
    name: str
    case: Case
    study: Study
