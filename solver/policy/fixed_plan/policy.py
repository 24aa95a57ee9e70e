"""The way to a fixed plan's proof, floor and simulation. None is given where it does not apply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.ccg.problem import TwoStage
from solver.core.arrays import Flags, Floats
from solver.core.messages import Message
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.model.delivery import DeliveryRequirement, requirement_of
from solver.model.plant_model import Model
from solver.model.uncertainty_set import corner_days, pattern_shares
from solver.policy.fixed_plan.certificate import CornerCertificate, certify_corners, site_deliveries
from solver.policy.fixed_plan.floor import PlanFloor, RevenueFloor
from solver.policy.fixed_plan.obstacles import find_obstacles
from solver.policy.fixed_plan.oracle import FeasibilityOracle
from solver.policy.fixed_plan.payment_bound import payment_lower_bound, with_payment_lower_bound
from solver.policy.fixed_plan.rows import AHEAD, with_plan
from solver.policy.fixed_plan.simulation import PlanSimulator


@dataclass(frozen=True, eq=False)
class FixedPlanPolicy:
    """A plan is given as the plant's columns, of which only those decided ahead are read."""

    plant: Model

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
        self, plan: Floats, obligation: Obligation, firm_kw: Floats, slack_price_per_kwh: float
    ) -> RevenueFloor | None:
        """The least that a plan earns in the set, given each site's firm delivery."""
        plant, planned_kw = self.plant, site_deliveries(self.plant, plan, obligation)
        if pattern_shares(plant.day) is not None:  # Each hour is then solved whole, so the sites can pool.
            planned_kw, firm_kw = planned_kw.sum(axis=0, keepdims=True), firm_kw.sum(axis=0, keepdims=True)
        bound = payment_lower_bound(obligation, requirement_of(plant.day), planned_kw, firm_kw)
        model = with_payment_lower_bound(plant, bound)
        program = model.priced(
            model.priced(model.program, "slack", slack_price_per_kwh), "missed", slack_price_per_kwh
        )
        program, ahead = (
            with_plan(model, program, plan[: plant.program.width]),
            model.columns_with_role(*AHEAD),
        )
        floor = self.floor(model, program, ahead)
        return None if floor is None else floor.evaluate(np.where(ahead, program.low, 0.0))

    def simulator(
        self,
        plan: Floats,
        obligation: Obligation,
        requirement: DeliveryRequirement,
        planned_kw: Floats,
        firm_kw: Floats,
    ) -> PlanSimulator | None:
        """From the plant's delivery at the forecast, and the least that it is sure of."""
        if not self.applies:
            return None
        bound = payment_lower_bound(obligation, requirement, planned_kw[None], firm_kw[None])
        return PlanSimulator(self.plant, plan, bound)
