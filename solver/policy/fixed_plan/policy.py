"""The way to a fixed plan's proof, floor and simulation. None is given where it does not apply."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.ccg.problem import TwoStage
from solver.core.arrays import Flags, Floats
from solver.core.messages import Message
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.model.audit import audit_dispatch
from solver.model.counter_moves import CounterMoveLimit
from solver.model.delivery import DeliveryRequirement, requirement_of
from solver.model.plant_model import Model
from solver.model.uncertainty_set import corner_days, series_at
from solver.policy.fixed_plan.certificate import CornerCertificate, certify_corners, site_deliveries
from solver.policy.fixed_plan.floor import PlanFloor, RevenueFloor, is_listed
from solver.policy.fixed_plan.obstacles import find_obstacles
from solver.policy.fixed_plan.oracle import FeasibilityOracle
from solver.policy.fixed_plan.payment_bound import (
    PaymentLowerBound,
    payment_lower_bound,
    with_payment_lower_bound,
)
from solver.policy.fixed_plan.pooled_floor import pooled_floor
from solver.policy.fixed_plan.rows import AHEAD, with_plan
from solver.policy.fixed_plan.side_prices import side_prices, with_side_charge
from solver.policy.fixed_plan.simulation import PlanSimulator


@dataclass(frozen=True, eq=False)
class FixedPlanPolicy:
    """A plan is given as the plant's columns, of which only those decided ahead are read."""

    plant: Model
    limit: CounterMoveLimit | None = None
    """None where counter moves are allowed."""

    @cached_property
    def obstacles(self) -> tuple[Message, ...]:
        return find_obstacles(self.plant)

    @property
    def applies(self) -> bool:
        return not self.obstacles

    def not_applicable(self) -> Message:
        return Message(
            "proof_not_applicable",
            "The guarantee cannot be proven for this plant, because {obstacles}.",
            obstacles=self.obstacles,
        )

    def certify(self, plan: Floats, obligation: Obligation, first: int = 0) -> CornerCertificate | None:
        """What a plan is sure of from interval `first` on. None also if the corners are too many to list."""
        corners = corner_days(self.plant.day) if self.applies else []
        return certify_corners(self.plant, plan, obligation, corners, first) if corners else None

    def oracle(self, model: Model, problem: TwoStage) -> FeasibilityOracle | None:
        """For the `feasibility_problem` of a model that extends the plant's."""
        return FeasibilityOracle(model, problem) if self.applies else None

    def floor(self, model: Model, program: Program, ahead: Flags) -> PlanFloor | None:
        """For a priced program of a model that extends the plant's. None also if its market links hours."""
        if not self.applies:
            return None
        floor = PlanFloor(model, program, ahead)
        return floor if floor.separable else None

    def revenue_floor(
        self,
        plan: Floats,
        obligation: Obligation,
        proof: CornerCertificate,
        slack_price_per_kwh: float | None,
    ) -> RevenueFloor | None:
        """The least that a plan earns in the set, given what it is proven to deliver.

        Where the guarantee holds, slack needs no price of its own, only one that keeps it out of use.
        """
        plant, requirement, plan = (
            self.plant,
            requirement_of(self.plant.day),
            plan[: self.plant.program.width],
        )
        planned_kw, firm_kw = site_deliveries(plant, plan, obligation), proof.firm_kw
        pooled = planned_kw.sum(axis=0, keepdims=True), proof.sure_kw[None]
        if is_listed(plant.day):  # Each hour is then solved whole, so the sites can pool.
            planned_kw, firm_kw = pooled
        whole = payment_lower_bound(obligation, requirement, *pooled)
        bound = (
            whole
            if proof.most_kw is not None
            else payment_lower_bound(obligation, requirement, planned_kw, firm_kw)
        )
        prices = side_prices(self.limit, plan, bound) if self.limit else np.zeros(len(obligation.bid_kw))

        def floor_under(bound: PaymentLowerBound) -> tuple[PlanFloor, Floats] | None:
            model, price = (
                with_payment_lower_bound(plant, bound),
                slack_price_per_kwh or 1e3 * plant.day.highest_price,
            )
            model = with_side_charge(model, self.limit, prices, planned_kw) if self.limit else model
            program = model.priced(model.priced(model.program, "slack", price), "missed", price)
            program, ahead = with_plan(model, program, plan), model.columns_with_role(*AHEAD)
            floor = self.floor(model, program, ahead)
            return None if floor is None else (floor, np.where(ahead, program.low, 0.0))

        if proof.most_kw is not None:
            proven = pooled_floor(plant.day, floor_under, whole, planned_kw, proof)
        else:
            proven = found[0].evaluate(found[1]) if (found := floor_under(bound)) else None
        if proven is None:
            return None
        unpaid = float(plant.resting_prices("plan") @ plan)
        proven = replace(proven, proven=proven.proven + unpaid, found=proven.found + unpaid)
        alone = all(len(group) == 1 for group in obligation.terms.groups(obligation.bid_kw))
        if alone and len(planned_kw) == 1 and not prices.any() and not plant.day.resting.any():
            return proven
        # The program only bounds that day's revenue, so it is run to see what it really earns.
        worst = series_at(plant.day, proven.shares)
        audit = audit_dispatch(
            plant, PlanSimulator(plant, plan, whole, self.limit, prices).run(worst)[0], worst
        )
        return replace(proven, found=max(proven.found, audit.ledger(obligation.income(audit.grid_kw)).total))

    def simulator(
        self,
        plan: Floats,
        obligation: Obligation,
        requirement: DeliveryRequirement,
        grid_kw: Floats,
        firm_kw: Floats | None,
    ) -> PlanSimulator | None:
        """From the plant's import at the forecast, and the least delivery that is proven, if any is."""
        if not self.applies:
            return None
        planned_kw = obligation.terms.sign * (obligation.baseline_kw - grid_kw)
        sure_kw = planned_kw if firm_kw is None else firm_kw
        bound = payment_lower_bound(obligation, requirement, planned_kw[None], sure_kw[None])
        if firm_kw is None:
            return PlanSimulator(self.plant, plan, bound, self.limit, planned_grid_kw=grid_kw)
        return PlanSimulator(
            self.plant, plan, bound, self.limit, side_prices(self.limit, plan, bound) if self.limit else None
        )
