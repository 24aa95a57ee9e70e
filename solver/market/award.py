"""What the market accepted of a bid, and the obligation that follows."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from solver.day import Day
from solver.documents import Document, Floats, NonNegativeProfile, Values
from solver.errors import Fault, raise_faults
from solver.market.terms import Terms
from solver.results import BidResult


class Award(Document):
    awarded_kw: Values = Field(description="One value for each interval of the day, from 0 up to the bid")
    price_per_kwh: NonNegativeProfile | None = Field(
        None, description="Clearing prices; the announced ones if left out"
    )
    baseline_kw: Values | None = Field(None, description="The market's own baseline")


@dataclass(frozen=True, eq=False)
class Obligation:
    """What the plant is steered to and settled against: the award if there is one, or else the bid."""

    terms: Terms
    bid_kw: Floats
    baseline_kw: Floats

    def income(self, grid_kw: Floats) -> Floats:
        return self.terms.income(self.bid_kw, self.baseline_kw, grid_kw)


def obligation_of(day: Day, result: BidResult, award: Award | None = None) -> Obligation:
    """Raises InputError, located within the award, where that does not fit the bid."""
    timeline, terms = day.timeline, day.terms
    bid = np.array([interval.bid_kw for interval in result.intervals])
    baseline = np.array([interval.baseline_kw for interval in result.intervals])
    if award is None:
        return Obligation(terms, bid, baseline)
    awarded = timeline.series(award.awarded_kw, ("awarded_kw",))
    raise_faults(
        Fault(("awarded_kw", t), f"must lie between 0 and the bid of {bid[t]:g} kW at {timeline.clock(t)}")
        for t in np.flatnonzero((awarded < 0) | (awarded > bid + 1e-9)).tolist()
    )
    if award.price_per_kwh is not None:
        terms = replace(terms, price_per_kwh=timeline.profile(award.price_per_kwh, ("price_per_kwh",)))
    if award.baseline_kw is not None:
        baseline = timeline.series(award.baseline_kw, ("baseline_kw",))
    return Obligation(terms, np.round(awarded, 3), baseline)
