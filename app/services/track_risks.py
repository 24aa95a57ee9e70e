"""What bids said of their risk and pay, beside how they were settled."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Literal

import numpy as np
from pydantic import Field

from solver.core import Record

_TAIL = 0.025


class StatedRisk(Record):
    day: date = Field(description="The day of delivery")
    bid_id: str = Field(description="The id of the bid of record")
    penalty_probability: float = Field(
        description="The probability of a penalty that its outlook stated, as a share from 0 to 1"
    )
    mean_pay: float = Field(description="The mean market pay that it stated, in the plant's currency")
    pay_p10: float = Field(description="The 10% point of that pay, in the plant's currency")
    pay_p90: float = Field(description="The 90% point of that pay, in the plant's currency")
    pay: Decimal = Field(
        description="Income less penalty in its latest settlement from the meter, in the plant's currency"
    )
    penalty: Decimal = Field(description="That settlement's penalty, in the plant's currency; 0 or more")
    penalised: bool = Field(description="Whether there was any penalty")
    awarded: bool = Field(
        description="Whether it was settled against an award. The outlook was for the whole bid at the "
        "announced prices, so it may then overstate both risk and pay"
    )
    whole_bid: bool = Field(
        description="Whether it was settled for the whole bid at the announced prices, as the outlook was"
    )


class RiskTotals(Record):
    bids: int = Field(description="The count of settled bids of record that had an outlook and owed anything")
    without_outlook: int = Field(description="The count of those that had none, and are left out")
    stated_penalised_days: float = Field(
        description="The sum of the stated probabilities: the count of penalised days to be expected"
    )
    penalised_days: int = Field(description="The count of days on which such a bid was penalised")
    fewest_by_chance: int = Field(
        description="If the probabilities are true and the days independent, the count falls below this at "
        "most one time in forty"
    )
    most_by_chance: int = Field(description="The count that it passes at most one time in forty")
    verdict: Literal["as_stated", "more", "fewer"] = Field(
        description="Whether the count of penalised days lies between those two, above, or below"
    )
    stated_pay: float = Field(description="The sum of the stated mean pay, in the plant's currency")
    pay: Decimal = Field(description="The sum of the settled pay, in the plant's currency")
    days_in_pay_range: int = Field(
        description="The count of days, of the `whole_bids`, whose pay lay between the stated 10% "
        "and 90% points"
    )
    whole_bids: int = Field(
        description="The count of the bids that were settled whole and at the announced prices"
    )


def totals_of(bids: Sequence[StatedRisk], without_outlook: int, cent: Decimal) -> RiskTotals:
    """`cent` is the currency's smallest unit, to which each interval's pay was rounded."""
    chances = np.ones(1)
    for bid in bids:
        chances = np.convolve(chances, [1 - bid.penalty_probability, bid.penalty_probability])
    fewest, most = map(int, np.searchsorted(chances.cumsum(), [_TAIL, 1 - _TAIL]))
    count = sum(bid.penalised for bid in bids)
    return RiskTotals(
        bids=len(bids),
        without_outlook=without_outlook,
        stated_penalised_days=round(sum(bid.penalty_probability for bid in bids), 3),
        penalised_days=count,
        fewest_by_chance=fewest,
        most_by_chance=most,
        verdict="more" if count > most else "fewer" if count < fewest else "as_stated",
        stated_pay=round(sum(bid.mean_pay for bid in bids), 3),
        pay=sum((bid.pay for bid in bids), 0 * cent),
        days_in_pay_range=sum(_is_in_range(bid, float(cent)) for bid in bids if bid.whole_bid),
        whole_bids=sum(bid.whole_bid for bid in bids),
    )


def _is_in_range(bid: StatedRisk, cent: float) -> bool:
    # Full pay is often the 90% point itself, and rounding must not put it outside.
    slack = cent + 1e-4 * abs(float(bid.pay))
    return bid.pay_p10 - slack <= bid.pay <= bid.pay_p90 + slack
