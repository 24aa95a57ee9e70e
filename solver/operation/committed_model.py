"""A plant's model for a curve that is already fixed, paid by the whole rule, penalties included."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solver.core.arrays import Ints
from solver.devices.protocol import Kind, ModelBuilder, VariableKey
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.model.delivery import DeliveryRequirement, name_firm_deliveries
from solver.model.groups import SettlementGroups
from solver.model.keys import MARKET
from solver.model.payment import RegionChoice, pay_exactly
from solver.model.plant_model import Model

_EXPOSED: VariableKey = (MARKET, "exposed")


@dataclass(frozen=True, eq=False)
class CommittedModel:
    """A linear program once each group's region is chosen; in `model`, every group is kept.

    Each site also names a firm delivery, and `exposed` is by how much those fall short of the requirement.
    """

    model: Model
    groups: SettlementGroups
    choice: RegionChoice
    exposed: Ints

    @property
    def all_kept(self) -> Ints:
        return np.full(len(self.groups), self.groups.terms.regions.kept_number)

    def in_regions(self, program: Program, regions: Ints, first: int) -> Program:
        """For the groups that are not over."""
        return self.choice.fixed(program, regions, self.groups.last >= first)


def build_committed_model(
    plant: Model, obligation: Obligation, requirement: DeliveryRequirement
) -> CommittedModel:
    terms, bid_kw, builder = obligation.terms, obligation.bid_kw, ModelBuilder(plant.day.timeline)
    groups, bidding = SettlementGroups(terms, bid_kw), bid_kw > 0
    total, count = groups.sums @ bid_kw, groups.sums @ bidding.astype(float)
    signed = groups.sums @ sparse.diags_array(terms.sign * bidding)
    pay_exactly(builder, groups, signed @ obligation.baseline_kw - signed @ plant.grid(), total, count)
    firm = groups.sums @ name_firm_deliveries(builder, plant, obligation.baseline_kw, bidding)
    exposed = builder.variable(_EXPOSED, "missed", at=groups.last)
    required = np.max([share * total + margin * count for share, margin in requirement.lines(terms)], axis=0)
    builder.require(MARKET, "firm as required", Kind.FIRM_REQUIREMENT, firm + exposed >= required)
    model = plant.extended(builder)
    free = CommittedModel(model, groups, RegionChoice(model), model.columns(_EXPOSED))
    return replace(free, model=replace(model, program=free.in_regions(model.program, free.all_kept, 0)))
