"""What comes out of the operating day."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from solver.core.documents import Record
from solver.core.notices import Notice
from solver.core.phrases import Params, Template, Worded
from solver.devices.sessions import ChargingSessions
from solver.schemas.announcement import Service
from solver.schemas.day_changes import Availability, ImportLimits, Prices
from solver.schemas.results import DemandPeak, Dispatch, Ledger, SiteCurves, WorstCase

Absence = Literal["silent", "out_of_service"]
Operation = Literal["bid_ignored", "plan_followed", "redispatched"]


class SteeredInterval(Record):
    start: datetime = Field(description="When the interval starts, with the plant's UTC offset")
    service: Service | None = Field(
        description="The window's service; null outside the windows. `peak_shaving` asks for less import "
        "than the baseline, and `valley_filling` for more"
    )
    baseline_kw: float = Field(
        description="The import that delivery is measured from, in kW; negative for export"
    )
    bid_kw: float = Field(
        description="The power owed to the market, in kW: the award if there is one, or else the bid"
    )
    grid_kw: float = Field(
        description="The import that the set-points give at the forecast, in kW; negative for export"
    )
    delivered_kw: float | None = Field(
        description="What the set-points deliver at the forecast, in kW: baseline less import in peak "
        "shaving, and import less baseline in valley filling. Negative on the wrong side of the baseline. "
        "Null where nothing is owed"
    )


class Risk(Record):
    start: datetime = Field(description="When the interval starts, with the plant's UTC offset")
    status: Literal["given_up", "exposed"] = Field(
        description="`given_up` falls below the rule's penalty threshold even at the forecast; `exposed` "
        "does so only on some days of the uncertainty set"
    )
    missing_kw: float = Field(
        description="How far delivery falls below that threshold, in kW: at the forecast if `given_up`, and "
        "on the worst day if `exposed`"
    )


class ExpectedSettlement(Record):
    """For the whole day: the meter so far, then the set-points. An estimate in plain numbers."""

    income: float = Field(
        description="What the market pays for delivery, before penalties, in the plant's currency"
    )
    penalty: float = Field(
        description="What the market charges for falling short, in the plant's currency; 0 or more"
    )
    net: float = Field(description="`income` less `penalty`, in the plant's currency")


class Redispatch(Record):
    currency: str = Field(
        description="The plant's currency, as an ISO 4217 code such as CNY. All money here is in it"
    )
    interval_minutes: int = Field(description="The length of each interval, in minutes")
    first_interval: int = Field(
        description="The index in the day of the first interval that has set-points, from 0 at midnight"
    )
    intervals: list[SteeredInterval] = Field(
        description="The import and delivery in each interval of the rest of the day"
    )
    sites: dict[str, SiteCurves] = Field(
        default_factory=dict,
        description="The same by site, with what is owed shared as the set-points deliver it. Empty for a "
        "plant without `sites`",
    )
    absent_sites: dict[str, Absence] = Field(
        default_factory=dict,
        description="The sites that were planned around, each `silent` or `out_of_service`. Their set-points "
        "use no flexibility",
    )
    dispatch: Dispatch = Field(
        description="The set-points for the rest of the day, by device and quantity: one value an interval. "
        "A quantity's name ends in its unit, such as kW or kWh, unless it is a share or a yes-or-no state"
    )
    shifted_so_far_kw: dict[str, list[float]] = Field(
        description="The load that was taken to have moved in each interval that is over, by the load's "
        "name, in kW: positive if moved away, negative if moved back"
    )
    readings_so_far: dict[str, dict[str, list[float]]] = Field(
        default_factory=dict,
        description="By device and reading, in the unit that its name gives: what was taken as done in each "
        "interval that is over, measured or else as last ordered",
    )
    sessions: dict[str, ChargingSessions] = Field(
        default_factory=dict,
        description="By the fleet's name, the sessions that the set-points number, where those are no longer "
        "the bid's",
    )
    availability: list[Availability] | None = Field(
        None, description="The outages and deratings that a state last gave. Null while the bid's stand"
    )
    import_limit_kw: ImportLimits | None = Field(
        None, description="The cap on import that states have given, in kW. Null while the bid's stands"
    )
    grid_price_per_kwh: Prices | None = Field(
        None,
        description="The price of imported electricity that states have given, in the plant's currency a "
        "kWh. Null while the bid's stands",
    )
    export_price_per_kwh: Prices | None = Field(
        None,
        description="The price of exported electricity that states have given, in the plant's currency a "
        "kWh. Null while the bid's stands",
    )
    forecast: dict[str, list[float]] = Field(
        default_factory=dict,
        description="By series, the values that the set-points rest on, in the series' own unit (kW, °C or "
        "litres an hour): one an interval from `first_interval`. A series is left out while those are the "
        "bid's",
    )
    demand_peaks: list[DemandPeak] = Field(
        default_factory=list,
        description="Each demand charge, with the peak that the meter so far and the set-points give",
    )
    expected_settlement: ExpectedSettlement = Field(
        description="What the market will pay for the whole day, if the rest of it goes as forecast"
    )
    at_risk: list[Risk] = Field(description="The remaining intervals that will or may be penalised")
    guarantee_holds: bool = Field(
        description="Whether the rest of the day is proven to serve all demand without penalty on any day "
        "of the bid's uncertainty set. False for a bid that has no guarantee"
    )
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )


class AwardCheck(Worded):
    holds: bool = Field(
        description="Whether the award can be met, and all demand served, on any day of the bid's "
        "uncertainty set"
    )
    detail: str = Field(description="Why it holds or does not, in words")
    template: Template = None
    params: Params = Field(default_factory=dict)


class AwardOutcome(Record):
    """What the plant can expect of an award, in place of the bid's own figures."""

    guarantee: AwardCheck = Field(description="Whether the bid's guarantee still holds under the award")
    ledger: Ledger | None = Field(
        None,
        description="The day's money under the award, if it goes as forecast. Null for an award that release "
        "0.1.0 stored",
    )
    worst_case: WorstCase | None = Field(
        None,
        description="The least revenue under the award over the uncertainty set. Null if none is proven",
    )
    sites: dict[str, SiteCurves] = Field(
        default_factory=dict,
        description="How the award is shared among the sites. Empty for a plant without `sites`",
    )
    site_costs: dict[str, float] = Field(
        default_factory=dict,
        description="By site, what taking part costs it under the award, in the plant's currency",
    )


class OperatedDay(Record):
    """A simulated day."""

    operation: Operation = Field(
        description="How the day was run: `plan_followed` keeps the bid's plan, `redispatched` steers anew "
        "in each interval, and `bid_ignored` knows the whole day and pays no regard to the bid"
    )
    grid_kw: list[float] = Field(description="The import in each interval, in kW; negative for export")
    dispatch: Dispatch = Field(
        description="What each device did, by device and quantity: one value an interval. A quantity's name "
        "ends in its unit, such as kW or kWh, unless it is a share or a yes-or-no state"
    )
    ledger: Ledger = Field(description="The day's money. Its `market` is `income` less `penalty`")
    income: float = Field(
        description="What the market pays for delivery, before penalties, in the plant's currency"
    )
    penalty: float = Field(
        description="What the market charges for falling short, in the plant's currency; 0 or more"
    )
    unserved_kwh: float = Field(description="The demand that could not be served, over all carriers, in kWh")
    inside_set: bool = Field(description="Whether the day lay inside the bid's uncertainty set")
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )
