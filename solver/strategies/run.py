"""What a strategy is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from solver.core.arrays import Floats
from solver.core.notices import Notice
from solver.day import Day
from solver.lp.deadline import Deadline
from solver.model.baseline import BaselineDispatch
from solver.model.bid_curve import BID, ON, DeliveryBounds, DeliveryRequirement, with_market
from solver.model.plant_model import Model
from solver.schemas.results import Guarantee, Iteration, WorstCase

_AIM = 0.97
"""Of the gap asked for. The rest is left for rounding the curve."""
_SMALLER_IS_BETTER = 2e-6
"""A kWh that is bid, stored or shifted costs this share of the highest price, so that of equal answers the
smallest curve and the calmest plan win."""


@dataclass(eq=False)
class BidRun:
    plant: Model
    baseline: BaselineDispatch
    deadline: Deadline
    on_progress: Callable[[Iteration], None] | None = None
    iterations: list[Iteration] = field(default_factory=list)
    slip: float = 0.0
    """The most by which the preference for small curves and calm plans lowers a master's bound."""

    @property
    def day(self) -> Day:
        return self.plant.day

    def allowed(self, total: float) -> float:
        """The gap asked for, in money. It never falls below what the solver can resolve."""
        money = self.day.highest_price * self.day.timeline.step_hours * np.abs(self.baseline.kw).sum()
        return float(
            max(_AIM * self.day.case.options.gap * abs(total) - self.slip, 1e-8 * (money + abs(total)), 1e-9)
        )

    def tolerance(self, total: float) -> float:
        """The same, tightened up to tenfold where the total is mostly sales that no decision touches.

        Otherwise a large site with a small battery would be within the gap without bidding at all.
        """
        if self.baseline.ledger is None:
            return self.allowed(total)
        gain = total - self.baseline.ledger.total
        return self.allowed(float(np.clip(5 * gain, 0.1 * abs(total), abs(total))))

    def report(self, lower: float, upper: float) -> None:
        bounds = (round(float(b), 6) if np.isfinite(b) else None for b in (lower, upper + self.slip))
        iteration = Iteration(lower=next(bounds), upper=next(bounds), seconds=round(self.deadline.elapsed, 3))
        self.iterations.append(iteration)
        if self.on_progress:
            self.on_progress(iteration)

    def bidding(
        self,
        reach: DeliveryBounds,
        promise: DeliveryRequirement,
        *,
        firm: bool = False,
        may_step: bool = True,
    ) -> Model:
        """The plant with the market, in whole steps if rounding afterwards could cost much of the gap."""
        day, terms = self.day, self.day.terms
        hours = day.timeline.step_hours
        at_stake = hours * float(terms.price_per_kwh @ np.clip(reach.most_kw, 0, terms.max_bid_kw))
        size = at_stake + abs(self.baseline.ledger.total if self.baseline.ledger else 0)
        rounding = terms.step_kw * hours * terms.price_per_kwh.sum()
        stepped = may_step and rounding > 0.1 * max(day.case.options.gap, 0.001) * size
        model = with_market(self.plant, self.baseline.kw, reach, promise, firm=firm, stepped=stepped)
        program, cost = model.program, _SMALLER_IS_BETTER * day.highest_price * hours
        nudged = np.append(np.flatnonzero(model.having("plan")), model.columns(BID))
        self.slip = max(self.slip, cost * float(program.high[nudged].sum()))
        return Model(day, model.slots, program.valued(nudged, program.value[nudged] - cost))


@dataclass(frozen=True, eq=False)
class StrategyResult:
    """A curve, and the dispatch `x` of `model` at the forecast."""

    model: Model
    x: Floats
    bid_kw: Floats
    upper: float
    timed_out: bool
    lower: float | None = None
    """The proven value of the objective, where that is not the revenue at the forecast."""
    guarantee: Guarantee | None = None
    worst_case: WorstCase | None = None
    firm_kw: Floats | None = None
    expected_total: float | None = None
    converged: bool = False
    notices: tuple[Notice, ...] = ()


def curve_of(model: Model, x: Floats) -> Floats:
    """Rounded down to the market's step, which only eases every promise."""
    terms, on = model.day.terms, x[model.columns(ON)] > 0.5
    return np.where(on, np.maximum(terms.round_down(x[model.columns(BID)]), terms.min_bid_kw), 0.0)
