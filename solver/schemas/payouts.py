"""A day's money, shared among the sites, their owners and the aggregator."""

from decimal import Decimal

from pydantic import Field

from solver.core.documents import Record
from solver.schemas.contract import Contract


class Payout(Record):
    """What an owner is due for one or more sites."""

    bid_kwh: float = Field(description="Its part of the energy owed to the market, in kWh")
    delivered_kwh: float = Field(
        description="The energy that it delivered in the intervals where the plant owed some, in kWh. Import "
        "on the wrong side of its baseline counts as negative"
    )
    income: Decimal = Field(
        description="What the contract gives the owner for delivery, before the fee and penalties, in the "
        "plant's currency; 0 or more"
    )
    fee: Decimal = Field(description="The aggregator's fee, in the plant's currency; from 0 up to `income`")
    penalty: Decimal = Field(
        description="What the owner bears of the market's penalties, in the plant's currency; 0 or more"
    )
    net: Decimal = Field(description="`income` less `fee` and `penalty`, in the plant's currency")
    cost: Decimal | None = Field(
        description="An estimate of what taking part cost, had the day gone as forecast, in the plant's "
        "currency. Nobody is paid or charged it. Null if it is not known"
    )
    estimated: bool = Field(
        description="Whether a reading of its own was missing, so that it was taken to deliver nothing then"
    )


class SitePayout(Payout):
    owner: str = Field(description="Who is paid for the site")
    contract: Contract | None = Field(
        description="The site's contract when the bid was made. Null if it had none: the owner then has all "
        "of the site's income and penalties"
    )
    market_income: Decimal = Field(
        description="The site's part of the market's income, before its contract, in the plant's currency"
    )
    market_penalty: Decimal = Field(
        description="The site's part of the market's penalties, before its contract, in the plant's currency"
    )
    baseline_kw: list[float] = Field(
        description="The import that the site's delivery is measured from, in kW: one value for each of the "
        "settlement's `intervals`"
    )
    delivered_kw: list[float] = Field(
        description="What the site delivered, in kW: one value for each of the settlement's `intervals`"
    )


class OwnerPayout(Payout):
    sites: list[str] = Field(description="The names of the owner's sites, whose lines this one adds up")


class AggregatorPayout(Record):
    """What is left of the market's money when the owners are paid."""

    income: Decimal = Field(
        description="What it keeps of the market's income, in the plant's currency; 0 or more"
    )
    fee: Decimal = Field(description="The fees that the owners pay it, in the plant's currency; 0 or more")
    top_up: Decimal = Field(
        description="What fixed and floor prices make it pay beyond what those sites earned, in the plant's "
        "currency; 0 or more"
    )
    penalty: Decimal = Field(
        description="What it bears of the market's penalties, in the plant's currency; 0 or more"
    )
    net: Decimal = Field(
        description="`income` and `fee`, less `top_up` and `penalty`, in the plant's currency. With the "
        "owners' `net`, it adds up to the market's"
    )
