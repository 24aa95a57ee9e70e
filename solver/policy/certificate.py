"""The proof of a fixed plan's guarantee: a checked dispatch for every corner of the set."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import Shortfall
from solver.day import Series
from solver.devices.builder import Role
from solver.lp.highs import Lp
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.model.audit import audit_dispatch
from solver.model.bid_curve import METER_KW, DeliveryRequirement
from solver.model.plant_model import Model

AHEAD: tuple[Role, ...] = ("mode", "plan", "state", "debt")
"""The roles that a fixed plan decides before the day."""
_SERVING_FIRST = 1e3


@dataclass(frozen=True, eq=False)
class CornerCertificate:
    firm_kw: Floats
    """By site and interval: the delivery reached in every corner, against equal shares of the baseline."""
    shortfalls: list[Shortfall]

    def missing_kw(self, obligation: Obligation, promise: DeliveryRequirement) -> Floats:
        """How far each interval's group falls short of the promise, on average."""
        missing, terms, bid = np.zeros(len(obligation.bid_kw)), obligation.terms, obligation.bid_kw
        for group in terms.groups(bid):
            required = max(share * bid[group].mean() + margin for share, margin in promise.lines(terms))
            missing[group] = required - self.firm_kw[:, group].sum(axis=0).mean()
        return np.where(missing > METER_KW / 4, missing, 0.0)


def with_plan(model: Model, program: Program, plan: Floats) -> Program:
    """The program once the plan is fixed; what is left falls apart into intervals."""
    ahead = model.having(*AHEAD)
    values = np.append(plan, np.zeros(program.width))[: program.width]
    return program.only_rows(program.touching(~ahead)).fixed(ahead, values[ahead])


def site_deliveries(model: Model, x: Floats, obligation: Obligation) -> Floats:
    share = obligation.baseline_kw / len(model.day.sites)
    return np.array([obligation.terms.sign * (share - model.grid_kw(x, site)) for site in model.day.sites])


def witness(
    plant: Model, plan: Floats, obligation: Obligation, corners: list[Series], first: int = 0
) -> CornerCertificate:
    """Deliver as much as possible in each corner, demand first, and check each dispatch by arithmetic."""
    day, program = plant.day, with_plan(plant, plant.program, plan)
    program = program.only_rows(program.row_blocks()[1] >= first)
    program = program.fixed((program.piece < first) & plant.having("flow", "flex", "slack"), 0)
    towards = -plant.grid_weights() * (obligation.terms.sign * (obligation.bid_kw > 0))[program.piece]
    value = towards - _SERVING_FIRST * plant.having("slack")
    lp, inputs = Lp(program.valued(np.arange(program.width), value)), np.flatnonzero(plant.having("input"))
    deliveries, shortfalls = [], []
    for series in corners:
        lp.fix(inputs, plant.inputs(series))
        x = lp.solve()
        if x is None:  # The plan shifts more load away than this corner has.
            return CornerCertificate(np.full((len(day.sites), len(day.timeline)), -np.inf), [])
        books = audit_dispatch(day, plant.quantities(x), series)
        books.verify(first, excused=("level", "energy balance", "end of day"))
        deliveries.append(site_deliveries(plant, x, obligation))
        shortfalls += [item for item in books.shortfalls() if item.start >= day.timeline.edges[first]]
    return CornerCertificate(np.min(deliveries, axis=0), shortfalls)
