"""A plant's model for a curve that is already fixed, paid by the whole rule, penalties included."""

from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import Ints
from solver.devices.protocol import Kind, ModelBuilder, VariableKey, times
from solver.lp.program import Program
from solver.market.obligation import Obligation
from solver.market.regions import METER_KW
from solver.model.counter_moves import CounterMoveLimit
from solver.model.delivery import DeliveryRequirement, name_firm_deliveries
from solver.model.groups import SettlementGroups
from solver.model.keys import FIRM_SIDE, MARKET
from solver.model.payment import RegionChoice, pay_exactly, void_unless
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
    exposed_side: Ints
    """By interval: how far they may fall on the wrong side. Empty where that is not limited."""

    @property
    def all_kept(self) -> Ints:
        return np.full(len(self.groups), self.groups.kept_number)

    def in_regions(self, program: Program, regions: Ints, first: int) -> Program:
        """For the groups that are not over."""
        return self.choice.fixed(program, regions, self.groups.last >= first)


def build_committed_model(
    plant: Model,
    obligation: Obligation,
    requirement: DeliveryRequirement,
    limit: CounterMoveLimit | None,
    *,
    robust: bool,
) -> CommittedModel:
    terms, bid_kw, builder = obligation.terms, obligation.bid_kw, ModelBuilder(plant.day.timeline)
    groups, bidding, engaged = SettlementGroups(terms, bid_kw), bid_kw > 0, terms.engaged(bid_kw)
    limit = limit if engaged.any() else None
    total, count = groups.sums @ bid_kw, groups.sums @ bidding.astype(float)
    delivery = times(terms.sign * bidding, obligation.baseline_kw - plant.grid())
    pay_exactly(builder, groups, groups.sums @ delivery, total, count)
    named = name_firm_deliveries(
        builder, plant, obligation.baseline_kw, engaged if limit and robust else bidding
    )
    plant, firm = named.model, named.sure
    exposed = builder.variable(_EXPOSED, "missed", at=groups.last)
    required = np.max(
        [share[groups.last] * total + margin * count for share, margin in requirement.lines(terms)], axis=0
    )
    rows = [groups.sums @ firm + exposed >= required]
    if (tested := bidding & terms.tests_extreme_load).any():
        least = np.where(tested, terms.least_delivery_kw(bid_kw, obligation.baseline_kw), 0)
        void_unless(builder, groups, delivery - (least + METER_KW))
        spare = firm + groups.sums.T @ exposed - (least + requirement.clearance_kw)
        rows.append(spare[np.flatnonzero(tested)] >= 0)
    builder.require(MARKET, "firm as required", Kind.FIRM_REQUIREMENT, *rows)
    if limit and robust:
        relief = builder.variable(FIRM_SIDE, "missed")
        room = named.each_at_worst + relief + limit.most_allowance_kw
        builder.require(*FIRM_SIDE, Kind.FIRM_REQUIREMENT, room[np.flatnonzero(engaged)] >= 0)
        alone = bidding & (np.bincount(terms.judged + 1)[terms.judged + 1] == 1)
        plant = limit.in_each_corner(plant, builder, engaged & ~alone, relief)
    model = (limit.written(plant, builder, engaged) if limit else plant).extended(builder)
    side = model.columns(FIRM_SIDE) if limit and robust else np.zeros(0, dtype=np.int64)
    free = CommittedModel(model, groups, RegionChoice(model, groups), model.columns(_EXPOSED), side)
    return replace(free, model=replace(model, program=free.in_regions(model.program, free.all_kept, 0)))
