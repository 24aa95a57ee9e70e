"""A bid, and perhaps its award, laid out for the operating day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import InputError
from solver.day import Day, Series, lay_out_day
from solver.lp.deadline import NO_DEADLINE
from solver.market.obligation import Obligation, obligation_of
from solver.model.audit import quantities_of
from solver.model.bid_curve import DeliveryRequirement, requirement_of
from solver.model.infeasibility import build_servable_model
from solver.model.plant_model import Model
from solver.model.uncertainty_set import corner_shares, strayed
from solver.operation.redispatcher import OperatingState, Redispatcher, Schedule
from solver.policy.certificate import CornerCertificate, witness
from solver.schemas.award import Award
from solver.schemas.case import Case
from solver.schemas.results import BidResult


@dataclass(frozen=True, eq=False)
class CommittedBid:
    plant: Model
    result: BidResult
    obligation: Obligation
    awarded: bool
    """Whether an award changed the bid's quantities, prices or baseline."""

    @property
    def day(self) -> Day:
        return self.plant.day

    @cached_property
    def plan(self) -> Floats:
        """The bid's modes, storage and shifts, as the plant's columns."""
        return self.plant.planned(quantities_of(self.result.dispatch))

    @property
    def promise(self) -> DeliveryRequirement:
        """A bid with no guarantee is only steered clear of its penalty."""
        return (
            requirement_of(self.day)
            if self.result.guarantee
            else DeliveryRequirement(self.day.terms.rule.threshold)
        )

    def steering(self) -> Redispatcher:
        guard = self.result.guarantee is not None
        return Redispatcher(self.plant, self.obligation, self.plan, self.promise, guard=guard)

    def opening_schedule(self) -> Schedule:
        """The plan made at midnight, with nothing measured."""
        return self.steering().plan(OperatingState(0, self.plan, self.day.series, present_known=False))

    def witness(self, plan: Floats, first: int = 0) -> CornerCertificate:
        """What a plan can be sure of from interval `first` on. Nothing, if the corners cannot be listed."""
        day = self.day
        corners: list[Series] = [strayed(day, shares) for shares in corner_shares(day) or []]
        if not corners:
            return CornerCertificate(np.full((len(day.sites), len(day.timeline)), -np.inf), [])
        return witness(self.plant, plan, self.obligation, corners, first)


def commit_to(case: Case, result: BidResult, award: Award | None) -> CommittedBid:
    day = lay_out_day(case)
    starts = tuple(interval.start for interval in result.intervals)
    if starts != day.timeline.starts or not {unit.key for unit in day.units} <= set(result.dispatch):
        raise InputError.at(("bid",), "was made for another day or plant than this case")
    obligation, own = obligation_of(day.terms, result, award), obligation_of(day.terms, result)
    new, old = ([o.bid_kw, o.baseline_kw, o.terms.price_per_kwh * (o.bid_kw > 0)] for o in (obligation, own))
    awarded = not np.array_equal(new, old)
    return CommittedBid(
        build_servable_model(day, NO_DEADLINE, known_to_serve=True)[0], result, obligation, awarded
    )


def split_pay(income: Floats) -> tuple[float, float]:
    """Income and penalty, both positive."""
    return round(float(np.maximum(income, 0).sum()), 6), round(float(np.maximum(-income, 0).sum()), 6)
