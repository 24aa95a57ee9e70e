"""What a strategy is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solver.core.arrays import Floats
from solver.core.notices import Notice
from solver.day import Day
from solver.devices.protocol import WITHIN_AN_INTERVAL
from solver.lp.deadline import Deadline
from solver.lp.program import Program
from solver.lp.rowwise import lp_of
from solver.market.regions import METER_KW
from solver.model.bid_curve import with_curve, with_market
from solver.model.counter_moves import CounterMoveLimit
from solver.model.delivery import DeliveryBounds, DeliveryRequirement
from solver.model.keys import BID
from solver.model.plant_model import Model
from solver.model.resting import moving_price, with_held_import
from solver.policy.fixed_plan.policy import FixedPlanPolicy
from solver.schemas.results import Guarantee, Iteration, WorstCase

_AIM = 0.97
"""Of the gap asked for. The rest is left for rounding the curve."""
_GAINS = 2.0
"""The gap is taken of this many times the gain, so that the default proves the gain to within 1%."""
_LEAST_GAIN, _STAKES = 0.01, 3.0
"""Both in multiples of the stake."""
_SMALLER_IS_BETTER = 2e-6
"""A kWh that is bid, stored or shifted costs this share of the highest price, so that of equal answers the
smallest curve and the calmest plan win."""
_MOST_TIE_BREAK = 2.5e-4
"""Of the stake: the most that this may add up to, however large the devices or one hour's price."""


@dataclass(eq=False)
class BidRun:
    plant: Model
    baseline_kw: Floats
    limit: CounterMoveLimit | None
    idle_total: float | None
    """The revenue with no bid and no use of flexibility, from which a gain is counted, if it is known."""
    deadline: Deadline
    on_progress: Callable[[Iteration], None] | None = None
    iterations: list[Iteration] = field(default_factory=list)
    idle_kw: Floats | None = None
    """The idle plant's import, which a plan keeps to in the resting hours."""
    tie_break_offset: float = 0.0
    """The most by which the preference for small curves and calm plans lowers a master's bound."""

    @property
    def day(self) -> Day:
        return self.plant.day

    @cached_property
    def policy(self) -> FixedPlanPolicy:
        return FixedPlanPolicy(self.plant, self.limit)

    @cached_property
    def stake(self) -> float:
        """What the windows would pay if each interval, taken alone, delivered all that is worth its price.

        A large device that is too dear to use must not count, or a small one's gain would be lost beside it.
        """
        day, plant, terms = self.day, self.plant, self.day.terms
        program = plant.for_day(day.series)
        program = program.only_rows(plant.rows(*WITHIN_AN_INTERVAL, of=program))
        price = terms.price_per_kwh * day.timeline.step_hours
        pay = -(terms.sign * price)[program.block] * plant.grid_weights()
        lp, stake = lp_of(program), 0.0
        # Where nothing is worth its price, all that the plant can deliver counts.
        for own in (program.objective, 0.0):
            lp.set_objective(np.arange(program.width), own + pay)
            if (x := lp.solve()) is not None:
                delivered = terms.sign * (self.baseline_kw - plant.grid_kw(x))
                stake = float(price @ np.clip(delivered, 0, terms.max_bid_kw))
            if stake > METER_KW * price.sum():
                break
        return stake

    def tolerance(self, total: float) -> float:
        """The gap asked for, in money: of the revenue or of the gain, whichever is less.

        Otherwise a large site with a small battery would be within the gap without bidding at all.
        """
        if self.idle_total is None:
            return self._tolerance(total, self.stake)
        return self._tolerance(total, _GAINS * max(abs(total - self.idle_total), _LEAST_GAIN * self.stake))

    def worst_case_tolerance(self, total: float) -> float:
        """The same for other days' revenue, which the idle plant's at the forecast says little of."""
        return self._tolerance(total, _STAKES * self.stake)

    def _tolerance(self, total: float, movable: float) -> float:
        """It never falls below what the solver can resolve."""
        bill = self.day.highest_price * self.day.timeline.step_hours * np.abs(self.baseline_kw).sum()
        asked = _AIM * self.day.case.options.gap * min(abs(total), movable) - self.tie_break_offset
        return float(max(asked, 1e-8 * (bill + abs(total)), 1e-9))

    def report(self, lower: float, upper: float) -> None:
        bounds = (
            round(float(b), 6) if np.isfinite(b) else None for b in (lower, upper + self.tie_break_offset)
        )
        iteration = Iteration(lower=next(bounds), upper=next(bounds), seconds=round(self.deadline.elapsed, 3))
        self.iterations.append(iteration)
        if self.on_progress:
            self.on_progress(iteration)

    def market_model(
        self,
        deliverable: DeliveryBounds,
        requirement: DeliveryRequirement,
        *,
        firm: bool = False,
        fixed_plan: bool = False,
        may_step: bool = True,
    ) -> Model:
        """The plant, choosing a curve that it delivers as required."""
        stepped = self._needs_steps() and may_step
        return self._tie_broken(
            with_market(
                self.plant,
                self.baseline_kw,
                deliverable,
                requirement,
                self.limit,
                firm=firm,
                fixed_plan=fixed_plan,
                stepped=stepped,
            )
        )

    def at_forecast(self, model: Model) -> Program:
        """The program at the forecast, with the resting hours' mean import held to the idle plant's."""
        program, resting = model.for_day(self.day.series), self.day.resting
        if self.idle_kw is None or not resting.any():
            return program
        return with_held_import(
            model, program, sparse.csr_array([resting * 1.0]), self.idle_kw[resting].sum(keepdims=True)
        )

    def moving_cost(self, grid_kw: Floats) -> float:
        """What that program charges a plan with this import for moving it."""
        moved_kw = 0.0 if self.idle_kw is None else (grid_kw - self.idle_kw)[self.day.resting].sum()
        return moving_price(self.day) * abs(float(moved_kw))

    def curve_model(self, deliverable: DeliveryBounds, requirement: DeliveryRequirement) -> Model:
        """The plant and a curve's shape, for a strategy that adds the pay itself."""
        return self._tie_broken(
            with_curve(self.plant, deliverable, requirement, self.limit, stepped=self._needs_steps())
        )

    def _needs_steps(self) -> bool:
        """Whether rounding the curve afterwards could cost much of the gap."""
        terms, hours = self.day.terms, self.day.timeline.step_hours
        rounding = terms.step_kw * hours * terms.price_per_kwh.sum()
        return bool(rounding > 0.2 * max(self.day.case.options.gap, 0.001) * self.stake)

    def _tie_broken(self, model: Model) -> Model:
        program, cost = (
            model.program,
            _SMALLER_IS_BETTER * self.day.highest_price * self.day.timeline.step_hours,
        )
        # A plan that can be negative, or has no bound, is left alone: the offset could not be stated.
        plan = model.columns_with_role("plan", "envelope") & (program.low >= 0) & np.isfinite(program.high)
        nudged = np.append(np.flatnonzero(plan), model.columns(BID))
        most_kw = float(program.high[nudged].sum())
        if 0 < _MOST_TIE_BREAK * self.stake < cost * most_kw:
            cost = _MOST_TIE_BREAK * self.stake / most_kw
        if program.objective.any():  # Where nothing has a price, no bound is in doubt.
            self.tie_break_offset = max(self.tie_break_offset, cost * most_kw)
        return replace(model, program=program.with_objective(nudged, program.objective[nudged] - cost))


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
    notices: tuple[Notice, ...] = ()
