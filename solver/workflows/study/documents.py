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
    only: list[Part] = Field(
        default_factory=list,
        description="The parts to make: `resources` is the paper's Table 4, `trading` its Table 5 and "
        "`budgets` its Figure 9. All if left out",
    )
    draws: int = Field(
        200, strict=True, ge=2, le=100_000, description="The count of made-up days at each level of error"
    )
    seed: int = Field(
        0,
        strict=True,
        ge=0,
        description="The index of the stream of random numbers; the same seed draws the same days",
    )
    errors: Annotated[list[Share], Field(min_length=1, max_length=10)] = Field(
        [0.0, 0.05, 0.1, 0.2, 0.3],
        description="The levels of error. Each is the furthest that a made-up day strays, as a share of the "
        "forecast from 0 to 1",
    )
    budgets: Annotated[list[Annotated[NonNegative, Field(le=25)]], Field(min_length=1, max_length=26)] = (
        Field(
            [0.0, 2.0, 4.0, 8.0, 12.0, 18.0, 24.0],
            description="The budgets of uncertainty to try, in hours at the band's full width. Each is "
            "given to every uncertain series",
        )
    )
    paper_gap: float = Field(
        0.01,
        strict=True,
        ge=0,
        le=0.5,
        description="The gap at which the `paper` bids stop, as a share of their revenue; 0.01 is 1%",
    )

    def wants(self, part: Part) -> bool:
        return not self.only or part in self.only


class Estimate(Record):
    """A mean over the draws, with its 95% confidence interval."""

    mean: float = Field(description="The mean over the draws, in the plant's currency")
    low: float = Field(
        description="The lower end of the mean's 95% confidence interval, in the plant's currency"
    )
    high: float = Field(
        description="The upper end of the mean's 95% confidence interval, in the plant's currency"
    )


class ResourceRow(Record):
    """A row of the paper's Table 4: the `deterministic` bid of the plant with some of its resources."""

    case: int = Field(
        description="The row's index in the paper's Table 4, from 1 (neither resource) to 4 (both)"
    )
    with_flexible_loads: bool = Field(description="Whether the loads keep their flexibility")
    with_storage: bool = Field(description="Whether the plant keeps its storages")
    ledger: Ledger | None = Field(
        description="The day's money at the forecast. Null if the plant cannot serve its forecast that way, "
        "or no bid was found in time"
    )
    worth: float | None = Field(
        description="The revenue less that of case 1, in the plant's currency. Null if either has no ledger"
    )


class TradingRow(Record):
    """A cell of the paper's Table 5: one bid, at one error level."""

    strategy: Strategy = Field(description="The strategy that made the bid")
    error: float = Field(description="The furthest that the made-up days stray, as a share of the forecast")
    draws: int = Field(description="The count of made-up days that the bid was settled on")
    day_ahead_total: float = Field(
        description="The revenue reckoned a day ahead, in the plant's currency: the proven worst case for "
        "`paper`, and otherwise that at the forecast"
    )
    day_ahead_market: float = Field(
        description="The market's part of `day_ahead_total`, in the plant's currency"
    )
    other_income: Estimate = Field(description="The revenue before the market's pay and penalties")
    income: Estimate = Field(description="What the market pays for delivery, before penalties")
    penalty: Estimate = Field(description="What the market charges for falling short")
    unserved_kwh: float = Field(description="The mean demand that goes unserved on a day, in kWh")
    total: Estimate = Field(description="The day's revenue: `other_income` plus `income`, less `penalty`")
    gain: Estimate = Field(description="`total` less that of the `deterministic` bid, draw by draw")
    gain_range: tuple[float, float] = Field(
        description="The lower and upper end of the range that holds the gains of 95% of single draws, in "
        "the plant's currency"
    )
    ahead_share: float = Field(
        description="The share of draws, from 0 to 1, on which it earns more than the `deterministic` bid"
    )


class BudgetRow(Record):
    """A point of the paper's Figure 9: the `paper` bid with one budget, at one error level."""

    budget_hours: float = Field(
        description="The budget of uncertainty of every uncertain series, in hours at the band's full width"
    )
    error: float = Field(description="The furthest that the made-up days stray, as a share of the forecast")
    day_ahead_total: float = Field(description="The bid's proven worst-case revenue, in the plant's currency")
    offered_kwh: float = Field(description="The energy that was bid, in kWh")
    penalty: Estimate = Field(description="What the market charges for falling short")
    total: Estimate = Field(description="The day's revenue, after penalties")


class Study(Record):
    plant: str = Field(description="The plant's name")
    day: date = Field(description="The day that was studied")
    currency: str = Field(
        description="The plant's currency, as an ISO 4217 code such as CNY. All money here is in it"
    )
    options: StudyOptions = Field(description="The options that the study was made with")
    resources: list[ResourceRow] = Field(
        description="What flexible loads and storage are worth, as in the paper's Table 4. Empty if not "
        "asked for"
    )
    trading: list[TradingRow] = Field(
        description="How each strategy's bid fares at each level of error, as in the paper's Table 5. Empty "
        "if not asked for"
    )
    budgets: list[BudgetRow] = Field(
        description="How the `paper` bid fares with each budget, as in the paper's Figure 9. Empty if not "
        "asked for, or if nothing is uncertain"
    )
    bids: dict[Strategy, BidResult] = Field(
        description="Each strategy's bid, from which the paper's Figures 4 to 8 are drawn"
    )
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )


@dataclass(frozen=True)
class Studied:
    name: str
    case: Case
    study: Study
