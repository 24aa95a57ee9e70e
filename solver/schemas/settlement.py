"""What a day paid."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from pydantic import Field

from solver.core.documents import Record
from solver.core.notices import Notice
from solver.schemas.announcement import Service
from solver.schemas.payouts import AggregatorPayout, OwnerPayout, SitePayout
from solver.schemas.results import Ledger

BaselineSource = Literal["bid", "award", "measurements", "history"]
SettlementStatus = Literal["final", "provisional"]


class SettledInterval(Record):
    start: datetime = Field(description="When the interval starts, with the plant's UTC offset")
    service: Service = Field(
        description="The window's service. `peak_shaving` asks for less import than the baseline, and "
        "`valley_filling` for more"
    )
    price_per_kwh: float = Field(
        description="The reward, in the plant's currency a kWh: the award's if it has one, or else the "
        "announced one"
    )
    baseline_kw: float = Field(
        description="The import that delivery is measured from, in kW; negative for export"
    )
    bid_kw: float = Field(
        description="The power owed to the market, in kW: the award if there is one, or else the bid"
    )
    grid_kw: float = Field(description="The metered or simulated import, in kW; negative for export")
    delivered_kw: float = Field(
        description="What was delivered, in kW: baseline less import in peak shaving, and import less "
        "baseline in valley filling. Negative on the wrong side of the baseline"
    )
    ratio: float = Field(
        description="The ratio of delivery to bid over the interval, hour or event that the rule judges; 1 "
        "is full delivery. A negative one is shown as 0, unless the rule pays it differently"
    )
    income: Decimal = Field(
        description="What the market pays for delivery, before penalties, in the plant's currency"
    )
    penalty: Decimal = Field(
        description="What the market charges for falling short, in the plant's currency; 0 or more"
    )
    reason: str | None = Field(
        None, description="Why the interval was penalised or earned nothing; null if it was paid"
    )


class Settlement(Record):
    currency: str = Field(
        description="The plant's currency, as an ISO 4217 code such as CNY. All money here is in it"
    )
    interval_minutes: int = Field(description="The length of each interval, in minutes")
    source: Literal["meter", "simulated"] = Field(
        description="Whether the import was read from the `meter`, or `simulated` from measured series "
        "along the bid's plan"
    )
    status: SettlementStatus = Field(
        "final",
        description="`provisional` if an estimate stands in for a missing meter reading, and else `final`",
    )
    baseline_source: BaselineSource = Field(
        description="Which document's baseline was used: that of the `measurements` if they have one, else "
        "of the `award`, else what the announcement's `baseline_rule` makes of the meter's `history`, else "
        "that of the `bid`"
    )
    baseline_days: list[date] | None = Field(
        None, description="The past dates that made a baseline from the `history`, latest first; else null"
    )
    intervals: list[SettledInterval] = Field(description="The intervals in which something was owed")
    income: Decimal = Field(
        description="What the market pays for delivery, before penalties, in the plant's currency"
    )
    penalty: Decimal = Field(
        description="What the market charges for falling short, in the plant's currency; 0 or more"
    )
    net: Decimal = Field(description="`income` less `penalty`, in the plant's currency")
    sites: dict[str, SitePayout] = Field(
        default_factory=dict,
        description="What each site delivered and earned, by its name. Empty for a plant without `sites`, "
        "or with the warning `not_shared`",
    )
    owners: dict[str, OwnerPayout] = Field(
        default_factory=dict, description="What each owner is due for all its sites, by the owner's name"
    )
    aggregator: AggregatorPayout | None = Field(
        None, description="What is left when the owners are paid. Null if the money is not shared"
    )
    ledger: Ledger | None = Field(
        None,
        exclude_if=lambda ledger: ledger is None,
        description="All the money of a simulated day. Left out when the meter decides",
    )
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )
