"""A bid, and perhaps its award, laid out for the operating day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import InputError
from solver.core.messages import Message
from solver.day import Day, lay_out_day
from solver.day.so_far import meter_so_far
from solver.lp.deadline import NO_DEADLINE
from solver.market.announced_baseline import SameDayAdjustment, baseline_on_the_day
from solver.market.commitments import with_commitments
from solver.market.obligation import Obligation, obligation_of
from solver.model.counter_moves import CounterMoveLimit
from solver.model.delivery import DeliveryRequirement, requirement_of
from solver.model.dispatch import columns_of_dispatch, quantities_of
from solver.model.idle_limits import with_idle_conditions
from solver.model.plant_model import Model
from solver.model.servable import build_servable_model
from solver.operation.readings import OTHER_CASE
from solver.operation.redispatcher import Redispatcher, Schedule
from solver.operation.same_day import model_as_bid
from solver.operation.state import OperatingState
from solver.policy.fixed_plan.certificate import CornerCertificate
from solver.policy.fixed_plan.policy import FixedPlanPolicy
from solver.schemas.award import Award
from solver.schemas.case import Case, under_edition, with_options
from solver.schemas.history import HistoryDay
from solver.schemas.results import BidResult

_ROUNDING_KW = 1e-4


@dataclass(frozen=True, eq=False)
class CommittedBid:
    plant: Model
    result: BidResult
    obligation: Obligation
    awarded: bool
    """Whether an award changed the bid's quantities, prices or baseline, or other events are or were owed."""
    adjustment: SameDayAdjustment | None = None
    """What the day's meter has yet to do to the baseline."""
    remarks: tuple[Message, ...] = ()
    disturbed: frozenset[str] = frozenset()
    """The devices whose availability is not as it was bid."""
    switchable: frozenset[str] = frozenset()
    """The machines and grid connections whose modes need not stay as they were bid."""

    def adjusted(self, meter_kw: Floats) -> "CommittedBid":
        """Against the baseline that this meter brings. The same object if that is not known yet, or fixed."""
        if self.adjustment is None or not self.adjustment.is_known(meter_kw):
            return self
        baseline_kw = self.obligation.terms.with_others_baselines(self.adjustment.baseline_kw(meter_kw))
        obligation = replace(self.obligation, baseline_kw=baseline_kw)
        return replace(self, obligation=obligation, adjustment=None)

    @property
    def day(self) -> Day:
        return self.plant.day

    @cached_property
    def policy(self) -> FixedPlanPolicy:
        """With the limit on counter moves that the bid was made under, whatever the case says now."""
        if (idle := self.result.idle) is None:
            return FixedPlanPolicy(self.plant)
        x = columns_of_dispatch(self.plant, quantities_of(idle.dispatch))
        limit = CounterMoveLimit(self.plant, self.obligation.baseline_kw, x, np.array(idle.grid_kw))
        return FixedPlanPolicy(self.plant, limit)

    @cached_property
    def plan(self) -> Floats:
        """The bid's dispatch, as the plant's columns."""
        return columns_of_dispatch(self.plant, quantities_of(self.result.dispatch))

    @property
    def requirement(self) -> DeliveryRequirement:
        """A bid with no guarantee is only steered clear of its penalty."""
        return (
            requirement_of(self.day)
            if self.result.guarantee
            else DeliveryRequirement(self.day.terms.rule.threshold)
        )

    def redispatcher(self) -> Redispatcher:
        robust = self.result.guarantee is not None
        planned_kw = np.array([interval.grid_kw for interval in self.result.intervals])
        return Redispatcher(
            self.policy,
            self.obligation,
            self.plan,
            planned_kw,
            self.requirement,
            robust=robust,
            disturbed=self.disturbed,
            switchable=self.switchable,
        )

    def opening_schedule(self) -> Schedule:
        """The plan made as the bid starts, with nothing measured since."""
        now = OperatingState(self.day.first, self.plan, self.day.series, present_known=False)
        if self.day.first:  # Its past is rounded, and so may miss a day's end that was only just in reach.
            ends = self.plant.columns_with_role("terminal_slack").astype(np.float64)
            now = replace(now, excused=_ROUNDING_KW * ends, refill_prices=np.zeros(len(ends)))
        return self.redispatcher().plan(now, evenly=True)

    def certify(self, plan: Floats, first: int = 0) -> CornerCertificate:
        """What a plan is proven to be sure of from interval `first` on, which may be nothing."""
        return self.policy.certify(plan, self.obligation, first) or CornerCertificate.of_nothing(self.day)


def commit_to(
    case: Case,
    result: BidResult,
    award: Award | None,
    history: Sequence[HistoryDay] = (),
    *,
    steering: bool = False,
) -> CommittedBid:
    """`history` gives the baseline under a `baseline_rule`, unless the award states one.

    In `steering`, a newer state will say which sites can be counted on, and other events count from
    midnight. Otherwise both are as at the bid's first interval.
    """
    day = lay_out_day(under_edition(case, result.preset_edition))
    starts = tuple(interval.start for interval in result.intervals)
    if starts != day.timeline.starts or not {unit.key for unit in day.units} <= set(result.dispatch):
        raise InputError.at(("bid",), OTHER_CASE)
    obligation, own = obligation_of(day.terms, result, award), obligation_of(day.terms, result)
    new, old = ([o.bid_kw, o.baseline_kw, o.terms.price_per_kwh * (o.bid_kw > 0)] for o in (obligation, own))
    awarded = not np.array_equal(new, old) or bool(result.ledger.other_events)
    if case.options.resting and not obligation.bid_kw.any():
        day = lay_out_day(with_options(day.case, resting=None))
    market = None if award and award.baseline_kw else baseline_on_the_day(case, day.terms, result, history)
    if market:
        obligation = replace(obligation, baseline_kw=market.kw)
    if others := case.forecast.commitments:
        held, meter_kw = obligation.bid_kw > 0, meter_so_far(case, None if steering else case.forecast.state)
        obligation = obligation.among(with_commitments(obligation.terms, others, meter_kw, held=held))
        day, awarded = replace(day, terms=with_commitments(day.terms, others, meter_kw, held=held)), True
    day = day.with_free_peaks({peak.name: peak.free_kw for peak in result.demand_peaks})
    day = with_idle_conditions(day, NO_DEADLINE)
    plant = build_servable_model(day, NO_DEADLINE, known_to_serve=True)[0]
    if day.has_state:
        plant = model_as_bid(plant.day, result, steering=steering)
    if market is None:
        return CommittedBid(plant, result, obligation, awarded)
    return CommittedBid(plant, result, obligation, awarded, market.adjustment, market.remarks)


def split_pay(income: Floats) -> tuple[float, float]:
    """Income and penalty, both positive."""
    return round(float(np.maximum(income, 0).sum()), 6), round(float(np.maximum(-income, 0).sum()), 6)
