"""What the solver answers with."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from solver.core.documents import Record
from solver.core.notices import Notice
from solver.schemas.announcement import Service
from solver.schemas.outlook import DeliverySplit, MarketBaseline, Outlook, OwnForecast

Strategy = Literal["robust", "paper", "deterministic", "expected"]
Dispatch = dict[str, dict[str, list[bool] | list[float]]]


class BidInterval(Record):
    start: datetime = Field(description="When the interval starts, with the plant's UTC offset")
    service: Service | None = Field(
        description="The window's service; null outside the windows. `peak_shaving` asks for less import "
        "than the baseline, and `valley_filling` for more"
    )
    price_per_kwh: float | None = Field(
        description="The announced reward for delivery, in the plant's currency a kWh; null outside the "
        "windows"
    )
    baseline_kw: float = Field(
        description="The import that delivery is measured from, in kW; negative for export"
    )
    bid_kw: float = Field(
        description="The power offered, in kW: below the baseline in peak shaving, above it in valley "
        "filling. Never negative, and 0 for no bid"
    )
    grid_kw: float = Field(
        description="The planned import if the day goes as forecast, in kW; negative for export"
    )
    firm_kw: float | None = Field(
        None,
        description="The delivery that the fixed plan is sure of on any day of the uncertainty set, in kW. "
        "Null without a bid, and for any strategy but `robust` without `foresight`",
    )


class SiteCurves(Record):
    """One site's part of the plant's curves. The sites' add up to the plant's in every interval."""

    baseline_kw: list[float] = Field(
        description="The import that the site's delivery is measured from, in kW; negative for export"
    )
    bid_kw: list[float] = Field(
        description="Its part of what is offered or owed, in kW, in step with what it is planned to deliver"
    )
    grid_kw: list[float] = Field(
        description="Its planned import if the day goes as forecast, in kW; negative for export"
    )


class Ledger(Record):
    """An estimate of a day's money. Costs are positive."""

    sales: float = Field(description="What the loads pay for their energy, in the plant's currency")
    market: float = Field(
        description="What the market pays less its penalties, in the plant's currency; negative if the "
        "penalties are larger"
    )
    other_events: float = Field(
        0.0,
        description="The same for the day's other events, which the plan also delivers, in the plant's "
        "currency",
    )
    gas: float = Field(description="The cost of gas, in the plant's currency")
    electricity: float = Field(
        description="The cost of imported electricity less what export earns, in the plant's currency"
    )
    demand_charge: float = Field(
        0.0, description="What the day's peak adds to the month's demand charges, in the plant's currency"
    )
    deferred_charging: float = Field(
        0.0,
        description="The cost of the charging that is left for tomorrow, less that of what yesterday left, "
        "in the plant's currency",
    )
    load_compensation: float = Field(
        description="What the loads are paid for being shifted or stopped, in the plant's currency"
    )
    discomfort: float = Field(
        0.0, description="The price of the buildings' time away from `base_c`, in the plant's currency"
    )
    storage: float = Field(description="The cost of wear on the storages, in the plant's currency")
    start_up: float = Field(
        0.0, description="The cost of starting machines and of stopping loads, in the plant's currency"
    )
    unserved: float = Field(
        0.0, description="The cost of unserved demand, in the plant's currency; 0 except in a simulated day"
    )
    total: float = Field(
        description="The day's revenue, in the plant's currency: `sales`, `market` and "
        "`other_events`, less all the costs"
    )


class DemandPeak(Record):
    """A demand charge on the day."""

    name: str = Field(
        description="`grid` or the site's name for a connection's own charge, or a timed charge's"
    )
    price_per_kw: float = Field(description="What each kW above `free_kw` costs, in the plant's currency")
    free_kw: float = Field(
        description="The import that adds nothing to the charge, in kW: the highest of the peak so far, the "
        "expected peak, and the contract with its tolerance"
    )
    peak_kw: float = Field(
        description="The day's highest import in the hours that count, in kW, at the forecast"
    )
    cost: float = Field(description="The price of its rise above `free_kw`, in the plant's currency")


class Guarantee(Record):
    holds: bool = Field(
        description="Whether it is proven, for the curve as rounded to the market's step, that all demand "
        "is served and nothing is penalised on any day of the uncertainty set"
    )
    foresight: bool = Field(
        description="Whether that assumes a dispatch that knows the whole day in advance, as the "
        "`foresight` option does"
    )
    min_delivery: float = Field(
        description="The share of the bid, from 0 to 1, that is promised on the worst day of the set"
    )


class SeriesBand(Record):
    low: list[float] = Field(
        description="The band's lower end in each interval, in the series' own unit (kW, °C or litres an "
        "hour)"
    )
    high: list[float] = Field(
        description="The band's upper end in each interval, in the series' own unit (kW, °C or litres an "
        "hour)"
    )
    budget_hours: float = Field(
        description="How much of the band one day may use, in hours at its full width"
    )


class WorstCase(Record):
    total: float = Field(
        description="A proven floor on the day's revenue over the whole uncertainty set, in the plant's "
        "currency"
    )
    series: dict[str, list[float]] = Field(
        description="The worst day that was found, by series: one value an interval, in the series' own "
        "unit (kW, °C or litres an hour)"
    )
    found_total: float | None = Field(
        None,
        description="The revenue of the worst day that was found, in the plant's currency. The true worst "
        "lies between `total` and this",
    )
    bands: dict[str, SeriesBand] = Field(
        default_factory=dict, description="The uncertainty set that was searched, by series"
    )


