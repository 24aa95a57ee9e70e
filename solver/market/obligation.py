"""What a plant owes the market: its award, or else its bid."""

from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import Fault, raise_faults
from solver.core.messages import Message
from solver.market.terms import Terms
from solver.schemas.award import Award
from solver.schemas.results import BidResult


@dataclass(frozen=True, eq=False)
class Obligation:
    """What the plant is steered to and settled against: the award if there is one, or else the bid."""

    terms: Terms
    bid_kw: Floats
    baseline_kw: Floats

    def income(self, grid_kw: Floats) -> Floats:
        return self.terms.income(self.bid_kw, self.baseline_kw, grid_kw)

    def among(self, terms: Terms) -> "Obligation":
        """With what is owed for the other events of these terms, which are its own once joined."""
        bid_kw = np.where(terms.is_own, self.bid_kw, terms.owed_kw)
        return Obligation(terms, bid_kw, terms.with_others_baselines(self.baseline_kw))


def obligation_of(terms: Terms, result: BidResult, award: Award | None = None) -> Obligation:
    """Raises InputError, located within the award, where that does not fit the bid."""
    timeline = terms.timeline
    bid = np.array([interval.bid_kw for interval in result.intervals])
    baseline = np.array([interval.baseline_kw for interval in result.intervals])
    if award is None:
        return Obligation(terms, bid, baseline)
    awarded = timeline.series(award.awarded_kw, ("awarded_kw",))
    raise_faults(
        Fault(
            ("awarded_kw", t),
            Message(
                "award_out_of_range",
                "must lie between 0 and the bid of {bid_kw:g} kW at {time}",
                bid_kw=float(bid[t]),
                time=timeline.clock(t),
            ),
        )
        for t in np.flatnonzero((awarded < 0) | (awarded > bid + 1e-9)).tolist()
    )
    if award.price_per_kwh is not None:
        terms = replace(terms, price_per_kwh=timeline.profile(award.price_per_kwh, ("price_per_kwh",)))
    if award.baseline_kw is not None:
        baseline = timeline.series(award.baseline_kw, ("baseline_kw",))
    return Obligation(terms, np.round(awarded, 3), baseline)
