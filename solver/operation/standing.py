"""A bid, and perhaps its award, laid out for the operating day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.case import Case
from solver.ccg.highs import NO_DEADLINE
from solver.day import Day, lay_out_day
from solver.documents import Floats
from solver.errors import InputError
from solver.market.award import Award, Obligation, obligation_of
from solver.model.audit import quantities_of
from solver.model.market import Promise, promise_of
from solver.model.plant_model import Model
from solver.model.uncertain import corner_shares, strayed
from solver.operation.steering import Steering
from solver.results import BidResult
from solver.strategies.serving import servable_model
from solver.strategies.witness import Witness, witness


@dataclass(frozen=True, eq=False)
class Standing:
    plant: Model
    result: BidResult
    obligation: Obligation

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

    def steering(self, *, guard: bool | None = None) -> Steering:
        guard = self.result.guarantee is not None if guard is None else guard
        return Steering(self.plant, self.obligation, self.plan, self.promise, guard=guard)

    def witness(self, plan: Floats, first: int = 0) -> Witness:
        """What a plan can be sure of from interval `first` on. Nothing, if the corners cannot be listed."""
        day = self.day
        corners = [strayed(day, shares) for shares in corner_shares(day) or []]
        if not corners:
            return Witness(np.full((len(day.sites), len(day.timeline)), -np.inf), [])
        return witness(self.plant, plan, self.obligation, corners, first)


def standing_of(case: Case, result: BidResult, award: Award | None) -> Standing:
    day = lay_out_day(case)
    starts = tuple(interval.start for interval in result.intervals)
    if starts != day.timeline.starts or not {unit.key for unit in day.units} <= set(result.dispatch):
        raise InputError.at(("bid",), "was made for another day or plant than this case")
    obligation = obligation_of(day, result, award)
    return Standing(servable_model(day, NO_DEADLINE, known_to_serve=True)[0], result, obligation)


def split_pay(income: Floats) -> tuple[float, float]:
    """Income and penalty, both positive."""
    return round(float(np.maximum(income, 0).sum()), 6), round(float(np.maximum(-income, 0).sum()), 6)