class Iteration(Record):
    """Proven bounds on the best revenue; null while there is none."""

    lower: float | None = Field(
        description="What the best bid so far is proven to earn by the strategy's objective, in the plant's "
        "currency; null while there is no bid"
    )
    upper: float | None = Field(
        description="What no bid can exceed by that objective, in the plant's currency; null while no such "
        "bound is proven"
    )
    seconds: float = Field(description="The time since the solve began, in seconds")


class SolverReport(Record):
    gap: float | None = Field(
        description="How much more the best possible bid may earn, as a share: (upper − lower) / |lower|. "
        "Null if no upper bound was proven"
    )
    gap_amount: float | None = Field(
        None,
        description="The same as money, in the plant's currency: upper − lower. It says more where the "
        "revenue is near zero, or mostly untouched by decisions. Null if no upper bound was proven",
    )
    seconds: float = Field(description="How long the solve took, in seconds")
    stopped: Literal["gap", "time_limit", "converged"] = Field(
        description="Why the search ended: it reached the `gap`, it met the `time_limit`, or it `converged` "
        "above the gap, with nothing left to try"
    )
    iterations: list[Iteration] = Field(
        description="The bounds after each round of the search; the last are the final ones"
    )


class IdleDay(Record):
    """The plant at the forecast, with no bid and its flexibility idle."""

    grid_kw: list[float] = Field(description="Its import in each interval, in kW; negative for export")
    dispatch: Dispatch = Field(
        description="What each device does, as in the bid's `dispatch`: a quantity's name ends in its unit"
    )


class BidResult(Record):
    currency: str = Field(
        description="The plant's currency, as an ISO 4217 code such as CNY. All money here is in it"
    )
    interval_minutes: int = Field(description="The length of each interval, in minutes")
    first_interval: int = Field(
        0,
        description="The interval at which the bid starts, counted from 0 at midnight. Earlier ones were "
        "over, by the forecast's `state`: they show the meter, and all money here is for the rest of the day",
    )
    strategy: Strategy = Field(description="The strategy that made the bid")
    outlook: Outlook | None = Field(
        None,
        description="How likely a penalty is, and what the market may pay, judged by past days' errors that "
        "the bid was not fitted to. Null without enough history",
    )
    intervals: list[BidInterval] = Field(
        description="The baseline, bid and planned import of every interval of the day"
    )
    sites: dict[str, SiteCurves] = Field(
        default_factory=dict, description="The same curves by site. Empty for a plant without `sites`"
    )
    sites_left_out: dict[str, list[str]] = Field(
        default_factory=dict,
        exclude_if=lambda sites: not sites,
        description="The sites of which a bid from history knew nothing, each with the names of the "
        "series that went with it. They have no part in the bid",
    )
    site_costs: dict[str, float] = Field(
        default_factory=dict,
        description="By site, what taking part costs it if the day goes as forecast, in the plant's "
        "currency: what it would earn if run for itself alone, less what it earns under the plan before the "
        "market's pay",
    )
    ledger: Ledger = Field(description="The day's money if it goes as forecast")
    baseline_ledger: Ledger | None = Field(
        None,
        description="The day's money under the baseline's dispatch, with no bid. Null if the baseline was "
        "given in the options",
    )
    demand_peaks: list[DemandPeak] = Field(
        default_factory=list, description="Each demand charge that applies on the day, with the plan's peak"
    )
    expected_total: float | None = Field(
        None,
        description="For `expected`: the mean revenue over the scenarios, in the plant's currency. Null for "
        "other strategies",
    )
    guarantee: Guarantee | None = Field(description="What a `robust` bid promises. Null for other strategies")
    worst_case: WorstCase | None = Field(
        description="The least revenue over the uncertainty set, for `robust` and `paper`. Null for other "
        "strategies, or if no floor was proven"
    )
    dispatch: Dispatch = Field(
        description="The plan at the forecast, by device and quantity: one value an interval. A quantity's "
        "name ends in its unit, such as kW or kWh, unless it is a share or a yes-or-no state"
    )
    balances: dict[str, dict[str, list[float]]] = Field(
        default_factory=dict,
        description="The plan's energy balances, by carrier and device: the kW that it gives (+) or takes "
        "(−) in each interval",
    )
    idle: IdleDay | None = Field(
        None,
        description="What counter moves are measured from, in the bid and in re-dispatch. Null if they are "
        "allowed, as they were for every bid of release 0.1.0",
    )
    forecast: OwnForecast | None = Field(
        None, description="The series that were forecast from the history. Null if all were given"
    )
    market_baseline: MarketBaseline | None = Field(
        None, description="What the announcement's `baseline_rule` gave. Null if that was not applied"
    )
    delivery: DeliverySplit | None = Field(
        None,
        description="How much of the delivery is flexibility, and how much only the baseline's error. Null "
        "under the plant's own baseline, which has no error at the forecast",
    )
    preset_edition: int = Field(
        1,
        description="The edition of the presets that the bid was made under, and so is steered and settled "
        "by, counted from 1. That of release 0.1.0 is 1",
    )
    solver: SolverReport = Field(
        description="How the search went, and how near the best the bid is proven to be"
    )
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )
