"""A bid, and perhaps its award, laid out for the operating day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.case import Case
from solver.ccg.highs import NO_DEADLINE
from solver.day import Day, Series, lay_out_day
from solver.documents import Floats
from solver.errors import InputError
from solver.market.award import Award, Obligation, obligation_of
from solver.model.audit import quantities_of
from solver.model.market import Promise, promise_of
from solver.model.plant_model import Model
from solver.model.uncertain import corner_shares, strayed
from solver.operation.steering import Course, Situation, Steering
from solver.results import BidResult
from solver.strategies.serving import servable_model
from solver.strategies.witness import Witness, witness


@dataclass(frozen=True, eq=False)
class Standing:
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
    def promise(self) -> Promise:
        """A bid with no guarantee is only steered clear of its penalty."""
        return promise_of(self.day) if self.result.guarantee else Promise(self.day.terms.rule.threshold)

    def steering(self) -> Steering:
        guard = self.result.guarantee is not None
        return Steering(self.plant, self.obligation, self.plan, self.promise, guard=guard)

    def opening_course(self) -> Course:
        """The plan made at midnight, with nothing measured."""
        return self.steering().plan(Situation(0, self.plan, self.day.series, present_known=False))

    def witness(self, plan: Floats, first: int = 0) -> Witness:
        """What a plan can be sure of from interval `first` on. Nothing, if the corners cannot be listed."""
        day = self.day
        corners: list[Series] = [strayed(day, shares) for shares in corner_shares(day) or []]
        if not corners:
            return Witness(np.full((len(day.sites), len(day.timeline)), -np.inf), [])
        return witness(self.plant, plan, self.obligation, corners, first)


def standing_of(case: Case, result: BidResult, award: Award | None) -> Standing:
    day = lay_out_day(case)
    starts = tuple(interval.start for interval in result.intervals)
    if starts != day.timeline.starts or not {unit.key for unit in day.units} <= set(result.dispatch):
        raise InputError.at(("bid",), "was made for another day or plant than this case")
    obligation, own = obligation_of(day, result, award), obligation_of(day, result)
    new, old = ([o.bid_kw, o.baseline_kw, o.terms.price_per_kwh * (o.bid_kw > 0)] for o in (obligation, own))
    awarded = not np.array_equal(new, old)
    return Standing(servable_model(day, NO_DEADLINE, known_to_serve=True)[0], result, obligation, awarded)


def split_pay(income: Floats) -> tuple[float, float]:
    """Income and penalty, both positive."""
    return round(float(np.maximum(income, 0).sum()), 6), round(float(np.maximum(-income, 0).sum()), 6)
